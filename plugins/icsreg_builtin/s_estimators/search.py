"""The search behind the S and constrained M-estimators.

Both minimise c · mean ρ + ½ log det S subject to mean ρ ≤ breakdown; for S, c is 0.
"""

import attrs
import numpy as np

from icsreg.linalg import Candidates, Frame, Matrix, SubsetSearch, Vector, kth_least
from icsreg_builtin import _tuning
from icsreg_builtin.s_estimators.bisquare import weights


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
        return size * shape, moments.first / moments.weight if free else np.zeros(p)

    def start(self, search: SubsetSearch) -> Frame:
        """The frame of the best candidate, close enough for `step` to finish."""
        starts = search.starts()
        tight = search.concentrate(starts, keep=_tuning.S_CANDIDATES)
        search.finish(tight)  # only to raise on an exact fit
        small = starts.best(starts.volumes(), _tuning.S_STARTS)
        loose = self._improve(small, _tuning.S_STEPS_ON_STARTS, _tuning.S_CANDIDATES)
        everything = tight.reweighted(np.ones((1, len(tight.rows))))
        finalists = self._improve(tight + loose + everything, _tuning.S_STEPS, _tuning.S_FINALISTS)
        return Frame.of(*self._improve(finalists, _tuning.S_LAST_STEPS, 1).estimate())

    def _improve(self, trials: Candidates, steps: int, keep: int) -> Candidates:
        """The best `keep` after some reweighting steps, each at its best size."""
        p = trials.rows.shape[1]
        least = None
        for step in range(steps + 1):
            if not (regular := trials.logdets() < np.inf).all():
                trials = trials[regular]
                least = None
            if not len(trials):
                return trials
            t = np.maximum(trials.distances(), 0) / self.k2
            # Only the last sizes rank the trials. From the second step, they hardly change.
            tolerance = _tuning.ROUGH_SIZE_TOLERANCE if step < steps else _tuning.SIZE_TOLERANCE
            least = self.least_sizes(t, trials.n, trials.h, least if step > 1 else None, tolerance)
            sizes, penalties = self.best_sizes(t, trials.n, least, p)
            if step < steps:
                trials = trials.reweighted(weights(t / sizes))
        return trials.resized(sizes[:, 0]).best(trials.logdets() / 2 + penalties, keep)

    def least_sizes(
        self,
        t: Matrix,
        n: int,
        h: int,
        guess: Matrix | None = None,
        tolerance: float = _tuning.SIZE_TOLERANCE,
    ) -> Matrix:
        """For each row of t, as a column, the divisor at which the constraint just holds."""
        sizes = guess
        if sizes is None:
            sizes = _tuning.FIRST_SIZE_FACTOR * kth_least(t, h)[:, None] + 1e-300
        for _ in range(_tuning.MOST_SIZE_STEPS):
            rho, slope = _mean_rho(t / sizes, n)
            move = (rho - self.breakdown) / (slope + 1e-12)
            move = move.clip(-_tuning.LONGEST_SIZE_STEP, _tuning.LONGEST_SIZE_STEP)
            sizes = sizes * np.exp(move)
            if np.abs(move).max() < tolerance:
                break
        return sizes

    def best_sizes(self, t: Matrix, n: int, least: Matrix, p: int) -> tuple[Matrix, Vector]:
        """The best divisor of each row of t, from its `least` on, and its part of the objective."""
        if not self.c:
            return least, p / 2 * np.log(least[:, 0])
        # Above the least size that the constraint allows, the objective can have several dips.
        trials = least * _tuning.CM_SIZE_RATIO ** np.arange(_tuning.CM_SIZES)
        losses = np.hstack([_mean_rho(t / size[:, None], n)[0] for size in trials.T])
        penalties = p / 2 * np.log(trials) + self.c * losses
        best = np.arange(len(t)), penalties.argmin(axis=1)
        return trials[best][:, None], penalties[best]


def _mean_rho(t: Matrix, n: int) -> tuple[Matrix, Matrix]:
    """The means of ρ and of t·ρ′ over n rows, of which any that t lacks are far away."""
    rest = np.maximum(1 - t, 0)
    squares = rest * rest
    cubes = np.vecdot(squares, rest)[:, None]
    return 1 - cubes / n, 3 * (squares.sum(axis=1, keepdims=True) - cubes) / n
