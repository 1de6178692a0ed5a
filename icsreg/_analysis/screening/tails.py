"""The tails that the bulk of the rows show, as those of an elliptical t."""

import math

import attrs
import numpy as np

from icsreg._analysis.screening.laws import InSampleCorrection, ScaledF
from icsreg._analysis.screening.rule import DEFAULT_LEVEL
from icsreg.linalg import Matrix, Vector

# The two pairs of upper tail probabilities at which the law is matched. The quartiles stay bounded
# even if a quarter of the rows are outliers that no gap cuts off.
_QUARTILES = np.array([0.75, 0.25])
_OUTER_LEVELS = np.array([0.25, 0.05])
# The least degrees of freedom, which give Cauchy tails. A wider spread of distances comes from
# ties.
_LEAST_DF = 1
# The degrees of freedom below which `_matched` trims rows. With fewer, the usual cutoff lies beyond
# 20 SD.
_NEARLY_CAUCHY = 1.5
# The number of refits when rows are incomplete. Few are needed, since the tails have little effect
# on the complete distance that stands for an incomplete row.
_ROUNDS = 2


def fitted_tails(measures: Matrix, correction: InSampleCorrection, p: int) -> ScaledF | None:
    """Fit the scaled F law that squared Mahalanobis distances have under a multivariate t.

    `measures` is the output of `Ellipsoid.measure` for the rows that no gap cuts off. Return None
    if most of them are one point, which shows no tails.
    """
    measures = measures[measures[:, 1] > 0]
    d2, dimensions = correction.measures_as_new(measures, p), measures[:, 1]
    if (dimensions == p).all():
        return _matched(d2, p)
    # An incomplete row stands for a complete one that is as rare, which depends on the tails.
    law = _matched(d2 * p / dimensions, p)
    for _ in range(_ROUNDS):
        law = law and _matched(_as_complete(d2, dimensions, law), p)
    return law


def _as_complete(d2: Vector, dimensions: Vector, law: ScaledF) -> Vector:
    """Map squared distances in fewer dimensions to equally rare ones in all."""
    p_values = np.empty(len(d2))
    for k in np.unique(dimensions).astype(int):
        p_values[dimensions == k] = attrs.evolve(law, p=k).p_values(d2[dimensions == k])
    return law.distances(p_values)


def _matched(d2: Vector, p: int) -> ScaledF | None:
    """Fit the law. While its tails are nearly Cauchy, drop the rows that it rejects, and refit.

    A mostly zero column and errors with no gap can together be over a quarter of the rows. The
    upper quartile then lies among them, and the law that matches it would pass errors of 100 SD.
    """
    while (law := _through_quantiles(d2, p)) and law.df < _NEARLY_CAUCHY:
        inside = np.count_nonzero(d2 <= law.distances(DEFAULT_LEVEL))
        explained = math.ceil(inside / (1 - DEFAULT_LEVEL))
        if explained >= len(d2):
            break
        d2 = np.partition(d2, explained)[:explained]
    return law


def _through_quantiles(d2: Vector, p: int) -> ScaledF | None:
    """Match a scaled F to two pairs of quantiles, and keep the fit with the lighter tails."""

    def through(levels: Vector) -> ScaledF:
        quantiles = np.quantile(d2, 1 - levels, method="nearest")
        return ScaledF.through(p, quantiles, levels, least_df=_LEAST_DF)

    if not 0 < np.quantile(d2, 0.75, method="nearest") < np.inf:
        return None
    # Outliers only make the outer rows look heavier. If those look lighter than the quartiles
    # do, the quartiles were spread by ties or groups, and would hide every outlier.
    return max(through(_QUARTILES), through(_OUTER_LEVELS), key=lambda law: law.df)
