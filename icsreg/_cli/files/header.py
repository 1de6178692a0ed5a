"""Which of the first records name the columns."""

import itertools
import re
from collections.abc import Callable
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._cli.files.cells import CellReader, is_number
from icsreg._cli.files.source import Dialect, Record
from icsreg._errors import DataError
from icsreg.linalg import Matrix, Vector

ID_NAME = re.compile(
    r"(?i:.*[\W_])?(?i:id|no|nr|key|index|serial|name|rownames?|case|sample|subject)\.?|.*[a-z]I[dD]|#"
)

FIRST_YEAR, LAST_YEAR = 1800, 2100
_RARE = 0.02  # a pattern that so few rows of data show is not likely in the first one
_SEVERAL_YEARS_ROWS = 0.2  # with more such rows, the columns themselves hold years
_LONG_RUN = 5  # so many numbers are in order by chance once in 60 times
_EVEN = 0.05  # of a step: wavelengths are often rounded
_MOST_UNIT_ROWS = 3
_MOST_ROWS_PER_ROW_KEPT = 3  # a subset of an R table keeps the numbers of its rows


@attrs.frozen
class Shape:
    """What the later rows of the sample show."""

    width: int
    numeric: list[int]
    reader: CellReader

    def count(self, cells: list[str]) -> tuple[int, int]:
        """The numbers and the words that stand in numeric columns."""
        inside = [cells[j] for j in self.numeric if j < len(cells)]
        return sum(map(is_number, inside)), sum(map(self.reader.is_word, inside))


def find_header(records: list[Record], shape: Shape, warnings: list[str]) -> tuple[int, bool]:
    """The position of the table's first record, and whether it is a header."""
    width = shape.width
    for at, record in enumerate(records):
        cells = record.cells
        filled = [cell for cell in cells if cell.strip()]
        words = [cell for cell in filled if shape.reader.is_word(cell)]
        following = records[at + 1].cells if at + 1 < len(records) else []
        if len(cells) == width - 1 and len(words) == len(cells) and len(following) == width:
            # R writes no name above its row names, and some programs end rows with a delimiter.
            if shape.count(following)[1] < len(shape.numeric):
                return at, True
        elif len(cells) >= width and len(filled) <= width:
            _, named = shape.count(cells)
            all_words = len(filled) == len(words) > max(1, width / 2)
            if named > len(shape.numeric) / 2 or (all_words and named):
                return at, True
            is_padded_title = bool(cells[0].strip()) and (
                len(filled) == len(words) == 1 < width or 2 * len(filled) < width
            )
            if not (is_padded_title and words):
                return at, _numbers_are_names(records[at:], shape, warnings)
        elif len(words) < len(filled) / 2:
            if len(cells) == width - 1 and 0 not in shape.numeric:  # no name above row names
                shifted = record._replace(cells=["", *cells])
                return at, _numbers_are_names([shifted, *records[at + 1 :]], shape, warnings)
            return at, False  # a broken row of data, which is no title
    return 0, False


def _numbers_are_names(records: list[Record], shape: Shape, warnings: list[str]) -> bool:
    """Years and wavelengths can head columns. Strong signs decide, and weaker ones are told."""
    line, first = records[0].line, records[0].cells
    named = [j for j in shape.numeric if is_number(first[j])]
    table = _values([record.cells for record in records if len(record.cells) >= shape.width], named)
    if len(table) < 2 or not named or len(set(table[0])) < len(named):
        return False
    names, rest = table[0], table[1:]
    _, misplaced_words = shape.count(first)
    has_corner = not first[0].strip() or any(map(shape.reader.is_word, first))

    signs = _Signs.of(names, rest, [first[j] for j in named])
    if misplaced_words:
        return any(attrs.astuple(signs))
    foreign = signs.unlike or signs.apart
    doubt = f"Line {line} may be column names or a row of data."

    from_zero = len(named) > 1 and (names == np.arange(len(names))).all()  # as pandas names them
    if from_zero and (signs.unlike or not first[0].strip()):
        return True
    if len(named) > 1:
        if has_corner and ((signs.years and foreign) or (signs.unlike and signs.apart)):
            return True
        if signs.years or (signs.regular and foreign):
            raise DataError(f"{doubt} Pass --header or --no-header.")
    if (
        signs.regular
        or (signs.years and foreign)
        or (signs.apart and len(named) > 1)
        or (signs.unlike and len(named) > 2)
    ):
        warnings.append(f"{doubt} It was read as data: else pass --header, or --skip {line}.")
    return False


