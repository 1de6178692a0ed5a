"""Weighted moments of the differences between all pairs of rows."""

from __future__ import annotations

import numpy as np

from icsreg._errors import SingularError
from icsreg.linalg._frame import Frame, Moments, Weight, squared_lengths
from icsreg.linalg._rows import Matrix
from icsreg.linalg._threads import thread_map

# The height and the width of a tile, which is the part of the n × n distances computed at once.
_TILE_ROWS, _TILE_COLUMNS = 200, 500
# A pair whose squared distance is below this share of a row's squared length would lose too many
# digits to cancellation, so it is subtracted directly.
_NEAR = 1e-4


def pairwise_moments(X: Matrix, frame: Frame, weight: Weight) -> Moments:
    """Compute weighted moments of the differences between all pairs of rows.

    Time is quadratic in n, and memory linear.

    Parameters
    ----------
    X : ndarray of shape (n, p)
        The data, in memory.
    frame : Frame
        The coordinates that measure the differences.
    weight : callable
        Maps an array of squared distances to an array of weights.

    Returns
    -------
    Moments
        Averages over the pairs, in `frame`. Equal rows whose weight is not finite are left out of
        the sums and the divisor.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import Frame, pairwise_moments
    >>> frame = Frame.of(np.eye(1), np.zeros(1))
    >>> pairwise_moments(np.array([[0.0], [3.0], [6.0]]), frame, np.ones_like).second
    array([[18.]])
    """
    n, p = X.shape
    Z = frame.columns(X)
    # Centre the rows. Far from the origin, every pair would fall below the limit `_NEAR`.
    Z -= np.median(Z, axis=1, keepdims=True)
    lengths = squared_lengths(Z)
    # |a - b|² = |a|² + |b|² - 2 a·b, so a tile of distances is one matrix product.
    left = np.column_stack([-2 * Z.T, lengths, np.ones(n)])
    right = np.column_stack([Z.T, np.ones(n), lengths])

    def strip(top: int) -> tuple[int, float, Matrix]:
        """Pair a strip of rows with all later rows. Return the pairs left out, Σ w and Σ w y yᵀ."""
        rows = slice(top, min(top + _TILE_ROWS, n))
        pulled = np.zeros((rows.stop - top, p + 2))
        left_out = 0
        total = 0.0
        second = np.zeros((p, p))
        for start in range(top, n, _TILE_COLUMNS):
            others = slice(start, start + _TILE_COLUMNS)
            d2 = np.dot(left[rows], right[others].T)
            limits = _NEAR * lengths[rows] + 1e-300
            if start > top and np.all(d2.min(axis=1) > limits):
                W = weight(d2)
            else:
                near = d2 <= limits[:, None]
                later = np.arange(start, start + d2.shape[1]) > np.arange(top, rows.stop)[:, None]
                W = np.where(later & ~near, weight(np.where(near, 1.0, d2)), 0.0)
                i, j = np.nonzero(near & later)
                Y = frame.whiten @ (X[top + i] - X[start + j]).T
                with np.errstate(divide="ignore", invalid="ignore"):
                    w = weight(squared_lengths(Y))
                undefined = ~np.isfinite(w) & ~Y.any(axis=0)
                w = np.where(undefined, 0.0, w)
                left_out, total = left_out + int(undefined.sum()), total + w.sum()
                second += (Y * w) @ Y.T
            pulled += np.dot(W, right[others])
            second += np.dot(Z[:, others] * W.sum(axis=0), Z[:, others].T)
        cross = Z[:, rows] @ pulled[:, :p]
        second += (Z[:, rows] * pulled[:, p]) @ Z[:, rows].T - cross - cross.T
        return left_out, total + pulled[:, p].sum(), second

    tops = range(0, n, _TILE_ROWS)
    parts = thread_map(strip, tops) if n > 2_000 else map(strip, tops)
    left_out, total, second = (np.sum(column, axis=0) for column in zip(*parts, strict=True))
    count = n * (n - 1) // 2 - left_out
    if not count:
        raise SingularError("All rows are equal.")
    return Moments(
        weight=total / count, first=np.zeros(p), second=(second + second.T) / (2 * count)
    )
