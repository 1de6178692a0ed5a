"""Describe labelled rows in the caller's own units: their moments, and Fisher's directions.

Nothing here comes from the mixture, whose scatters are shrunk and whose rows may be narrowed.
"""

from typing import NamedTuple

import numpy as np

from icsreg._analysis.clustering.em import Labels
from icsreg._analysis.fisher import fisher_axes
from icsreg.linalg import Matrix, Vector, _internal

# The share of the total variance that is added within groups. It keeps the scores of a flat group
# finite.
_LEAST_WITHIN = 1e-8


class Moments(NamedTuple):
    shares: Vector
    centers: Matrix
    covariances: Matrix
    directions: Matrix
    distances: Matrix  # The (k, k) Mahalanobis distances of the means, by the pooled covariance.


def moments_of(
    recorded: Matrix, completed: Matrix, labels: Labels, whiten: Matrix, spreads: Vector
) -> Moments:
    """Describe groups of rows, which are given both with their missing cells and with draws there.

    `whiten` and `spreads` are a whitening map and the standard deviations of the narrowed rows.
    """
    sizes = np.bincount(labels)
    groups = [labels == group for group in range(len(sizes))]
    means = np.array([means_of_values(completed[rows]) for rows in groups])
    centers = means
    if not _internal.all_finite(recorded):
        centers = np.array([means_of_values(recorded[rows]) for rows in groups])

    residuals = completed - means[labels]
    with np.errstate(over="ignore", invalid="ignore"):
        covariances = np.array([_mean_products(residuals[rows]) for rows in groups])
    is_unknown = np.isnan(centers)
    covariances[is_unknown[:, :, None] | is_unknown[:, None]] = np.nan

    within = _whitening_within(residuals, whiten, spreads)
    shares = sizes / len(labels)
    axes = _discriminants((means - shares @ means) @ within.T, shares)
    distances = np.hypot.reduce(np.abs((means[:, None] - means) @ within.T), axis=2)
    return Moments(shares, centers, covariances, axes @ within, distances)


def means_of_values(rows: Matrix) -> Vector:
    """Return the mean of the values that each column has, or NaN if it has none."""
    is_seen = np.isfinite(rows)
    # About one of its own values, the mean of a code such as 9.97e36 has no rounding error.
    origin = rows[is_seen.argmax(axis=0), np.arange(rows.shape[1])]
    with np.errstate(invalid="ignore"):
        means: Vector = origin + (rows - origin).sum(axis=0, where=is_seen) / is_seen.sum(axis=0)
    return means


def _mean_products(residuals: Matrix) -> Matrix:
    products: Matrix = residuals.T @ residuals / len(residuals)
    return products


def _whitening_within(residuals: Matrix, whiten: Matrix, spreads: Vector) -> Matrix:
    """Return the (r, p) map under which the residuals have the identity as their covariance."""
    # A column in which a group spans a vast gap is first scaled down to its narrowed spread.
    relative = residuals / np.where(spreads > 0, spreads, np.inf)
    stretches = np.sqrt(_internal.squared_lengths(relative) / len(relative))
    whiten = whiten / np.maximum(stretches, 1)
    variances, axes = _internal.symmetric_eigen(_mean_products(residuals @ whiten.T))
    within: Matrix = (axes / np.sqrt(np.abs(variances) + _LEAST_WITHIN)).T @ whiten
    return within


def _discriminants(offsets: Matrix, shares: Vector) -> Matrix:
    """Return Fisher's directions as rows, with group 0 on the negative side."""
    ratios, axes = fisher_axes(offsets, shares)
    axes = axes[: len(ratios)]
    # The first group that is off the centre decides each sign.
    places = offsets @ axes.T
    deciding = np.argmax(np.abs(places) > np.sqrt(_internal.TIE), axis=0)
    flips = np.where(places[deciding, np.arange(len(axes))] > 0, -1, 1)
    signed: Matrix = flips[:, None] * axes
    return signed
