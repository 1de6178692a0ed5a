"""Test whether the rows thin out between the groups of a fit, as Hennig (2010) asks."""

import numpy as np

from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.em import Labels, memberships
from icsreg.linalg import Matrix, Vector, _internal


def valley_depths(Z: Matrix, labels: Labels, k: int, pooled: Matrix) -> Vector:
    """Return the depth of each group's shallowest valley towards another, in standard errors.

    The rows of two groups are counted in windows along the line between their means. If a is the
    lesser count at the two means, and b the least count between, the depth is (a - b) / √(a + b).
    """
    members = memberships(labels, k)
    if k > 1 and members.sum(axis=1).min() < tuning.FEWEST_ROWS:
        return np.full(k, -np.inf)
    places = _places(Z @ _internal.cholesky_pair(pooled)[1].T, labels, members)
    windows = [0, *tuning.VALLEY_PLACES, 1]
    own = np.array([members @ (np.abs(places - at) < tuning.HALF_WINDOW) for at in windows])
    # The other group of a pair sees the same windows in the opposite order.
    counts = own + own[::-1].mT
    peaks, valleys = np.minimum(counts[0], counts[-1]), counts[1:-1].min(axis=0)
    depths = (peaks - valleys) / np.sqrt(np.maximum(peaks + valleys, 1))
    np.fill_diagonal(depths, np.inf)
    shallowest: Vector = depths.min(axis=1)
    return shallowest


def _places(Y: Matrix, labels: Labels, members: Matrix) -> Matrix:
    """Place each row on the k lines from its own group's mean, at 0, to each group's mean, at 1.

    Y is whitened by the pooled scatter, so the lines are Fisher's directions. With many columns, a
    direction that is fitted to any split shows a valley. So each row is placed as if it had been
    left out of its group's mean and of the pooled scatter, to first order.
    """
    sizes = members.sum(axis=1)
    means = members @ Y / sizes[:, None]
    residuals = Y - means[labels]
    d2 = np.vecdot(residuals, residuals)
    along = residuals @ means.T
    along += (d2 / sizes[labels] - along[np.arange(len(Y)), labels])[:, None]
    slack = np.maximum(1 - d2 / len(Y), tuning.LEAST_SLACK)
    gaps = means[:, None] - means
    places: Matrix = along / slack[:, None] / (np.vecdot(gaps, gaps) + _internal.TIE)[labels]
    return places
