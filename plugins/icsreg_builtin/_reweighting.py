"""The reweighting step: the mean and covariance of the rows that a first fit does not flag."""

from typing import NamedTuple

import numpy as np

from icsreg.linalg import Frame, Matrix, Rows, Vector


class Kept(NamedTuple):
    """The rows within a cutoff. Their moments are in the frame of the first fit."""

    size: int
    covariance: Matrix  # Its divisor is `size`.
    centre: Vector


def within_quantile(X: Rows, frame: Frame, quantile: float, *, is_free: bool) -> Kept:
    """Keep the rows whose squared distance in `frame` is within this quantile of χ²."""
    from scipy.special import chdtri

    n, p = X.shape
    cutoff = chdtri(p, 1 - quantile)
    moments = frame.moments(X, lambda d2: (d2 <= cutoff).astype(float))
    centre = moments.first / moments.weight if is_free else np.zeros(p)
    covariance = moments.second / moments.weight - np.outer(centre, centre)
    return Kept(round(moments.weight * n), covariance, centre)
