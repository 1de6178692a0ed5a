"""S, MM and constrained M-estimators with Tukey's bisquare, all consistent at the normal."""

from __future__ import annotations

import functools
import math
from typing import ClassVar

import attrs
import numpy as np

from icsreg import ExactFitError
from icsreg.linalg import Candidates, Frame, Matrix, SubsetSearch, Vector, fixed_point
from icsreg_builtin import _options, _tuning
from icsreg_builtin._advice import USE_SMCD
from icsreg_builtin._support import Searching
from icsreg_builtin.s_estimators import bisquare
from icsreg_builtin.s_estimators.search import Problem
from icsreg_builtin.s_estimators.univariate import solve_columns


@attrs.frozen(kw_only=True)
class _Bisquare(Searching):
    breakdown: float = attrs.field(
        default=0.5,
        validator=_options.must_be(
            "from 0.01 to 0.5", lambda v: _options.is_real(v) and 0.01 <= v <= 0.5
        ),
    )
    max_iter: int = attrs.field(default=500, validator=_options.count)

    chunked: ClassVar[bool] = True
    consistent_at_normal: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, centre = self._frame(X, loc).estimate()
        return S, centre if loc is None else loc

    def spread(self, Z: Matrix, loc: Vector | None = None) -> Vector:
        return solve_columns(self._problem(1), Z, loc, self._too_many(len(Z), 1), self.max_iter)[0]

    def _problem(self, p: int) -> Problem:
        return Problem(bisquare.cutoff_for_breakdown(p, self.breakdown), self.breakdown, 0)

    def _frame(self, X: Matrix, loc: Vector | None) -> Frame:
        return self._solve(X, loc)[0]

    def _solve(self, X: Matrix, loc: Vector | None) -> tuple[Frame, Candidates | None]:
        """Return the estimate's frame and, if the search held all rows, its candidate."""
        n, p = X.shape
        problem = self._problem(p)
        h = self._too_many(n, p)
        if p == 1 and isinstance(X, np.ndarray):
            spread, centre = solve_columns(problem, X, loc, h, self.max_iter)
            return Frame.of(spread[None], centre), None
        search = SubsetSearch(
            X, loc, h, n_starts=self.n_starts, random_state=self.random_state, remedy=USE_SMCD
        )
        best = problem.best_candidate(search)
        holds_all_rows = best.n == n
        if holds_all_rows:  # A candidate's steps cost far less than those of `fixed_point`.
            best = problem.improve(best, self._settling_steps(), 1)
        step = functools.partial(problem.step, X, free=loc is None)
        frame = fixed_point(step, Frame.of(*best.estimate()), max_iter=self.max_iter)
        return frame, best if holds_all_rows else None

    def _settling_steps(self) -> int:
        return min(self.max_iter, _tuning.S_MOST_SETTLING_STEPS)

    def _too_many(self, n: int, p: int) -> int:
        """The number of rows on a hyperplane at which the estimator ceases to exist."""
        h = math.ceil(round(n * (1 - self.breakdown), 6))
        if h <= p:
            raise ExactFitError(
                f"Any {p} rows lie on a hyperplane, so {n} rows are too few: it needs at least "
                f"{math.floor(p / (1 - self.breakdown)) + 1}. Add rows, or lower breakdown."
            )
        return h


@attrs.frozen(kw_only=True)
class SEstimator(_Bisquare):
    r"""S-estimator: the least determinant at which the mean bisquare loss is `breakdown`.

    .. math:: \min \det S \quad \text{with} \quad \frac1n \sum_i \rho(d_i^2 / k^2) = b

    The loss is ρ(t) = 1 - (1 - t)³ up to t = 1 and 1 beyond, and d² is a row's squared distance.
    Here b is `breakdown`, and k makes S the covariance of a large normal sample.

    Parameters
    ----------
    breakdown : float, default 0.5
        The breakdown point, from 0.01 to 0.5.
    n_starts : int, optional
        The number of random starts. The default runs from 600 on small tables to 60 on large
        ones, and is less past 30 columns.
    random_state : int, Generator, RandomState or None, default 0
        The seed. None takes a fresh one.
    max_iter : int, default 500
        The limit on steps. Reaching it gives a `ConvergenceWarning`.

    Raises
    ------
    ExactFitError
        If a share 1 - `breakdown` of the rows lies on a hyperplane.

    References
    ----------
    Davies (1987), Lopuhaä (1989).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((1_000, 2))
    >>> X[:200] += 50
    >>> print(abs(icsreg.scatter(X, "s")[1]).max() < 0.2)
    True
    """


