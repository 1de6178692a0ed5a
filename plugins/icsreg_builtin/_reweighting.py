"""The reweighting step: the mean and covariance of the rows that a first fit does not flag."""

from typing import NamedTuple

import numpy as np

from icsreg.linalg import Frame, Matrix, Rows, Vector, covariance, filter_rows

_ROUNDING = 1e-9  # Rows that tie with the cutoff are kept, however their distances are rounded.


class Kept(NamedTuple):
    """The rows within a cutoff. Their moments are in the frame of the first fit."""

    size: int
    covariance: Matrix  # Its divisor is `size`.
    centre: Vector


def _cutoff(X: Rows, quantile: float) -> float:
    from scipy.special import chdtri

    return float(chdtri(X.shape[1], 1 - quantile))


def within_quantile(X: Rows, frame: Frame, quantile: float, *, is_free: bool) -> Kept:
    """Keep the rows whose squared distance in `frame` is within this quantile of χ²."""
    return within_cutoff(X, frame, _cutoff(X, quantile), is_free=is_free)


def mean_within_quantile(X: Rows, frame: Frame, quantile: float) -> Vector:
    """Return the mean of the same rows as `within_quantile` keeps, taken in the columns of X."""
    cutoff = _cutoff(X, quantile)
    kept = filter_rows(
        X, lambda block: (frame.columns(block) ** 2).sum(axis=0) <= cutoff, copy=False
    )
    return covariance(kept)[1]


def within_cutoff(X: Rows, frame: Frame, cutoff: float, *, is_free: bool) -> Kept:
    """Keep the rows whose squared distance in `frame` is at most the cutoff."""
    n, p = X.shape
    cutoff *= 1 + _ROUNDING
    moments = frame.moments(X, lambda d2: (d2 <= cutoff).astype(float))
    centre = moments.first / moments.weight if is_free else np.zeros(p)
    S = moments.second / moments.weight - np.outer(centre, centre)
    return Kept(round(moments.weight * n), S, centre)
