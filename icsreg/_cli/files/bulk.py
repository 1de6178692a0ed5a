"""Lines that need no judgement, by a library's parser. None means that they are not so plain."""

import functools
import importlib.util
from typing import Any

import numpy as np

from icsreg._cli.files.layout import Layout
from icsreg.linalg import Matrix

# Arrow parses up to four times as fast as NumPy, and on threads.
# That repays its import only on a long file.
ARROW_CHARACTERS = 10_000_000
_MOST_ARROW_COLUMNS = 300  # it pays for each column of each batch, and breaks even about here


def numbers_of(text: str, layout: Layout, numeric: tuple[int, ...]) -> Matrix | None:
    """The `numeric` columns, if every line has all fields and these hold only numbers."""
    if not text or text.isspace():  # NumPy would only warn of finding no rows
        return None
    try:
        if numeric and suits_arrow(layout):
            return _by_arrow(text, layout, numeric)
    except ValueError:
        pass  # NumPy takes some spellings that Arrow does not
    try:
        table = _by_numpy(text, layout, dtype=_row_type(layout.shape.width, numeric), ndmin=1)
    except ValueError:
        return None
    values: Matrix = table.view(float).reshape(len(table), -1)[:, : len(numeric)]
    return values


def cells_of(text: str, layout: Layout, columns: list[int]) -> list[list[str]] | None:
    """Some columns of lines that `numbers_of` has taken."""
    delimiter = layout.dialect.delimiter
    # NumPy would keep the spaces before a cell, and any quotes after those.
    if delimiter != " " and " " in text and (f"{delimiter} " in text or "\n " in f"\n{text}"):
        return None
    table = _by_numpy(text, layout, dtype=object, usecols=columns, ndmin=2)
    cells: list[list[str]] = table.T.tolist()
    return cells


def _by_numpy(text: str, layout: Layout, **options: Any) -> Any:
    delimiter = None if layout.dialect.delimiter == " " else layout.dialect.delimiter
    lines = text.split("\n")
    return np.loadtxt(
        lines, delimiter=delimiter, quotechar=layout.dialect.quote, comments=None, **options
    )


@functools.lru_cache(maxsize=1)
def _row_type(width: int, numeric: tuple[int, ...]) -> np.dtype[Any]:
    """A field for every column, so that NumPy counts them. The numbers lie first in memory."""
    slots = {j: slot for slot, j in enumerate(numeric)}
    return np.dtype(
        {
            "names": [f"f{j}" for j in range(width)],
            "formats": [float if j in slots else "U1" for j in range(width)],
            "offsets": [8 * slots.get(j, len(slots)) for j in range(width)],
            "itemsize": 8 * (len(slots) + 1),
        }
    )


def suits_arrow(layout: Layout) -> bool:
    is_long = len(layout.source.text) > ARROW_CHARACTERS
    is_thin = layout.shape.width <= _MOST_ARROW_COLUMNS
    return is_long and is_thin and layout.dialect.delimiter != " " and _has_arrow()


@functools.cache
def _has_arrow() -> bool:
    return importlib.util.find_spec("pyarrow") is not None


def _by_arrow(text: str, layout: Layout, numeric: tuple[int, ...]) -> Matrix:
    import pyarrow.csv

    content = text.encode()
    kinds = {str(j): pyarrow.float64() for j in numeric}
    table = pyarrow.csv.read_csv(
        pyarrow.BufferReader(content),
        pyarrow.csv.ReadOptions(
            column_names=list(map(str, range(layout.shape.width))),
            use_threads=False,
            block_size=len(content) + 1,
        ),
        pyarrow.csv.ParseOptions(
            delimiter=layout.dialect.delimiter, quote_char=layout.dialect.quote
        ),
        pyarrow.csv.ConvertOptions(column_types=kinds, include_columns=list(kinds), null_values=[]),
    )
    # Its own to_numpy would import pandas.
    return np.column_stack([np.from_dlpack(column.combine_chunks()) for column in table.columns])
