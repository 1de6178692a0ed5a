"""Parse plain lines with NumPy or Arrow. A result of None means that the lines are not plain."""

import contextlib
import functools
from importlib.util import find_spec
from typing import Any

import numpy as np

from icsreg._cli.files.layout import Layout
from icsreg.linalg import Matrix

# The length of text above which Arrow is used. It parses up to four times as fast as NumPy, which
# repays its import only on a long file.
ARROW_CHARACTERS = 10_000_000
# The greatest width for which Arrow is used. It has a cost for each column of each batch, and is no
# faster than NumPy at about this width.
_MOST_ARROW_COLUMNS = 300


def numbers_of(text: str, layout: Layout, numeric: tuple[int, ...]) -> Matrix | None:
    """Return the `numeric` columns, if every line has all fields and these hold only numbers."""
    if not text or text.isspace():  # NumPy would only warn of finding no rows.
        return None
    if numeric and suits_arrow(layout):
        with contextlib.suppress(ValueError):  # NumPy takes some spellings that Arrow does not.
            return _by_arrow(text, layout, numeric)
    try:
        table = _by_numpy(text, layout, dtype=_row_type(layout.shape.width, numeric), ndmin=1)
    except ValueError:
        return None
    values: Matrix = table.view(float).reshape(len(table), -1)[:, : len(numeric)]
    return values


def cells_of(text: str, layout: Layout, columns: list[int]) -> list[list[str]] | None:
    """Return some columns of lines that `numbers_of` has taken."""
    delimiter = layout.dialect.delimiter
    # NumPy would keep the spaces before a cell, and any quotes after those.
    if delimiter != " " and " " in text and (f"{delimiter} " in text or "\n " in f"\n{text}"):
        return None
    table = _by_numpy(text, layout, dtype=object, usecols=columns, ndmin=2)
    cells: list[list[str]] = table.T.tolist()
    return cells


def _by_numpy(text: str, layout: Layout, **options: Any) -> Any:
    delimiter, quote = layout.dialect.delimiter.strip(" ") or None, layout.dialect.quote
    lines = text.split("\n")
    return np.loadtxt(lines, delimiter=delimiter, quotechar=quote, comments=None, **options)


@functools.lru_cache(maxsize=1)
def _row_type(width: int, numeric: tuple[int, ...]) -> np.dtype[Any]:
    """Give every column a field, so that NumPy counts them. The numbers lie first in memory."""
    slots = {j: slot for slot, j in enumerate(numeric)}
    names, size = [f"f{j}" for j in range(width)], 8 * (len(slots) + 1)
    formats = [float if j in slots else "U1" for j in range(width)]
    offsets = [8 * slots.get(j, len(slots)) for j in range(width)]
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size})


def suits_arrow(layout: Layout) -> bool:
    is_long = len(layout.source.text) > ARROW_CHARACTERS
    is_thin = layout.shape.width <= _MOST_ARROW_COLUMNS
    return is_long and is_thin and layout.dialect.delimiter != " " and bool(find_spec("pyarrow"))


def _by_arrow(text: str, layout: Layout, numeric: tuple[int, ...]) -> Matrix:
    import pyarrow.csv

    content, names = text.encode(), list(map(str, range(layout.shape.width)))
    kinds, dialect = {str(j): pyarrow.float64() for j in numeric}, layout.dialect
    table = pyarrow.csv.read_csv(
        pyarrow.BufferReader(content),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
        pyarrow.csv.ParseOptions(delimiter=dialect.delimiter, quote_char=dialect.quote),
        pyarrow.csv.ConvertOptions(column_types=kinds, include_columns=list(kinds), null_values=[]),
    )
    # Arrow's own to_numpy would import pandas.
    return np.column_stack([np.from_dlpack(column.combine_chunks()) for column in table.columns])
