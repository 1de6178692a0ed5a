"""Detect an exact fit, in which h rows lie on one hyperplane and the least determinant is 0."""

import attrs
import numpy as np

from icsreg._errors import ExactFitError
from icsreg.linalg._flat import Flat
from icsreg.linalg._frame import Frame
from icsreg.linalg._ranking import kth_least
from icsreg.linalg._rows import Matrix, Rows, Vector, reduce_rows
from icsreg.linalg._search import tuning


@attrs.frozen
class ExactFits:
    """Raises `ExactFitError` where h rows of X lie on a hyperplane, through `loc` if given."""

    X: Rows
    loc: Vector | None
    h: int
    remedy: str

    def refuse_equal_values(self, sample: Matrix) -> None:
        """Raise if a column has one value h times. Random starts can miss this commonest case."""
        n, p = self.X.shape
        values = kth_least(sample.T, len(sample) // 2 + 1) if self.loc is None else self.loc
        equal = sample == values
        alarming = tuning.EQUAL_VALUE_ALARM * self.h / n * len(sample)
        # The total over all columns is quicker to count, and usually rules out an exact fit.
        if np.count_nonzero(equal) < alarming or equal.sum(axis=0).max() < alarming:
            return
        counts = reduce_rows(self.X, lambda block: (block == values).sum(axis=0))
        if counts.max() >= self.h:
            raise self._error(int(counts.max()), np.eye(p)[[counts.argmax()]])

    def refuse_through(self, subset: Matrix, frame: Frame) -> bool:
        """Raise if h rows lie on the flat through `subset`, whose points are columns in `frame`.

        Otherwise return whether the subset lies on a flat at all. It may not, even if its moments
        are singular in float64, since very distant rows have that effect too.
        """
        anchor = subset.mean(axis=1, keepdims=True)
        if self.loc is not None:
            anchor = np.zeros_like(anchor)
        flat = Flat.through(subset, anchor, frame, Frame.THINNEST)
        if not len(flat.normals):
            return False
        count = int(flat.counts(self.X)[0])
        if count >= self.h:
            raise self._error(count, flat.original_normals())
        return True

    def _error(self, count: int, normals: Matrix) -> ExactFitError:
        where = "" if self.loc is None else " through the imposed location"
        return ExactFitError(
            f"{count:,} of {self.X.shape[0]:,} rows lie on one hyperplane{where}, and it needs "
            f"fewer than {self.h:,} there. {self.remedy}",
            normals=normals,
        )
