"""Which of the first records name the columns."""

import re
from collections.abc import Callable
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._cli.files.cells import CellReader, is_number
from icsreg._cli.files.source import Dialect, Record
from icsreg._errors import DataError
from icsreg.linalg import Matrix

ID_NAME = re.compile(
    r"(?i:.*[\W_])?(?i:id|no|nr|key|index|serial|name|rownames?|case|sample|subject)\.?|.*[a-z]I[dD]|#"
)

FIRST_YEAR, LAST_YEAR = 1800, 2100
_UNIT = re.compile(r"[(\[].*[)\]]|%|\w{1,3}/\w{1,3}|°.*|deg[CFT]?|[mck]m|[mk]g|hPa")
_PROSE = frozenset(["by", "of", "the", "for", "with", "and", "on", "is"])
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
        # Na is sodium as well as a missing value.
        is_wordy = 2 * len(words) > len(cells) == len(filled) and not any(map(is_number, cells))
        if len(cells) == width - 1 and is_wordy and len(following) == width:
            # R writes no name above its row names, and some programs end rows with a delimiter.
            if shape.count(following)[1] < len(shape.numeric):
                return at, True
        elif len(cells) >= width and len(filled) <= width:
            _, named = shape.count(cells)
            # With an empty corner, a few words may each span several columns.
            is_spread = len(words) > max(1, width / 2) or not cells[0].strip()
            if named > len(shape.numeric) / 2 or (
                named and is_spread and len(filled) == len(words)
            ):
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
    signs = _Signs.of(records, shape)
    if signs is None:
        return False
    _, misplaced_words = shape.count(first)
    if misplaced_words:
        return signs.any
    corner = first[0].strip()
    if signs.from_zero and (signs.unlike or not corner):
        return True
    if signs.strong and (not corner or any(map(shape.reader.is_word, first))):
        return True
    doubt = f"Line {line} may be column names or a row of data."
    if signs.count > 1 and (signs.years or (signs.regular and signs.foreign)):
        raise DataError(f"{doubt} Pass --header or --no-header.")
    if signs.weak:
        warnings.append(f"{doubt} It was read as data: else pass --header, or --skip {line}.")
    return False


@attrs.frozen(kw_only=True)
class _Signs:
    """How the numbers of a first row differ from those of the rest."""

    count: int
    unlike: bool  # whole, where hardly any other row is
    apart: bool  # in every column, beyond all others
    years: bool
    regular: bool  # evenly spaced, or a long run in order
    from_zero: bool  # as pandas names columns

    @classmethod
    def of(cls, records: list[Record], shape: Shape, *, may_repeat: bool = False) -> Self | None:
        """None if they cannot be names."""
        first = records[0].cells
        rows = [record.cells for record in records[1:] if len(record.cells) >= shape.width]
        named = [j for j in shape.numeric if j < len(first) and is_number(first[j])]
        (names,), rest = _values([first], named), _values(rows, named)
        if not (named and rows) or (len(set(names)) < len(named) and not may_repeat):
            return None
        if shape.reader.is_word(first[0]) and any(row[0] == first[0] for row in rows):
            return None

        def only_first(test: Callable[[Matrix], NDArray[np.bool_]], most: float = _RARE) -> bool:
            return bool(test(names[None])[0] and test(rest).mean() < most)

        has_decimals = any(re.search(r"[.,]\d\d?\b", first[j]) for j in named)
        beyond = ~(rest >= names).any(axis=0) | ~(rest <= names).any(axis=0)
        even = len(names) > 2 and only_first(_are_even)
        return cls(
            count=len(names),
            unlike=not has_decimals and only_first(_are_whole),
            apart=len(rest) > 2 and bool(beyond.all()),
            years=only_first(_are_years, _SEVERAL_YEARS_ROWS),
            regular=even or (len(names) >= _LONG_RUN and only_first(_in_order)),
            from_zero=len(names) > 1 and bool((names == np.arange(len(names))).all()),
        )

    @property
    def foreign(self) -> bool:
        return self.unlike or self.apart

    @property
    def any(self) -> bool:
        return self.foreign or self.years or self.regular

    @property
    def strong(self) -> bool:
        return self.count > 1 and ((self.years and self.foreign) or (self.unlike and self.apart))

    @property
    def weak(self) -> bool:
        """One or two numbers are foreign by chance too often."""
        by_many = (self.apart and self.count > 1) or (self.unlike and self.count > 2)
        return by_many or self.regular or (self.years and self.foreign)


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


