"""What counts as a gap in one score, such as a projection of the rows or their distances.

Sort the scores' deviations from their centre. There is a gap where the deviation more than doubles
with hardly a row on the way. A sample from a density that falls away from its mode shows no such
jump, except by chance among a few rows. Nor do consecutive whole numbers, whose largest ratio is
2 / 1.
"""

import math
from typing import NamedTuple

import numpy as np

from icsreg._errors import OptionError
from icsreg.linalg._kernels import kernel
from icsreg.linalg._ranking import TIE
from icsreg.linalg._rows import Matrix, Vector

# The default for the greatest share of rows to cut off. It leaves the bulk a clear majority, and
# allows for a sample that overstates a table's 40% of outliers.
MOST_OUTSIDE = 0.45
# The least ratio of a gap's outer edge to its inner edge. It is just above 2, so that rounding
# opens no gap between the whole numbers 1 and 2.
LEAST_RATIO = 2.001
# The number of rows allowed inside a gap, as a share of the rows on its smaller side. If a gap had
# to be empty, no long table would show one.
_STRAGGLERS = 0.1
# A gap with k rows beyond it needs a ratio r with rᵏ above these odds. Even under Cauchy's tails, k
# rows lie r times as far out as the rest with probability only r⁻ᵏ. The odds are low because losing
# a few extreme rows costs little.
ODDS_OUTSIDE = 10
# A gap with j non-zero deviations before it needs a ratio r with rʲ above these odds. After j small
# values, as in a column that is mostly zero, the next is r times as large with probability r⁻ʲ. The
# odds are high because a mistake there would cut off all the other values.
ODDS_INSIDE = 1_000

# The kurtosis of the normal law. For m normal deviations, (Σ d²)² / Σ d⁴ is about m / 3, so this
# factor turns that ratio into a number of rows.
_NORMAL_KURTOSIS = 3
_ROUNDING = 16 * np.finfo(float).eps
_LARGEST = 1e50  # The cap on a scaled deviation, so that its fourth power cannot overflow.


def most_outside(n: int, max_share: float) -> int:
    if not 0 <= max_share < 0.5:
        raise OptionError(f"max_share must be at least 0 and below 0.5, not {max_share!r}.")
    return math.floor(max_share * n + TIE)


def median(values: Vector) -> float:
    """This is `numpy.median` without its checks, which cost more than the work on a short table."""
    half = len(values) // 2
    # NumPy partitions at one position several times as fast as at two.
    parted = np.partition(values, half)
    low = parted[half] if len(values) % 2 else parted[:half].max()
    return float(low + parted[half]) / 2


class Gaps(NamedTuple):
    """The clearest gap in each of k scores, given by the deviations at its two edges.

    The strength is the outer edge over the inner one, divided by the least ratio that counts as a
    gap. So a gap counts if its strength is above 1. The strength is 0 where the inner edge is 0, so
    the ones of a dummy are never cut off.
    """

    strengths: Vector
    inner_edges: Vector
    outer_edges: Vector

    @property
    def middles(self) -> Vector:
        middles: Vector = np.sqrt(self.inner_edges) * np.sqrt(self.outer_edges)
        return middles


def clearest_gaps(deviations: Matrix, most: int, least_edge: float = 0.0) -> Gaps:
    """Find the clearest gap in each row of (k, m) deviations, with 1 to `most` values beyond it.

    An inner edge that is not 0 counts as at least `least_edge`.
    """
    return Gaps(*_scan_sorted(np.sort(deviations, axis=1), most, least_edge))


