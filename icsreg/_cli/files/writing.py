"""Write results beside the columns that were not analysed, in the format that a name says."""

import gzip
import importlib.util
import re
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from icsreg._cli.files.cells import is_number
from icsreg._cli.files.columns import distinct
from icsreg._cli.files.sheet import Sheet
from icsreg._errors import DataError, OptionError, requires_extra

Results = dict[tuple[str, ...], NDArray[Any]]  # Each matrix stands under the names of its columns.

_ENDINGS = re.compile(r"xlsx|parquet|(?:csv|tsv|txt)?(?:\.gz)?")
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
_NEEDS_CARE = re.compile(r'[,"\r\n\t=@＝＋－＠]|\0\s*[-+]')
_EXCEL_ROWS, _EXCEL_CHARACTERS, _EXCEL_WHOLE = 1_048_576, 32_767, 10**15  # Excel's own limits


def format_of(path: Path) -> str:
    """Return the ending that names the format, or refuse it before any work is done."""
    name = path.name.lower()
    ending = Path(name.removesuffix(".gz")).suffix[1:] + ".gz" * name.endswith(".gz")
    if not _ENDINGS.fullmatch(ending):
        raise OptionError(f"--scores {path}: end the name in .csv, .tsv, .gz, .xlsx or .parquet.")
    with requires_extra("files", f"Writing {ending}"):
        for module in {"xlsx": ["openpyxl", "pyarrow"], "parquet": ["pyarrow"]}.get(ending, []):
            importlib.import_module(module)
    return ending


def write_results(
    file: IO[bytes], sheet: Sheet, results: Results, blank: NDArray[np.bool_], ending: str = "csv"
) -> None:
    """Write one row for each row of data. The rows marked `blank` get no results."""
    results = {names: each.reshape(len(blank), -1) for names, each in results.items() if names}
    header = distinct([*sheet.carried, *(name for names in results for name in names)])
    if ending in ("xlsx", "parquet"):
        import pyarrow.parquet

        column = sheet.arrow.column if sheet.arrow else sheet.column
        numbers = (each for matrix in results.values() for each in matrix.T)
        arrays = [pyarrow.array(each, mask=blank | np.isnan(each)) for each in numbers]
        table = pyarrow.table([*map(column, sheet.carried.values()), *arrays], header)
        (_write_workbook if ending == "xlsx" else pyarrow.parquet.write_table)(table, file)
        return
    delimiter, top = "\t" if ending.startswith("tsv") else ",", 0
    with gzip.GzipFile("", "wb", fileobj=file) if "gz" in ending else nullcontext(file) as out:
        out.write(_encoded([delimiter.join(_texts(header, delimiter))]))
        for part in sheet.parts:
            rows, top = slice(top, top + len(part.lines)), top + len(part.lines)
            columns = [_texts(cells, delimiter) for cells in part.cells([*sheet.carried.values()])]
            for names, matrix in results.items():
                columns.append(texts := _numbers(matrix[rows], delimiter))
                for i in np.flatnonzero(blank[rows]):
                    texts[i] = delimiter * (len(names) - 1) if len(header) > 1 else '""'
            out.write(_encoded([*map(delimiter.join, zip(*columns, strict=True))]))


def _encoded(lines: list[str]) -> bytes:
    return "\r\n".join([*lines, ""]).encode(errors="backslashreplace")


def _texts(cells: Sequence[str], delimiter: str) -> Sequence[str]:
    def cell(text: str) -> str:
        # A leading apostrophe keeps a spreadsheet from running the text as a formula.
        if _FORMULA.match(text) and not (is_number(text) and text[0] in "-+"):
            text = f"'{text}"
        needs_quotes = any(char in text for char in f'{delimiter}"\r\n')
        return '"' + text.replace('"', '""') + '"' if needs_quotes else text

    if not _NEEDS_CARE.search("\0" + "\0".join(cells)):
        return cells
    return [*map({text: cell(text) for text in set(cells)}.__getitem__, cells)]


def _numbers(block: NDArray[Any], delimiter: str) -> list[str]:
    """Return each row as text, with the fewest digits that read back the same."""
    is_plain = block.size and block.dtype != bool and not np.isinf(block).any()
    if not (is_plain and importlib.util.find_spec("orjson")):
        return [delimiter.join(map(str, row)).replace("nan", "") for row in block.tolist()]
    import orjson  # It finds those digits twenty times as fast as Python does.

    text = orjson.dumps(np.ascontiguousarray(block), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return text[2:-2].replace("null", "").replace(",", delimiter).split(f"]{delimiter}[")


def _write_workbook(table: Any, file: IO[bytes]) -> None:
    from openpyxl import Workbook, cell

    def typed(value: Any) -> Any:
        """Keep text from being read as a formula, and spell out what a cell cannot hold."""
        is_exact = isinstance(value, int) and abs(value) < _EXCEL_WHOLE
        if value is None or is_exact or (isinstance(value, float) and np.isfinite(value)):
            return value
        text = cell.WriteOnlyCell(page, str(value))
        text.data_type = "s"
        return text if value != "" else None

    columns = [[name, *table[name].to_pylist()] for name in table.column_names]
    texts = (value for column in columns for value in column if isinstance(value, str))
    is_illegal = cell.cell.ILLEGAL_CHARACTERS_RE.search
    if len(table) >= _EXCEL_ROWS or any(len(t) > _EXCEL_CHARACTERS or is_illegal(t) for t in texts):
        raise DataError("No workbook holds this many rows, or such text. Pass a .csv to --scores.")
    book = Workbook(write_only=True)
    page = book.create_sheet("scores")
    for row in zip(*columns, strict=True):
        page.append(list(map(typed, row)))
    book.save(file)
