"""Excel workbooks and Parquet files, as the text that they would be saved as."""

import contextlib
import csv
import io
import warnings
from collections.abc import Iterator
from typing import Any

from icsreg._cli.files.unpacking import require_within_limit
from icsreg._errors import DataError, IcsregError, OptionError, listing, requires_extra


@contextlib.contextmanager
def _refusing_damage(kind: str) -> Iterator[None]:
    """On a damaged file, these readers raise whatever their parsers do."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like
            yield
    except (IcsregError, MemoryError):
        raise
    except Exception as error:
        raise DataError(f"The file cannot be read as {kind} ({error}). Save it as CSV.") from None


def workbook_text(content: bytes, wanted: str | None) -> tuple[str, list[str]]:
    """A line for each row of one sheet, and a note of which that is."""
    import zipfile

    with _refusing_damage("an xlsx workbook"):
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise DataError(
            "The file is an archive, but no xlsx workbook. Unpack it, or save it as CSV."
        )
    require_within_limit(sum(member.file_size for member in members))
    with requires_extra("files", "Reading xlsx"):
        import openpyxl

    with _refusing_damage("an xlsx workbook"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets]
        sheet: Any = book.worksheets[_sheet_position(wanted, names)]
        sheet.reset_dimensions()  # some programs record them wrongly
        rows = []
        cells = 0
        for row in sheet.iter_rows(values_only=True):
            rows.append(["" if value is None else " ".join(str(value).split()) for value in row])
            cells += len(row) + 1
            require_within_limit(8 * cells)
    notes = []
    if len(names) > 1 and wanted is None:
        others = listing("sheet", map(repr, names[1:]))
        notes.append(f"Read the sheet {names[0]!r}. For {others}, pass --sheet.")
    return _as_text(rows), notes


def _sheet_position(wanted: str | None, names: list[str]) -> int:
    if wanted is None:
        return 0
    if wanted in names:
        return names.index(wanted)
    if wanted in map(str, range(1, len(names) + 1)):
        return int(wanted) - 1
    raise OptionError(
        f"--sheet {wanted!r} is not in the workbook, which has "
        f"{listing('sheet', map(repr, names), most=30)}."
    )


def _as_text(rows: list[list[str]]) -> str:
    """Without the empty columns beside the table."""
    filled = {j for row in rows for j, cell in enumerate(row) if cell}
    columns = range(min(filled, default=0), max(filled, default=-1) + 1)
    require_within_limit(len(rows) * len(columns))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [row[j] if j < len(row) else "" for j in columns] for row in rows
    )
    return text.getvalue()


def parquet_text(content: bytes) -> str:
    """A header, and a line for each row. Numbers keep every digit."""
    with requires_extra("files", "Reading Parquet"):
        import pyarrow.csv
        import pyarrow.parquet

    with _refusing_damage("Parquet"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        require_within_limit(8 * file.metadata.num_rows * file.metadata.num_columns)
        text = io.BytesIO()
        for batch in file.iter_batches():
            columns = [_writable(column) for column in batch.columns]
            options = pyarrow.csv.WriteOptions(include_header=not text.tell())
            pyarrow.csv.write_csv(pyarrow.table(columns, batch.schema.names), text, options)
            require_within_limit(text.tell())
        return text.getvalue().decode()


def _writable(column: Any) -> Any:
    """Lists, bytes and the like become text, so that they are left out by name."""
    import pyarrow

    try:
        return column.cast(pyarrow.string())
    except pyarrow.ArrowException:
        return pyarrow.array([repr(value) for value in column.to_pylist()], pyarrow.string())
