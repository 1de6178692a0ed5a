"""Plain and weighted moments in the data's own units."""

from __future__ import annotations

import numpy as np

from icsreg.linalg._frame import Frame, Moments, Weight, centred_columns, outer_sum
from icsreg.linalg._rows import Matrix, Rows, Vector, reduce_rows


def column_means(X: Rows) -> Vector:
    means: Vector = reduce_rows(X, lambda block: np.dot(np.ones(len(block)), block)) / X.shape[0]
    return means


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
    centre = column_means(X) if loc is None else loc

    def sums(block: Matrix) -> tuple[Vector, Matrix]:
        Y = centred_columns(block, centre)
        return Y.sum(axis=1), outer_sum(Y)

    first, second = (total / X.shape[0] for total in reduce_rows(X, sums))
    second = second / 2 + second.T / 2
    if loc is not None:
        return second, loc
    # `first` is the rounding error of the mean, which a large offset makes visible.
    return second - np.outer(first, first), centre + first


def weighted_moments(X: Rows, loc: Vector, S: Matrix, weight: Weight) -> Moments:
    """Compute moments in which each row is weighted by its squared distance.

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
    second, _ = frame.estimate(inner.second)
    return Moments(weight=inner.weight, first=frame.unwhiten @ inner.first, second=second)
