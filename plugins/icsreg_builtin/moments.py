"""The paper's two moment estimators."""

from typing import ClassVar

import attrs
import numpy as np

from icsreg.linalg import Matrix, Vector, covariance, weighted_moments
from icsreg_builtin._univariate import squared_deviations


@attrs.frozen
class Var:
    """Covariance with divisor n.

    Alashwali and Kent (2016), Section 2.1.
    """

    robustness: ClassVar[str] = "I"
    chunked: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        return covariance(X, loc)

    def spread(self, Z: Matrix, loc: Vector | None = None) -> Vector:
        Y = Z.T - (Z.mean(axis=0) if loc is None else loc)[:, None]
        variances: Vector = np.vecdot(Y, Y) / len(Z)
        return variances


@attrs.frozen
class Kmat:
    """Fourth-moment scatter: each row weighted by its squared Mahalanobis distance.

    Alashwali and Kent (2016), Section 2.1. It is not divided by p + 2.
    """

    robustness: ClassVar[str] = "I"
    chunked: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = covariance(X, loc)
        return weighted_moments(X, loc, S, weight=lambda d2: d2).second, loc

    def spread(self, Z: Matrix, loc: Vector | None = None) -> Vector:
        squares = squared_deviations(Z, Z.mean(axis=0) if loc is None else loc)
        m2 = squares.mean(axis=1)
        squares /= m2[:, None]  # fourth powers in the data's units could overflow
        ratios: Vector = m2 * np.vecdot(squares, squares) / len(Z)
        return ratios