@attrs.frozen(kw_only=True)
class _Efficient(_Bisquare):
    efficiency: float = attrs.field(default=0.95, validator=_options.between(0, 1))

    def _cutoff(self, p: int) -> float:
        return bisquare.cutoff_for_efficiency(p, self.efficiency, self.breakdown)


@attrs.frozen(kw_only=True)
class MMEstimator(_Efficient):
    r"""MM-estimator: the S-estimator's size, with a more efficient shape and location.

    .. math:: \min \sum_i \rho(d_i^2 / k^2) \quad \text{with} \quad \det S = \det S_0

    The loss is ρ(t) = 1 - (1 - t)³ up to t = 1 and 1 beyond, and d² is a row's squared distance.
    The search starts from S₀, the estimate of ``s``.

    Parameters
    ----------
    efficiency : float, default 0.95
        The location's efficiency on normal data. It sets k, but never below the k of ``s``.
    breakdown : float, default 0.5
        The breakdown point, from 0.01 to 0.5.
    n_starts : int, optional
        The number of random starts. The default runs from 600 on small tables to 60 on large
        ones, and is less past 30 columns.
    random_state : int, Generator, RandomState or None, default 0
        The seed. None takes a fresh one.
    max_iter : int, default 500
        The limit on steps. Reaching it gives a `ConvergenceWarning`.

    Raises
    ------
    ExactFitError
        If a share 1 - `breakdown` of the rows lies on a hyperplane.

    References
    ----------
    Tatsuoka and Tyler (2000).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((1_000, 2))
    >>> X[:200] += 50
    >>> print(abs(icsreg.scatter(X, "mm")[1]).max() < 0.2)
    True
    """

    def _frame(self, X: Matrix, loc: Vector | None) -> Frame:
        p = X.shape[1]
        s_frame, candidate = self._solve(X, loc)
        wider = Problem(self._cutoff(p), self.breakdown, 0)
        start = s_frame
        if candidate is not None:
            settled, _ = candidate.bisquare_steps(self._settling_steps(), wider.k2, None)
            start = Frame.of(*settled.estimate())

        def step(frame: Frame) -> tuple[Matrix, Vector]:
            S, centre = wider.step(X, frame, free=loc is None)
            to_s_frame = s_frame.whiten @ frame.unwhiten
            drift = np.linalg.slogdet(to_s_frame @ S @ to_s_frame.T)[1]
            return S * np.exp(-drift / p), centre

        return fixed_point(step, start, max_iter=self.max_iter)


@attrs.frozen(kw_only=True)
class ConstrainedM(_Efficient):
    r"""Constrained M-estimator: a bisquare likelihood, with the mean loss at most `breakdown`.

    .. math:: \min \; c \, \bar\rho + \tfrac12 \log \det S \quad \text{with} \quad \bar\rho \le b

    The loss is ρ(t) = 1 - (1 - t)³ up to t = 1 and 1 beyond, and d² is a row's squared distance.
    Its mean is taken at t = d² / k², and b is `breakdown`. The factor c = p / (2 E[t ρ′(t)])
    makes S the covariance of a large normal sample.

    Parameters
    ----------
    efficiency : float, default 0.95
        The location's efficiency on normal data. It sets k, but never below the k of ``s``.
    breakdown : float, default 0.5
        The breakdown point, from 0.01 to 0.5.
    n_starts : int, optional
        The number of random starts. The default runs from 600 on small tables to 60 on large
        ones, and is less past 30 columns.
    random_state : int, Generator, RandomState or None, default 0
        The seed. None takes a fresh one.
    max_iter : int, default 500
        The limit on steps. Reaching it gives a `ConvergenceWarning`.

    Raises
    ------
    ExactFitError
        If a share 1 - `breakdown` of the rows lies on a hyperplane.

    References
    ----------
    Kent and Tyler (1996).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((1_000, 2))
    >>> X[:200] += 50
    >>> print(abs(icsreg.scatter(X, "cm")[1]).max() < 0.2)
    True
    """

    def _problem(self, p: int) -> Problem:
        k2 = self._cutoff(p)
        return Problem(k2, self.breakdown, p / (2 * bisquare.normal_pull(p, k2)))
