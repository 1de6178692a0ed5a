"""Mahalanobis distances, also for rows with missing cells or off the span of a singular fit.

A row's distance on the cells that it has equals that of the row with its conditional means filled
in. So an incomplete row is completed first, and then measured as any other.
"""

import functools
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._engine import IncompleteRows, Normal
from icsreg.linalg import Frame, Matrix, Vector, _internal

Mask = NDArray[np.bool_]

# The greatest standardised deviation that counts as finite. Its square does not overflow.
_LARGEST = 1e150
# The error, in standard deviations, up to which a row completed by conditional means satisfies an
# exact linear relation.
_ERROR_OF_COMPLETING = 1e-6


@attrs.frozen(eq=False)
class Ellipsoid:
    """A location and a covariance `root @ root.T`. The root has as many columns as it has rank.

    Through rounding alone, a row may leave the span by about `tolerance` in each column.
    """

    location: Vector
    root: Matrix
    tolerance: Vector

    @property
    def rank(self) -> int:
        return int(self.root.shape[1])

    def allowing(self, precision: Vector | float) -> Self:
        """Widen the tolerance for rows that were stored with this relative precision."""
        rounding = _internal.ROUNDINGS * precision * (np.abs(self.location) + self._scale)
        return attrs.evolve(self, tolerance=np.maximum(self.tolerance, rounding))

    def measure(self, block: Matrix) -> Matrix:
        """Give each row its squared distance, degrees of freedom and count of missing cells."""
        is_missing = np.isnan(block)
        rows, dimensions = self._completed(block, is_missing)
        Y, out_of_bounds = self._deviations(rows, is_missing)
        Z = np.dot(Y, self._whiten.T)
        gaps = is_missing.sum(axis=1)
        with np.errstate(over="ignore"):
            d2 = np.where(out_of_bounds.any(axis=1), np.inf, np.vecdot(Z, Z))
        d2[gaps == len(self.location)] = np.nan
        return np.column_stack([d2, dimensions, gaps])

    def contributions(self, block: Matrix) -> Matrix:
        """Split each squared distance into y ∘ S⁻¹y, where y is the row less the location.

        A missing cell gets 0, and a value that takes the row off the span gets infinity.
        """
        is_missing = np.isnan(block)
        Y, out_of_bounds = self._deviations(self._completed(block, is_missing)[0], is_missing)
        parts = np.zeros(block.shape)
        with np.errstate(over="ignore"):
            parts[:, self._varies] = Y * (Y @ self._whiten.T @ self._whiten)
        parts[is_missing] = 0
        parts[out_of_bounds] = np.inf
        parts[is_missing.all(axis=1)] = np.nan
        return parts

    def completed(self, block: Matrix) -> Matrix:
        """Replace each missing or infinite cell by its conditional mean."""
        return self._completed(block, ~np.isfinite(block))[0]

    def whitened(self, block: Matrix) -> Matrix:
        """Return the completed rows in coordinates where the covariance is the identity."""
        columns = self._varies
        with np.errstate(over="ignore"):
            Y = (self.completed(block) - self.location)[:, columns] / self._scale[columns]
        whitened: Matrix = Y.clip(-Frame.LARGEST, Frame.LARGEST) @ self._whiten.T
        return whitened

    def precision(self) -> Matrix:
        """Invert the covariance within its span."""
        whiten = np.zeros(self.root.T.shape)
        whiten[:, self._varies] = self._whiten / self._scale[self._varies]
        return whiten.T @ whiten

    @functools.cached_property
    def _scale(self) -> Vector:
        scale: Vector = np.hypot.reduce(np.abs(self.root), axis=1)  # Squares could overflow.
        return scale

    @functools.cached_property
    def _varies(self) -> Mask:
        return self._scale > 0

    @functools.cached_property
    def _axes(self) -> tuple[Matrix, Vector]:
        """The principal axes of the standardised columns that vary, and the spread along each."""
        axes, sizes, _ = np.linalg.svd(self.root[self._varies] / self._scale[self._varies, None])
        return axes, sizes

    @property
    def _whiten(self) -> Matrix:
        axes, sizes = self._axes
        whiten: Matrix = (axes[:, : self.rank] / sizes).T
        return whiten

    def _completed(self, block: Matrix, is_missing: Mask) -> tuple[Matrix, NDArray[np.intp]]:
        """Return the rows with their conditional means, and each row's degrees of freedom."""
        dimensions = np.full(len(block), self.rank)
        if not is_missing.any():
            return block, dimensions
        given = Normal.of_root(self.location, self.root).given(IncompleteRows(block, is_missing))
        return given.means, given.dimensions

    def _deviations(self, rows: Matrix, is_missing: Mask) -> tuple[Matrix, Mask]:
        """Standardise the columns that vary, and mark the cells that make a distance infinite.

        Those are values that overflow, that differ from a constant column, or that break a linear
        relation.
        """
        varies, scale = self._varies, self._scale[self._varies]
        with np.errstate(over="ignore"):
            deviations = rows - self.location
            Y = deviations[:, varies] / scale
        out_of_bounds = ~varies & (np.abs(deviations) > self.tolerance)
        is_unbounded = np.abs(Y) > _LARGEST
        Y[is_unbounded] = 0
        normals = self._axes[0][:, self.rank :]
        if normals.size:
            residuals = np.abs(Y @ normals @ normals.T)
            error = np.linalg.norm(self.tolerance[varies] / scale)
            errors = error + _ERROR_OF_COMPLETING * is_missing.any(axis=1, keepdims=True)
            slack = errors * (1 + np.abs(Y).max(axis=1, keepdims=True))
            # Rounding leaks a little of a large residual into every column.
            slack = np.maximum(slack, 1e-3 * residuals.max(axis=1, keepdims=True))
            is_unbounded |= (residuals > slack) & ~is_unbounded.any(axis=1, keepdims=True)
        out_of_bounds[:, varies] = is_unbounded
        return Y, out_of_bounds & ~is_missing
