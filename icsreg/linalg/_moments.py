"""Plain and weighted moments in the data's own units."""

import numpy as np

from icsreg.linalg._frame import Frame, Moments, Weight, centred_columns, outer_sum
from icsreg.linalg._rows import Matrix, Rows, Vector, reduce_rows


def column_means(X: Rows) -> Vector:
    means: Vector = reduce_rows(X, lambda block: np.dot(np.ones(len(block)), block)) / X.shape[0]
    return means


def covariance(X: Rows, loc: Vector | None = None) -> tuple[Matrix, Vector]:
    """The second moment with divisor n about `loc` (default: the mean), and that location."""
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
    """Moments about `loc`, each row weighted by `weight` of its squared distance under `S`."""
    frame = Frame.of(S, loc)
    inner = frame.moments(X, weight)
    second, _ = frame.estimate(inner.second)
    return Moments(weight=inner.weight, first=frame.unwhiten @ inner.first, second=second)
