"""Any estimator, applied to the differences of pairs of rows."""

from __future__ import annotations

import contextlib
import math

import attrs
import numpy as np

import icsreg
from icsreg.linalg import Frame, Matrix, Vector, covariance, squared_distances
from icsreg_builtin import _options
from icsreg_builtin._combining import Combinator, as_base, default_base
from icsreg_builtin.pairwise import Duembgen
from icsreg_builtin.student_t import StudentT
from icsreg_builtin.tyler import Tyler


@attrs.frozen(kw_only=True)
class Symmetrized(Combinator):
    r"""Any estimator, of the differences of pairs of rows: it needs no location.

    .. math:: S = \tfrac12 \, S_\text{base}(\{x_i - x_j : i \ne j\}, \, 0)

    The base is taken about 0, or about its own location if it is `free_only`. A difference has
    twice the covariance of a row, hence the half, which a shape does not get. If the columns are
    independent, S is diagonal in the limit, however skewed they are.

    Parameters
    ----------
    base : EstimatorLike, default "t2"
        With "tyler", the result is that of ``duembgen``. A base that is `location_free` already
        is used as it is, on the rows.
    max_pairs : int, default 100_000
        The most pairs to use, though never fewer than n. The default allows all pairs of 447 rows.

    Notes
    -----
    Memory holds each pair with both signs: 2 max(`max_pairs`, n) rows at most. If there are more
    pairs, the rows are put on a circle in a pseudo-random order, and each is paired with the next
    `max_pairs` // n. That order comes from the ranks of their Mahalanobis distances, so neither an
    affine map nor a shuffle changes it, unless unequal rows tie. "tyler" needs no such limit: up to
    50,000 rows, it sums over all pairs without storing them.

    A share ε of bad rows spoils a share 1 - (1 - ε)² of the pairs. So a breakdown point b falls to
    1 - √(1 - b), which is 0.29 at best. A base of class III that declares none gives class II.

    References
    ----------
    Dümbgen (1998).

    Examples
    --------
    >>> import icsreg
    >>> icsreg.get("symmetrized", base="var").scatter([1, 2, 6])  # the divisor is n - 1
    (array([[7.]]), array([3.]))
    """

    base: icsreg.ConfiguredEstimator = attrs.field(
        default=default_base("t2", StudentT()), converter=as_base
    )
    max_pairs: int = attrs.field(default=100_000, validator=_options.count)

    @property
    def location_free(self) -> bool:
        return True

    @property
    def shape_only(self) -> bool:
        return self.base.traits.shape_only

    @property
    def consistent_at_normal(self) -> bool:
        return self.base.traits.consistent_at_normal

    @property
    def robustness(self) -> str | None:
        robustness = self.base.traits.robustness
        return "II" if robustness == "III" and self.breakdown is None else robustness

    @property
    def breakdown(self) -> float | None:
        traits = self.base.traits
        if traits.breakdown is None or traits.location_free:
            return traits.breakdown
        return 1 - math.sqrt(1 - traits.breakdown)

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        return self._matrix(X), X.mean(axis=0) if loc is None else loc

    def _matrix(self, X: Matrix) -> Matrix:
        base, traits = self.base, self.base.traits
        if traits.location_free:
            return base.unchecked_scatter(X)[0]
        if type(base.estimator) is Tyler:
            in_tiles = Duembgen(max_iter=base.estimator.max_iter)
            if len(X) <= in_tiles.max_rows:
                return in_tiles.scatter(X)[0]
        origin = None if traits.free_only else np.zeros(X.shape[1])
        try:
            S, _ = base.unchecked_scatter(_differences(X, self.max_pairs), origin)
        except icsreg.ExactFitError as error:
            message = f"The rows of its base are the differences of pairs. {error}"
            raise icsreg.ExactFitError(message, normals=error.normals) from None
        return S if traits.shape_only else S / 2


def _differences(X: Matrix, max_pairs: int) -> Matrix:
    """Return the differences between each row and its nearest neighbours on a circle of rows."""
    n, p = X.shape
    # Even with all pairs the order matters a little, since a base may start from a sample of them.
    X = _shuffled(X)
    if n * (n - 1) // 2 <= max(max_pairs, n):
        lags = list(range(1, n))
    else:
        reach = max(max_pairs // n, 1)
        lags = [*range(1, reach + 1), *range(-reach, 0)]
    differences = np.empty((len(lags), n, p))
    for block, lag in zip(differences, lags, strict=True):
        np.subtract(X, np.roll(X, lag, axis=0), out=block)
    return differences.reshape(-1, p)


def _shuffled(X: Matrix) -> Matrix:
    """Put the rows in a pseudo-random order that depends on their values, and not their places."""
    X = X[np.lexsort(X.T)]
    # If the covariance is singular, the order of the values has to serve.
    with contextlib.suppress(icsreg.DataError):
        # Whitening twice gives distances that keep their digits when the columns are correlated.
        Z = Frame.of(*covariance(X)).columns(X).T
        S, mean = covariance(Z)
        X = X[np.argsort(squared_distances(Z, mean, S), kind="stable")]
    return X[np.random.default_rng(0).permutation(len(X))]
