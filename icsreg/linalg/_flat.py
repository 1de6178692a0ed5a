"""The flat through some rows, and how many rows of the table lie on it."""

from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg.linalg._frame import Frame, squared_lengths
from icsreg.linalg._rows import Matrix, Rows, reduce_rows


@attrs.frozen(eq=False)
class Flat:
    """An affine subspace, in the coordinates of `frame`. Points are columns in that frame."""

    frame: Frame
    anchor: Matrix  # One point on the flat, of shape (p, 1).
    normals: Matrix  # Its k orthonormal rows span the directions that leave the flat.
    tolerance: float  # A row that lies no farther from the flat is on it.

    @classmethod
    def through(cls, points: Matrix, anchor: Matrix, frame: Frame, thickness: float) -> Self:
        """Return the least flat through `anchor` that holds the points, up to `thickness`.

        It has no normals if the points spread by more than that in every direction.
        """
        offsets = points - anchor
        axes, sizes, _ = np.linalg.svd(offsets, full_matrices=False)
        normals = axes[:, sizes <= thickness * np.sqrt(points.shape[1])].T
        farthest = np.sqrt(squared_lengths(normals @ offsets).max())
        return cls(frame, anchor, normals, 2 * farthest + 1e-12)

    @classmethod
    def growing_through(
        cls, points: Matrix, anchor: Matrix, frame: Frame, tolerance: float
    ) -> Self:
        """Return the flat that is the single point `anchor`, with its p normals in a special order.

        Dropping the first q normals gives the q-dimensional flat through `anchor` and the earliest
        of `points`.
        """
        offsets = points - anchor
        p = len(offsets)
        basis = np.empty((p, 0))
        while basis.shape[1] < p:
            rest = offsets - basis @ (basis.T @ offsets)
            outside = np.flatnonzero(squared_lengths(rest) > tolerance**2)
            if not len(outside):
                break
            basis = np.linalg.qr(np.column_stack([basis, rest[:, outside[0]]]))[0]
        complete = np.linalg.qr(np.hstack([basis, np.eye(p)]))[0]
        return cls(frame, anchor, complete.T, tolerance)

    def counts(self, X: Rows) -> NDArray[np.intp]:
        """Count the rows on the flat, and on each larger flat that drops its leading normals."""
        return reduce_rows(X, self._count_block)

    def _count_block(self, block: Matrix) -> NDArray[np.intp]:
        squares = (self.normals @ (self.frame.columns(block) - self.anchor)) ** 2
        squared_heights = np.cumsum(squares[::-1], axis=0)[::-1]
        counts: NDArray[np.intp] = np.sum(squared_heights <= self.tolerance**2, axis=1)
        return counts

    def original_normals(self) -> Matrix:
        """Return the normals in the data's units, as an `ExactFitError` reports them."""
        return self.normals @ self.frame.whiten
