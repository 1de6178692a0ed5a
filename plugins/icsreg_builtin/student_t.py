"""Maximum likelihood for the multivariate t distribution.

The iteration is EM with the normalised weights of Kent, Tyler and Vardi (1994), which `m_estimate`
accelerates. Single columns are solved together by Newton's method.
"""

from __future__ import annotations

import warnings
from typing import ClassVar

import attrs
import numpy as np

from icsreg import ConvergenceWarning, DataError, ExactFitError
from icsreg.linalg import Matrix, Vector, m_estimate
from icsreg_builtin import _options
from icsreg_builtin._advice import USE_SMCD

_REMEDY = f"The limit rises only slowly with df. {USE_SMCD}"


@attrs.frozen(kw_only=True)
class StudentT:
    r"""Maximum likelihood for the t distribution, by default with 2 degrees of freedom.

    .. math:: S = \frac1n \sum_i w_i \, y_i y_i^\top, \qquad w_i = \frac{p + \nu}{\nu + d_i^2}

    Here y is a row less the location, d² is its squared distance under S, and ν is `df`. The
    estimator's own location is the mean with the same weights.

    Parameters
    ----------
    df : float, default 2
        At least 1, or above 0 about an imposed location.
    max_iter : int, default 500
        The limit on steps. Reaching it gives a `ConvergenceWarning`.

    Raises
    ------
    ExactFitError
        If a flat of dimension q holds a share (q + df) / (p + df) of the rows or more.

    Notes
    -----
    It converges to about 1e-10 on tables under 10,000 cells, and to 1e-6 on larger ones.

    References
    ----------
    Kent, Tyler and Vardi (1994).

    Examples
    --------
    >>> import icsreg
    >>> S, loc = icsreg.get("t2", df=1).scatter([1, 2, 3, 4, 1_000])
    >>> loc.round(1)
    array([2.5])
    """

    df: float = attrs.field(default=2, validator=_options.positive)
    max_iter: int = attrs.field(default=500, validator=_options.count)

    robustness: ClassVar[str] = "II"
    equivariance: ClassVar[str] = "affine"
    chunked: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        self._require_unique_optimum(loc)
        df = self.df
        p = X.shape[1]
        # The weights average 1 at the optimum, so normalising only gets there sooner.
        return m_estimate(
            X,
            loc,
            lambda d2: (p + df) / (df + d2),
            normalize=True,
            max_iter=self.max_iter,
            remedy=_REMEDY,
        )

    def _require_unique_optimum(self, loc: Vector | None) -> None:
        if loc is None and self.df < 1:
            raise DataError(
                f"With df={self.df} the t likelihood can have several maxima in the location. "
                "Use df of at least 1, or impose a location."
            )

    def spread(self, Z: Matrix, loc: Vector | None = None) -> Vector:
        self._require_unique_optimum(loc)
        n = len(Z)
        # `crowd` is the number of equal values at which the estimate ceases to exist. In sorted
        # order, such values fill a window of width zero.
        crowd = int(np.ceil(n * self.df / (1 + self.df) - 1e-9))
        if loc is None:
            Y = np.sort(Z.T, axis=1)
            Y -= Y[:, [n // 2]]
            reach = (Y[:, crowd - 1 :] - Y[:, : n - crowd + 1]).min(axis=1) / 2
        else:
            Y = np.subtract(Z.T, loc[:, None], order="C")
            reach = np.partition(np.abs(Y), crowd - 1, axis=1)[:, crowd - 1]
        if not reach.all():
            raise ExactFitError(f"{crowd:,} or more of {n:,} values are equal. {_REMEDY}")
        scales: Vector = reach**2 * self._newton(Y / reach[:, None], free=loc is None)
        return scales

    def _newton(self, Y: Matrix, *, free: bool) -> Vector:
        """Return the squared scale of each row of Y, by Newton steps in location and log scale."""
        df = self.df
        n = Y.shape[1]
        centre, scale = np.zeros(len(Y)), np.ones(len(Y))
        for _ in range(self.max_iter):
            R = (Y - centre[:, None] if free else Y) / (np.sqrt(df) * scale[:, None])
            W = 1 / (1 + R * R)
            w1 = W.mean(axis=1)
            w2 = np.vecdot(W, W) / n
            slope = df / (1 + df) - w1
            bend = 2 * (w1 - w2)
            shift = np.zeros(len(Y))
            growth = slope / bend
            if free:
                R *= W
                pull = R.mean(axis=1)
                cross = 2 * np.vecdot(R, W) / n
                stiff = 2 * w2 - w1
                det = stiff * bend - cross**2
                convex = (det > 0.02 * w1 * bend) & (stiff > 0)
                shift = np.where(convex, (bend * pull - cross * slope) / det, pull / w1)
                growth = np.where(convex, (stiff * slope - cross * pull) / det, growth)
            size = np.maximum(np.abs(shift), np.abs(growth))
            damping = 1 / np.maximum(1, 2 * size)
            centre += damping * shift * np.sqrt(df) * scale
            scale *= np.exp(damping * growth)
            if size.max() < 1e-7:  # The error left after a Newton step is about its square.
                return scale**2
        message = f"The t spread did not converge in {self.max_iter} steps. Raise max_iter."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return scale**2
