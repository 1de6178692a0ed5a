"""Mahalanobis distances and their order statistics."""

import numpy as np

from icsreg._errors import OptionError
from icsreg.linalg._dask import is_dask
from icsreg.linalg._frame import Frame, squared_lengths
from icsreg.linalg._rows import Matrix, Rows, Vector, map_rows, reduce_rows, sample_rows


def squared_distances(X: Rows, loc: Vector, S: Matrix) -> Vector:
    """(x - loc)ᵀ S⁻¹ (x - loc) for each row x. Lazy for a Dask array."""
    frame = Frame.of(S, loc)
    d2: Vector = map_rows(X, lambda block: squared_lengths(frame.columns(block))[:, None], 1)[:, 0]
    return d2


def distance_quantile(X: Rows, loc: Vector, S: Matrix, q: float) -> float:
    """`numpy.quantile` of the squared distances, exactly, without gathering a Dask array's."""
    if not 0 <= q <= 1:
        raise OptionError(f"q must lie between 0 and 1, not {q!r}.")
    position = q * (X.shape[0] - 1)
    rank = int(position)
    if is_dask(X):
        below, d2 = _distances_near_rank(X, loc, S, rank)
    else:
        below, d2 = 0, squared_distances(X, loc, S)
    ranks = [rank - below, min(rank - below + 1, len(d2) - 1)]
    d2.partition(ranks)
    low, high = d2[ranks]
    return float(low + (position - rank) * (high - low) if position > rank else low)


def _distances_near_rank(X: Rows, loc: Vector, S: Matrix, rank: int) -> tuple[int, Vector]:
    """The distances in a band that holds `rank` and the next, and how many lie below it."""
    n = X.shape[0]
    guide = squared_distances(sample_rows(X, 100_000), loc, S)

    def split(block: Matrix) -> tuple[int, list[Vector]]:
        d2 = squared_distances(block, loc, S)
        return int((d2 < low).sum()), [d2[(d2 >= low) & (d2 <= high)]]

    width = 0.01
    while True:
        low = np.quantile(guide, rank / n - width) if rank / n > width else -np.inf
        high = np.quantile(guide, rank / n + width) if rank / n + width < 1 else np.inf
        below, parts = reduce_rows(X, split)
        band = np.concatenate(parts)
        if width > 1 or (below <= rank and min(rank + 1, n - 1) < below + len(band)):
            return below, band
        width *= 4
