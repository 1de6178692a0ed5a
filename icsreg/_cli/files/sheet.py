"""A table that has been read: its numbers, and the way back to its other cells."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._cli.files.batches import Batch, text_columns
from icsreg._cli.files.header import ID_NAME
from icsreg._cli.files.layout import Layout
from icsreg._data import incomplete
from icsreg.linalg import Matrix


def distinct(names: Sequence[str]) -> list[str]:
    """A repeated name gets a number: a, a.1, a.2."""
    taken = set(names)
    seen = dict[str, int]()
    out = []
    for name in names:
        fresh = name
        if name in seen:
            while (fresh := f"{name}.{seen[name]}") in taken:
                seen[name] += 1
            taken.add(fresh)
        seen.setdefault(name, 1)
        out.append(fresh)
    return out


@attrs.frozen(kw_only=True, slots=False, eq=False)
class Sheet:
    """`values` has a column for each name in `used`, and `lines` has each row's line number."""

    layout: Layout
    batches: list[Batch]
    used: list[str]
    values: Matrix
    lines: NDArray[np.intp]
    carried: dict[str, int]  # the columns that are not analysed, each with its position
    left_out: dict[str, str]  # the same, each with the reason
    label_at: int | None
    notes: list[str]
    warnings: list[str]

    @functools.cached_property
    def omitted(self) -> NDArray[np.bool_]:
        return incomplete(self.values)

    @functools.cached_property
    def labels(self) -> list[str | None] | None:
        if self.label_at is None:
            return None
        cells = self.column(self.label_at)
        meanings = {cell: self.layout.shape.reader.label(cell) for cell in set(cells)}
        return [meanings[cell] for cell in cells]

    def column(self, position: int) -> list[str]:
        parts = (text_columns(self.layout, batch, [position])[0] for batch in self.batches)
        return [cell for part in parts for cell in part]

    @functools.cached_property
    def row_names(self) -> "RowNames":
        """By a column that is not analysed and tells all rows apart, or else by line."""
        positions = list(self.carried.values())
        heads = text_columns(self.layout, self.batches[0], positions)
        fitting = [
            name
            for name, cells in zip(self.carried, heads, strict=True)
            if _may_be_ids(name, cells)
        ]
        for name in sorted(fitting, key=lambda name: not ID_NAME.fullmatch(name)):
            cells = [cell.strip() for cell in self.column(self.carried[name])]
            if _may_be_ids(name, cells):
                return RowNames(name, cells)
        return RowNames("line", self.lines)


def _may_be_ids(name: str, cells: list[str]) -> bool:
    """Measurements are often all different too, so numbers count only if they are whole."""
    if not all(cells) or len(set(cells)) < len(cells):
        return False
    first = cells[0].strip() if cells else ""
    return (
        bool(ID_NAME.fullmatch(name))
        or not any(mark in first for mark in ".,")
        or any(map(str.isalpha, first))
    )


@attrs.frozen
class RowNames:
    """As much of a data frame's index as the summaries read."""

    name: str
    values: Sequence[str] | NDArray[np.intp]

    def __getitem__(self, row: int) -> str:
        return str(self.values[row])
