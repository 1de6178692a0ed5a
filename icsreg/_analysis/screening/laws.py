"""The laws that turn a squared distance into a p-value, and back.

Where a scatter matrix is Wishart, a new normal row's distance is a scaled F. So is the distance of
a row from an elliptical t. Both laws here are built on that family.
"""

import math
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from icsreg.linalg import Matrix, Vector

_MOST_DF = 1e7  # The upper bound on the degrees of freedom. There the F law is in practice the χ².
# The number of points in each of the two grids of `ScaledF.through`. They find the degrees of
# freedom to about five digits.
_GRID_POINTS = 40
_TINY = 1e-300  # It stands for 0 under a logarithm.


def interpolated(x: ArrayLike, xs: Vector, ys: Vector) -> Vector:
    """Evaluate the rising function through the positive points (xs, ys).

    Between the points it is linear on logarithmic scales, and beyond them it is proportional to x.
    """
    log_x = np.log(np.maximum(x, _TINY))
    with np.errstate(over="ignore"):
        y: Vector = np.asarray(x, float) * np.exp(np.interp(log_x, np.log(xs), np.log(ys / xs)))
    return y


@attrs.frozen
class ScaledF:
    """The law of scale · χ²ₚ / (χ²_df / df)."""

    p: int
    df: float
    scale: float = 1.0

    @classmethod
    def through(cls, p: int, distances: Vector, p_values: Vector, *, least_df: float) -> Self:
        """Fit df and scale to two quantiles. If no df fits both, match only the greater one."""
        # The ratio of the quantiles falls as df grows. Two grids find it as exactly as is of use,
        # and spare a first call the import of scipy.optimize.
        low, high = np.log([least_df, _MOST_DF])
        wanted = np.log(distances[1]) - np.log(max(distances[0], _TINY))
        for _ in range(2):
            log_dfs = np.linspace(low, high, _GRID_POINTS)
            quantiles = _f_quantiles(p, np.exp(log_dfs), p_values[:, None])
            spreads = np.log(quantiles[1] / quantiles[0])
            after = np.clip(np.searchsorted(-spreads, -wanted), 1, _GRID_POINTS - 1)
            low, high = log_dfs[[after - 1, after]]
        df = math.exp(np.interp(-wanted, -spreads, log_dfs))
        return cls(p, df, float(distances[1] / cls(p, df).distances(p_values[1])))

    def p_values(self, d2: ArrayLike) -> Vector:
        from scipy.special import fdtrc

        with np.errstate(over="ignore"):
            return np.asarray(fdtrc(self.p, self.df, np.divide(d2, self.scale * self.p)), float)

    def distances(self, p_values: ArrayLike) -> Vector:
        with np.errstate(over="ignore"):
            return self.scale * _f_quantiles(self.p, self.df, np.asarray(p_values, float))


def _f_quantiles(p: int, df: Vector | float, p_values: Vector) -> Vector:
    """The upper quantiles of χ²ₚ / (χ²_df / df)."""
    from scipy.special import betaincinv, betaln

    a, b = df / 2, p / 2
    with np.errstate(divide="ignore", over="ignore"):
        x = betaincinv(a, b, p_values)
        if np.isnan(x).any():
            # SciPy gives up far out in some tails. There the beta law is xᵃ / (a B(a, b)).
            x = np.where(np.isnan(x), np.exp((np.log(p_values * a) + betaln(a, b)) / a), x)
        return np.asarray(df * (1 / x - 1), float)


@attrs.frozen(eq=False)
class NormalLaw:
    """The law of a new normal row's squared distance: simulated quantiles, and past them `tail`."""

    quantiles: Vector
    levels: Vector  # The p-value of each quantile.
    tail: ScaledF

    def p_values(self, d2: Vector, k: int) -> Vector:
        """Compute the p-values of rows that were seen in k of the p dimensions."""
        p, df, scale = attrs.astuple(self.tail)
        if k < p:
            # A block of a Wishart matrix gains a degree of freedom for each column left out.
            block = ScaledF(k, df + p - k, scale * df / (df + p - k))
            d2 = self.tail.distances(block.p_values(d2))
        return self.tail.p_values(interpolated(d2, self.quantiles, self._on_tail))

    def distances(self, p_values: ArrayLike) -> Vector:
        return interpolated(self.tail.distances(p_values), self._on_tail, self.quantiles)

    @property
    def _on_tail(self) -> Vector:
        return self.tail.distances(self.levels)


@attrs.frozen(eq=False)
class InSampleCorrection:
    """The map from the distance of a row in the fit to that of a new row which is just as rare.

    A row in the fit pulls the estimate towards itself, and so seems nearer than a new row. At each
    of some levels, `fitted` has the quantile for such rows and `new` that for new ones. No row in
    the fit can lie beyond `ceiling`, which is infinite for an estimator of bounded influence.
    """

    fitted: Vector
    new: Vector
    ceiling: float
    of_incomplete_rows: bool = False  # Whether rows with missing cells were in the fit too.

    def as_new(self, d2: Vector) -> Vector:
        """Map squared distances of rows in the fit to those of new rows."""
        return interpolated(self._unbounded(d2), self._unbounded(self.fitted), self.new)

    def measures_as_new(self, measures: Matrix, p: int) -> Vector:
        """Return corrected squared distances for the fitted rows, from `Ellipsoid.measure`.

        The columns of `measures` are the squared distance, its degrees of freedom and the count of
        missing cells. An incomplete row is corrected only if such rows were in the fit.
        """
        d2, dimensions, gaps = measures.T
        # As the fit saw a row, each imputed dimension added 1 to its distance on average.
        whole = d2 + (p - dimensions)
        with np.errstate(invalid="ignore"):
            imputed = np.where(whole < np.inf, self.as_new(whole) / whole * d2, d2)
        return np.where(gaps == 0, self.as_new(d2), imputed if self.of_incomplete_rows else d2)

    def as_fitted(self, d2: float) -> float:
        """Invert `as_new`."""
        unbounded = float(interpolated(d2, self.new, self._unbounded(self.fitted)))
        return 1 / (1 / unbounded + 1 / self.ceiling) if unbounded < math.inf else self.ceiling

    def _unbounded(self, d2: Vector) -> Vector:
        """Remove the ceiling. For the covariance, that gives the leave-one-out distance."""
        if self.ceiling == math.inf:
            return d2
        with np.errstate(divide="ignore"):
            unbounded: Vector = d2 / np.maximum(1 - d2 / self.ceiling, 0)
        return unbounded
