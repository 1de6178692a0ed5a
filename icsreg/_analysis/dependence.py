"""Detect serial correlation between rows, since every test here assumes independent rows."""

import math

import numpy as np

from icsreg.linalg import Matrix, Vector

# The number of leading rows that are examined. It fixes an autocorrelation to two digits.
CONSECUTIVE_ROWS = 2_000
# The number of standard errors, each about 1 / √n, that an autocorrelation must exceed to count.
_STANDARD_ERRORS = 4
_TAILS = (0.05, 0.95)  # Values are clipped to these quantiles, which a few outliers do not move.
# The least lag-1 autocorrelation ρ that counts as strong. Beyond it the effective sample size for
# the mean, n (1 - ρ) / (1 + ρ), is under n / 2.
_STRONG = 1 / 3


def strong_autocorrelations(consecutive: Matrix) -> Vector:
    """Return each column's lag-1 autocorrelation where that is strong, and 0 elsewhere."""
    n, p = consecutive.shape
    if n <= _STANDARD_ERRORS**2:
        return np.zeros(p)
    low, high = np.quantile(consecutive, _TAILS, axis=0)
    with np.errstate(all="ignore"):
        Y = (consecutive.clip(low, high) - low) / (high - low)
        Y -= Y.mean(axis=0)
        autocorrelations = (Y[1:] * Y[:-1]).sum(axis=0) / (Y * Y).sum(axis=0)
    limit = max(_STRONG, _STANDARD_ERRORS / math.sqrt(n))
    return np.where(autocorrelations > limit, autocorrelations, 0)


def on_serial_scores(scores: Matrix) -> list[str]:
    """Return a note for a test on a fit, if its rows may be a time series."""
    head = np.asarray(scores[:CONSECUTIVE_ROWS])
    greatest = strong_autocorrelations(head[~np.isnan(head[:, 0])]).max()
    if not greatest:
        return []
    return [
        f"Each row is like the one before (autocorrelation up to {greatest:.2f}). Sorting does "
        "that too, and sorted rows do no harm. If they are a time series, they are not "
        "independent, and mere noise can pass for structure: use rows that lie far apart in time, "
        "or the residuals of a time series model."
    ]
