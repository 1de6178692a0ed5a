"""Minimum covariance determinant."""

import attrs
import numpy as np

from icsreg.linalg import Matrix, SubsetSearch, Vector
from icsreg_builtin import _options
from icsreg_builtin._support import REMEDY, Trimming
from icsreg_builtin._univariate import (
    best_window,
    nearest_squares,
    refuse_zero_spread,
    sorted_columns,
    window_variances,
)


def truncation_factor(share: float, p: int) -> float:
    """The covariance of normal data over that of its central `share`."""
    from scipy.special import chdtr, chdtri

    return share / float(chdtr(p + 2, chdtri(p, 1 - share)))


@attrs.frozen(kw_only=True)
class Mcd(Trimming):
    """Minimum covariance determinant: the covariance of the tightest h rows.

    Rousseeuw (1985), with the concentration step of Rousseeuw and Van Driessen (1999).
    """

    consistent: bool = attrs.field(default=False, validator=_options.flag)

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        n, p = X.shape
        h = self._h(n, p)
        if p > 1 or not isinstance(X, np.ndarray):
            S, loc = SubsetSearch(
                X, loc, h, n_starts=self.n_starts, random_state=self.random_state, remedy=REMEDY
            ).run()
        elif loc is None:
            variance, centre = best_window(X[:, 0], h, window_variances)
            S = refuse_zero_spread(np.array([variance]), X, None, h, REMEDY)[None]
            loc = np.array([centre])
        else:
            return self.spread(X, loc)[None], loc
        return S * self._factor(h / n, p), loc

    def spread(self, Z: Matrix, loc: Vector | None = None) -> Vector:
        h = self._h(len(Z), 1)
        if loc is None:
            variances = window_variances(sorted_columns(Z), h)[0].min(axis=1)
        else:
            variances = nearest_squares(Z, loc, h).mean(axis=1)
        return refuse_zero_spread(variances, Z, loc, h, REMEDY) * self._factor(h / len(Z), 1)

    def _factor(self, share: float, p: int) -> float:
        return truncation_factor(share, p) if self.consistent else 1.0
