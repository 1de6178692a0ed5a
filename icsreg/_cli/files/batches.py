"""The rows, a batch at a time: in bulk where they are plain, and else cell by cell."""

import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._cli.files import bulk
from icsreg._cli.files.cells import is_number
from icsreg._cli.files.layout import Layout
from icsreg._cli.files.source import Place, Record
from icsreg._errors import DataError, counted
from icsreg.linalg import Matrix, _internal

BATCH_CHARACTERS = 250_000  # what one odd cell sends the slow way; it also fits in the cache
_MOST_AT_ONCE = 32  # batches that threads share: enough to repay starting them


@attrs.frozen(eq=False)
class Batch:
    start: Place
    end: Place
    lines: NDArray[np.intp]  # of its rows
    is_plain: bool


@attrs.define
class Oddities:
    """Lines that were not simply rows."""

    comments: list[int] = attrs.field(factory=list)
    short: list[int] = attrs.field(factory=list)
    ignored: list[int] = attrs.field(factory=list)


def _batch_end(layout: Layout, start: Place) -> int:
    return layout.source.text.index("\n", min(start.offset + BATCH_CHARACTERS, layout.end - 1)) + 1


def read_slowly(layout: Layout, start: Place, odd: Oddities) -> tuple[Batch, list[list[str]]]:
    """Rows of cells, all of the same width."""
    stop = _batch_end(layout, start)
    lines, rows = [], []
    end = Place(layout.end, start.lines_above)
    for record in layout.source.records(layout.dialect, start, layout.end, odd.comments):
        if record.line in layout.ignored_lines:
            odd.ignored.append(record.line)
        else:
            lines.append(record.line)
            rows.append(_full_row(record, layout, odd))
        if record.end.offset >= stop:
            end = record.end
            break
    return Batch(start, end, np.array(lines, np.intp), False), rows


def _full_row(record: Record, layout: Layout, odd: Oddities) -> list[str]:
    cells, width = record.cells, layout.shape.width
    if len(record.texts) > 1:
        _refuse_joined_rows(record, layout)
    if len(cells) < width:
        odd.short.append(record.line)
        return cells + [""] * (width - len(cells))
    if "".join(cells[width:]).strip():
        raise DataError(
            f"Line {record.line} has {counted(len(cells), 'field')}, but the table has {width} "
            f"columns. Mend it, or pass --ignore-lines {record.line}, or --delimiter if that was "
            "misjudged."
        )
    return cells[:width]


def _refuse_joined_rows(record: Record, layout: Layout) -> None:
    """A ditto mark or an inch mark opens a quotation, which runs on to the next such mark."""

    def is_row(text: str) -> bool:
        cells = layout.dialect.split(text)
        numbers = sum(is_number(cell.strip().strip('"')) for cell in cells)
        return len(cells) >= layout.shape.width and 2 * numbers >= len(layout.shape.numeric)

    if sum(map(is_row, record.texts)) > 1:
        first = record.start.lines_above + 1
        raise DataError(
            f"The quotation marks on lines {first} and {record.line} join the rows between them "
            "into one. Remove them, or write out what a ditto mark stands for."
        )


def read_plainly(
    layout: Layout, start: Place, numeric: Sequence[int], blanks: set[str]
) -> Iterator[tuple[Batch, Matrix]]:
    """Batches with their numeric columns, up to the first that is not plain."""
    read = functools.partial(_plain_values, layout, numeric, blanks)
    at_once = 1
    while batches := _batches_from(layout, start, at_once):
        for batch, values in zip(batches, _internal.thread_map(read, batches), strict=True):
            if values is None:
                return
            yield batch, values
        start = batches[-1].end
        if bulk.suits_arrow(layout):  # NumPy's parser holds the GIL
            at_once = min(2 * at_once, _MOST_AT_ONCE)  # so at most half are read in vain


def _batches_from(layout: Layout, start: Place, count: int) -> list[Batch]:
    """The next few, if each line is one row."""
    batches: list[Batch] = []
    while len(batches) < count and start.offset < layout.end:
        stop = _batch_end(layout, start)
        end = Place(stop, start.lines_above + layout.source.text.count("\n", start.offset, stop))
        batches.append(Batch(start, end, np.arange(start.lines_above, end.lines_above) + 1, True))
        start = end
    return batches


def _plain_values(
    layout: Layout, numeric: Sequence[int], blanks: set[str], batch: Batch
) -> Matrix | None:
    """The numeric columns, if each line is one row, and they hold only numbers and `blanks`."""
    text = f"\n{layout.source.text[batch.start.offset : batch.end.offset]}"
    if any(mark in text and f"\n{mark}" in text for mark in layout.dialect.comment_marks):
        return None
    if layout.dialect.quote != '"' and "\\" in text:
        return None
    if layout.shape.reader.decimal == ",":
        if layout.dialect.delimiter in ",.":
            return None
        text = text.replace(".", "?").replace(",", ".")
    for blank in blanks:
        text = _with_nan(text, blank, layout.dialect.delimiter)
    text = text[1:-1]
    has_ignored = any(batch.lines[0] <= line <= batch.lines[-1] for line in layout.ignored_lines)
    if has_ignored or text[text.rfind("\n") + 1 :].count(layout.dialect.quote) % 2:
        return None

    values = bulk.numbers_of(text, layout, tuple(numeric))
    if values is None or len(values) != len(batch.lines):
        return None
    if blanks and np.isnan(values).all(axis=1).any():  # nothing but delimiters is no row
        return None
    return layout.shape.reader.without_codes(values)


def _with_nan(text: str, blank: str, delimiter: str) -> str:
    if not blank and delimiter == " ":
        return text
    # Neighbouring cells share a delimiter, so it takes two rounds to reach all.
    for left, right in [(delimiter, delimiter)] * 2 + [(delimiter, "\n"), ("\n", delimiter)]:
        text = text.replace(f"{left}{blank}{right}", f"{left}nan{right}")
    return text


def text_columns(layout: Layout, batch: Batch, columns: Sequence[int]) -> list[list[str]]:
    """The cells of some columns, as they stand in the file."""
    if not columns:
        return []
    if batch.is_plain:
        text = layout.source.text[batch.start.offset : batch.end.offset - 1]
        if cells := bulk.cells_of(text, layout, list(columns)):
            return cells
    _, rows = read_slowly(layout, batch.start, Oddities())
    return [[row[j] for row in rows] for j in columns]
