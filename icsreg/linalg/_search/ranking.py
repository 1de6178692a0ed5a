"""Pick the least values so that rounding never decides."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg._rows import Matrix, Vector
from icsreg.linalg._search.tuning import TIE

Mask: TypeAlias = NDArray[np.bool_]


def kth_least(values: Matrix, k: int) -> Matrix:
    """The k-th least of each row, counted from 1, as a column."""
    return np.partition(values, k - 1, axis=1)[:, k - 1 : k]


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
    limit = kth_least(values, h)
    slack = TIE * np.abs(limit)
    chosen = values <= limit + slack
    if np.count_nonzero(chosen) > h * len(values):
        sure = values < limit - slack
        room = h - sure.sum(axis=1, keepdims=True)
        chosen &= sure | (np.cumsum(chosen & ~sure, axis=1) <= room)
    return chosen


def leaders(scores: Vector, count: int) -> NDArray[np.intp]:
    """Positions of the `count` least distinct finite scores. Ties go to the earlier position."""
    order = np.argsort(scores)[: np.count_nonzero(scores < np.inf)]
    if not len(order):
        return order
    gaps = np.diff(scores[order], prepend=-np.inf)
    first_of_each_tie = np.flatnonzero(gaps > 10 * TIE)
    return np.minimum.reduceat(order, first_of_each_tie)[:count]
