"""Plain and weighted moments in the data's own units."""

from __future__ import annotations

import attrs
import numpy as np

from icsreg.linalg._frame import Frame, Moments, Weight, centred_columns
from icsreg.linalg._kernels import kernel
from icsreg.linalg._memo import Memo, remembered
from icsreg.linalg._rows import Matrix, Rows, Vector, reduce_rows

_ABOUT_MEAN = "covariance"  # This is the covariance's key in a memo.


def column_means(X: Rows) -> Vector:
    means: Vector = reduce_rows(X, lambda block: np.dot(np.ones(len(block)), block)) / X.shape[0]
    return means


def known_mean(memo: Memo) -> Vector | None:
    """Return the mean, if an estimator has already computed the covariance."""
    return memo[_ABOUT_MEAN][1] if _ABOUT_MEAN in memo else None


@kernel()
def _centred_sums(block: Matrix, centre: Vector | None) -> tuple[Vector, Vector, Matrix]:
    """Return the centre, Σ y and Σ y yᵀ, where y is a row less the centre or the block's mean."""
    if centre is None:
        centre = np.dot(np.ones(len(block)), block) / len(block)
    Y = centred_columns(block, centre)
    return centre, Y.sum(axis=1), np.dot(Y, Y.T)


@attrs.frozen(eq=False)
class _Part:
    """The sums of some rows about a point near their mean.

    Two parts add by moving both to a common point, so a single pass loses no digits to an offset.
    """

    count: int
    centre: Vector
    first: Vector
    second: Matrix

    @classmethod
    def of(cls, block: Matrix) -> _Part:
        return cls(len(block), *_centred_sums(block, None))

    def __add__(self, other: _Part) -> _Part:
        count = self.count + other.count
        centre = self.centre + (other.centre - self.centre) * (other.count / count)
        first, second = self.sums_about(centre)
        other_first, other_second = other.sums_about(centre)
        return _Part(count, centre, first + other_first, second + other_second)

    def sums_about(self, point: Vector) -> tuple[Vector, Matrix]:
        shift = self.centre - point
        cross = shift[:, None] * (self.first + self.count / 2 * shift)
        return self.first + self.count * shift, self.second + (cross + cross.T)


def _about_mean(X: Rows) -> tuple[Matrix, Vector]:
    whole = reduce_rows(X, _Part.of)
    # The centre is a rounded mean, whose error matters under a large offset.
    error = whole.first / whole.count
    return whole.second / whole.count - error[:, None] * error, whole.centre + error


def covariance(X: Rows, loc: Vector | None = None) -> tuple[Matrix, Vector]:
    """Compute the second moment with divisor n.

    Parameters
    ----------
    X : Rows
        The data, as the protocol gives them.
    loc : ndarray of shape (p,), optional
        The point to take it about. The default is the mean.

    Returns
    -------
    S : ndarray of shape (p, p)
        The mean of (x - loc)(x - loc)ᵀ.
    loc : ndarray of shape (p,)
        A given one comes back unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import covariance
    >>> X = np.array([[0.0, 0.0], [2.0, 0.0], [0.0, 4.0], [2.0, 4.0]])
    >>> S, loc = covariance(X)
    >>> S.diagonal(), loc
    (array([1., 4.]), array([1., 2.]))
    """
    if loc is not None:
        return reduce_rows(X, lambda block: _centred_sums(block, loc)[2]) / X.shape[0], loc
    S, mean = remembered(_ABOUT_MEAN, _about_mean, X)
    return S.copy(), mean.copy()


def mean_squares(Z: Matrix, loc: Vector | None = None) -> Vector:
    """Compute the mean squared deviation in each column, as a ``spread`` does.

    Parameters
    ----------
    Z : ndarray of shape (n, k)
        Such as k projections of the data.
    loc : ndarray of shape (k,), optional
        The centre of each column. The default is its mean.

    Returns
    -------
    ndarray of shape (k,)

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import mean_squares
    >>> mean_squares(np.array([[1.0], [-3.0]]), np.zeros(1))
    array([5.])
    """
    return _mean_squares(Z, Z.mean(axis=0) if loc is None else loc)


@kernel()
def _mean_squares(Z: Matrix, loc: Vector) -> Vector:
    Y = Z.T - loc[:, None]
    means: Vector = np.vecdot(Y, Y) / len(Z)
    return means


def weighted_moments(X: Rows, loc: Vector, S: Matrix, weight: Weight) -> Moments:
    """Compute moments in which each row is weighted by a function of its squared distance.

    Parameters
    ----------
    X : Rows
        The data, as the protocol gives them.
    loc : ndarray of shape (p,)
        The point to take them about.
    S : ndarray of shape (p, p)
        The scatter that measures the distances.
    weight : callable
        Maps an array of squared distances to an array of weights.

    Returns
    -------
    Moments
        In the data's units.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import covariance, weighted_moments
    >>> X = np.array([[0.0, 0.0], [2.0, 0.0], [0.0, 4.0], [2.0, 4.0]])
    >>> S, loc = covariance(X)
    >>> weighted_moments(X, loc, S, lambda d2: d2).second.diagonal()
    array([2., 8.])
    """
    frame = Frame.of(S, loc)
    inner = frame.moments(X, weight)
    half = frame.unwhiten.dot(inner.second / 2).dot(frame.unwhiten.T)
    return Moments(weight=inner.weight, first=frame.unwhiten.dot(inner.first), second=half + half.T)