def rows_under_header(records: list[Record], shape: Shape, warnings: list[str]) -> list[Record]:
    """Of the header and the records below it, those that hold units or more names."""
    under: list[Record] = []
    for at, record in enumerate(records[1 : 1 + _MOST_UNIT_ROWS], 1):
        numbers, words = shape.count(record.cells)
        filled = sum(bool(cell.strip()) for cell in record.cells)
        if len(record.cells) > shape.width:
            break
        if at == 1 and numbers >= words:
            fits = _numbers_are_more_names(records, shape, warnings)
        else:  # pandas gives the name of its index a row of its own
            fits = words > numbers or (
                filled == 1 and not records[0].cells[0].strip() and not numbers
            )
        if not fits:
            break
        under.append(record)
    return under


def _numbers_are_more_names(records: list[Record], shape: Shape, warnings: list[str]) -> bool:
    is_incomplete = not _are_complete(records[0].cells)
    signs = _Signs.of(records[1:], shape, may_repeat=is_incomplete)
    if signs is None:
        return False
    has_gap = 0 not in shape.numeric and not records[1].cells[0].strip()
    if (is_incomplete and signs.strong) or (has_gap and signs.weak):
        return True
    if signs.strong or (is_incomplete and signs.weak):
        line = records[1].line
        warnings.append(
            f"Line {line} may be more names or a row of data. It was read as data: else pass "
            f"--ignore-lines {line}."
        )
    return False


def _are_complete(names: list[str]) -> bool:
    return all(name.strip() for name in names[1:]) and len(set(names)) == len(names)


def joined(names: list[str], under: list[Record]) -> list[str]:
    """Where one name spans several columns, or a column has none, the next row completes it."""
    if not under or _are_complete(names):
        return names
    if sum(map(bool, names)) == 1 and _are_complete(under[0].cells):  # a title
        names = [""] * len(names)
    spanning = names.copy()
    for j in range(1, len(names)):
        spanning[j] = names[j] or spanning[j - 1]
    lower = [*under[0].cells, *[""] * len(names)]
    return [f"{upper} {cell}".strip() for upper, cell in zip(spanning, lower, strict=False)]


def names_in_comments(
    comments: list[tuple[int, str]], dialect: Dialect, shape: Shape
) -> tuple[int, list[str]] | None:
    """The line and the names, as `numpy.savetxt` writes them: last, or else above their units."""
    with_text = [each for each in comments if re.search(r"[^\W_]", each[1])]
    found = None
    for line, comment in with_text[:-3:-1]:
        names = _names_in(comment, dialect, shape)
        if names is None:
            break
        found = line, names
        if _are_complete(names) and not any(map(_UNIT.fullmatch, names)):
            break
    return found


def _names_in(comment: str, dialect: Dialect, shape: Shape) -> list[str] | None:
    """A row of data that was commented out has decimals."""
    bare = comment.rstrip().lstrip("".join(dialect.comment_marks) + " ")
    for cells in (dialect.split(bare), re.split(r"[,;\t]", bare), bare.split()):
        names = [cell.strip().strip('"') for cell in cells]
        is_data = any(is_number(name) and not name.isdecimal() for name in names)
        if len(names) == shape.width and not is_data and not _PROSE.intersection(names):
            return [names[0] or "#", *names[1:]]
    return None


def lacks_first_name(header: Record, data: list[Record], dialect: Dialect, shape: Shape) -> bool:
    """Of a header that is one name short: whether the first column holds R's row names."""
    firsts = [record.cells[0].strip() for record in data]
    if len(set(firsts)) < len(firsts) or not data:
        return False
    if all(record.texts[0].startswith(dialect.quote) for record in [header, *data]):
        return True  # as R writes by default
    names_an_id = bool(ID_NAME.fullmatch(header.cells[0].strip()))
    if all(first.isdecimal() and len(first) < 10 for first in firsts):
        if names_an_id and 1 in shape.numeric and not all(row.cells[1].isdecimal() for row in data):
            return False  # that name fits only the first column
        return max(map(int, firsts)) <= _MOST_ROWS_PER_ROW_KEPT * len(firsts)
    # Bare words could as well be a column with a name of its own, so it takes R's delimiters.
    is_shaped_so = 0 not in shape.numeric and shape.width - 1 in shape.numeric
    return is_shaped_so and dialect.delimiter in " \t" and not names_an_id
