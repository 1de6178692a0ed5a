"""Reweighted minimum covariance determinant."""

import attrs
import numpy as np

from icsreg import ExactFitError
from icsreg.linalg import Frame, Matrix, Vector
from icsreg_builtin import _options
from icsreg_builtin._support import Trimming
from icsreg_builtin.mcd import Mcd, truncation_factor


@attrs.frozen(kw_only=True)
class ReweightedMcd(Trimming):
    """Reweighted mcd: the covariance of the rows that mcd does not flag, for normal data.

    Rousseeuw and Van Driessen (1999). Rows beyond a chi-squared `quantile` are dropped.
    """

    quantile: float = attrs.field(default=0.975, validator=_options.between(0.5, 1))

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        from scipy.special import chdtri

        n, p = X.shape
        raw = Mcd(
            support=self.support,
            n_starts=self.n_starts,
            random_state=self.random_state,
            consistent=True,
        )
        frame = Frame.of(*raw.scatter(X, loc))
        cutoff = chdtri(p, 1 - self.quantile)
        moments = frame.moments(X, lambda d2: (d2 <= cutoff).astype(float))
        kept = round(moments.weight * n)
        centre = moments.first / moments.weight if loc is None else np.zeros(p)
        S = moments.second / moments.weight - np.outer(centre, centre)
        values, axes = np.linalg.eigh(S)
        if values[0] < 1e-9:
            raise ExactFitError(
                f"The {kept:,} of {n:,} rows that reweighting keeps lie on one hyperplane. Raise "
                "support or quantile.",
                normals=axes[:, values < 1e-9].T @ frame.whiten,
            )
        S, centre = frame.refine(S * kept / (kept - 1), centre).estimate()
        return S * truncation_factor(self.quantile, p), centre if loc is None else loc
