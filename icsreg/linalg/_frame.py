"""Coordinates in which a scatter is the identity, and weighted moments in them.

Products on blocks use `np.dot`: unlike `@`, it releases the GIL when the result is small.
"""
# ruff: noqa: SLF001 (the kernels below read this module's own class)

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ClassVar, Self, TypeAlias, cast

import attrs
import numpy as np

from icsreg.linalg._kernels import kernel
from icsreg.linalg._matrices import cholesky_pair
from icsreg.linalg._rows import Matrix, Rows, Vector, reduce_rows

Weight: TypeAlias = Callable[[Vector], Vector]
# These are Σ v, Σ v z, Σ w z zᵀ, and the number of rows whose distance is not finite.
Sums: TypeAlias = tuple[float, Vector, Matrix, int]

# A shift of the origin below this number of standard deviations is negligible, and is set to 0.
_NEGLIGIBLE_SHIFT = 1e-12
# The least n · p at which the whitening is made triangular. On fewer cells, the QR decomposition
# costs more than it saves.
_CELLS_TO_TURN = 200_000


def squared_lengths(columns: Matrix) -> Vector:
    lengths: Vector = np.einsum("ij,ij->j", columns, columns)
    return lengths


def centred_columns(block: Matrix, loc: Vector) -> Matrix:
    """Return (block - loc).T, stored so that NumPy's inner loops run along the long axis."""
    return np.subtract(block.T, loc[:, None], order="C")


@attrs.frozen(eq=False, kw_only=True)
class Moments:
    """Weighted averages over all n rows, where y is a row less the location and w its weight.

    Attributes
    ----------
    weight : float
        The mean of w.
    first : ndarray of shape (p,)
        The mean of w y.
    second : ndarray of shape (p, p)
        The mean of w y yᵀ.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import weighted_moments
    >>> X = np.array([[0.0, 0.0], [2.0, 0.0], [0.0, 4.0], [2.0, 4.0]])
    >>> moments = weighted_moments(X, np.zeros(2), np.eye(2), np.ones_like)
    >>> moments.first / moments.weight
    array([1., 2.])
    """

    weight: float
    first: Vector
    second: Matrix


@attrs.frozen(eq=False)
class Frame:
    """Coordinates in which one scatter is the identity and one location is the origin.

    It stores factors, never the matrix, so an iteration that moves from frame to frame loses no
    digits to correlated columns or to a large offset. Make one with `Frame.of`.

    Attributes
    ----------
    whiten : ndarray of shape (p, p)
        The linear map from the data's units to the frame.
    unwhiten : ndarray of shape (p, p)
        Its inverse.
    LARGEST : float
        A bound to clip coordinates to, so that no sum of their squares can overflow.
    THINNEST : float
        The least standard deviation that counts as positive in a well-conditioned frame. A smaller
        one is lost in the rounding of a determinant.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import Frame, covariance
    >>> X = np.array([[0.0, 0.0], [2.0, 0.0], [0.0, 4.0], [2.0, 4.0]])
    >>> Frame.of(*covariance(X)).columns(X)
    array([[-1.,  1., -1.,  1.],
           [-1., -1.,  1.,  1.]])
    """

    _origin: Vector
    _shift: Vector
    whiten: Matrix
    unwhiten: Matrix

    LARGEST: ClassVar[float] = 1e100
    THINNEST: ClassVar[float] = 3e-6

    @classmethod
    def of(cls, S: Matrix, loc: Vector) -> Self:
        """Return the frame of (S, loc). A singular S raises `DataError`."""
        root, inverse = cholesky_pair(S)
        return cls(loc, np.zeros(len(loc)), inverse, root)

    def estimate(self, S: Matrix | None = None) -> tuple[Matrix, Vector]:
        """Return (scatter, location) in the data's units. `S` is a scatter in this frame."""
        half = (self.unwhiten if S is None else self.unwhiten.dot(S)).dot(self.unwhiten.T) / 2
        return half + half.T, location_of(self)

    def refine(self, S: Matrix, loc: Vector) -> Self:
        """Return the frame of (S, loc), which are both given in this frame's coordinates."""
        return cast(Self, moved(self, *cholesky_pair(S), loc))

    def columns(self, block: Matrix) -> Matrix:
        """Return an in-memory block of m rows in this frame, transposed to (p, m)."""
        return _frame_columns(self, block)

    def moments(self, X: Rows, weight: Weight, *, first_weight: Weight | None = None) -> Moments:
        """Moments in this frame, with each row weighted by `weight(squared distance)`.

        `first_weight` replaces `weight` in the result's `weight` and `first`.
        """
        total, first, second, _ = sum_in_frame(self, X, weight, first_weight)
        n = X.shape[0]
        return Moments(weight=total / n, first=first / n, second=second / n)


