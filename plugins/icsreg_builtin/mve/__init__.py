"""Minimum volume ellipsoid."""

import attrs
import numpy as np

from icsreg.linalg import Matrix, SubsetSearch, Vector, distance_quantile
from icsreg_builtin import _options, _tuning
from icsreg_builtin._support import REMEDY, Trimming
from icsreg_builtin._univariate import (
    best_window,
    nearest_squares,
    refuse_zero_spread,
    sorted_columns,
    window_half_lengths,
)
from icsreg_builtin.mve.search import least_volume


@attrs.frozen(kw_only=True)
class Mve(Trimming):
    """Minimum volume ellipsoid: the least with h rows at distance at most 1.

    Rousseeuw (1985). For p = 1 it is the squared half-length of the shortest half.
    """

    consistent: bool = attrs.field(default=False, validator=_options.flag)

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        n, p = X.shape
        h = self._h(n, p)
        if p > 1 or not isinstance(X, np.ndarray):
            search = SubsetSearch(
                X,
                loc,
                h,
                n_starts=self.n_starts,
                random_state=self.random_state,
                sample_size=_tuning.MVE_SAMPLE_ROWS,
                remedy=REMEDY,
            )
            S, loc = least_volume(search, free=loc is None)
            # Size it last, so that rounding in S and loc leaves none of the h rows outside.
            S *= distance_quantile(X, loc, S, (h - 1) / (n - 1)) * (1 + 1e-12)
        elif loc is None:
            square, centre = best_window(X[:, 0], h, window_half_lengths)
            S = refuse_zero_spread(np.array([square]), X, None, h, REMEDY)[None]
            loc = np.array([centre])
        else:
            return self.spread(X, loc)[None], loc
        return S * self._factor(h, n, p), loc

    def spread(self, Z: Matrix, loc: Vector | None = None) -> Vector:
        h = self._h(len(Z), 1)
        if loc is None:
            squares = window_half_lengths(sorted_columns(Z), h)[0].min(axis=1)
        else:
            squares = nearest_squares(Z, loc, h)[:, -1]
        return refuse_zero_spread(squares, Z, loc, h, REMEDY) * self._factor(h, len(Z), 1)

    def _factor(self, h: int, n: int, p: int) -> float:
        if not self.consistent:
            return 1.0
        from scipy.special import chdtri

        return 1 / float(chdtri(p, max(1 - h / n, 1 / (n + 1))))
