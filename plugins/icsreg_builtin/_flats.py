"""Exact fits: h rows on one hyperplane."""

import attrs
import numpy as np

from icsreg import ExactFitError
from icsreg.linalg import Frame, Matrix, Vector, reduce_rows

# In a robust frame. Thinner than this, a subset's determinant is lost in rounding.
THICKNESS = 3e-6


@attrs.frozen
class Flats:
    """Raises `ExactFitError` where h rows of X lie on a hyperplane, through `loc` if given."""

    X: Matrix
    loc: Vector | None
    h: int
    remedy: str | None = None  # None where the estimator has the option `support`

    def error(self, count: int, normals: Matrix | None) -> ExactFitError:
        n = self.X.shape[0]
        where = "" if self.loc is None else " through the imposed location"
        remedy = f"Set support above {count:,} with icsreg.get, or drop" if count < n else "Drop"
        return ExactFitError(
            f"{count:,} of {n:,} rows lie on one hyperplane{where}, and it needs fewer than "
            f"{self.h:,} there. {self.remedy or remedy} the column or the repeated rows.",
            normals=normals,
        )

    def refuse_equal_values(self, sample: Matrix) -> None:
        """A column with one value h times: the commonest exact fit, which a search can miss."""
        n, p = self.X.shape
        values = np.sort(sample, axis=0)[len(sample) // 2] if self.loc is None else self.loc
        if (sample == values).sum(axis=0).max() < 0.7 * len(sample) * self.h / n:
            return
        counts = reduce_rows(self.X, lambda block: (block == values).sum(axis=0))
        if counts.max() >= self.h:
            raise self.error(int(counts.max()), np.eye(p)[counts >= self.h])

    def refuse_through(self, subset: Matrix, frame: Frame) -> bool:
        """Try the flat through `subset`, given as columns in `frame`, and return if there is one.

        There may be none: far rows also make a subset's moments singular.
        """
        centre = subset.mean(axis=1, keepdims=True) * (self.loc is None)
        axes, sizes, _ = np.linalg.svd(subset - centre, full_matrices=False)
        thin = axes[:, sizes <= THICKNESS * np.sqrt(subset.shape[1])].T
        if not len(thin):
            return False
        tolerance = 2 * np.abs(thin @ (subset - centre)).max() + 1e-12

        def count_on_flat(block: Matrix) -> int:
            heights = np.abs(thin @ (frame.columns(block) - centre))
            return int(np.count_nonzero(heights.max(axis=0) <= tolerance))

        count = reduce_rows(self.X, count_on_flat)
        if count >= self.h:
            raise self.error(count, thin @ frame.whiten)
        return True


def refuse_zero_spread(
    spreads: Vector, Z: Matrix, loc: Vector | None, h: int, remedy: str | None = None
) -> Vector:
    """The spreads of the columns of Z, unless one has h equal values."""
    if not spreads.all():
        j = int(np.argmin(spreads))
        column = Z[:, j]
        counts = np.unique_counts(column).counts if loc is None else (column == loc[j]).sum()
        if np.max(counts) >= h:
            raise Flats(Z, loc, h, remedy).error(int(np.max(counts)), np.eye(1, Z.shape[1], j))
    return spreads