@kernel(
    least_ratio=LEAST_RATIO,
    largest=_LARGEST,
    odds_outside=ODDS_OUTSIDE,
    odds_inside=ODDS_INSIDE,
    stragglers=_STRAGGLERS,
    normal_kurtosis=_NORMAL_KURTOSIS,
    tie=TIE,
)
def _scan_sorted(ordered: Matrix, most: int, least_edge: float) -> tuple[Vector, Vector, Vector]:
    k, m = ordered.shape
    outside = np.arange(most, 0, -1)
    inner_edges = ordered[:, m - most - 1 : -1]
    divisors = np.where(inner_edges > 0, inner_edges, np.inf)

    # The effective number of inner rows that vary at all is (Σ d²)² / Σ d⁴.
    with np.errstate(over="ignore"):
        squares = np.minimum(ordered[:, :-1] / divisors.min(axis=1, keepdims=True), _LARGEST) ** 2
    second = squares.cumsum(axis=1)[:, -most:]
    fourth = (squares**2).cumsum(axis=1)[:, -most:]
    varying = np.maximum(second**2 / np.maximum(fourth, 1), 1)

    poorer_side = np.minimum(outside, _NORMAL_KURTOSIS * varying)
    stragglers = (_STRAGGLERS * poorer_side + TIE).astype(np.intp)
    each = np.arange(k)
    outer_edges = ordered[each[:, None], m - outside + stragglers]
    by_chance = np.maximum(ODDS_OUTSIDE ** (1 / outside), ODDS_INSIDE ** (1 / varying))
    divisors = np.maximum(divisors, least_edge)
    inner_edges = np.where(inner_edges > 0, divisors, 0)
    with np.errstate(over="ignore"):
        strengths = outer_edges / np.maximum(by_chance, LEAST_RATIO) / divisors

    best = each, strengths.argmax(axis=1)
    return strengths[best], inner_edges[best], outer_edges[best]


def gap_bounds(Z: Matrix, *, max_share: float = MOST_OUTSIDE) -> tuple[Vector, Vector]:
    """Apply the rule of `gap_rule` to each column on its own, as a robust ``spread`` does.

    Parameters
    ----------
    Z : ndarray of shape (n, k)
        Such as k projections of the data.
    max_share : float, default 0.45
        The greatest share of a column's values to cut off, below 0.5.

    Returns
    -------
    low, high : ndarray of shape (k,)
        A gap cuts off the values outside these bounds. They are infinite where there is no gap.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import gap_bounds
    >>> Z = np.random.default_rng(0).standard_normal((100, 2))
    >>> Z[:30, 1] = -999
    >>> low, high = gap_bounds(Z)
    >>> (Z < low).sum(axis=0)
    array([ 0, 30])
    """
    n, k = Z.shape
    low, high = np.full(k, -np.inf), np.full(k, np.inf)
    most = most_outside(n, max_share)
    for j in np.flatnonzero(_bounds_about_medians(Z.T, most)[1] < np.inf):
        values = Z[:, j]
        while True:
            bounds = _bounds_about_medians(values[None], most - (n - len(values)))
            if bounds[1][0] == np.inf:
                break
            low[j], high[j] = max(low[j], bounds[0][0]), min(high[j], bounds[1][0])
            values = values[(values >= low[j]) & (values <= high[j])]
    return low, high


def _bounds_about_medians(values: Matrix, most: int) -> tuple[Vector, Vector]:
    """For each row of `values`, the bounds that its clearest gap sets."""
    n = values.shape[1]
    middle = [(n - 1) // 2, n // 2]
    low, high = np.partition(values, middle, axis=1)[:, middle].T
    # Each deviation is taken from the farther of the two middle values. From a median of 2.5, the
    # counts 3 and 4 would deviate by 0.5 and 1.5, which looks like a gap.
    half_steps = high / 2 - low / 2
    medians = low + half_steps
    limits = np.full(len(values), np.inf)
    if most > 0:
        deviations = np.abs(np.subtract(values, medians[:, None], order="C"))
        deviations += half_steps[:, None]
        deviations[deviations <= _ROUNDING * np.abs(medians[:, None])] = 0
        gaps = clearest_gaps(deviations, most)
        limits = np.where(gaps.strengths > 1, gaps.middles - half_steps, np.inf)
    return medians - limits, medians + limits
