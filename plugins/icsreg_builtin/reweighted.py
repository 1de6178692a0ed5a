"""One step of reweighting after any estimator."""

from __future__ import annotations

import attrs

import icsreg
from icsreg.linalg import Matrix, Vector, distance_quantile
from icsreg_builtin import _options
from icsreg_builtin._advice import USE_SMCD
from icsreg_builtin._combining import Combinator, as_base, default_base
from icsreg_builtin._reweighting import chi_squared_cutoff, reweight
from icsreg_builtin._support import default_support
from icsreg_builtin.mcd import Mcd
from icsreg_builtin.mve import Mve


@attrs.frozen(kw_only=True)
class Reweighted(Combinator):
    r"""Any estimator, reweighted: the covariance of the rows that it does not flag.

    .. math:: S = \frac{c}{m - 1} \sum_{d_i^2 \le \chi^2_p(q)} y_i y_i^\top

    Here d² is a row's squared distance under `base`, q is `quantile`, m rows are kept, and y is a
    row less their mean or the imposed location. The factor c makes S the covariance of a large
    normal sample. At least (n + p + 1) // 2 rows are kept.

    Parameters
    ----------
    base : EstimatorLike, default "mcd"
        The first fit. With "mcd", the result is that of ``rmcd``.
    quantile : float, default 0.975
        Above 0.5 and below 1.

    Raises
    ------
    ExactFitError
        If the rows that are kept lie on a hyperplane.

    Notes
    -----
    The cutoff needs a base on the scale of the covariance. ``mcd`` and ``mve`` get their option
    `consistent`. Any other base that does not declare `consistent_at_normal` is rescaled until the
    median of d² is that of χ².

    It has the class and the breakdown point of its base. A `location_free` base measures from the
    mean, which is not robust, so the result is then of class I.

    References
    ----------
    Rousseeuw and Van Driessen (1999).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((1_000, 2))
    >>> X[:200] += 50
    >>> icsreg.get("reweighted", base="mve").scatter(X)[0].diagonal().round()
    array([1., 1.])
    """

    base: icsreg.ConfiguredEstimator = attrs.field(
        default=default_base("mcd", Mcd()), converter=as_base
    )
    quantile: float = attrs.field(default=0.975, validator=_options.between(0.5, 1))

    @property
    def robustness(self) -> str | None:
        return "I" if self.base.traits.location_free else self.base.traits.robustness

    @property
    def breakdown(self) -> float | None:
        traits = self.base.traits
        if traits.location_free or traits.breakdown is None:
            return None
        return min(traits.breakdown, 0.5)

    @property
    def consistent_at_normal(self) -> bool:
        """Only an affine equivariant base is sure to have the shape of the covariance."""
        return self.base.traits.equivariance == "affine"

    @property
    def free_only(self) -> bool:
        return self.base.traits.free_only

    @property
    def chunked(self) -> bool:
        return self.base.traits.chunked

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        first = self._sized_fit(X, loc)
        return reweight(X, loc, first, self.quantile, fewest=default_support(*X.shape))

    def _sized_fit(self, X: Matrix, loc: Vector | None) -> tuple[Matrix, Vector]:
        """Fit the base, on the scale of the covariance of normal rows."""
        base = self.base
        if isinstance(base.estimator, Mcd | Mve):
            base = icsreg.get(base, consistent=True)
        S, centre = base.unchecked_scatter(X, loc)
        traits = base.traits
        if traits.consistent_at_normal and not (traits.shape_only or traits.location_free):
            return S, centre
        median = distance_quantile(X, centre, S, 0.5)
        if median == 0:
            raise icsreg.ExactFitError(
                f"Half of the rows lie at the location of {base.name}. {USE_SMCD}"
            )
        return S * (median / chi_squared_cutoff(X, 0.5)), centre
