"""Huber's M-estimator of location and scatter, as an icsreg plugin."""

from typing import ClassVar

import attrs
import numpy as np

import icsreg
from icsreg.linalg import Matrix, Vector, m_estimate


@attrs.frozen(kw_only=True)
class Huber:
    """Huber's M-estimator: rows beyond a chi-squared quantile lose weight.

    Maronna (1976). It estimates the covariance of normal data.
    """

    quantile: float = attrs.field(
        default=0.9, validator=[attrs.validators.gt(0), attrs.validators.lt(1)]
    )

    robustness: ClassVar[str] = "II"
    equivariance: ClassVar[str] = "affine"
    chunked: ClassVar[bool] = True
    consistent_at_normal: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        from scipy.special import chdtr, chdtri  # Importing it here keeps loading quick.

        p = X.shape[1]
        c2 = float(chdtri(p, 1 - self.quantile))
        consistency = float(chdtr(p + 2, c2)) + c2 / p * (1 - self.quantile)
        return m_estimate(
            X,
            loc,
            lambda d2: c2 / np.maximum(d2, c2) / consistency,
            location_weight=lambda d2: np.sqrt(c2 / np.maximum(d2, c2)),
        )


@icsreg.hookimpl
def icsreg_estimators() -> dict[str, icsreg.Estimator]:
    return {"huber": Huber()}
