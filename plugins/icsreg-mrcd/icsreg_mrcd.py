"""The minimum regularised covariance determinant, as an icsreg plugin."""

import math
from typing import ClassVar

import attrs
import numpy as np

import icsreg
from icsreg.linalg import Matrix, SubsetSearch, Vector, covariance, mark_least, sample_rows

_QN_FACTOR = 2.2219  # makes Qn the standard deviation of normal data
_QN_ROWS = 500  # Qn visits all pairs, and only sets the target's scale
_LEAST_SHRINKAGE = 1e-4  # the search needs some ridge, and this much changes nothing that matters


@attrs.frozen(kw_only=True)
class Mrcd:
    r"""Minimum regularised covariance determinant: an mcd for more columns than rows.

    .. math:: S = \rho \, D + (1 - \rho) \, c \, S_H

    D is diagonal, with each column's squared Qn scale. H is the set of h rows for which det S is
    least, and c makes their covariance that of a large normal sample.

    Parameters
    ----------
    support : float, default 0.75
        h, as a share of the rows. It is never less than half.
    shrinkage : float, optional
        ρ, below 1. The default is the least that keeps the condition number within
        `max_condition`, on the scale of D, for the h rows nearest the medians.
    max_condition : float, default 50
        Above 1.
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
    max_condition: float = attrs.field(default=50, validator=attrs.validators.gt(1))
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
        rho = self.shrinkage or self._least_shrinkage(Y, imposed, h, c)
        weight = (1 - rho) * c
        ridge = rho / weight * np.eye(Y.shape[1])
        S, centre = SubsetSearch(
            Y, imposed, h, ridge=ridge, n_starts=self.n_starts, random_state=self.random_state
        ).run()

        S = weight * basis @ (S - ridge) @ basis.T + rho * np.eye(p)
        centre = origin + scales * (basis @ centre)
        return S * np.outer(scales, scales), centre if loc is None else loc

    def _least_shrinkage(self, Y: Matrix, loc: Vector | None, h: int, c: float) -> float:
        central = mark_least(np.vecdot(Y, Y)[None], h)[0]
        variances = c * np.linalg.eigvalsh(covariance(Y[central], loc)[0])
        # The ρ at which (ρ + (1 - ρ) largest) / (ρ + (1 - ρ) least) is the condition allowed.
        excess = max(variances[-1] - self.max_condition * variances[0], 0)
        return max(float(excess / (excess + self.max_condition - 1)), _LEAST_SHRINKAGE)


def _consistency(share: float, p: int) -> float:
    from scipy.special import chdtr, chdtri  # here, so that loading the plugin stays quick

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
