"""The starts of the subset search. Each is a set of rows, so no affine map changes it.

The random ones are FastMCD's elemental subsets. The guided ones split the rows along directions of
extreme kurtosis and skewness, after Peña and Prieto (2001).
"""

import math

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg._frame import squared_lengths
from icsreg.linalg._gaps.pursuit import ROW_STARTS, pursue
from icsreg.linalg._matrices import symmetric_eigen
from icsreg.linalg._ranking import Mask, kth_least, leaders, mark_least
from icsreg.linalg._rows import Matrix, Vector
from icsreg.linalg._search import tuning
from icsreg.linalg._search.pool import Pool, log_determinants, subset_moments


def random_subsets(n: int, size: int, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Draw `count` sets of `size` distinct positions below n, from as few shuffles as will do."""
    per_shuffle = n // size
    shuffles = np.arange(n)[None].repeat(math.ceil(count / per_shuffle), axis=0)
    rng.permuted(shuffles, axis=1, out=shuffles)
    subsets: NDArray[np.intp] = shuffles[:, : per_shuffle * size].reshape(-1, size)[:count]
    return subsets


def random_starts(pool: Pool, count: int, rng: np.random.Generator) -> Matrix:
    """Return the moments of `count` random sets of q rows. A singular set is drawn larger."""
    moments = np.empty((count, pool.q, pool.q))
    pending = np.arange(count)
    size = pool.q if pool.q <= pool.h or not pool.ridge.any() else tuning.ridge_start(pool.h)
    while len(pending) and size <= pool.size:
        drawn = subset_moments(pool, random_subsets(pool.size, size, len(pending), rng))
        moments[pending] = drawn
        pending = pending[log_determinants(drawn) == np.inf]
        size *= 2
    return np.delete(moments, pending, axis=0) if len(pending) else moments


def guided_subsets(pool: Pool) -> Mask:
    """The h most central rows, and the lowest, highest and middle h along a few directions.

    These subsets can avoid a group of outliers even when there are too many columns for any random
    start to be free of outliers.
    """
    Y = pool.Z[: pool.p] - pool.Z[: pool.p].sum(axis=1, keepdims=True) / pool.size
    ridge = pool.ridge[: pool.p, : pool.p]
    variances, axes = symmetric_eigen(Y @ Y.T / pool.size + ridge)
    if variances[0] <= tuning.LEAST_VARIANCE_SHARE * variances[-1]:
        return np.empty((0, pool.size), bool)
    white = (axes / np.sqrt(variances)).T @ Y

    d2 = squared_lengths(white)
    scores = _non_normal_directions(white, d2) @ white
    # An eigenvector's sign is arbitrary. Fix it by the order of the rows, which no map changes.
    scores *= np.sign(scores @ np.sqrt(np.arange(pool.size)))[:, None]
    # Ties are judged relative to a value's size, so keep all values at 1 or more.
    scores -= scores.min(axis=1, keepdims=True) - 1
    medians = (kth_least(scores, (pool.size + 1) // 2) + kth_least(scores, pool.size // 2 + 1)) / 2
    off_middle = 1 + np.abs(scores - medians[:, None])
    subsets = mark_least(np.concatenate([d2[None], scores, -scores, off_middle]), pool.h)
    if pool.h < tuning.LARGE_SUBSET_SHARE * pool.size or pool.p < tuning.MANY_COLUMNS:
        return subsets
    return np.vstack([subsets, _splits(white, pool.h)])


def _splits(white: Matrix, h: int) -> Mask:
    """Return the subsets of h rows at one end of a pursued direction that stand most apart."""
    scores, _ = pursue(white, white.T[:ROW_STARTS])
    chosen = mark_least(scores - scores.min(axis=1, keepdims=True) + 1, h)
    means = chosen @ white.T / h
    return chosen[leaders(-np.vecdot(means, means), tuning.SPLITS_KEPT)]


def _non_normal_directions(white: Matrix, d2: Vector) -> Matrix:
    """Return the directions of least and greatest kurtosis, and that of skewness if any."""
    weighted = white * d2
    _, kurtosis_axes = symmetric_eigen(weighted @ white.T)
    directions = [kurtosis_axes[:, 0], kurtosis_axes[:, -1]]
    skewness = white @ d2 / len(d2)
    if skewness @ skewness > tuning.LEAST_SQUARED_SKEWNESS:
        directions.append(skewness)
    return np.array(directions)
