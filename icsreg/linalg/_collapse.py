"""Tell whether an M-estimate fails to exist because too many rows lie on one flat.

The condition for its existence is that of Kent and Tyler (1991). Testing every flat would take
exponential time. When the scatter collapses onto a flat, the distances of the rows off that flat
grow without bound. So only the flats through the rows of least distance are tested.
"""

import numpy as np

from icsreg._errors import ExactFitError
from icsreg.linalg._flat import Flat
from icsreg.linalg._frame import Frame, squared_lengths
from icsreg.linalg._ranking import TIE
from icsreg.linalg._rows import Rows, Vector, sample_rows
from icsreg.linalg._survey import survey


def refuse_crowded_flat(
    X: Rows, frame: Frame, loc: Vector | None, *, pull: float, remedy: str, thickness: float
) -> None:
    """Raise if a q-dimensional flat holds a share 1 - (p - q) / pull of the rows or more.

    `pull` is the limit of d² · weight(d²) for large d², and `frame` is the current estimate. A row
    within `thickness` standard deviations of a flat counts as lying on it.
    """
    n, p = X.shape
    if pull < p * (1 - TIE):
        return
    bulk = survey(X, loc)
    rows = sample_rows(X, 2_000 + 20 * p)
    rows = rows[np.argsort(squared_lengths(frame.columns(rows)))]
    anchor = bulk.frame.columns(rows[:1]) if loc is None else np.zeros((p, 1))
    tolerance = max(max(1e-10, 16 * bulk.rounding) * bulk.condition, thickness)
    flat = Flat.growing_through(bulk.frame.columns(rows), anchor, bulk.frame, tolerance)

    counts = flat.counts(X)
    if loc is not None and pull < p * (1 + TIE):  # Tyler's weights leave out the rows at loc.
        n, counts = n - int(counts[0]), counts - counts[0]
    shares = 1 - (p - np.arange(p)) / pull
    crowded = np.flatnonzero((counts >= n * (shares - 1e-12)) & (shares > TIE))
    if len(crowded):
        q = crowded[0]
        where = "at one point" if q == 0 else f"on a flat of dimension {q}"
        raise ExactFitError(
            f"{counts[q]:,} of {n:,} rows lie {where}, and this estimator needs less than "
            f"{shares[q]:.1%} of them there. {remedy}",
            normals=flat.original_normals()[q:],
        )
