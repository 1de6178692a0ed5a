"""Tukey's bisquare ρ(t) = 1 - (1 - t)³ on 0 ≤ t = d² / k² ≤ 1, and its tuning for normal data."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial

from icsreg.linalg import Matrix

_T = Polynomial([0, 1])


def weights(t: Matrix) -> Matrix:
    """Return ρ′(t) / 3."""
    return np.maximum(1 - t, 0) ** 2


def _normal_mean(f: Polynomial, p: int, k2: float) -> float:
    """Return E[f(t); t < 1], where t = d² / k² and d² follows χ²ₚ."""
    from scipy.special import chdtr

    powers = np.arange(len(f.coef))
    moments = np.cumprod(np.append(1, (p + 2 * powers[:-1]) / k2)) * chdtr(p + 2 * powers, k2)
    return float(f.coef @ moments)


def _solve(f: Callable[[float], float], p: int) -> float:
    """Return the k² at which the decreasing function f is zero, by bisection of log k².

    Importing SciPy's root finders would take far longer than this does.
    """
    low, high = 0.7 * p, 1e6 * p
    while low < (middle := math.sqrt(low * high)) < high:
        low, high = (middle, high) if f(middle) > 0 else (low, middle)
    return middle


@functools.cache
def cutoff_for_breakdown(p: int, breakdown: float) -> float:
    """Return the k² at which the mean of ρ on normal data is `breakdown`."""
    return _solve(lambda k2: 1 - _normal_mean((1 - _T) ** 3, p, k2) - breakdown, p)


@functools.cache
def cutoff_for_efficiency(p: int, efficiency: float, breakdown: float) -> float:
    """Return the larger of the k² for this efficiency of the location and that for `breakdown`."""

    def shortfall(k2: float) -> float:
        slope = _normal_mean((1 - _T) ** 2 - 4 / p * _T * (1 - _T), p, k2)
        return efficiency - slope**2 * p / (k2 * _normal_mean(_T * (1 - _T) ** 4, p, k2))

    least = cutoff_for_breakdown(p, breakdown)
    return least if shortfall(least) <= 0 else _solve(lambda k2: shortfall(max(k2, least)), p)


@functools.cache
def normal_pull(p: int, k2: float) -> float:
    """Return E[t ρ′(t)] on normal data."""
    return _normal_mean(3 * _T * (1 - _T) ** 2, p, k2)
