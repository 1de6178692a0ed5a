"""The two moment estimators of Alashwali and Kent (2016), ``var`` and ``kmat``."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from icsreg.linalg import Matrix, Vector, covariance, mean_squares, weighted_moments
from icsreg_builtin._univariate import squared_deviations


@attrs.frozen
class Var:
    r"""Covariance with divisor n.

    .. math:: S = \frac1n \sum_i y_i y_i^\top

    Here y is a row less the location, which is the mean unless one is imposed.

    References
    ----------
    Alashwali and Kent (2016), Section 2.1.

    Examples
    --------
    >>> import icsreg
    >>> icsreg.scatter([1, 3], "var")
    (array([[1.]]), array([2.]))
    """

    robustness: ClassVar[str] = "I"
    equivariance: ClassVar[str] = "affine"
    chunked: ClassVar[bool] = True
    consistent_at_normal: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        return covariance(X, loc)

    def spread(self, Z: Matrix, loc: Vector | None = None) -> Vector:
        return mean_squares(Z, loc)


@attrs.frozen
class Kmat:
    r"""Fourth-moment scatter: each row weighted by its squared Mahalanobis distance.

    .. math:: S = \frac1n \sum_i d_i^2 \, y_i y_i^\top

    Here y is a row less the location, and d² is its squared distance under ``var`` about the
    same location. S is not divided by p + 2. For one column it is m₄ / m₂.

    References
    ----------
    Alashwali and Kent (2016), Section 2.1.

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((5_000, 2))
    >>> icsreg.scatter(X, "kmat")[0].diagonal().round()
    array([4., 4.])
    """

    robustness: ClassVar[str] = "I"
    equivariance: ClassVar[str] = "affine"
    chunked: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = covariance(X, loc)
        return weighted_moments(X, loc, S, weight=lambda d2: d2).second, loc

    def spread(self, Z: Matrix, loc: Vector | None = None) -> Vector:
        squares = squared_deviations(Z, Z.mean(axis=0) if loc is None else loc)
        m2 = squares.mean(axis=1)
        squares /= m2[:, None]  # Fourth powers in the data's units could overflow.
        ratios: Vector = m2 * np.vecdot(squares, squares) / len(Z)
        return ratios
