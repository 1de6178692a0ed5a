"""Estimators built on pairs or neighbourhoods of rows. They need no location."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs
import numpy as np

from icsreg import DataError, ExactFitError
from icsreg.linalg import (
    Frame,
    Matrix,
    Vector,
    fixed_point,
    mark_least,
    pairwise_moments,
    robust_frame,
)
from icsreg_builtin import _options
from icsreg_builtin._advice import USE_SMCD
from icsreg_builtin.one_step import sample_covariance
from icsreg_builtin.tyler import unit_determinant

_BATCH_CELLS = 500_000  # The number of cells in a batch of neighbourhoods. It bounds the memory.
_COLLAPSED = 1e-7  # The least ratio of a shape's axes. Float64 cannot hold a thinner shape.
# The least variance of a neighbourhood, as a share of the total. Anything less is rounding error.
_FLAT_VARIANCE = 1e-12


@attrs.frozen(kw_only=True)
class _Quadratic:
    """An estimator whose time grows as n², and which therefore refuses a long table at once."""

    max_rows: int = attrs.field(default=50_000, validator=_options.count)

    equivariance: ClassVar[str] = "affine"
    location_free: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        if len(X) > self.max_rows:
            raise DataError(
                f"There are {len(X):,} rows, and this estimator visits every pair, so it stops at "
                f"max_rows={self.max_rows:,}. Pass a sample of the rows, or raise max_rows with "
                "icsreg.get."
            )
        return self._matrix(X), X.mean(axis=0) if loc is None else loc

    def _matrix(self, X: Matrix) -> Matrix:
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class TCov(_Quadratic):
    r"""Covariance of the differences of pairs, weighted towards near ones: within clusters.

    .. math:: S = \frac{\sum w \, y y^\top}{\sum w}, \qquad w = e^{-\beta d^2 / 2}

    Here y is the difference of two rows, and d² is its squared length under ``cov``.

    Parameters
    ----------
    beta : float, default 2
        How fast the weights fall. Lower it for many columns.
    max_rows : int, default 50_000
        Time is quadratic in the rows, so a longer table is refused.

    References
    ----------
    Caussinus and Ruiz-Gazen (1993).

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> int(icsreg.scatter(X, "tcov")[0].diagonal().argmin())  # the groups are thin in column 0
    0
    """

    beta: float = attrs.field(default=2, validator=_options.positive)

    robustness: ClassVar[str] = "I"

    def _matrix(self, X: Matrix) -> Matrix:
        frame = Frame.of(*sample_covariance(X))
        moments = pairwise_moments(X, frame, lambda d2: np.exp(-self.beta / 2 * d2))
        values = np.linalg.eigvalsh(moments.second)
        if not values[0] > 1e-13 * values[-1]:
            smaller = min(self.beta / 4, 8 / X.shape[1])
            raise DataError(
                f"With beta={self.beta}, tcov gives nearly all its weight to a few pairs, and is "
                f"singular. With {X.shape[1]} columns, try beta={smaller:.2g}."
            )
        return frame.estimate(moments.second / moments.weight)[0]


@attrs.frozen(kw_only=True)
class TCovAxis(_Quadratic):
    r"""Covariance of the differences of pairs, weighted by 1 / d⁴.

    .. math:: S = \frac1N \sum \frac{y y^\top}{d^4}

    Here y is the difference of two rows, and d² is its squared length under ``cov``.
    N counts the pairs, and equal rows are left out. Use it with ICS: in PP it is infinite
    wherever two rows project to one point.

    Parameters
    ----------
    max_rows : int, default 50_000
        Time is quadratic in the rows, so a longer table is refused.

    References
    ----------
    Tyler, Critchley, Dümbgen and Oja (2009).

    Examples
    --------
    >>> import icsreg
    >>> icsreg.scatter([0, 2], "tcovaxis")  # y = 2 and d² = 2
    (array([[1.]]), array([1.]))
    """

    robustness: ClassVar[str] = "I"

    def _matrix(self, X: Matrix) -> Matrix:
        frame = Frame.of(*sample_covariance(X))
        return frame.estimate(pairwise_moments(X, frame, lambda d2: 1 / d2**2).second)[0]


@attrs.frozen(kw_only=True)
class Duembgen(_Quadratic):
    r"""Dümbgen's shape, with determinant 1: Tyler's, of the differences of pairs.

    .. math:: S \propto \sum \frac{y y^\top}{d^2}

    Here y is the difference of two unequal rows, and d² is its squared length under S.

    Parameters
    ----------
    max_iter : int, default 500
        The limit on steps. Reaching it gives a `ConvergenceWarning`.
    max_rows : int, default 50_000
        Time is quadratic in the rows, so a longer table is refused.

    Raises
    ------
    ExactFitError
        If a subspace of dimension q holds a share q / p of the differences or more.

    References
    ----------
    Dümbgen (1998).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((500, 2))
    >>> print(round(np.linalg.det(icsreg.scatter(X, "duembgen")[0]), 6))
    1.0
    """

    max_iter: int = attrs.field(default=500, validator=_options.count)

    robustness: ClassVar[str] = "II"
    shape_only: ClassVar[bool] = True

    def _matrix(self, X: Matrix) -> Matrix:
        p = X.shape[1]
        start = last = robust_frame(X)

        def step(frame: Frame) -> tuple[Matrix, Vector]:
            nonlocal last
            last = frame
            if thinnest()[0] <= _COLLAPSED:  # The shape will not recover, and each step is slow.
                raise DataError("The shape has collapsed.")
            return pairwise_moments(X, frame, lambda d2: p / d2).second, np.zeros(p)

        def thinnest() -> tuple[float, Vector]:
            axes, sizes, _ = np.linalg.svd(start.whiten @ last.unwhiten)
            return sizes[-1] / sizes[0], axes[:, -1] @ start.whiten

        try:
            S, _ = fixed_point(step, start, max_iter=self.max_iter).estimate()
            if thinnest()[0] > _COLLAPSED:
                return unit_determinant(S)
        except DataError:
            pass
        if np.abs(start.columns(X)).max() > 1e5:
            raise np.linalg.LinAlgError("wild rows make the shape singular")
        raise ExactFitError(
            f"Too many pairs of the {len(X):,} rows differ only within one subspace. {USE_SMCD}",
            normals=thinnest()[1],
        )


@attrs.frozen(kw_only=True)
class LCov(_Quadratic):
    r"""Local shape: the mean of each row's neighbourhood covariance, scaled to determinant 1.

    .. math:: S \propto \sum_i \frac{C_i}{(\det C_i)^{1/p}}

    Here C is the covariance of the rows nearest to row i under ``cov``. A neighbourhood that
    lies on a hyperplane cannot be scaled, and is left out.

    Parameters
    ----------
    proportion : float, default 0.1
        The share of the rows in a neighbourhood, which has at least 2p + 2.
    max_rows : int, default 50_000
        Time is quadratic in the rows, so a longer table is refused.

    References
    ----------
    Hennig (2009).

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> int(icsreg.scatter(X, "lcov")[0].diagonal().argmin())
    0
    """

    proportion: float = attrs.field(
        default=0.1,
        validator=_options.must_be(
            "above 0 and at most 1", lambda v: _options.is_real(v) and 0 < v <= 1
        ),
    )

    robustness: ClassVar[str] = "I"
    shape_only: ClassVar[bool] = True

    def _matrix(self, X: Matrix) -> Matrix:
        n, p = X.shape
        k = min(max(math.ceil(round(self.proportion * n, 6)), 2 * p + 2), n)
        frame = Frame.of(*sample_covariance(X))
        Z = frame.columns(X).T.copy()
        total = np.zeros((p, p))
        count = 0
        batches = min(n, 1 + n * max(n, k * p) // _BATCH_CELLS)
        for centres in np.array_split(Z, batches):
            local = _neighbourhood_covariances(Z, centres, k)
            variances = np.linalg.eigvalsh(local)
            solid = variances[:, 0] > _FLAT_VARIANCE
            sizes = np.exp(np.log(variances[solid]).mean(axis=1))
            total += np.tensordot(1 / sizes, local[solid], 1)
            count += len(sizes)
        if not count:
            raise ExactFitError(
                f"The {k:,} nearest rows lie on a hyperplane around all {n:,} rows. {USE_SMCD}"
            )
        return unit_determinant(frame.estimate(total / count)[0])


def _neighbourhood_covariances(Z: Matrix, centres: Matrix, k: int) -> Matrix:
    """Return, for each of `centres`, the covariance of the k nearest rows of Z."""
    d2 = np.vecdot(centres, centres)[:, None] + np.vecdot(Z, Z) - 2 * centres @ Z.T
    nearest = mark_least(1 + d2, k)  # Adding 1 makes distances near 0 tie, despite their rounding.
    neighbours = Z.take(np.flatnonzero(nearest) % len(Z), axis=0).reshape(len(centres), k, -1)
    neighbours -= np.full((1, k), 1 / k) @ neighbours
    covariances: Matrix = neighbours.transpose(0, 2, 1) @ neighbours / k
    return covariances
