"""Notice rows that are like their neighbours, since every test here takes them as independent."""

import math

import numpy as np

from icsreg.linalg import Matrix, Vector

CONSECUTIVE_ROWS = 2_000  # This number of rows fixes an autocorrelation to two digits.
# An autocorrelation has a standard error of about 1 / √n. To count, it must exceed this many.
_STANDARD_ERRORS = 4
_TAILS = (0.05, 0.95)  # Values are clipped to these quantiles, which a few outliers do not move.
# Beyond this lag-1 autocorrelation, the rows fix the mean less well than half as many would.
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
