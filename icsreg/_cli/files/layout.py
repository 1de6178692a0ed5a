"""From the first records and the last, find where the table lies and how it is written."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

import attrs

from icsreg._cli.files import arff, header
from icsreg._cli.files.cells import CellReader, decimal_mark, is_number
from icsreg._cli.files.header import Shape
from icsreg._cli.files.source import BLANKS, Dialect, Place, Record, Source
from icsreg._errors import DataError, OptionError, listing

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_EXCEL_HINT = re.compile(r'"?sep=([^"\r\n])"?\s*', re.I)
_OTHER_COMMENT = re.compile(r"(%|//|!)(?:[^,;\t\n]*\n|[^\n]*\n\1)")  # a name may begin so too
_SAMPLE_RECORDS, _SAMPLE_CELLS, _FEWEST_RECORDS = 1_000, 10_000, 10
_HEAD_CHARACTERS = 1_000_000  # far more than the sample
_MOST_BLOCK_RECORDS, _MOST_FOOTER_LINES = 30, 100


@attrs.frozen(kw_only=True)
class Choices:
    """What the user settled with flags."""

    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int = 0
    missing: tuple[str, ...] = ()
    share_of_limit: float | None = None
    ignored_lines: frozenset[int] = frozenset()
    known_names: Sequence[str] = ()  # a saved model's


@attrs.frozen(kw_only=True)
class Layout:
    source: Source
    dialect: Dialect
    shape: Shape
    start: Place  # of the first row of data
    end: int
    names: list[str] | None
    ignored_lines: frozenset[int]
    notes: list[str]
    warnings: list[str]


@attrs.define
class _Top:
    """The lines above the data."""

    start: Place
    names: list[str] | None = None
    notes: list[str] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)


def find_layout(source: Source, choices: Choices) -> Layout:
    if choices.ignored_lines and max(choices.ignored_lines) > (last := source.text.count("\n")):
        raise OptionError(f"--ignore-lines goes past the last line, which is {last}.")
    skipped = itertools.islice(source.lines(Place(0, 0)), min(choices.skip, len(source.text)))
    start = max((place for _, place in skipped), default=Place(0, 0))
    if source.container:
        named = choices.header if source.container == "xlsx" else True
        choices = attrs.evolve(choices, delimiter=",", decimal=choices.decimal or ".", header=named)
    if preamble := arff.read_preamble(source, start):
        names, start, dialect = preamble
        choices = attrs.evolve(choices, decimal=choices.decimal or ".")
    else:
        start, dialect = _find_dialect(source, start, choices)

    records = [
        each for each in _sample(source, dialect, start) if each.line not in choices.ignored_lines
    ]
    above = _block_above(records) if choices.header is None and not preamble else []
    if above:
        records = records[len(above) :]
        start = records[0].start
    missing = frozenset(word.strip().lower() for word in choices.missing)
    shape = _shape(records, CellReader(".", missing, choices.share_of_limit), source)
    if preamble:
        top = _Top(start, names)
        shape = attrs.evolve(shape, width=len(names))
    else:
        top = _read_top(source, dialect, start, records, shape, choices)
    end, footer = _find_footer(source, dialect, top.start, shape)

    data = [each for each in records if top.start.offset < each.end.offset <= end]
    columns = (
        [(row.line, row.cells[j]) for row in data if j < len(row.cells)] for j in shape.numeric
    )
    decimal = choices.decimal or decimal_mark(columns, dialect.delimiter)
    notes = [*source.notes, *top.notes]
    if above:
        top.warnings.append(f"Skipped {listing('line', above)}, with numbers, above the table.")
    if footer:
        notes.append(f"Skipped {listing('line', footer)} below the table.")
    if decimal == ",":
        notes.append("Read commas as decimal marks.")
    return Layout(
        source=source,
        dialect=dialect,
        shape=attrs.evolve(shape, reader=attrs.evolve(shape.reader, decimal=decimal)),
        start=top.start,
        end=end,
        names=top.names,
        ignored_lines=choices.ignored_lines,
        notes=notes,
        warnings=top.warnings,
    )


def _sample(source: Source, dialect: Dialect, start: Place) -> list[Record]:
    records, cells = [], 0
    for record in itertools.islice(source.records(dialect, start), _SAMPLE_RECORDS):
        records.append(record)
        cells += len(record.cells)
        if cells > _SAMPLE_CELLS and len(records) >= _FEWEST_RECORDS:
            break
    return records


def _width_and_digits(records: list[Record]) -> tuple[int, int]:
    """The number of fields at which most digits lie in cells that are numbers, and how many."""
    digits: Counter[int] = Counter()
    for record in records:
        numbers = "".join(filter(is_number, record.cells))
        digits[len(record.cells)] += sum(map(numbers.count, "0123456789"))
    return digits.most_common(1)[0] if digits else (0, 0)


def _find_dialect(source: Source, start: Place, choices: Choices) -> tuple[Place, Dialect]:
    if source.container:
        return start, Dialect(",", comment_marks=())
    other = _OTHER_COMMENT.match(source.text, start.offset)
    marks = ("#", other[1]) if other else ("#",)
    delimiter = choices.delimiter
    first, after_first = next(source.lines(Place(0, 0)))
    if declared := _EXCEL_HINT.fullmatch(first):
        delimiter, start = delimiter or declared[1], max(start, after_first)
    if delimiter:
        return start, Dialect(delimiter, comment_marks=marks)

    scores, errors = {}, []
    head = source.text[start.offset : start.offset + _HEAD_CHARACTERS]
    # All those that are absent split alike, so the first stands for them.
    present = {"\t", *(mark for mark in DELIMITERS.values() if mark in head)}
    if "\t" in head:
        present.add(" ")  # which also stands for runs of tabs
    for delimiter in filter(present.__contains__, DELIMITERS.values()):
        try:
            records = _sample(source, Dialect(delimiter, comment_marks=marks), start)
        except DataError as error:
            errors.append(error)
        else:
            scores[delimiter] = _width_and_digits(records)
    if choices.decimal == "," and scores.get(",", (0, 0))[0] <= 2:
        scores.pop(",", None)  # one column of numbers like 1,5
    # On a tie the earlier wins, unless it splits nothing.
    best = max(scores, key=lambda key: (scores[key][1], scores[key][0] > 1), default=None)
    if errors and (best is None or scores[best][0] <= 1 or not scores[best][1]):
        raise errors[0]
    assert best is not None
    return start, Dialect(best, comment_marks=marks)


def _block_above(records: list[Record]) -> list[int]:
    """The lines of a few facts, such as a station's place, that a gap parts from the header."""
    width, _ = _width_and_digits(records)
    for at, record in enumerate(records[: min(_MOST_BLOCK_RECORDS, len(records) // 2)]):
        follows_gap = at and record.start.lines_above > records[at - 1].line
        is_header = len(record.cells) == width and all(map(CellReader(".").is_word, record.cells))
        if (
            follows_gap
            and is_header
            and any(is_number(cell) for each in records[:at] for cell in each.cells)
        ):
            return [each.line for each in records[:at]]
    return []


def _shape(records: list[Record], reader: CellReader, source: Source) -> Shape:
    width, digits = _width_and_digits(records)
    if not digits:
        advice = source.notes if source.container else ["If it should, pass --delimiter."]
        raise DataError(" ".join(["The file has no rows of numbers.", *advice]))
    # Some programs leave out a row's last cells where they are empty.
    first = next(record.cells for record in records if len(record.cells) >= width)
    if any(len(each.cells) == len(first) for each in records[1:]) and len(first) > width:
        width = len(first) if all(map(reader.is_word, first)) else width
    full = [record.cells for record in records if len(record.cells) == width]
    columns = zip(*full[len(full) // 2 :], strict=True)
    numeric = [
        j
        for j, cells in enumerate(columns)
        if sum(map(is_number, cells)) > sum(map(reader.is_word, cells))
    ]
    return Shape(width, numeric, reader)


def _read_top(
    source: Source,
    dialect: Dialect,
    start: Place,
    records: list[Record],
    shape: Shape,
    choices: Choices,
) -> _Top:
    top = _Top(start)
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
    if skipped := [line for line, _ in comments if at or has_header] + [
        each.line for each in records[:at]
    ]:
        top.notes.append(f"Skipped {listing('line', skipped)} above the table.")
    if not has_header:
        top.start = records[at - 1].end if at else start
        top.notes.append("Found no header, so the columns are V1, V2 and so on.")
        return top

    under = (
        []
        if source.container == "parquet"
        else header.rows_under_header(records[at:], shape, top.warnings)
    )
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
    record: Record, data: list[Record], dialect: Dialect, shape: Shape, choices: Choices, top: _Top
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


def _find_footer(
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


def _footer_kind(line: str, dialect: Dialect, shape: Shape) -> str:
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
        return (
            "unsure"
            if words or (len(cells) != shape.width and shape.reader.is_word(cells[0]))
            else "row"
        )
    filled = [cell for cell in cells if cell.strip()]
    is_prose = len(filled) == 1 and re.search(r"\S[ :]", filled[0].strip())
    has_word = any(map(shape.reader.is_word, cells))
    return "words" if words or is_prose or (has_word and len(cells) != shape.width) else "row"