@attrs.frozen(kw_only=True)
class _Signs:
    """How the numbers of a first row differ from those of the rest."""

    unlike: bool  # whole, where hardly any other row is
    apart: bool  # in every column, beyond all others
    years: bool
    regular: bool  # evenly spaced, or a long run in order

    @classmethod
    def of(cls, names: Vector, rest: Matrix, cells: list[str]) -> Self:
        def only_first(test: Callable[[Matrix], NDArray[np.bool_]], most: float = _RARE) -> bool:
            return bool(test(names[None])[0] and test(rest).mean() < most)

        has_decimals = any(re.search(r"[.,]\d\d?\b", cell) for cell in cells)
        beyond = ~(rest >= names).any(axis=0) | ~(rest <= names).any(axis=0)
        even = len(names) > 2 and only_first(_are_even)
        return cls(
            unlike=not has_decimals and only_first(_are_whole),
            apart=len(rest) > 2 and bool(beyond.all()),
            years=only_first(_are_years, _SEVERAL_YEARS_ROWS),
            regular=even or (len(names) >= _LONG_RUN and only_first(_in_order)),
        )


def _values(rows: list[list[str]], columns: list[int]) -> Matrix:
    either = CellReader(".")
    cells = [[either.number(row[j].replace(",", ".")) for j in columns] for row in rows]
    values = np.array(cells, float).reshape(len(rows), len(columns))
    return np.where(np.abs(values) < 1e300, values, np.nan)  # so that no difference overflows


def _are_whole(rows: Matrix) -> NDArray[np.bool_]:
    return np.asarray(np.all(rows % 1 == 0, axis=1))


def _are_years(rows: Matrix) -> NDArray[np.bool_]:
    return _are_whole(np.where((rows >= FIRST_YEAR) & (rows <= LAST_YEAR), rows, np.nan))


def _are_even(rows: Matrix) -> NDArray[np.bool_]:
    steps = np.diff(rows)
    return np.asarray(np.all(np.abs(steps - steps[:, :1]) < _EVEN * np.abs(steps[:, :1]), axis=1))


def _in_order(rows: Matrix) -> NDArray[np.bool_]:
    steps = np.diff(rows)
    return np.asarray(np.all(steps > 0, axis=1) | np.all(steps < 0, axis=1))


def rows_under_header(records: list[Record], shape: Shape) -> list[Record]:
    """Those that hold units or more names."""

    def is_wordy(record: Record) -> bool:
        numbers, words = shape.count(record.cells)
        return words > numbers and len(record.cells) <= shape.width

    return list(itertools.takewhile(is_wordy, records[:_MOST_UNIT_ROWS]))


def joined(names: list[str], under: list[Record]) -> list[str]:
    """Where one name spans several columns, or a column has none, the next row completes it."""
    if not under or (all(names[1:]) and len(set(names)) == len(names)):
        return names
    spanning = names.copy()
    for j in range(1, len(names)):
        spanning[j] = names[j] or spanning[j - 1]
    lower = [*under[0].cells, *[""] * len(names)]
    return [f"{upper} {cell}".strip() for upper, cell in zip(spanning, lower, strict=False)]


def names_in_comment(comment: str, dialect: Dialect, shape: Shape) -> list[str] | None:
    """As `numpy.savetxt` writes them. A row of data that was commented out has decimals."""
    bare = comment.rstrip().lstrip("".join(dialect.comment_marks) + " ")
    for cells in (dialect.split(bare), re.split(r"[,;\t]", bare), bare.split()):
        names = [cell.strip().strip('"') for cell in cells]
        is_data = any(is_number(name) and not name.isdecimal() for name in names)
        if len(names) == shape.width and not is_data:
            return [names[0] or "#", *names[1:]]
    return None


def lacks_first_name(header: Record, data: list[Record], dialect: Dialect, shape: Shape) -> bool:
    """Of a header that is one name short: whether the first column holds R's row names."""
    firsts = [record.cells[0].strip() for record in data]
    if len(set(firsts)) < len(firsts) or not data or ID_NAME.fullmatch(header.cells[0].strip()):
        return False
    quoted = all(record.texts[0].startswith(dialect.quote) for record in [header, *data])
    if all(first.isdecimal() and len(first) < 10 for first in firsts):
        return quoted or max(map(int, firsts)) <= _MOST_ROWS_PER_ROW_KEPT * len(firsts)
    # Names could as well be a first column with a name of its own, so it takes R's own style.
    like_r = quoted or (dialect.delimiter in " \t" and shape.width - 1 in shape.numeric)
    return 0 not in shape.numeric and like_r
