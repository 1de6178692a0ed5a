"""Coordinates in which a scatter is the identity, and weighted moments in them.

Products on blocks use `np.dot`: unlike `@`, it releases the GIL when the result is small.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Self, TypeAlias

import attrs
import numpy as np

from icsreg._errors import SingularError
from icsreg.linalg._rows import Matrix, Rows, Vector, reduce_rows

Weight: TypeAlias = Callable[[Vector], Vector]

# Past this variance inflation, under three digits of the thinnest direction survive rounding.
_MOST_INFLATION = 1e13
_NEGLIGIBLE_SHIFT = 1e-12  # in standard deviations: not worth a subtraction from every row


def cholesky_pair(S: Matrix) -> tuple[Matrix, Matrix]:
    """L with L Lᵀ = S, and its inverse, whatever the units of the columns."""
    variances = S.diagonal()
    if np.isfinite(S).all() and variances.min() > 0:
        scale = np.sqrt(variances)
        try:
            root = np.linalg.cholesky(S / scale / scale[:, None])
        except np.linalg.LinAlgError:
            pass
        else:
            inverse = np.tril(np.linalg.inv(root))
            if squared_lengths(inverse).max() < _MOST_INFLATION:
                return root * scale[:, None], inverse / scale
    raise SingularError("The scatter matrix is singular in float64.")


def logdet(S: Matrix) -> float:
    """Compute a log determinant without overflow, whatever the units of the columns.

    Parameters
    ----------
    S : ndarray of shape (p, p)
        Positive definite. A singular one raises `icsreg.DataError`.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import logdet
    >>> round(logdet(1e200 * np.eye(2)), 1)
    921.0
    """
    return 2 * float(np.log(cholesky_pair(S)[0].diagonal()).sum())


def squared_lengths(columns: Matrix) -> Vector:
    lengths: Vector = np.einsum("ij,ij->j", columns, columns)
    return lengths


def centred_columns(block: Matrix, loc: Vector) -> Matrix:
    """(block - loc).T, stored so that NumPy's inner loops run along the long axis."""
    return np.subtract(block.T, loc[:, None], order="C")


def outer_sum(columns: Matrix) -> Matrix:
    """Σ z zᵀ. On thin blocks, BLAS's symmetric routine is slower than a copy and a product."""
    total: Matrix = np.dot(columns, (columns.copy() if len(columns) < 32 else columns).T)
    return total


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

    @classmethod
    def of(cls, S: Matrix, loc: Vector) -> Self:
        """The frame of (S, loc). A singular S raises `DataError`."""
        root, inverse = cholesky_pair(S)
        return cls(loc, np.zeros(len(loc)), inverse, root)

    def estimate(self, S: Matrix | None = None) -> tuple[Matrix, Vector]:
        """(scatter, location) in the data's units. `S`, in this frame, replaces the identity."""
        scatter = (self.unwhiten if S is None else self.unwhiten @ S) @ self.unwhiten.T
        return scatter / 2 + scatter.T / 2, self._origin + self.unwhiten @ self._shift

    def refine(self, S: Matrix, loc: Vector) -> Self:
        """The frame of (S, loc), both given in this frame's coordinates."""
        return self._moved(*cholesky_pair(S), loc)

    def _moved(self, root: Matrix, inverse: Matrix, loc: Vector) -> Self:
        whiten = inverse @ self.whiten
        shift = self._shift + loc
        origin = self._origin + self.unwhiten @ shift
        # What the new origin lost to rounding. It matters only under a large offset.
        lost = inverse @ shift - whiten @ (origin - self._origin)
        if not lost @ lost > _NEGLIGIBLE_SHIFT**2:
            lost = np.zeros(len(lost))
        return type(self)(origin, lost, whiten, self.unwhiten @ root)

    def columns(self, block: Matrix) -> Matrix:
        """An in-memory block of m rows in this frame, transposed to (p, m)."""
        Z: Matrix = np.dot(self.whiten, centred_columns(block, self._origin))
        if self._shift.any():
            Z -= self._shift[:, None]
        return Z

    def moments(self, X: Rows, weight: Weight, *, first_weight: Weight | None = None) -> Moments:
        """Moments in this frame, with each row weighted by `weight(squared distance)`.

        `first_weight` replaces `weight` in the result's `weight` and `first`.
        """

        def sums(block: Matrix) -> tuple[float, Vector, Matrix]:
            Z = self.columns(block)
            d2 = squared_lengths(Z)
            w = weight(d2)
            v = w if first_weight is None else first_weight(d2)
            return float(v.sum()), np.dot(Z, v), np.dot(Z * w, Z.T)

        total, first, second = reduce_rows(X, sums)
        n = X.shape[0]
        return Moments(weight=total / n, first=first / n, second=(second + second.T) / (2 * n))


def moved(frame: Frame, root: Matrix, inverse: Matrix, loc: Vector) -> Frame:
    """`frame.refine` for a scatter that is already factored, and may have fewer dimensions."""
    return frame._moved(root, inverse, loc)  # noqa: SLF001 (this module's own class)
