"""From the first records, find the delimiter, the title rows, the header and the decimal mark."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

import attrs
import numpy as np

from icsreg._cli.files.cells import CellReader, decimal_mark, is_number
from icsreg._cli.files.source import Record, Source
from icsreg._errors import DataError, counted

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_EXCEL_HINT = re.compile(r'"?sep=([^"\r\n])"?\s*', re.I)
_SAMPLE_RECORDS, _SAMPLE_CELLS = 1_000, 20_000


@attrs.frozen(kw_only=True)
class Choices:
    """What the user settled with flags."""

    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int = 0
    missing: tuple[str, ...] = ()


@attrs.frozen(kw_only=True)
class Layout:
    source: Source
    delimiter: str
    reader: CellReader
    skip: int  # lines above the first row of data
    header: list[str] | None
    width: int
    title_lines: list[int]

    def rows(self) -> Iterator[Record]:
        """The data, every row of the same width."""
        for line, cells in self.source.records(self.delimiter, self.skip):
            if len(cells) != self.width:
                if len(cells) < self.width or "".join(cells[self.width :]).strip():
                    raise DataError(
                        f"Line {line} has {counted(len(cells), 'field')}, but the "
                        f"table has {self.width} columns. Mend or remove that line, or pass "
                        "--skip if it is above the table, or --delimiter if that was misjudged."
                    )
                del cells[self.width :]
            yield line, cells


def _sample(source: Source, delimiter: str, skip: int) -> list[Record]:
    records, cells = [], 0
    for record in itertools.islice(source.records(delimiter, skip), _SAMPLE_RECORDS):
        records.append(record)
        cells += len(record[1])
        if cells > _SAMPLE_CELLS and len(records) >= 10:
            break
    return records


def _width_and_digits(records: list[Record]) -> tuple[int, int]:
    """The number of fields at which most digits lie in cells that are numbers, and how many."""
    digits: Counter[int] = Counter()
    for _, cells in records:
        digits[len(cells)] += sum(
            char.isdigit() for cell in cells if is_number(cell) for char in cell
        )
    return digits.most_common(1)[0] if digits else (0, 0)


def _delimiter(source: Source, skip: int, decimal: str | None) -> str:
    scores, errors = {}, []
    for delimiter in DELIMITERS.values():
        try:
            scores[delimiter] = _width_and_digits(_sample(source, delimiter, skip))
        except DataError as error:
            errors.append(error)
    if decimal == "," and scores.get(",", (0, 0))[0] <= 2:
        scores.pop(",", None)  # one column of numbers like 1,5
    # On a tie the earlier wins, unless it splits nothing.
    best = max(scores, key=lambda key: (scores[key][1], scores[key][0] > 1), default=None)
    if errors and (best is None or scores[best][0] <= 1 or not scores[best][1]):
        raise errors[0]
    assert best is not None
    return best


def _is_word(cell: str, reader: CellReader) -> bool:
    return not (is_number(cell) or reader.is_missing(cell))


def _find_header(
    records: list[Record], width: int, numeric: list[int], reader: CellReader
) -> tuple[int, bool]:
    """The position of the table's first record, and whether it is a header."""
    for at, (_, cells) in enumerate(records):
        filled = [cell for cell in cells if cell.strip()]
        words = [cell for cell in filled if _is_word(cell, reader)]
        following = records[at + 1][1] if at + 1 < len(records) else []
        if len(cells) == width - 1 and len(words) == len(cells) and len(following) == width:
            # R writes no name above its row names, and some programs end rows with a delimiter.
            if not all(_is_word(following[j], reader) for j in numeric):
                return at, True
        elif len(cells) >= width and len(filled) <= width:
            named = sum(_is_word(cells[j], reader) for j in numeric)
            if named > len(numeric) / 2 or (
                len(filled) == len(words) > max(1, width / 2) and named
            ):
                return at, True
            is_padded_title = bool(cells[0].strip()) and (
                len(filled) == len(words) == 1 < width or 2 * len(filled) < width
            )
            if not (is_padded_title and words):
                return at, _names_are_numbers(records[at:], numeric, reader)
        elif len(words) < len(filled) / 2:
            return at, False  # a broken row of data, which is no title
    return 0, False


def _names_are_numbers(records: list[Record], numeric: list[int], reader: CellReader) -> bool:
    """pandas names columns 0, 1, 2. Years or wavelengths could be data, so the user must say."""
    (line, first), either = records[0], CellReader(".")
    named = [j for j in numeric if j or first[0].strip()]
    names = np.array([either.value(first[j].replace(",", ".")) for j in named], float)
    steps = np.diff(names)
    if len(named) < 2 or not (steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.05)):
        return False
    rest = np.array(
        [
            [either.value(cells[j].replace(",", ".")) for j in named]
            for _, cells in records[1:]
            if len(cells) > named[-1]
        ],
        float,
    )
    rest = rest.reshape(-1, len(named))
    unlike = (names % 1 == 0).all() and np.mean(rest % 1 > 0) > 0.5 if len(rest) else False
    apart = len(rest) > 2 and (~(rest >= names).any(axis=0) | ~(rest <= names).any(axis=0)).all()
    if (names == np.arange(len(names))).all() and (unlike or not first[0].strip()):
        return True
    if (unlike or apart) and (len(named) > 2 or (steps[0] == 1 and apart)):
        raise DataError(
            f"Line {line} may be column names or a row of data. Pass --header or --no-header."
        )
    return False


def find_layout(source: Source, choices: Choices) -> Layout:
    delimiter, skip = choices.delimiter, choices.skip
    if declared := _EXCEL_HINT.fullmatch(next(source.lines())):
        delimiter, skip = delimiter or declared[1], max(skip, 1)
    delimiter = delimiter or _delimiter(source, skip, choices.decimal)
    records = _sample(source, delimiter, skip)
    width, digits = _width_and_digits(records)
    if not digits:
        raise DataError("The file has no rows of numbers. If it should, pass --delimiter.")

    missing = frozenset(word.strip().lower() for word in choices.missing)
    reader = CellReader(".", missing)
    full = [cells for _, cells in records if len(cells) == width]
    columns = list(zip(*full[len(full) // 2 :], strict=True))
    numeric = [
        j
        for j, cells in enumerate(columns)
        if sum(map(is_number, cells)) > sum(_is_word(cell, reader) for cell in cells)
    ]
    if choices.header is None:
        at, has_header = _find_header(records, width, numeric, reader)
    else:
        at, has_header = 0, choices.header
    data = records[at + has_header :]
    header = [cell.strip() for cell in records[at][1]] if has_header else None
    if header is not None and len(header) == width - 1:
        if not any(cell.strip() for cell in columns[-1]):
            width -= 1
        elif (width, delimiter) == (2, ",") and not choices.delimiter and numeric == [0, 1]:
            raise DataError(
                f"Line {records[at][0]} names one column, but the rows have a comma. Pass "
                "--decimal , if it is a decimal mark, or else --delimiter comma."
            )
        else:
            header.insert(0, "")
    elif header is not None and (len(header) < width or any(header[width:])):
        raise DataError(
            f"The header on line {records[at][0]} has {len(header)} fields, but the rows "
            f"have {width}. Mend it, or pass --skip."
        )

    cells = ((line, row[j]) for line, row in data for j in numeric if j < len(row))
    above = at + has_header
    return Layout(
        source=source,
        delimiter=delimiter,
        reader=CellReader(choices.decimal or decimal_mark(cells, delimiter), missing),
        skip=records[above - 1][0] if above else skip,
        header=header and header[:width],
        width=width,
        title_lines=[line for line, _ in records[:at]],
    )
