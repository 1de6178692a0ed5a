"""Mahalanobis distances, also for rows with missing cells or off the span of a singular fit."""

import functools
from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._engine import IncompleteRows, Normal
from icsreg.linalg import Frame, Matrix, Vector, _internal

Mask = NDArray[np.bool_]

_LARGEST = 1e150  # The square of so many standard deviations is still finite.


@attrs.frozen(eq=False)
class _Marginal:
    """The ellipsoid on some of its varying columns, each in units of its standard deviation."""

    columns: Mask
    whiten: Matrix
    normals: Matrix  # Their rows are orthogonal to the span.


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
        out = np.empty((len(block), 3))
        for rows, marginal in self._patterns(block):
            Y, out_of_bounds = self._deviations(block[rows], marginal)
            Z = np.dot(Y, marginal.whiten.T)
            with np.errstate(over="ignore"):
                out[rows, 0] = np.where(out_of_bounds.any(axis=1), np.inf, np.vecdot(Z, Z))
            out[rows, 1] = len(marginal.whiten)
        out[:, 2] = np.isnan(block).sum(axis=1)
        out[out[:, 2] == len(self.location), 0] = np.nan
        return out

    def contributions(self, block: Matrix) -> Matrix:
        """Split each squared distance into y ∘ S⁻¹y, where y is the row less the location.

        A missing cell gets 0, and a value that takes the row off the span gets infinity.
        """
        out = np.zeros(block.shape)
        for rows, marginal in self._patterns(block):
            Y, out_of_bounds = self._deviations(block[rows], marginal)
            parts = np.zeros(out_of_bounds.shape)
            with np.errstate(over="ignore"):
                parts[:, marginal.columns] = Y * (Y @ marginal.whiten.T @ marginal.whiten)
            out[rows] = np.where(out_of_bounds, np.inf, parts)
        out[np.isnan(block).all(axis=1)] = np.nan
        return out

    def completed(self, block: Matrix) -> Matrix:
        """Put its conditional mean in each missing cell."""
        if _internal.all_finite(block):
            return block
        return Normal.of_root(self.location, self.root).given(IncompleteRows.of(block)).means

    def whitened(self, block: Matrix) -> Matrix:
        """Return the completed rows in coordinates where the covariance is the identity."""
        columns = self._whole.columns
        with np.errstate(over="ignore"):
            Y = (self.completed(block) - self.location)[:, columns] / self._scale[columns]
        whitened: Matrix = Y.clip(-Frame.LARGEST, Frame.LARGEST) @ self._whole.whiten.T
        return whitened

    def precision(self) -> Matrix:
        """Invert the covariance within its span."""
        whiten = np.zeros(self.root.T.shape)
        whiten[:, self._whole.columns] = self._whole.whiten / self._scale[self._whole.columns]
        return whiten.T @ whiten

    @functools.cached_property
    def _scale(self) -> Vector:
        scale: Vector = np.hypot.reduce(np.abs(self.root), axis=1)  # Squares could overflow.
        return scale

    @functools.cached_property
    def _whole(self) -> _Marginal:
        return self._marginal(np.ones(len(self.location), bool))

    def _patterns(self, block: Matrix) -> Iterator[tuple[NDArray[np.intp] | slice, _Marginal]]:
        """Group the rows by the columns that they have, and yield each group with its marginal."""
        gaps = np.isnan(block)
        if not gaps.any():
            yield slice(None), self._whole
            return
        _, kinds, counts = np.unique(
            np.packbits(gaps, axis=1), axis=0, return_inverse=True, return_counts=True
        )
        for rows in np.split(np.argsort(kinds.ravel()), np.cumsum(counts)[:-1]):
            yield rows, self._marginal(~gaps[rows[0]])

    def _marginal(self, observed: Mask) -> _Marginal:
        varying = self._scale > 0
        columns = observed & varying
        axes, sizes, _ = np.linalg.svd(self.root[columns] / self._scale[columns, None])
        # Each column lost takes a dimension with it, unless the others imply that column.
        least_rank = self.rank - np.count_nonzero(varying & ~observed)
        rank = int(max(least_rank, np.count_nonzero(sizes > self._rounding_error(columns))))
        return _Marginal(columns, (axes[:, :rank] / sizes[:rank]).T, axes[:, rank:].T)

    def _rounding_error(self, columns: Mask) -> float:
        """How far rounding can put a row off the span, in standard deviations."""
        return float(np.linalg.norm(self.tolerance[columns] / self._scale[columns]))

    def _deviations(self, rows: Matrix, marginal: _Marginal) -> tuple[Matrix, Mask]:
        """Standardise the marginal's columns, and mark the cells that make a distance infinite.

        Those are values that overflow, that differ from a constant column, or that break a linear
        relation.
        """
        with np.errstate(over="ignore"):
            deviations = rows - self.location
            Y = deviations[:, marginal.columns] / self._scale[marginal.columns]
        out_of_bounds = (self._scale == 0) & (np.abs(deviations) > self.tolerance)
        is_unbounded = np.abs(Y) > _LARGEST
        Y[is_unbounded] = 0
        if len(marginal.normals):
            residuals = np.abs(Y @ marginal.normals.T @ marginal.normals)
            slack = self._rounding_error(marginal.columns) * (
                1 + np.abs(Y).max(axis=1, keepdims=True)
            )
            # Rounding leaks a little of a large residual into every column.
            slack = np.maximum(slack, 1e-3 * residuals.max(axis=1, keepdims=True))
            is_unbounded |= (residuals > slack) & ~is_unbounded.any(axis=1, keepdims=True)
        out_of_bounds[:, marginal.columns] = is_unbounded
        return Y, out_of_bounds
