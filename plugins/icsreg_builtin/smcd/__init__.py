"""The shrunk minimum covariance determinant, which is the default of `icsreg.screen`.

It is the regularised mcd of Boudt, Rousseeuw, Vanduffel and Verdonck (2020), with three changes.
The gap rule and `peeling` first set outliers aside. The target is then the covariance of the other
rows, so the estimate stays affine equivariant. A reweighting step makes it efficient.
"""

from __future__ import annotations

import functools
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg import DataError
from icsreg.linalg import (
    Frame,
    Matrix,
    Rows,
    SubsetSearch,
    Vector,
    covariance,
    filter_rows,
    gap_bounds,
    gap_rule,
    mean_squares,
    nearest_squares,
    robust_frame,
)
from icsreg_builtin import _options
from icsreg_builtin._reweighting import chi_squared_cutoff, moments_within, rows_within
from icsreg_builtin._support import Trimming, is_support
from icsreg_builtin._tuning import (
    LEAST_SPANNING_SPREAD,
    PEELING_REACH,
    PEELING_RIDGE,
    SMCD_MOST_SET_ASIDE,
    SMCD_QUANTILE,
    SMCD_STARTS,
    VERY_THIN,
)
from icsreg_builtin._univariate import best_window, window_variances
from icsreg_builtin.mcd import consistency_factor
from icsreg_builtin.smcd.peeling import peeled

_Test = Callable[[Matrix], NDArray[np.bool_]]


class _RawFit(NamedTuple):
    """The estimate before reweighting, and the target that it was shrunk towards."""

    S: Matrix
    loc: Vector
    target: Matrix


def _if_spanning(X: Rows, keep: _Test, base: Frame) -> Rows:
    """Return the rows that pass the test, or X itself if those would not span all columns.

    A direction counts as spanned if the rows spread beyond rounding in the robust frame `base`.
    """
    rows = filter_rows(X, keep, copy=False)
    try:
        frame = robust_frame(rows)
    except DataError:
        return X
    least_spread = np.linalg.svd(base.whiten @ frame.unwhiten, compute_uv=False)[-1]
    return rows if least_spread > LEAST_SPANNING_SPREAD else X


@functools.cache
def _calibration_table() -> Any:
    """Read the table that tests/benchmarks/tabulate_smcd.py makes."""
    return json.loads(Path(__file__).with_name("calibration.json").read_bytes())


