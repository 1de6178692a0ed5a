"""Parquet, SPSS, Stata and SAS files, whose columns become numbers just as a data frame's do."""

import functools
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from icsreg._cli.files.cells import CellReader
from icsreg._cli.files.choices import Choices
from icsreg._cli.files.columns import choose
from icsreg._cli.files.sheet import Part, Sheet
from icsreg._cli.files.unpacking import refusing_damage, require_within_limit
from icsreg._data import read_table
from icsreg._errors import DataError, OptionError, listing, requires_extra

_READERS = {"SPSS": "read_sav", "Stata": "read_dta", "SAS": "read_sas7bdat", "XPORT": "read_xport"}
KINDS = ("Parquet", *_READERS)
# The number of rows that are turned into text at once. They take a few megabytes.
_PART_ROWS = 20_000


def read_typed(content: bytes, kind: str, choices: Choices) -> Sheet:
    if choices.skip:
        raise OptionError(f"--skip is not for {kind} files. Pass --ignore-lines.")
    with refusing_damage(kind), requires_extra("files", f"Reading {kind} files"):
        table, reasons = _parquet(content) if kind == "Parquet" else _statistical(content, kind)
        table.validate(full=True)
    lines = np.arange(table.num_rows) + 2  # Rows are numbered as if the names stood on line 1.
    choices.require_lines(table.num_rows + 1)
    if ignored := sorted(choices.ignored_lines):
        kept = ~np.isin(lines, ignored)
        table, lines = table.filter(kept), lines[kept]
    if not (table.num_rows and table.num_columns):
        raise DataError("The file has no rows.")

    columns, order, label_at = choose(table.column_names, choices)
    used, values, precisions = [], [np.empty((len(lines), 0))], []
    for j in [j for j in order if not columns[j].reason]:
        try:
            read = read_table(table.select([j]), "omit")
        except DataError:
            is_category = hasattr(table.field(j).type, "index_type")
            columns[j].reason = "categories" if is_category else f"stored as {table.field(j).type}"
            continue
        numbers = np.asarray(read.all_rows)
        if not columns[j].is_asked:
            columns[j].reason = "empty" if np.isnan(numbers).all() else reasons.get(columns[j].name)
        if not columns[j].reason:
            used.append(columns[j].name)
            precisions.append(float(np.max(read.precision)))
            values.append(CellReader(".", choices.missing).without_codes(numbers, precisions[-1]))
    if refused := [f"{c.name!r} ({c.reason})" for c in columns if c.is_asked and c.reason]:
        names = listing("column", refused, most=30)
        raise DataError(f"The file has no numbers in {names}. Save them as numbers, or use others.")
    slices = [slice(top, top + _PART_ROWS) for top in range(0, len(lines), _PART_ROWS)]
    return Sheet(
        columns=columns,
        used=used,
        values=np.hstack(values),
        precision=np.array(precisions),
        parts=[Part(lines[rows], functools.partial(_texts, table[rows])) for rows in slices],
        arrow=table,
        label_at=label_at,
        missing=choices.missing,
        notes=[f"Skipped what you named on {listing('line', ignored)}."] if ignored else [],
    )


def _parquet(content: bytes) -> tuple[Any, dict[str, str]]:
    """Return the table, and a reason to leave out each of pandas' category and index columns."""
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    require_within_limit(sum(group.total_byte_size for group in groups))
    require_within_limit(8 * file.metadata.num_rows * file.metadata.num_columns)
    pandas = file.schema_arrow.pandas_metadata or {"columns": [], "index_columns": []}
    codes = [each["name"] for each in pandas["columns"] if each["pandas_type"] == "categorical"]
    index = dict.fromkeys(map(str, pandas["index_columns"]), "row names")
    return file.read(), dict.fromkeys(codes, "categories") | index


def _statistical(content: bytes, kind: str) -> tuple[Any, dict[str, str]]:
    """Return the table, and a reason to leave out each column whose values all have labels."""
    import pyarrow
    import pyreadstat

    data, about = getattr(pyreadstat, _READERS[kind])(io.BytesIO(content), output_format="dict")
    types = {name: "float32" for name, of in about.readstat_variable_types.items() if of == "float"}
    arrays = {name: pyarrow.array(data[name], types.get(name), from_pandas=True) for name in data}
    labels = about.variable_value_labels
    codes = [name for name in labels if {*arrays[name].drop_null().to_pylist()} <= {*labels[name]}]
    return pyarrow.table(arrays), dict.fromkeys(codes, "categories")


def _texts(table: Any, positions: Sequence[int]) -> list[list[str]]:
    def text(column: Any) -> Any:
        try:
            return column.cast("string").fill_null("").to_pylist()
        except (ValueError, NotImplementedError):  # Arrow has no text for lists and the like.
            return ["" if value is None else repr(value) for value in column.to_pylist()]

    return [text(table.column(j)) for j in positions]
