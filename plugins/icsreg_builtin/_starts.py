"""Where a search begins. Each start is a set of rows, so no affine map changes it."""

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg import Matrix
from icsreg_builtin._pool import Mask, Pool, invert, kth_least, least


def random_subsets(n: int, size: int, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """`count` rows of `size` distinct positions below n, cut from as few shuffles as will do."""
    per_shuffle = n // size
    shuffles = rng.permuted(np.tile(np.arange(n), (-(-count // per_shuffle), 1)), axis=1)
    subsets: NDArray[np.intp] = shuffles[:, : per_shuffle * size].reshape(-1, size)[:count]
    return subsets


def random_starts(pool: Pool, count: int, rng: np.random.Generator) -> Matrix:
    """Moments of `count` random sets of q rows, enlarged where that few are singular."""
    moments = np.empty((count, pool.q, pool.q))
    pending, size = np.arange(count), pool.q
    while len(pending) and size <= pool.size:
        Z = pool.Z.T[random_subsets(pool.size, size, len(pending), rng)]
        moments[pending] = Z.transpose(0, 2, 1) @ Z / size
        # The determinant as a share of Hadamard's bound, for each row: a cheap first test.
        bound = np.log(moments[pending].diagonal(0, 1, 2) + 1e-300).sum(axis=1)
        doubtful = pending[np.linalg.slogdet(moments[pending])[1] - bound < -20]
        pending, size = doubtful[invert(moments[doubtful])[1] == np.inf], 2 * size
    return np.delete(moments, pending, axis=0)


def guided_subsets(pool: Pool) -> Mask:
    """The h most central rows, and the lowest, highest and middle h along a few directions.

    They are the directions of greatest skewness and extreme kurtosis. These find a group of
    outliers when there are too many columns for any random set of rows to miss it.
    """
    Y = pool.Z[: pool.p] - pool.Z[: pool.p].mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(Y @ Y.T / pool.size)
    if variances[0] <= 1e-13 * variances[-1]:
        return np.empty((0, pool.size), bool)
    Y = (axes / np.sqrt(variances)).T @ Y
    d2 = np.einsum("ij,ij->j", Y, Y)
    weighted = Y * d2
    kurtosis_axes = np.linalg.eigh(weighted @ Y.T)[1]
    skewness = weighted.mean(axis=1)
    directions = [kurtosis_axes[:, 0], kurtosis_axes[:, -1]]
    if skewness @ skewness > 1e-8:  # else the data are symmetric, and this is rounding error
        directions.append(skewness)
    scores = np.array(directions) @ Y
    scores *= np.sign(scores @ np.sqrt(np.arange(pool.size)))[:, None]
    scores -= scores.min(axis=1, keepdims=True) - 1
    middle = kth_least(scores, (pool.size + 1) // 2) + kth_least(scores, pool.size // 2 + 1)
    return least(np.vstack([d2, scores, -scores, 1 + np.abs(scores - middle / 2)]), pool.h)