@attrs.frozen(kw_only=True)
class ShrunkMcd(Trimming):
    r"""Shrunk mcd: it exists on every table of full rank, with its ties, dummies and zeros.

    .. math:: S = (1 - \rho) \, c \, S_H + \rho \, T

    Gross outliers are set aside first: those that `icsreg.linalg.gap_rule` cuts off, and those that
    lie far out along an axis where the tightest rows are much thinner than all rows. T is the
    covariance of the other rows, ρ is `shrinkage`, and H is the set of h of them for which det S is
    least. Reweighting then replaces H by the rows within the 0.99 quantile of χ² under that S.

    The mean of H is the estimator's own location, and c makes its covariance that of a large normal
    sample. An imposed location replaces the mean in both covariances.

    Parameters
    ----------
    support : int, float or None, default 0.75
        h: a share of the rows that remain, or a count. None gives about half, and a share never
        gives less. The breakdown point is 1 - `support`, for outliers of any sizes.
    shrinkage : float, default 0.01
        Above 1e-6 and below 1. Along a direction in which all of H is tied, the default leaves a
        tenth of the standard deviation.
    reweight : bool, default True
        With False, H stays the tightest subset, which is far less efficient. About an imposed
        location it always does: reweighting would take in both of the groups that ICS and PP seek.
    n_starts : int, optional
        The number of random starts. The default is 20.
    random_state : int, Generator, RandomState or None, default 0
        The seed. None takes a fresh one.

    Notes
    -----
    With many columns, the subset of least determinant can include a tight group of outliers. The
    gap rule finds such a group, and up to about 40% of the rows in all.

    About an imposed location, the gap rule cuts off at most n - h rows. A larger group stays, since
    it is the cluster that ICS and PP with a common location look for.

    Where most of a column is one value, only its other values show its scale. Errors in that column
    itself, or in the rows that have those values, must be fewer than the sound ones among them.

    References
    ----------
    The objective is that of Boudt, Rousseeuw, Vanduffel and Verdonck (2020), with an affine
    equivariant target in place of their diagonal one.

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((1_000, 2))
    >>> X[:, 1] = X[:, 1] > 1.5  # a dummy, on which mcd does not exist
    >>> X[:200, 0] = 9.97e36  # a fill value
    >>> S, loc = icsreg.scatter(X, "smcd")
    >>> print(0.5 < S[0, 0] < 2, S[1, 1] > 0)
    True True
    """

    support: int | float | None = attrs.field(default=0.75, validator=is_support)
    shrinkage: float = attrs.field(default=0.01, validator=_options.between(1e-6, 1))
    reweight: bool = attrs.field(default=True, validator=_options.flag)

    consistent_at_normal: ClassVar[bool] = True

    @property
    def calibration(self) -> Any:
        """The simulations that `screen` needs. They hold only for the default options."""
        return _calibration_table() if self == ShrunkMcd() else None

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        is_ordinary = self._gap_rule(X, self._most_set_aside(X.shape, loc))
        bulk = filter_rows(X, is_ordinary, copy=False)
        fit = self._fit_unless_thin(bulk, loc)
        is_thin = fit is None
        if fit is None:
            bulk = self._peeled(X, is_ordinary, loc)
            fit = self._raw_fit(bulk, loc)
        S, centre, target = fit
        if loc is not None or not self.reweight:
            return S, centre
        frame = Frame.of(S, centre)
        cutoff = chi_squared_cutoff(bulk, SMCD_QUANTILE)
        kept = moments_within(bulk, frame, cutoff, is_free=True)
        weight = (1 - self.shrinkage) * consistency_factor(SMCD_QUANTILE, len(S))
        ridge = self.shrinkage * frame.whiten @ target @ frame.whiten.T
        reweighted, mean = frame.refine(weight * kept.covariance + ridge, kept.centre).estimate()
        if is_thin:
            # Fill values that alone break a total stay in T, and a mean in its frame has no digits.
            _, mean = covariance(rows_within(bulk, frame, cutoff))
        return reweighted, mean

    def spread(self, Z: Matrix, loc: Vector | None = None) -> Vector:
        n, k = Z.shape
        spreads, is_done = np.empty(k), np.zeros(k, bool)
        if loc is not None:
            # The usual column has no gap and is not thin. All of those are done at once.
            h, weight = self._subset(n, 1)
            targets = mean_squares(Z, loc)
            spreads = weight * nearest_squares(Z, loc, h)[0] + self.shrinkage * targets
            _, high = gap_bounds(Z, max_share=self._most_set_aside((n, 1), loc))
            is_done = np.isinf(high) & self._needs_no_peeling(spreads / targets)
        for j in np.flatnonzero(~is_done):
            spreads[j] = self.scatter(Z[:, [j]], None if loc is None else loc[[j]])[0].item()
        return spreads

    def _gap_rule(self, X: Rows, max_share: float) -> _Test:
        if X.shape[1] > 1 or not isinstance(X, np.ndarray):
            return gap_rule(X, max_share=max_share, random_state=self.random_state)
        low, high = gap_bounds(X, max_share=max_share)
        return lambda block: (low <= block[:, 0]) & (block[:, 0] <= high)

    def _peeled(self, X: Rows, is_ordinary: _Test, loc: Vector | None) -> Rows:
        """Peel, apply the gap rule anew, and then peel what a group had hidden.

        A large error among the ones of a dummy can make the gap rule cut off all the other ones.
        So its first verdict stands only for rows that are too far out to compute with.
        """
        base = robust_frame(X)
        # All of the steps together leave as many rows as the gap rule alone must.
        fewest = math.ceil(X.shape[0] * (1 - SMCD_MOST_SET_ASIDE))

        def is_within_reach(block: Matrix) -> NDArray[np.bool_]:
            is_near: NDArray[np.bool_] = np.abs(base.columns(block)).max(axis=0) < PEELING_REACH
            return is_near | is_ordinary(block)

        def peel(rows: Rows) -> Rows:
            h, _ = self._subset(*rows.shape)
            return peeled(rows, base, min(max(h, fewest), rows.shape[0]), self.random_state)

        rows = peel(_if_spanning(X, is_within_reach, base))
        spare = min(max(1 - fewest / rows.shape[0], 0), self._most_set_aside(rows.shape, loc))
        keep = is_ordinary if rows is X else self._gap_rule(rows, spare)
        bulk = _if_spanning(rows, keep, base)
        return rows if bulk is rows else peel(bulk)

    def _most_set_aside(self, shape: tuple[int, ...], loc: Vector | None) -> float:
        n, p = shape
        left_out = 1 - self._h(n, p) / n
        return SMCD_MOST_SET_ASIDE if loc is None else min(left_out, SMCD_MOST_SET_ASIDE)

    def _fit_unless_thin(self, bulk: Rows, loc: Vector | None) -> _RawFit | None:
        """Return the raw fit if that shows no need for peeling, as on most tables."""
        try:
            robust_frame(bulk)
            fit = self._raw_fit(bulk, loc)
            whiten = Frame.of(fit.target, fit.loc).whiten
        except DataError:  # The bulk is flat, or errors make its covariance singular in float64.
            return None
        variances = np.asarray(np.linalg.eigvalsh(whiten @ fit.S @ whiten.T), float)
        return fit if self._needs_no_peeling(variances).all() else None

    def _needs_no_peeling(self, variances: Vector) -> NDArray[np.bool_]:
        """Judge variances of S, as shares of the target's. A heavy ridge can hide a thin axis."""
        of_subset = (variances - self.shrinkage) / (1 - self.shrinkage)
        return (of_subset >= VERY_THIN) & (self.shrinkage <= PEELING_RIDGE)

    def _raw_fit(self, bulk: Rows, loc: Vector | None) -> _RawFit:
        """Find the subset for which S has the least determinant. One column needs no search."""
        h, weight = self._subset(*bulk.shape)
        target, _ = covariance(bulk, loc)
        ridge = self.shrinkage / weight * target
        if bulk.shape[1] > 1 or not isinstance(bulk, np.ndarray):
            starts = self.n_starts or SMCD_STARTS
            S, loc = SubsetSearch(
                bulk, loc, h, ridge=ridge, n_starts=starts, random_state=self.random_state
            ).run()
        elif loc is None:
            variance, centre = best_window(bulk[:, 0], h, window_variances)
            S, loc = variance + ridge, np.array([centre])
        else:
            S = nearest_squares(bulk, loc, h)[0] + ridge
        return _RawFit(weight * S, loc, target)

    def _subset(self, m: int, p: int) -> tuple[int, float]:
        """Return the size of a subset of m remaining rows, and the weight of its covariance."""
        h = min(int(self.support or 0), m) if _options.is_whole(self.support) else self._h(m, p)
        return h, (1 - self.shrinkage) * consistency_factor(h / m, p)
