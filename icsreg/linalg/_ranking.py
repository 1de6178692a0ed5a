"""Select the least values, breaking ties by position so that rounding cannot change the choice."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg._kernels import kernel
from icsreg.linalg._rows import Matrix, Vector

Mask: TypeAlias = NDArray[np.bool_]

# The relative difference below which values count as tied, since rounding alone may explain it.
TIE = 1e-9
# The least difference between distinct scores in `leaders`. It exceeds `TIE` because a score is a
# sum of rounded values.
_LEAST_GAP = 10 * TIE


def kth_least(values: Matrix, k: int) -> Vector:
    """Find the k-th least value in each row.

    Parameters
    ----------
    values : ndarray of shape (r, m)
        Such as the distances of m rows from r candidates.
    k : int
        From 1 to m.

    Returns
    -------
    ndarray of shape (r,)

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import kth_least
    >>> kth_least(np.array([[5.0, 1.0, 3.0], [0.0, 0.0, 9.0]]), 2)
    array([3., 0.])
    """
    return _kth_of_rows(values, k)


@kernel()
def _kth_of_rows(values: Matrix, k: int) -> Vector:
    return np.partition(values, k - 1, axis=1)[:, k - 1]


def nearest_squares(Z: Matrix, loc: Vector, h: int) -> tuple[Vector, Vector]:
    """Summarise the `h` least squared deviations in each column, as a robust ``spread`` does.

    Parameters
    ----------
    Z : ndarray of shape (n, k)
        Such as k projections of the data.
    loc : ndarray of shape (k,)
        The centre of each column.
    h : int
        From 1 to n.

    Returns
    -------
    means : ndarray of shape (k,)
        The mean of those h squares.
    largest : ndarray of shape (k,)
        The largest of them.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import nearest_squares
    >>> nearest_squares(np.array([[1.0], [-3.0], [100.0]]), np.zeros(1), 2)
    (array([5.]), array([9.]))
    """
    return _nearest_squares(Z, loc, h)


@kernel()
def _nearest_squares(Z: Matrix, loc: Vector, h: int) -> tuple[Vector, Vector]:
    squares = np.subtract(Z.T, loc[:, None], order="C") ** 2
    squares.partition(h - 1, axis=1)
    return squares[:, :h].mean(axis=1), squares[:, h - 1]


def mark_least(values: Matrix, h: int) -> Mask:
    """Mark the `h` least values in each row.

    Values that agree to nine digits count as tied, and the earlier position wins. So an affine
    map of the data, which changes distances only by rounding, picks the same subset.

    Parameters
    ----------
    values : ndarray of shape (k, m)
        Such as the distances of m rows from k candidates.
    h : int
        How many to mark, from 1 to m.

    Returns
    -------
    ndarray of bool, of shape (k, m)
        True `h` times in each row.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import mark_least
    >>> mark_least(np.array([[0.1 + 0.2, 0.3, 0.0]]), 2)
    array([[ True, False,  True]])
    """
    return _least_of_rows(values, h)


@kernel(tie=TIE)
def _least_of_rows(values: Matrix, h: int) -> Mask:
    limit = kth_least(values, h)[:, None]
    slack = TIE * np.abs(limit)
    chosen = values <= limit + slack
    if (chosen.sum(axis=1) > h).any():
        sure = values < limit - slack
        room = h - sure.sum(axis=1, keepdims=True)
        chosen &= sure | (np.cumsum(chosen & ~sure, axis=1) <= room)
    return chosen


@kernel(least_gap=_LEAST_GAP)
def leaders(scores: Vector, count: int) -> NDArray[np.intp]:
    """Return the positions of the `count` least distinct finite scores. The earliest tie wins."""
    order = np.argsort(scores)[: np.count_nonzero(scores < np.inf)]
    if not len(order):
        return order
    gaps = np.diff(scores[order], prepend=-np.inf)
    first_of_each_tie = np.flatnonzero(gaps > _LEAST_GAP)
    return np.minimum.reduceat(order, first_of_each_tie)[:count]
