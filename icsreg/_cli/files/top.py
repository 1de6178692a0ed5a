"""The lines above the data: titles, comments, the header and its units."""

from collections.abc import Sequence

import attrs

from icsreg._cli.files import header
from icsreg._cli.files.cells import CellReader, is_number
from icsreg._cli.files.choices import Choices
from icsreg._cli.files.dialect import width_and_digits
from icsreg._cli.files.header import Shape
from icsreg._cli.files.source import Dialect, Place, Record, Source
from icsreg._errors import DataError, listing

_MOST_BLOCK_RECORDS = 30  # a longer block is a table of its own


@attrs.define
class Top:
    start: Place  # of the data
    names: list[str] | None = None
    notes: list[str] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)


def block_above(records: list[Record]) -> list[int]:
    """The lines of a few facts, such as a station's place, that a gap parts from the header."""
    width, _ = width_and_digits(records)
    for at, record in enumerate(records[: min(_MOST_BLOCK_RECORDS, len(records) // 2)]):
        follows_gap = at and record.start.lines_above > records[at - 1].line
        is_header = len(record.cells) == width and all(map(CellReader(".").is_word, record.cells))
        above = (cell for each in records[:at] for cell in each.cells)
        if follows_gap and is_header and any(map(is_number, above)):
            return [each.line for each in records[:at]]
    return []


def read_top(
    source: Source,
    dialect: Dialect,
    start: Place,
    records: list[Record],
    shape: Shape,
    choices: Choices,
) -> Top:
    top = Top(start)
    above = source.lines(start, records[0].start.offset)
    comments = [(place.lines_above, text) for text, place in above if dialect.is_comment(text)]
    numbers, words = shape.count(records[0].cells)
    may_be_named = choices.header is not False and numbers > words
    if may_be_named and (found := header.names_in_comments(comments, dialect, shape)):
        comment_line, top.names = found
        top.start = records[0].start
        top.notes.append(f"Took the names from the comment on line {comment_line}.")
        return top

    known = [at for at, each in enumerate(records) if _holds(each, choices.known_names)]
    if choices.header is None and known:
        at, has_header = known[0], True
    elif choices.header is None:
        at, has_header = header.find_header(records, shape, top.warnings)
    else:
        at, has_header = 0, choices.header
    skipped = [each.line for each in records[:at]]
    if at or has_header:  # or else the comments lie among the rows
        skipped = [line for line, _ in comments] + skipped
    if skipped:
        top.notes.append(f"Skipped {listing('line', skipped)} above the table.")
    if not has_header:
        top.start = records[at - 1].end if at else start
        top.notes.append("Found no header, so the columns are V1, V2 and so on.")
        return top

    under = []
    if source.container != "parquet":
        under = header.rows_under_header(records[at:], shape, top.warnings)
    data = records[at + 1 + len(under) :]
    top.start = records[at + len(under)].end
    top.names = header.joined(_fitted_names(records[at], data, dialect, shape, choices, top), under)
    if under:
        lines = listing("line", (each.line for each in under))
        top.notes.append(f"Took {lines}, under the header, for units or more names.")
    return top


def _holds(record: Record, names: Sequence[str]) -> bool:
    return bool(names) and {cell.strip() for cell in record.cells} >= set(names)


def _fitted_names(
    record: Record, data: list[Record], dialect: Dialect, shape: Shape, choices: Choices, top: Top
) -> list[str]:
    """One for each column, which may be empty."""
    names = [cell.strip() for cell in record.cells]
    width = shape.width
    if len(names) < width - 1 or any(names[width:]):
        raise DataError(
            f"The header on line {record.line} has {len(names)} fields, but the rows "
            f"have {width}. Mend it, or pass --skip."
        )
    if len(names) >= width:
        return names[:width]
    full = [each for each in data if len(each.cells) == width]
    if not any(each.cells[-1].strip() for each in full):  # the rows end with a delimiter
        return [*names, ""]
    if (dialect.delimiter, shape.numeric, width) == (",", [0, 1], 2) and not choices.delimiter:
        raise DataError(
            f"Line {record.line} names one column, but the rows have a comma. Pass "
            "--decimal , if it is a decimal mark, or else --delimiter comma."
        )
    if header.lacks_first_name(record, full, dialect, shape):
        top.notes.append("The header is one name short, and the first column names the rows.")
        return ["", *names]
    top.warnings.append(
        f"The header is one name short, so the last column is called V{width}. If it is the first "
        f"that has no name, begin line {record.line} with a delimiter."
    )
    return [*names, ""]
