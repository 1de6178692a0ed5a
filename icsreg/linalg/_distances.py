"""Mahalanobis distances and their order statistics."""

from __future__ import annotations

import numpy as np

from icsreg._errors import OptionError
from icsreg.linalg._dask import is_dask
from icsreg.linalg._frame import Frame, frame_distances
from icsreg.linalg._rows import Matrix, Rows, Vector, map_rows, reduce_rows, sample_rows


def squared_distances(X: Rows, loc: Vector, S: Matrix) -> Vector:
    """Compute each row's squared Mahalanobis distance, (x - loc)ᵀ S⁻¹ (x - loc).

    Parameters
    ----------
    X : Rows
        The data, as the protocol gives them.
    loc : ndarray of shape (p,)
        The centre.
    S : ndarray of shape (p, p)
        Positive definite.

    Returns
    -------
    ndarray of shape (n,)
        Lazy for a Dask array.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import squared_distances
    >>> X = np.array([[0.0, 0.0], [2.0, 0.0], [0.0, 4.0], [2.0, 4.0]])
    >>> squared_distances(X, np.zeros(2), np.diag([1.0, 4.0]))
    array([0., 4., 4., 8.])
    """
    frame = Frame.of(S, loc)
    d2: Vector = map_rows(X, lambda block: frame_distances(frame, block)[:, None], 1)[:, 0]
    return d2


def distance_quantile(X: Rows, loc: Vector, S: Matrix, q: float) -> float:
    """Compute an exact quantile of the squared distances, without collecting them all from Dask.

    Parameters
    ----------
    X, loc, S
        As in `squared_distances`.
    q : float
        From 0 to 1, interpolated as by `numpy.quantile`.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import distance_quantile
    >>> X = np.array([[0.0, 0.0], [2.0, 0.0], [0.0, 4.0], [2.0, 4.0]])
    >>> distance_quantile(X, np.zeros(2), np.eye(2), 0.5)
    10.0
    """
    if not 0 <= q <= 1:
        raise OptionError(f"q must lie between 0 and 1, not {q!r}.")
    position = q * (X.shape[0] - 1)
    rank = int(position)
    if is_dask(X):
        below, d2 = _distances_near_rank(X, loc, S, rank)
    else:
        below, d2 = 0, squared_distances(X, loc, S)
    neighbours = [rank - below, min(rank - below + 1, len(d2) - 1)]
    d2.partition(neighbours)  # A copy would be as long as the table.
    low, high = d2[neighbours]
    if position == rank:
        return float(low)
    return float(low + (position - rank) * (high - low))


def _distances_near_rank(X: Rows, loc: Vector, S: Matrix, rank: int) -> tuple[int, Vector]:
    """Return the number of distances below a band, and the distances within the band.

    The band holds the distances of rank `rank` and `rank + 1`. Its limits are quantiles of a
    sample. If a pass over all rows shows that it misses those ranks, it is widened.
    """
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
