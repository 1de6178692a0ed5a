"""One reweighting of the sample covariance, with the conventions of R's ICS and ICSClust."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from icsreg import DataError
from icsreg.linalg import Frame, Matrix, Vector, covariance, distance_quantile, weighted_moments
from icsreg_builtin import _options

AT_CENTRE = 1e-18  # The squared distance below which a row counts as lying at the location.
# The beta that an error message suggests keeps beta d² below this, so that every weight is at least
# exp(-5), or about 1%.
_LARGEST_EXPONENT = 10


def sample_covariance(X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
    S, loc = covariance(X, loc)
    return S * (X.shape[0] / (X.shape[0] - 1)), loc


def _power_weighted(X: Matrix, loc: Vector | None, alpha: float) -> tuple[Matrix, Vector]:
    """Return the mean of (d²)^alpha y yᵀ, over the rows where it exists, and the location."""
    S, loc = sample_covariance(X, loc)
    frame = Frame.of(S, loc)

    def counted(d2: Vector) -> Vector:
        return ((d2 > AT_CENTRE) | (alpha >= 0)).astype(float)

    moments = frame.moments(
        X, lambda d2: counted(d2) * np.maximum(d2, AT_CENTRE) ** alpha, first_weight=counted
    )
    return frame.estimate(moments.second / moments.weight)[0], loc


def _unless_singular(damped: Matrix, X: Matrix, loc: Vector, S: Matrix, beta: float) -> Matrix:
    """Return `damped`, but raise if its weights exp(-beta d² / 2) have made it singular."""
    try:
        Frame.of(damped, loc)
    except DataError:
        smaller = _LARGEST_EXPONENT / distance_quantile(X, loc, S, 1)
        if not smaller < beta:  # The weights are not the cause.
            raise
        raise DataError(
            f"With beta={beta}, the only rows that vary in some direction get no weight, so the "
            f"matrix is singular. Try beta={smaller:.1g}."
        ) from None
    return damped


class _OneStep:
    robustness: ClassVar[str] = "I"
    equivariance: ClassVar[str] = "affine"
    chunked: ClassVar[bool] = True


@attrs.frozen
class Cov(_OneStep):
    r"""Covariance with divisor n - 1.

    .. math:: S = \frac1{n - 1} \sum_i y_i y_i^\top

    Here y is a row less the location. The divisor is n - 1 about an imposed location too, so that
    imposing the mean changes nothing.

    References
    ----------
    The first scatter of R's ICS: Nordhausen, Oja and Tyler (2008).

    Examples
    --------
    >>> import icsreg
    >>> icsreg.scatter([1, 3], "cov")
    (array([[2.]]), array([2.]))
    """

    consistent_at_normal: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        return sample_covariance(X, loc)


@attrs.frozen
class Cov4(_OneStep):
    r"""Fourth-moment scatter, scaled to the covariance of normal data.

    .. math:: S = \frac1{n (p + 2)} \sum_i d_i^2 \, y_i y_i^\top

    Here y is a row less the location, and d² is its squared distance under ``cov``.

    References
    ----------
    Nordhausen, Oja and Tyler (2008).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((5_000, 2))
    >>> icsreg.scatter(X, "cov4")[0].diagonal().round(1)
    array([1., 1.])
    """

    consistent_at_normal: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = _power_weighted(X, loc, 1)
        return S / (X.shape[1] + 2), loc


@attrs.frozen
class CovAxis(_OneStep):
    r"""Principal axis scatter: one step from the covariance towards Tyler's shape.

    .. math:: S = \frac{p}{n} \sum_i \frac{y_i y_i^\top}{d_i^2}

    Here y is a row less the location, and d² is its squared distance under ``cov``.
    A row at the location is left out of the sum and of n.

    References
    ----------
    Critchley, Pires and Amado (2006).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((5_000, 2))
    >>> icsreg.scatter(X, "covaxis")[0].diagonal().round(1)
    array([1., 1.])
    """

    consistent_at_normal: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = _power_weighted(X, loc, -1)
        return S * X.shape[1], loc


@attrs.frozen(kw_only=True)
class CovW(_OneStep):
    r"""Covariance weighted by a power of the squared distance.

    .. math:: S = \frac{c}{n} \sum_i (d_i^2)^\alpha \, y_i y_i^\top

    Here y is a row less the location, and d² is its squared distance under ``cov``.

    Parameters
    ----------
    alpha : float, default 1
        The power. If it is negative, a row at the location is left out of the sum and of n.
    cf : float, default 1
        The factor c.

    References
    ----------
    Archimbaud, Drmač, Nordhausen, Radojičić and Ruiz-Gazen (2023).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((500, 2))
    >>> S, _ = icsreg.get("covw", alpha=1, cf=1 / 4).scatter(X)
    >>> np.allclose(S, icsreg.scatter(X, "cov4")[0])
    True
    """

    alpha: float = attrs.field(default=1, validator=_options.real)
    cf: float = attrs.field(default=1, validator=_options.positive)

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = _power_weighted(X, loc, self.alpha)
        return self.cf * S, loc


@attrs.frozen(kw_only=True)
class SCov(_OneStep):
    r"""Covariance with weights that fall off as a normal density.

    .. math:: S = \frac{\sum_i w_i \, y_i y_i^\top}{\sum_i w_i}, \qquad w_i = e^{-\beta d_i^2 / 2}

    Here y is a row less the location, and d² is its squared distance under ``cov``.

    Parameters
    ----------
    beta : float, default 0.2
        How fast the weights fall.

    References
    ----------
    Ruiz-Gazen (1996).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((5_000, 2))
    >>> icsreg.get("scov", beta=1).scatter(X)[0].diagonal().round(1)
    array([0.5, 0.5])
    """

    beta: float = attrs.field(default=0.2, validator=_options.positive)

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = sample_covariance(X, loc)
        moments = weighted_moments(X, loc, S, lambda d2: np.exp(-self.beta * d2 / 2))
        return _unless_singular(moments.second / moments.weight, X, loc, S, self.beta), loc


@attrs.frozen(kw_only=True)
class UCov(_OneStep):
    r"""scov, transformed to the covariance of normal data.

    .. math:: S = (\mathrm{scov}^{-1} - \beta \, \mathrm{cov}^{-1})^{-1}

    Parameters
    ----------
    beta : float, default 0.2
        As in ``scov``. Where few rows lie near the location, a large one gives a `DataError`.

    References
    ----------
    Ruiz-Gazen (1996).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((5_000, 2))
    >>> icsreg.scatter(X, "ucov")[0].diagonal().round(1)
    array([1., 1.])
    """

    beta: float = attrs.field(default=0.2, validator=_options.positive)

    consistent_at_normal: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = sample_covariance(X, loc)
        frame = Frame.of(S, loc)  # In this frame cov is the identity.
        moments = frame.moments(X, lambda d2: np.exp(-self.beta * d2 / 2))
        values, axes = np.linalg.eigh(moments.second / moments.weight)
        if self.beta * values[-1] >= 1:
            raise DataError(
                f"ucov is not positive definite on these data with beta={self.beta}, as few rows "
                "lie near the location. Use a smaller beta."
            )
        damped, _ = frame.estimate(axes * (values / (1 - self.beta * values)) @ axes.T)
        return _unless_singular(damped, X, loc, S, self.beta), loc
