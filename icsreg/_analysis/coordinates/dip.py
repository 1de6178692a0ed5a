"""Hartigan and Hartigan's (1985) dip test of unimodality."""

import functools

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg import Vector

# The number of uniform samples that give the null law, and the greatest size of such a sample.
_NULL_SAMPLES, _NULL_ROWS = 2_000, 1_000


def _hull(x: Vector, y: Vector, *, convex: bool) -> tuple[Vector, NDArray[np.intp]]:
    """The greatest convex minorant or least concave majorant at each x, and its corners."""
    from scipy.optimize import isotonic_regression

    widths = np.diff(x)
    corners = isotonic_regression(np.diff(y) / widths, weights=widths, increasing=convex).blocks
    return np.interp(x, x[corners], y[corners]), corners


def dip(sample: Vector) -> float:
    """The least distance from the empirical distribution function to a unimodal one."""
    x, counts = np.unique(sample, return_counts=True)
    above = np.cumsum(counts) / len(sample)
    below = above - counts / len(sample)
    worst = 0.0
    # Narrow the interval that holds the mode; outside it the fit is convex, then concave.
    while len(x) > 1:
        floor, left = _hull(x, below, convex=True)
        ceiling, right = _hull(x, above, convex=False)
        widest = int(np.argmax(ceiling - floor))
        if ceiling[widest] - floor[widest] <= worst:
            break
        low, high = left[left <= widest][-1], right[right >= widest][0]
        worst = max(
            worst,
            (above - floor)[:low].max(initial=0),
            (ceiling - below)[high + 1 :].max(initial=0),
        )
        if high - low + 1 == len(x):
            break
        x, below, above = (each[low : high + 1] for each in (x, below, above))
    return worst / 2


@functools.lru_cache(8)
def _scaled_null_dips(n: int) -> Vector:
    rng = np.random.default_rng(0)
    return np.array([np.sqrt(n) * dip(rng.random(n)) for _ in range(_NULL_SAMPLES)])


def dip_p_value(sample: Vector) -> float:
    """Return the Monte Carlo p-value of the sample's dip.

    The null samples are uniform, which is the least favourable unimodal law. The law of √n · dip
    converges quickly, so they need not be longer than `_NULL_ROWS`.
    """
    null = _scaled_null_dips(min(len(sample), _NULL_ROWS))
    return float(np.mean(null >= np.sqrt(len(sample)) * dip(sample)))
