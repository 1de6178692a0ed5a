"""The exact mcd and mve of single columns, for many columns at once.

In one dimension the best h values are consecutive in sorted order, so it is enough to compare the
n - h + 1 such windows.
"""

from collections.abc import Callable

import numpy as np

from icsreg import ExactFitError
from icsreg.linalg import Matrix, Vector

_EPS = np.finfo(float).eps

# This maps rows of sorted values and h to the spread and the centre of each window.
Windows = Callable[[Matrix, int], tuple[Matrix, Matrix]]


def squared_deviations(Z: Matrix, loc: Vector) -> Matrix:
    """Return (Z - loc)², with a row for each column of Z."""
    Y: Matrix = np.subtract(Z.T, loc[:, None], order="C")
    return np.square(Y, out=Y)


def sorted_columns(Z: Matrix) -> Matrix:
    Y = np.array(Z.T, order="C")
    Y.sort(axis=1)
    return Y


def window_half_lengths(Y: Matrix, h: int) -> tuple[Matrix, Matrix]:
    low, high = Y[:, : Y.shape[1] - h + 1], Y[:, h - 1 :]
    half = (high - low) / 2
    return half**2, low + half


def window_variances(Y: Matrix, h: int) -> tuple[Matrix, Matrix]:
    """Return the variance and the mean of each window of h values in each sorted row of Y.

    The sums run outwards from a value inside the window, so an extreme value outside it causes no
    rounding error.
    """
    variances, means = [], []
    for anchor in range(h - 1, Y.shape[1], h):
        D = Y[:, anchor - h + 1 : anchor + h] - Y[:, [anchor]]
        first = _window_means(D, h)
        second = _window_means(D * D, h)
        variances.append(np.where(second < np.inf, second - first**2, np.inf))
        means.append(first + Y[:, [anchor]])
    return np.hstack(variances), np.hstack(means)


def _window_means(D: Matrix, h: int) -> Matrix:
    """Return the mean of each window of h values that includes column h - 1, which is zero."""
    leftwards = np.cumsum(D[:, h - 1 :: -1], axis=1)[:, ::-1]
    rightwards = np.cumsum(D[:, h - 1 :], axis=1)
    means: Matrix = leftwards[:, : rightwards.shape[1]] / h + rightwards / h
    return means


def best_window(x: Vector, h: int, windows: Windows) -> tuple[float, float]:
    """Return the least spread of a window, and that window's centre.

    Among tied windows, the one with an end value that comes earliest in x wins.
    """
    y = np.sort(x)
    spreads, centres = (values[0] for values in windows(y[None], h))
    best = int(np.argmin(spreads))
    size = np.sqrt(spreads[best])
    tied = np.flatnonzero(np.sqrt(spreads) <= size * (1 + 1e-9) + 4 * _EPS * abs(centres[best]))
    if len(tied) > 1:
        # Nothing here changes when x changes sign, so a reflection picks the same rows.
        low, high = np.searchsorted(y, y[tied]), np.searchsorted(y, y[tied + h - 1])
        order = np.argsort(x, kind="stable")
        low_row, high_row = order[low], order[high]
        copies = np.where(
            low_row < high_row, np.searchsorted(y, y[tied], side="right") - tied, tied + h - high
        )
        keys = -copies, np.maximum(low_row, high_row), np.minimum(low_row, high_row)
        best = int(tied[np.lexsort(keys)[0]])
    return float(spreads[best]), float(centres[best])


def refuse_zero_spread(
    spreads: Vector, Z: Matrix, loc: Vector | None, h: int, remedy: str
) -> Vector:
    """Return the spreads of the columns of Z, but raise if a column has h equal values."""
    if spreads.all():
        return spreads
    j = int(np.argmin(spreads))
    if loc is None:
        count = np.unique_counts(Z[:, j]).counts.max()
    else:
        count = np.count_nonzero(Z[:, j] == loc[j])
    if count >= h:
        raise crowded_projection(int(count), len(Z), h, loc, np.eye(Z.shape[1])[j], remedy)
    return spreads


def crowded_projection(
    count: int, n: int, h: int, loc: Vector | None, direction: Vector, remedy: str
) -> ExactFitError:
    """Make the error for `count` rows that project to one point along `direction`."""
    where = "" if loc is None else " through the imposed location"
    return ExactFitError(
        f"{count:,} of {n:,} rows lie on one hyperplane{where}, and it needs fewer than {h:,} "
        f"there. {remedy}",
        normals=direction,
    )
