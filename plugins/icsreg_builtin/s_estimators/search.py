"""The search behind the S and constrained M-estimators.

Both minimise c · mean ρ + ½ log det S subject to mean ρ ≤ breakdown. For an S-estimator c is 0. The
search is FastS (Salibián-Barrera and Yohai 2006), with mcd's candidates and the covariance as
further starts.
"""

import attrs
import numpy as np

from icsreg.linalg import Candidates, Frame, Matrix, SubsetSearch, Vector
from icsreg_builtin import _tuning
from icsreg_builtin.s_estimators.bisquare import weights


@attrs.frozen
class Problem:
    k2: float
    breakdown: float
    c: float

    def step(self, X: Matrix, frame: Frame, *, free: bool) -> tuple[Matrix, Vector]:
        """Take one reweighting step, and return (S, loc) in `frame`.

        The size of S moves towards the larger of two values: the one at which mean ρ = breakdown,
        and the one that minimises the objective without that constraint.
        """
        p = X.shape[1]
        moments = frame.moments(X, lambda d2: weights(d2 / self.k2))
        trace = moments.second.trace()
        # This is the mean of t·w. With it, the mean of ρ = 1 - w + t·w needs no second pass.
        pull = trace / self.k2
        size = max((1 - moments.weight + pull) / self.breakdown, 6 * self.c * pull / p)
        S = moments.second * (size * p / trace)
        return S, moments.first / moments.weight if free else np.zeros(p)

    def best_candidate(self, search: SubsetSearch) -> Candidates:
        """Return the candidate of least objective, close enough to its optimum for `step`."""
        starts = search.starts()
        tight = search.concentrate(starts, keep=_tuning.S_CANDIDATES)
        search.finish(tight)  # This stage serves only to raise on an exact fit.
        small = starts.best(starts.volumes(), _tuning.S_STARTS)
        loose = self.improve(small, _tuning.S_STEPS_ON_STARTS, _tuning.S_CANDIDATES)
        everything = tight.reweighted(np.ones((1, len(tight.rows))))
        finalists = self.improve(tight + loose + everything, _tuning.S_STEPS, _tuning.S_FINALISTS)
        return self.improve(finalists, _tuning.S_LAST_STEPS, 1)

    def improve(self, trials: Candidates, steps: int, keep: int) -> Candidates:
        """Return the best `keep` after some I-steps, each at its best size."""
        trials, objectives = trials.bisquare_steps(steps, self.k2, self.breakdown, penalty=self.c)
        return trials.best(objectives, keep)
