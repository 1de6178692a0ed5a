"""One reweighting of the sample covariance, with the conventions of R's ICS and ICSClust."""

from typing import ClassVar

import attrs
import numpy as np

from icsreg import DataError
from icsreg.linalg import Frame, Matrix, Vector, covariance, weighted_moments
from icsreg_builtin import _options

AT_CENTRE = 1e-18  # a squared distance below this is rounding error


def sample_covariance(X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
    S, loc = covariance(X, loc)
    return S * (X.shape[0] / (X.shape[0] - 1)), loc


def _power_weighted(X: Matrix, loc: Vector | None, alpha: float) -> tuple[Matrix, Vector]:
    """The mean of (d²)^alpha y yᵀ, over the rows where that weight exists."""
    S, loc = sample_covariance(X, loc)
    frame = Frame.of(S, loc)

    def counted(d2: Vector) -> Vector:
        return ((d2 > AT_CENTRE) | (alpha >= 0)).astype(float)

    moments = frame.moments(
        X, lambda d2: counted(d2) * np.maximum(d2, AT_CENTRE) ** alpha, first_weight=counted
    )
    return frame.estimate(moments.second / moments.weight)[0], loc


class _OneStep:
    robustness: ClassVar[str] = "I"
    chunked: ClassVar[bool] = True


@attrs.frozen
class Cov(_OneStep):
    """Covariance with divisor n - 1.

    The first scatter of R's ICS: Nordhausen, Oja and Tyler (2008).
    """

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        return sample_covariance(X, loc)


@attrs.frozen
class Cov4(_OneStep):
    """Fourth-moment scatter, scaled to the covariance of normal data.

    Nordhausen, Oja and Tyler (2008). Rows have weight d² / (p + 2).
    """

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = _power_weighted(X, loc, 1)
        return S / (X.shape[1] + 2), loc


@attrs.frozen
class CovAxis(_OneStep):
    """Principal axis scatter: one step from the covariance towards Tyler's shape.

    Critchley, Pires and Amado (2006). Rows have weight p / d².
    """

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = _power_weighted(X, loc, -1)
        return S * X.shape[1], loc


@attrs.frozen(kw_only=True)
class CovW(_OneStep):
    """Covariance weighted by a power of the squared distance.

    Archimbaud, Drmač, Nordhausen, Radojičić and Ruiz-Gazen (2023). The weight is cf (d²)^alpha.
    """

    alpha: float = attrs.field(default=1, validator=_options.real)
    cf: float = attrs.field(default=1, validator=_options.positive)

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = _power_weighted(X, loc, self.alpha)
        return self.cf * S, loc


@attrs.frozen(kw_only=True)
class SCov(_OneStep):
    """Covariance with weights that fall off as a normal density.

    Ruiz-Gazen (1996). Rows have weight exp(-beta d² / 2), normalised to sum to 1.
    """

    beta: float = attrs.field(default=0.2, validator=_options.positive)

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = sample_covariance(X, loc)
        moments = weighted_moments(X, loc, S, lambda d2: np.exp(-self.beta * d2 / 2))
        return moments.second / moments.weight, loc


@attrs.frozen(kw_only=True)
class UCov(_OneStep):
    """scov, transformed to the covariance of normal data.

    Ruiz-Gazen (1996). It is (scov⁻¹ - beta cov⁻¹)⁻¹.
    """

    beta: float = attrs.field(default=0.2, validator=_options.positive)

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        S, loc = sample_covariance(X, loc)
        frame = Frame.of(S, loc)  # in which cov is the identity
        moments = frame.moments(X, lambda d2: np.exp(-self.beta * d2 / 2))
        values, axes = np.linalg.eigh(moments.second / moments.weight)
        if self.beta * values[-1] >= 1:
            raise DataError(
                f"ucov is not positive definite on these data with beta={self.beta}, as few rows "
                "lie near the location. Use a smaller beta."
            )
        return frame.estimate(axes * (values / (1 - self.beta * values)) @ axes.T)[0], loc
