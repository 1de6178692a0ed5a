"""Notes on a fitted table: what the fit allowed for, and what the p-values wrongly assume of it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.dependence import strong_autocorrelations
from icsreg._analysis.screening.ellipsoid import Ellipsoid
from icsreg._data import printable
from icsreg._errors import counted, listing
from icsreg.linalg import Matrix, Vector

# Skewness has a standard error of about 1 / √n on normal data. To be mentioned, it must
# exceed this many.
_STANDARD_ERRORS = 4
_TAILS = (0.05, 0.95)  # A few outliers move neither quantile.
# The upper of those quantiles then lies nearly twice as far from the median as the lower one.
_STRONG_SKEWNESS = 0.3


def on_imputing(cells: int) -> list[str]:
    return [f"Imputed for the fit: {counted(cells, 'missing cell')}."] if cells else []


def on_steps(steps: Vector, ellipsoid: Ellipsoid, names: Sequence[str]) -> list[str]:
    """Name the columns in which one step moves a row by a standard deviation or more."""
    stepped = np.flatnonzero(steps)
    moved = ellipsoid.location + np.diag(steps)[stepped]
    coarse = stepped[ellipsoid.measure(moved)[:, 0] >= 1]
    if not len(coarse):
        return []
    words = [f"{printable(names[j])} ({steps[j]:.3g})" for j in coarse]
    return [f"The fit allows for the coarse steps of {listing('column', words)}."]


def on_skewness(rows: Matrix, names: Sequence[str]) -> list[str]:
    """Name the positive columns that are strongly skewed, and whose logarithms are much less so."""
    limit = max(_STRONG_SKEWNESS, _STANDARD_ERRORS / math.sqrt(len(rows)))
    positive = np.flatnonzero(rows.min(axis=0) > 0)
    quantiles = np.reshape([_mid_quantiles(rows[:, j]) for j in positive], (-1, 3)).T
    skewness = _quantile_skewness(quantiles)
    logs_help = np.abs(_quantile_skewness(np.log(quantiles))) < skewness / 2
    skewed = positive[(skewness > limit) & logs_help]
    if not len(skewed):
        return []
    return [
        f"Positive and strongly skewed: {_listed(skewed, names)}. There, ordinary large values "
        "get flagged and values that are far too small pass. Take logarithms first."
    ]


def _mid_quantiles(column: Vector) -> Vector:
    """Return the median between the two tail quantiles, each interpolated between tied values.

    The plain median of ratings jumps by a whole point, which alone can look like strong skewness.
    """
    values, counts = np.unique(column, return_counts=True)
    mid_ranks = (np.cumsum(counts) - counts / 2) / len(column)
    return np.interp([_TAILS[0], 0.5, _TAILS[1]], mid_ranks, values)


def _quantile_skewness(quantiles: Matrix) -> Vector:
    """Hinkley's (1975) measure, from -1 to 1. It is NaN for a column that is nearly constant."""
    below, above = np.diff(quantiles, axis=0)
    with np.errstate(all="ignore"):
        skewness: Vector = (above - below) / (above + below)
    return skewness


def on_dependence(consecutive: Matrix, names: Sequence[str]) -> list[str]:
    """Name the columns in which a row is much like the row before it."""
    autocorrelations = strong_autocorrelations(consecutive)
    dependent = np.flatnonzero(autocorrelations)
    if not len(dependent):
        return []
    return [
        f"Each row is like the one before in {_listed(dependent, names)} (autocorrelation up to "
        f"{autocorrelations[dependent].max():.2f}). Sorting does that too, and sorted rows do no "
        "harm. If they are a time series, they are not independent, and later rows can be flagged "
        "far more often than the level says: fit a longer stretch, or screen the residuals of a "
        "time series model."
    ]


def _listed(columns: NDArray[np.intp], names: Sequence[str]) -> str:
    return listing("column", [printable(names[j]) for j in columns])
