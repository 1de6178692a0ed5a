"""The search behind the S and constrained M-estimators.

Both minimise c · mean ρ + ½ log det S subject to mean ρ ≤ breakdown; for S, c is 0.
"""

import attrs
import numpy as np

from icsreg.linalg import Frame, Matrix, Vector
from icsreg_builtin._bisquare import weights
from icsreg_builtin._determinant import finish
from icsreg_builtin._pool import Pool, invert, kth_least, leaders
from icsreg_builtin._search import Search, require_candidates

REMEDY = "Lower breakdown, or drop"


@attrs.frozen
class Problem:
    k2: float
    breakdown: float
    c: float

    def step(self, X: Matrix, frame: Frame, *, free: bool) -> tuple[Matrix, Vector]:
        """Reweight the shape, and grow or shrink it to the constraint or to the free optimum."""
        p = X.shape[1]
        moments = frame.moments(X, lambda d2: weights(d2 / self.k2))
        pull = np.trace(moments.second) / self.k2  # the mean of t·w, and ρ = 1 - w + t·w
        size = max((1 - moments.weight + pull) / self.breakdown, 6 * self.c * pull / p)
        shape = moments.second * (p / np.trace(moments.second))
        return size * shape, moments.first / moments.weight * free

    def start(self, search: Search, n_starts: int | None) -> Frame:
        """The frame of the best candidate, close enough for `step` to finish."""
        first, starts = search.first_candidates(n_starts)
        pool, tight = search.narrow(first, starts, 10)
        finish(search, pool, require_candidates(tight), 1)  # only to raise on an exact fit
        loose = self._improve(first, starts, 2, 10)
        everything = pool.sums(np.ones((1, pool.size))) / pool.size
        moments = self._improve(pool, np.concatenate([tight, loose, everything]), 5, 5)
        return search.frame_of(require_candidates(self._improve(pool, moments, 15, 1))[0])

    def _improve(self, pool: Pool, moments: Matrix, steps: int, keep: int) -> Matrix:
        """The best `keep` after some reweighting steps, each at its best size."""
        for step in range(steps + 1):
            inverses, logdets = invert(moments)
            moments, inverses, logdets = (
                each[logdets < np.inf] for each in (moments, inverses, logdets)
            )
            if not len(moments):
                return moments
            t = np.maximum(pool.distances(inverses) - pool.free, 0) / self.k2
            sizes, penalties = self.best_sizes(t, pool.size + pool.wild, pool.h, pool.p)
            if step < steps:
                w = weights(t / sizes)
                moments = pool.sums(w / w.sum(axis=1, keepdims=True))
        best = leaders(logdets / 2 + penalties, keep)
        return pool.resized(moments[best], sizes[best])

    def least_sizes(self, t: Matrix, n: int, h: int) -> Matrix:
        """For each row of t, as a column, the divisor at which the constraint just holds."""
        sizes = 4 * kth_least(t, h) + 1e-300
        for _ in range(30):
            rho, slope = _mean_rho(t / sizes, n)
            move = np.clip((rho - self.breakdown) / (slope + 1e-12), -0.7, 0.7)
            sizes = sizes * np.exp(move)
            if np.abs(move).max() < 1e-4:  # Newton's step just taken squares this error
                break
        return sizes

    def best_sizes(self, t: Matrix, n: int, h: int, p: int) -> tuple[Matrix, Vector]:
        """The best divisor of each row of t, and its part of the objective."""
        # Above the least size that the constraint allows, the objective can have several dips.
        trials = self.least_sizes(t, n, h) * 1.5 ** np.arange(13 if self.c else 1)
        penalties = p / 2 * np.log(trials)
        if self.c:
            penalties += self.c * np.hstack(
                [_mean_rho(t / size[:, None], n)[0] for size in trials.T]
            )
        best = np.arange(len(t)), penalties.argmin(axis=1)
        return trials[best][:, None], penalties[best]


def _mean_rho(t: Matrix, n: int) -> tuple[Matrix, Matrix]:
    """The means of ρ and of t·ρ′ over n rows, of which any that t lacks are far away."""
    rest = np.maximum(1 - t, 0)
    squares = rest * rest
    cubes = np.vecdot(squares, rest)[:, None]
    return 1 - cubes / n, 3 * (squares.sum(axis=1, keepdims=True) - cubes) / n
