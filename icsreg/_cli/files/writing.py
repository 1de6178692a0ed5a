"""Write results beside the text columns that came with the rows."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icsreg._cli.files.reading import Sheet, distinct
from icsreg._data import incomplete

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠](?!\d+\.?\d*\Z)|\s*[=@]")
_BATCH_ROWS = 5_000


def inert(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def _result_rows(
    results: dict[str, NDArray[Any]], present: NDArray[np.bool_]
) -> Iterator[tuple[Any, ...]]:
    blank = ("",) * len(results)
    for start in range(0, len(present), _BATCH_ROWS):
        batch = slice(start, start + _BATCH_ROWS)
        rows = zip(*(column[batch].tolist() for column in results.values()), strict=True)
        yield from (
            row if there else blank for row, there in zip(rows, present[batch], strict=True)
        )


def write_results(path: Path, sheet: Sheet, results: dict[str, NDArray[Any]]) -> None:
    """One row for each row of data, in UTF-8. An omitted row has empty results."""
    present, positions = ~incomplete(sheet.values), list(sheet.carried.values())
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(inert, distinct([*sheet.carried, *results])))
        rows = zip(sheet.layout.rows(), _result_rows(results, present), strict=True)
        writer.writerows(
            [*(inert(cells[j]) for j in positions), *values] for (_, cells), values in rows
        )
