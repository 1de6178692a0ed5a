"""The gap rule on the rows of a screening, and which of the rows that it cuts off form a group."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.bulk import frame_of_bulk
from icsreg._analysis.screening.crowds import Crowds
from icsreg._analysis.screening.ellipsoid import Ellipsoid, Mask
from icsreg._data import Table
from icsreg._engine import Workspace
from icsreg.linalg import Frame, Matrix, _internal


@attrs.frozen(eq=False)
class Gap:
    """The gap rule of a workspace, as a test of complete rows in the columns of its table."""

    frame: Frame
    keep: Callable[[Matrix], Mask]

    @classmethod
    def of(cls, space: Workspace) -> Self:
        return cls(space.frame, space.gap_rule())

    def is_ordinary(self, block: Matrix) -> Mask:
        with np.errstate(all="ignore"):
            return self.keep(self.frame.columns(block).T)


def rows_apart(
    table: Table, space: Workspace, gap: Gap, sample: Matrix, is_in_bulk: Mask
) -> Mask | None:
    """Mark the rows of the caller's `table` that lie beyond the gap and in a crowd.

    The `sample` holds complete rows of `space`. The result is lazy for a Dask array, and None if
    the whole sample is in the bulk.
    """
    if is_in_bulk.all():
        return None
    # The estimator's own fit may have been stretched towards the group, so the bulk's is taken.
    frame = frame_of_bulk(sample[is_in_bulk], space)
    bulk = Ellipsoid(_internal.location_of(frame), frame.unwhiten, np.zeros(space.p))
    marker = _Marker(gap, Crowds.among(sample[~is_in_bulk], bulk), space.table.column_order())
    marks: Mask = _internal.map_rows(table.all_rows, marker, 1)[:, 0] > 0
    return marks


@attrs.frozen(eq=False)
class _Marker:
    """A function that gives 1 for a row that is apart. A lazy result holds it, so it pickles."""

    gap: Gap
    crowds: Crowds
    columns: NDArray[np.intp]

    def __call__(self, block: Matrix) -> Matrix:
        rows = self.crowds.ellipsoid.completed(block.take(self.columns, axis=1))
        is_apart = ~self.gap.is_ordinary(rows)
        is_apart[is_apart] = self.crowds.contain(rows[is_apart])
        return is_apart[:, None].astype(float)
