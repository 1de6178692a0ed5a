"""The minimum regularised covariance determinant, as an icsreg plugin.

It is the MCD with each subset's covariance shrunk towards a diagonal target, by Boudt, Rousseeuw,
Vanduffel and Verdonck (2020). Ours starts from random subsets in place of their six deterministic
ones, and takes the shrinkage from the rows nearest the column medians.
"""

import math
from typing import ClassVar

import attrs
import numpy as np

import icsreg
from icsreg.linalg import Matrix, SubsetSearch, Vector, covariance, mark_least, sample_rows

_QN_FACTOR = 2.2219  # This makes Qn the standard deviation of normal data.
# The number of rows sampled for Qn, which visits all pairs and only sets the target's scale.
_QN_ROWS = 500
# The least ρ. The search needs a ridge, and one this small hardly changes the result.
_LEAST_SHRINKAGE = 1e-4
_DEFAULT_CONDITION = 50  # The condition number that sets ρ by default, as in rrcov's CovMrcd.
_ROUNDING = 1e-9  # A smaller relative rise in the shrinkage means that the subset has not changed.


@attrs.frozen(kw_only=True)
class Mrcd:
    r"""Minimum regularised covariance determinant: an mcd for more columns than rows.

    .. math:: S = \rho \, D + (1 - \rho) \, c \, S_H

    D is diagonal, with each column's squared Qn scale. H is the set of h rows for which det S is
    least, and c is the factor that makes their covariance consistent at the normal distribution.

    Parameters
    ----------
    support : float, default 0.75
        h, as a share of the rows. It is never less than half.
    shrinkage : float, optional
        ρ, below 1. By default it is chosen from the data, as `max_condition` describes.
    max_condition : float, optional
        A bound above 1 on the condition number of S, with each column divided by its Qn scale.
        ρ is raised until the bound holds for the final subset H. Without a bound, ρ is chosen once,
        to give the h rows nearest the medians a condition number of at most 50, and that of S may
        be larger. A given `shrinkage` takes the place of either rule.
    n_starts : int, default 30
        The number of random starts.
    random_state : int, default 0
        Their seed.

    References
    ----------
    Boudt, Rousseeuw, Vanduffel and Verdonck (2020).

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).standard_normal((40, 100))
    >>> icsreg.scatter(X, Mrcd())[0].shape
    (100, 100)
    """

    support: float = attrs.field(
        default=0.75, validator=[attrs.validators.gt(0.0), attrs.validators.le(1.0)]
    )
    shrinkage: float | None = attrs.field(default=None)
    max_condition: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(attrs.validators.gt(1))
    )
    n_starts: int = attrs.field(default=30, validator=attrs.validators.ge(1))
    random_state: int = 0

    robustness: ClassVar[str] = "III"
    equivariance: ClassVar[str] = "scale"
    randomized: ClassVar[bool] = True

    @shrinkage.validator
    def _is_a_share(self, _: object, value: float | None) -> None:
        if value is not None and not _LEAST_SHRINKAGE <= value < 1:
            raise ValueError(
                f"shrinkage must be from {_LEAST_SHRINKAGE} to below 1, not {value!r}."
            )

    @property
    def breakdown(self) -> float:
        return min(1 - self.support, 0.5)

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        n, p = X.shape
        h = max(math.ceil(round(self.support * n, 6)), n // 2 + 1)
        origin = np.median(X, axis=0) if loc is None else loc
        scales = _scales(X)
        Z = (X - origin) / scales
        # The target is now the identity, so the search can work in the space that the rows span.
        basis = np.linalg.qr(Z.T)[0] if p > n else np.eye(p)
        Y = Z @ basis
        imposed = None if loc is None else np.zeros(Y.shape[1])

        c = _consistency(h / n, p)
        rho = self.shrinkage or self._first_shrinkage(Y, imposed, h, c)
        S, centre = self._search(Y, imposed, h, c, rho)
        # A larger ρ can change the best subset. Each round meets a new subset, so the loop ends.
        while self.shrinkage is None and self.max_condition is not None:
            variances = np.linalg.eigvalsh(S)
            least = variances[0] if len(variances) == p else 0.0  # S is zero outside the span.
            needed = _least_shrinkage(least, variances[-1], self.max_condition)
            if needed <= rho * (1 + _ROUNDING):
                break
            rho = needed
            S, centre = self._search(Y, imposed, h, c, rho)

        S = (1 - rho) * basis @ S @ basis.T + rho * np.eye(p)
        centre = origin + scales * (basis @ centre)
        return S * np.outer(scales, scales), centre if loc is None else loc

    def _first_shrinkage(self, Y: Matrix, loc: Vector | None, h: int, c: float) -> float:
        """Return the ρ that the h rows nearest the origin need."""
        central = mark_least(np.vecdot(Y, Y)[None], h)[0]
        variances = c * np.linalg.eigvalsh(covariance(Y[central], loc)[0])
        condition = self.max_condition or _DEFAULT_CONDITION
        return _least_shrinkage(variances[0], variances[-1], condition)

    def _search(
        self, Y: Matrix, loc: Vector | None, h: int, c: float, rho: float
    ) -> tuple[Matrix, Vector]:
        """Return c times the covariance of the best subset for this ρ, and its location."""
        ridge = rho / ((1 - rho) * c) * np.eye(Y.shape[1])
        S, centre = SubsetSearch(
            Y, loc, h, ridge=ridge, n_starts=self.n_starts, random_state=self.random_state
        ).run()
        return c * (S - ridge), centre


def _least_shrinkage(least: float, largest: float, condition: float) -> float:
    """Return the least ρ at which (ρ + (1 - ρ) largest) / (ρ + (1 - ρ) least) ≤ condition."""
    excess = max(largest - condition * least, 0)
    return max(float(excess / (excess + condition - 1)), _LEAST_SHRINKAGE)


def _consistency(share: float, p: int) -> float:
    from scipy.special import chdtr, chdtri  # Importing it here keeps loading quick.

    return share / float(chdtr(p + 2, chdtri(p, 1 - share)))


def _scales(X: Matrix) -> Vector:
    """Each column's Qn or, where ties make that zero, its mean deviation from the median."""
    rows = sample_rows(X, _QN_ROWS)
    half = len(rows) // 2 + 1
    rank = half * (half - 1) // 2 - 1
    first, second = np.triu_indices(len(rows), 1)
    qn = np.array([np.partition(np.abs(x[first] - x[second]), rank)[rank] for x in rows.T.copy()])
    deviations = np.abs(X - np.median(X, axis=0)).mean(axis=0)
    scales: Vector = np.where(qn > 0, _QN_FACTOR * qn, deviations)
    if not scales.all():
        raise icsreg.DataError(
            f"Column {np.argmin(scales)} is constant, so it has no scale. Drop it."
        )
    return scales


@icsreg.hookimpl
def icsreg_estimators() -> dict[str, icsreg.Estimator]:
    return {"mrcd": Mrcd()}
