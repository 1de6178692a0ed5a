"""Narrow the vast gaps in a column, such as the one between its measurements and a code of -99999.

The mixture is fitted in whitened coordinates. There, one remote group squeezes all the others into
a sliver that is thinner than `RIDGE`, or even than rounding error. So the values beyond such a gap
are all moved nearer by the same amount. Their group keeps its shape, and still stands far apart.
"""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import tuning
from icsreg._engine import IncompleteRows
from icsreg.linalg import Matrix, Vector, _internal


@attrs.frozen(eq=False)
class _Runs:
    """The runs of a column's values between its vast gaps, in rising order."""

    starts: Vector
    lengths: Vector
    new_starts: Vector
    width: float  # The length to which every vast gap is narrowed.

    def narrowed(self, values: Vector) -> Vector:
        """Move each value with the nearest run. The middle of a gap shrinks to a point."""
        middles = (self.starts + self.lengths)[:-1] / 2 + self.starts[1:] / 2
        run = np.searchsorted(middles, values)
        moved = values - self.starts[run] + self.new_starts[run]
        borders = np.array([-np.inf, *self._new_middles, np.inf])
        return np.where(np.isfinite(values), moved.clip(borders[run], borders[run + 1]), values)

    def restored(self, values: Vector) -> Vector:
        run = np.searchsorted(self._new_middles, values)
        restored: Vector = values - self.new_starts[run] + self.starts[run]
        return restored

    @property
    def _new_middles(self) -> Vector:
        return self.new_starts[1:] - self.width / 2


def _runs(column: Vector, step: float) -> _Runs | None:
    """Cut a column at its vast gaps, if it has any."""
    values = np.unique(column[np.isfinite(column)])
    gaps = np.diff(values)
    rounding_errors = _internal.ROUNDINGS * np.finfo(float).eps * np.abs(values[1:])
    is_real = gaps > rounding_errors
    ordered = np.sort(gaps[is_real])
    # Each gap is measured against the sum of all smaller gaps.
    widths = tuning.VAST_GAP * (np.cumsum(ordered)[:-1] + step)
    # Without this condition, two values that nearly coincide would make every other gap vast.
    is_in_upper_half = np.arange(1, len(ordered)) >= len(ordered) / 2
    is_vast = (ordered[1:] > widths) & is_in_upper_half
    if not is_vast.any():
        return None

    width = float(widths[is_vast.argmax()])
    runs = np.split(values, np.flatnonzero(is_real & (gaps > width)) + 1)
    starts = np.array([run[0] for run in runs])
    lengths = np.array([run[-1] - run[0] for run in runs])
    # The run nearest zero stays in its place, since float64 has the most room there.
    fixed = np.abs(starts).argmin()
    places = np.cumsum([0, *(lengths[:-1] + width)])
    return _Runs(starts, lengths, starts[fixed] + (places - places[fixed]), width)


@attrs.frozen(eq=False)
class Narrowing:
    """A map of rows that narrows the vast gaps of some columns, and keeps the other columns."""

    columns: dict[int, _Runs] = attrs.field(factory=dict)

    @classmethod
    def of(cls, rows: Matrix, steps: Vector) -> Self:
        """Find the vast gaps in columns that have these steps."""
        with np.errstate(over="ignore"):
            found = map(_runs, rows.T, steps)
            return cls({j: runs for j, runs in enumerate(found) if runs})

    def renumbered(self, positions: NDArray[np.intp]) -> Self:
        """Return the same map for rows in which column j stands at `positions[j]`."""
        return type(self)({int(positions[j]): runs for j, runs in self.columns.items()})

    def narrowed(self, rows: Matrix) -> Matrix:
        if not self.columns:
            return rows
        narrowed = np.array(rows, float)
        for j, runs in self.columns.items():
            narrowed[:, j] = runs.narrowed(narrowed[:, j])
        return narrowed

    def filled(self, rows: Matrix, fill: Callable[[IncompleteRows], Matrix]) -> Matrix:
        """Fill the missing cells with a function of narrowed rows, and keep the recorded cells."""
        fills = fill(IncompleteRows.of(self.narrowed(rows)))
        for j, runs in self.columns.items():
            fills[:, j] = runs.restored(fills[:, j])
        return np.where(np.isfinite(rows), rows, fills)
