"""The tails that the bulk of the rows show, as those of an elliptical t."""

import numpy as np

from icsreg._analysis.screening.laws import ScaledF
from icsreg.linalg import Vector

# Up to a quarter of the rows may be outliers without reaching the upper quartile.
_QUARTILES = np.array([0.75, 0.25])
_OUTER_LEVELS = np.array([0.25, 0.05])
_LEAST_DF = 1  # Cauchy's tails. A wider spread of distances comes from ties, not from tails
_LEAST_GAP = 2  # the ratio of neighbouring distances; a long table proves gaps too small to matter
_GAP_ODDS = 100  # against so wide a gap anywhere, even under Cauchy's tails


def fitted_tails(d2: Vector, p: int) -> ScaledF | None:
    """From the rows' distances, as new rows. None if most are one point, which shows no tails."""
    bulk = _before_a_gap(np.sort(d2))

    def through(levels: Vector) -> ScaledF:
        quantiles = np.quantile(bulk, 1 - levels, method="nearest")
        return ScaledF.through(p, quantiles, levels, least_df=_LEAST_DF)

    if not 0 < np.quantile(bulk, 0.75, method="nearest") < np.inf:
        return None
    # Outliers only make the outer rows look heavier. If those look lighter than the quartiles
    # do, the quartiles were spread by ties or groups, and would hide every outlier.
    return max(through(_QUARTILES), through(_OUTER_LEVELS), key=lambda law: law.df)


def _before_a_gap(ordered: Vector) -> Vector:
    """Without a group of up to a quarter that stands apart, which would shift the quartiles."""
    n = len(ordered)
    beyond = np.arange(n // 4, 0, -1)
    with np.errstate(all="ignore"):
        ratios = ordered[n - beyond] / ordered[n - beyond - 1]
        # With k rows beyond it, a t's tails leave a gap by a factor r with chance r^(-k df / 2).
        chances = len(beyond) * ratios ** (-beyond * _LEAST_DF / 2)
    gaps = beyond[(ratios > _LEAST_GAP) & (chances < 1 / _GAP_ODDS)]
    return ordered[: n - gaps.max(initial=0)]