# The settings of every compiled kernel that moves a frame.
FRAME_SETTINGS = {"frame_class": Frame, "negligible_shift": _NEGLIGIBLE_SHIFT}


def location_of(frame: Frame) -> Vector:
    """Return the frame's location, which exists even where its scatter would overflow."""
    location: Vector = frame._origin + frame.unwhiten.dot(frame._shift)
    return location


def copy_of(frame: Frame) -> Frame:
    return Frame(frame._origin, frame._shift, frame.whiten.copy(), frame.unwhiten.copy())


@kernel(**FRAME_SETTINGS)
def moved(frame: Frame, root: Matrix, inverse: Matrix, loc: Vector) -> Frame:
    """Do as `frame.refine`, for a scatter that is already factored and may have a lower rank."""
    whiten = inverse @ frame.whiten
    shift = frame._shift + loc
    origin = frame._origin + frame.unwhiten @ shift
    # The new origin is rounded. That error matters when the data lie far from zero, so the frame
    # keeps it as its shift.
    lost = inverse @ shift - whiten @ (origin - frame._origin)
    if not lost @ lost > _NEGLIGIBLE_SHIFT**2:
        lost = np.zeros(len(lost))
    return type(frame)(origin, lost, whiten, frame.unwhiten @ root)


@kernel()
def _frame_columns(frame: Frame, block: Matrix) -> Matrix:
    Z: Matrix = np.dot(frame.whiten, centred_columns(block, frame._origin))
    if frame._shift.any():
        Z -= frame._shift[:, None]
    return Z


@kernel()
def frame_distances(frame: Frame, block: Matrix) -> Vector:
    return squared_lengths(frame.columns(block))


def sum_in_frame(frame: Frame, X: Rows, weight: Weight, first_weight: Weight | None) -> Sums:
    n, p = X.shape
    if n * p < _CELLS_TO_TURN or len(frame.whiten) < p:
        return reduce_rows(X, functools.partial(frame_sums, frame, weight, first_weight))
    # A rotation makes the whitening triangular, which halves the multiplications.
    turn, triangle = (part[::-1, ::-1] for part in np.linalg.qr(frame.whiten[::-1, ::-1]))
    turned = Frame(frame._origin, frame._shift @ turn, triangle.copy(), frame.unwhiten @ turn)
    sums = reduce_rows(X, functools.partial(frame_sums, turned, weight, first_weight))
    total, first, second, overflows = sums
    second = turn @ second @ turn.T
    return total, turn @ first, second / 2 + second.T / 2, overflows


@kernel()
def frame_sums(frame: Frame, weight: Weight, first_weight: Weight | None, block: Matrix) -> Sums:
    Z = frame.columns(block)
    d2 = squared_lengths(Z)
    overflows = int(np.count_nonzero(~np.isfinite(d2)))
    w = weight(d2)
    v = w if first_weight is None else first_weight(d2)
    second = np.dot(Z * w, Z.T)
    return float(v.sum()), np.dot(Z, v), second / 2 + second.T / 2, overflows
