"""The lines of words below the data."""

import re
from typing import Literal

from icsreg._cli.files.header import Shape
from icsreg._cli.files.source import BLANKS, Dialect, Place, Source
from icsreg._errors import DataError

_MOST_FOOTER_LINES = 100


def find_footer(
    source: Source, dialect: Dialect, start: Place, shape: Shape
) -> tuple[int, list[int]]:
    """Where the rows end, and the lines of any words below them."""
    text, offset = source.text, len(source.text)
    end, from_the_end = offset, []
    unsure = False  # a line with some numbers is a footer only below a blank one
    for count in range(_MOST_FOOTER_LINES):
        begin = text.rfind("\n", start.offset, offset - 1) + 1
        if begin <= start.offset:
            break
        line = text[begin:offset]
        if not line.strip(BLANKS + dialect.delimiter):
            end, unsure = begin, False
        elif not dialect.is_comment(line):
            kind = _footer_kind(line, dialect, shape)
            if kind == "row":
                break
            from_the_end.append((begin, count))
            unsure = unsure or kind == "unsure"
            end = end if unsure else begin
        offset = begin
    below = [count for begin, count in reversed(from_the_end) if begin >= end]
    if not below:
        return len(text), []
    last_line = text.count("\n")
    return end, [last_line - count for count in below]


def _footer_kind(line: str, dialect: Dialect, shape: Shape) -> Literal["row", "words", "unsure"]:
    try:
        (record,) = Source(line).records(dialect, Place(0, 0))
    except (DataError, ValueError):
        return "row"
    cells = record.cells
    numbers, words = shape.count(cells)
    if line.count(dialect.quote) % 2 and dialect.quote == '"':  # the end of a cell that runs on
        return "row"
    figures = re.findall(r"(?<![^\s,;|])[-+]?\d[\d.]*", line)
    if len(figures) >= max(2, len(shape.numeric), len(re.findall(r"[^\W\d]{2,}", line)) + 1):
        return "row"  # with another delimiter, or with marks on its numbers
    if numbers:
        is_sentence = len(cells) != shape.width and shape.reader.is_word(cells[0])
        return "unsure" if words or is_sentence else "row"
    filled = [cell for cell in cells if cell.strip()]
    is_prose = len(filled) == 1 and re.search(r"\S[ :]", filled[0].strip())
    has_word = any(map(shape.reader.is_word, cells))
    return "words" if words or is_prose or (has_word and len(cells) != shape.width) else "row"
