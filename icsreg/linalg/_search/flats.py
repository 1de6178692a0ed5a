"""Exact fits: h rows on one hyperplane."""

import attrs
import numpy as np

from icsreg._errors import ExactFitError
from icsreg.linalg._frame import Frame
from icsreg.linalg._ranking import kth_least
from icsreg.linalg._rows import Matrix, Rows, Vector, reduce_rows
from icsreg.linalg._search import tuning


@attrs.frozen
class Flats:
    """Raises `ExactFitError` where h rows of X lie on a hyperplane, through `loc` if given."""

    X: Rows
    loc: Vector | None
    h: int
    remedy: str

    def refuse_equal_values(self, sample: Matrix) -> None:
        """A column with one value h times: the commonest exact fit, which a search can miss."""
        n, p = self.X.shape
        values = kth_least(sample.T, len(sample) // 2 + 1) if self.loc is None else self.loc
        most_equal = (sample == values).sum(axis=0).max()
        if most_equal / len(sample) < tuning.EQUAL_VALUE_ALARM * self.h / n:
            return
        counts = reduce_rows(self.X, lambda block: (block == values).sum(axis=0))
        if counts.max() >= self.h:
            raise self._error(int(counts.max()), np.eye(p)[[counts.argmax()]])

    def refuse_through(self, subset: Matrix, frame: Frame) -> bool:
        """Try the flat through `subset`, given as columns in `frame`, and return if there is one.

        There may be none: far rows also make a subset's moments singular.
        """
        centre = subset.mean(axis=1, keepdims=True) if self.loc is None else 0.0
        axes, sizes, _ = np.linalg.svd(subset - centre, full_matrices=False)
        thin = axes[:, sizes <= tuning.THICKNESS * np.sqrt(subset.shape[1])].T
        if not len(thin):
            return False
        tolerance = 2 * np.abs(thin @ (subset - centre)).max() + 1e-12

        def count_on_flat(block: Matrix) -> int:
            heights = np.abs(thin @ (frame.columns(block) - centre))
            return int(np.count_nonzero(heights.max(axis=0) <= tolerance))

        count = reduce_rows(self.X, count_on_flat)
        if count >= self.h:
            raise self._error(count, thin @ frame.whiten)
        return True

    def _error(self, count: int, normals: Matrix) -> ExactFitError:
        where = "" if self.loc is None else " through the imposed location"
        return ExactFitError(
            f"{count:,} of {self.X.shape[0]:,} rows lie on one hyperplane{where}, and it needs "
            f"fewer than {self.h:,} there. {self.remedy}",
            normals=normals,
        )
