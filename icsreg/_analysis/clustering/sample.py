"""The rows on which the groups are sought, and their coordinates."""

import math
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.em import Axes, Model
from icsreg._analysis.resolution import dithered
from icsreg._data import Table
from icsreg._engine import DEFAULT_S1, DEFAULT_S2, ICSFit, Pair, Workspace, fit_ics
from icsreg._errors import RankWarning, silenced
from icsreg.linalg import Matrix, Vector

Positions = NDArray[np.intp]


def drawn_positions(n: int, p: int, k: int, rng: np.random.Generator) -> Positions:
    """Draw the rows on which to seek up to k groups. A short table is taken whole."""
    size = max(
        tuning.SAMPLE_ROWS, tuning.SAMPLE_ROWS_PER_COLUMN * p, tuning.SAMPLE_ROWS_PER_GROUP * k
    )
    return np.arange(n) if n <= size else np.sort(rng.choice(n, size, replace=False))


def without_repeats(rows: Matrix, steps: Vector, scales: Vector) -> Positions:
    """Thin rows that are repeated, as for frequency weights, until the typical one stands once.

    Copies are no fresh evidence, and would make every bump look like a group. Rows that coincide
    because all columns are coarse are no copies, so the expected number of those is allowed for.
    """
    comparable = np.where(np.isnan(rows), np.inf, rows)  # NaN would equal nothing.
    _, first_rows, kinds, counts = np.unique(
        comparable, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    varies = scales > 0
    # Two normal values round to the same step δ with probability δ / (5 MAD).
    chances = np.minimum(steps[varies] / scales[varies] / tuning.COINCIDENCE_WIDTH, 1)
    expected = 1 + len(rows) * chances.prod()
    stride = math.floor(float(np.median(counts)) / expected + 0.5)
    if stride < 2 or len(rows) // stride <= tuning.FEWEST_ROWS * rows.shape[1]:
        return np.arange(len(rows))
    return np.sort(np.argsort(first_rows[kinds.ravel()], kind="stable")[::stride])


def workspace_of(rows: Matrix, table: Table, positions: Positions) -> Workspace:
    """Make a workspace of `rows`, which stand at `positions` in the table."""
    # Some of the rows may well span less than all of them do, so that deserves no warning.
    with silenced(RankWarning):
        return Workspace(table.part(rows, positions), "raise", whiten=True)


@attrs.frozen(eq=False)
class Sample:
    """The sampled rows in whitened coordinates, as they are and dithered within their steps.

    The mixture allows for rounding exactly, so it takes the rows as they are. The starts and the
    test for valleys cannot, so they take the dithered ones.
    """

    basis: ICSFit  # Any whitened coordinates would do. The default methods begin with these.
    model: Model
    dithered: Workspace
    dithered_Z: Matrix
    dithered_columns: Matrix  # These are the columns that vary, on a scale of about 1.

    @property
    def Z(self) -> Matrix:
        return self.basis.scores

    @classmethod
    def of(cls, space: Workspace, steps: Vector, *, has_axes: bool) -> Self:
        basis = fit_ics(space, Pair.of(f"icsreg/{DEFAULT_S1}", f"icsreg/{DEFAULT_S2}", None))
        varies = space.survey.scale > 0
        scales = space.survey.scale[varies]

        def columns_of(each: Workspace) -> Matrix:
            columns: Matrix = (np.asarray(each.raw) - basis.center)[:, varies] / scales
            return columns

        weights = basis.directions[:, varies] * scales
        axes = Axes(columns_of(space).T @ basis.scores / space.n, weights) if has_axes else None
        cells = weights * (steps[varies] / scales)
        blurred = dithered(space, steps)
        columns = columns_of(blurred)
        return cls(basis, Model(axes, cells @ cells.T / 12), blurred, columns @ weights.T, columns)
