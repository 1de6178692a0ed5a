"""Shrunk minimum covariance determinant."""

from __future__ import annotations

import attrs
import numpy as np

from icsreg.linalg import Matrix, SubsetSearch, Vector, covariance, mean_squares, nearest_squares
from icsreg_builtin import _options
from icsreg_builtin._support import Trimming, is_support
from icsreg_builtin._univariate import (
    best_window,
    sorted_columns,
    window_variances,
)
from icsreg_builtin.mcd import truncation_factor
from icsreg_builtin.smcd.wild_rows import tame_rows
from icsreg_builtin.smcd.wild_values import tame_values


@attrs.frozen(kw_only=True)
class ShrunkMcd(Trimming):
    r"""Shrunk mcd: it exists on every table of full rank, with its ties, dummies and zeros.

    .. math:: S = (1 - \rho) \, c \, S_H + \rho \, T

    Wild rows are set aside first. T is the covariance of the others, ρ is `shrinkage`, and H is
    the set of h of them for which det S is least. Their mean is the estimator's own location,
    and c makes their covariance that of a large normal sample. An imposed location replaces the
    mean in both covariances.

    Parameters
    ----------
    support : int, float or None, default 0.75
        h: a share of the rows that are not wild, or a count. None gives about half, and a share
        never gives less. The breakdown point is about 1 - `support`.
    shrinkage : float, default 0.01
        Above 1e-6 and below 1. Along a direction in which all of H is tied, the default leaves a
        tenth of the standard deviation.
    n_starts : int, optional
        The number of random starts. The default runs from 600 on small tables to 60 on large
        ones, and is less past 30 columns.
    random_state : int, Generator, RandomState or None, default 0
        The seed. None takes a fresh one.

    Notes
    -----
    Wild rows are those that a gap cuts off. The tame ones grow from the h rows of ``mcd``: a row
    joins if its distance under their ``kmat`` is at most 10. That scatter measures the outer rows
    however few they are, so a dummy's ones are no gap. Where few rows vary, a gap must be wider to
    count. No chain of rows leads farther than about 300.

    Where ``mcd`` does not exist, they grow from the rows nearest the medians, and up to about
    10,000. An affine map can change that start. It changes the result only if it hides a wild
    group from the medians, or if a row lies at the very limit.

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

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        n, p = X.shape
        if p == 1 and isinstance(X, np.ndarray):
            return self.spread(X, loc)[None], self._centre(X) if loc is None else loc
        rng = np.random.default_rng(self.random_state)
        # Its own stream, so that the search does not depend on how the tame rows were found.
        tame = tame_rows(X, self._h(n, p), np.random.default_rng(rng.integers(2**32)))
        h, weight = self._subset(tame.shape[0], p)
        target, _ = covariance(tame, loc)
        ridge = self.shrinkage / weight * target
        search = SubsetSearch(tame, loc, h, ridge=ridge, n_starts=self.n_starts, random_state=rng)
        S, loc = search.run()
        return weight * S, loc

    def spread(self, Z: Matrix, loc: Vector | None = None) -> Vector:
        tame = tame_values(Z, self._h(len(Z), 1))
        if tame.all():
            return self._tame_spread(Z, loc)
        spreads = np.empty(Z.shape[1])
        for j, kept in enumerate(tame):
            spreads[[j]] = self._tame_spread(Z[kept, j, None], None if loc is None else loc[[j]])
        return spreads

    def _tame_spread(self, Z: Matrix, loc: Vector | None) -> Vector:
        h, weight = self._subset(len(Z), 1)
        if loc is None:
            tightest = window_variances(sorted_columns(Z), h)[0].min(axis=1)
        else:
            tightest, _ = nearest_squares(Z, loc, h)
        target = mean_squares(Z, loc)
        spreads: Vector = weight * tightest + self.shrinkage * target
        return spreads

    def _centre(self, X: Matrix) -> Vector:
        x = X[tame_values(X, self._h(len(X), 1))[0], 0]
        h, _ = self._subset(len(x), 1)
        _, centre = best_window(x, h, window_variances)
        return np.array([centre])

    def _subset(self, m: int, p: int) -> tuple[int, float]:
        """The size of a subset of m tame rows, and the weight of its covariance."""
        h = min(int(self.support or 0), m) if _options.is_whole(self.support) else self._h(m, p)
        return h, (1 - self.shrinkage) * truncation_factor(h / m, p)
