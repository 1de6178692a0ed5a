"""The reweighting step: the mean and covariance of the rows that a first fit does not flag."""

from typing import NamedTuple

import numpy as np

from icsreg import DataError, ExactFitError
from icsreg.linalg import (
    Frame,
    Matrix,
    Rows,
    Vector,
    covariance,
    distance_quantile,
    filter_rows,
    robust_frame,
)
from icsreg_builtin._advice import USE_SMCD
from icsreg_builtin.mcd import consistency_factor

# The relative margin on a cutoff. Rows that tie with it are kept, however they are rounded.
_ROUNDING = 1e-9
# The least variance of the kept rows, in the frame of the first fit, that has enough digits to use.
_LEAST_VARIANCE = 1e-9


class Kept(NamedTuple):
    """The rows within a cutoff. Their moments are in the frame of the first fit."""

    size: int
    covariance: Matrix  # Its divisor is `size`.
    centre: Vector


def chi_squared_cutoff(X: Rows, quantile: float) -> float:
    """Return this quantile of the squared distances of normal rows with the width of X."""
    from scipy.special import chdtri

    return float(chdtri(X.shape[1], 1 - quantile))


def rows_within(X: Rows, frame: Frame, cutoff: float) -> Rows:
    """Return the rows whose squared distance in `frame` is at most the cutoff."""
    cutoff *= 1 + _ROUNDING
    return filter_rows(
        X, lambda block: (frame.columns(block) ** 2).sum(axis=0) <= cutoff, copy=False
    )


def moments_within(X: Rows, frame: Frame, cutoff: float, *, is_free: bool) -> Kept:
    """Return the moments of the same rows as `rows_within` gives, without copying them."""
    n, p = X.shape
    cutoff *= 1 + _ROUNDING
    moments = frame.moments(X, lambda d2: (d2 <= cutoff).astype(float))
    if not moments.weight:
        return Kept(0, np.zeros((p, p)), np.zeros(p))
    centre = moments.first / moments.weight if is_free else np.zeros(p)
    S = moments.second / moments.weight - np.outer(centre, centre)
    return Kept(round(moments.weight * n), S, centre)


def reweight(
    X: Rows, loc: Vector | None, first: tuple[Matrix, Vector], quantile: float, *, fewest: int
) -> tuple[Matrix, Vector]:
    """Estimate anew from the rows within a quantile of χ², or else from the `fewest` nearest."""
    n, p = X.shape
    frame = Frame.of(*first)
    cutoff = chi_squared_cutoff(X, quantile)
    kept = moments_within(X, frame, cutoff, is_free=loc is None)
    if kept.size < fewest:
        # If many rows collapse inwards, the first fit is so small that it could keep only those.
        cutoff = distance_quantile(X, first[1], first[0], min((fewest - 0.5) / (n - 1), 1))
        kept = moments_within(X, frame, cutoff, is_free=loc is None)
    variances, axes = np.linalg.eigh(kept.covariance)
    is_thin = variances < _LEAST_VARIANCE
    if is_thin.any():
        # Either the rows are flat, or outliers have made the first fit far wider than they are.
        rows = rows_within(X, frame, cutoff)
        try:
            robust_frame(rows)
        except DataError:
            raise ExactFitError(
                f"The {kept.size:,} of {n:,} rows that reweighting keeps lie on one hyperplane. "
                f"{USE_SMCD}",
                normals=axes[:, is_thin].T @ frame.whiten,
            ) from None
        S, centre = covariance(rows, loc)
    else:
        S, centre = frame.refine(kept.covariance, kept.centre).estimate()
    factor = consistency_factor(quantile, p) * kept.size / (kept.size - 1)
    return factor * S, centre if loc is None else loc
