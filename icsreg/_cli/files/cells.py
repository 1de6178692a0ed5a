"""What a cell holds: a number, a missing value or a word."""

import functools
import re
import statistics
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from icsreg._errors import DataError
from icsreg.linalg import Vector

_MISSING_WORDS = "na n/a n.a. #n/a #na <na> nan -nan null #null! none nil missing"
MISSING = frozenset([*_MISSING_WORDS.split(), "", ".", "..", ":", "?", "-", "--", "–", "—", "\\n"])

_CURRENCY = r"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[¢£¥₠-₿]"
_WITH_UNIT = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−])?(?P<before>{_CURRENCY})?\s*(?P<inner>\()?"
    r"(?P<number>[-+−]?[\d.,][\d.,'’ \xa0\u202f]{0,40}?)"
    rf"\s?(?P<after>{_CURRENCY}|%)?(?P<close>\))?"
)
_BELOW = ("<", "≤")
_LONGEST_NUMBER = 400  # characters: the largest float, written out
_THOUSANDS_GAP = 30  # whole numbers so much greater than those with a dot belie it as a decimal


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, groups = re.escape(decimal), "," if decimal == "." else "."
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groups} '’\xa0\u202f]\d{{3}})+)"
    return re.compile(
        rf"[-+−]?(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d+)?|inf(?:inity)?)", re.I | re.A
    )


_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}
_NOT_GROUPING = {decimal: re.compile(rf"[^-+\w{decimal}]") for decimal in ".,"}


def without_unit(cell: str) -> tuple[str, str]:
    """The number in an amount of money or a percentage, and its unit. ($5) is a debt."""
    cell = cell.strip()
    if cell[-1:].isdigit() and cell.lstrip("-+−")[:1].isdigit():
        return cell, ""
    parts = _WITH_UNIT.fullmatch(cell) if len(cell) < _LONGEST_NUMBER else None
    if not parts or bool(parts["before"]) == bool(parts["after"]):
        return cell, ""
    if bool(parts["open"] or parts["inner"]) != bool(parts["close"]):
        return cell, ""
    sign = "-" if parts["close"] else parts["sign"] or ""
    return sign + parts["number"], parts["before"] or parts["after"]


def limit_of(cell: str) -> str | None:
    """The number in a cell such as <0.005."""
    cell = cell.strip()
    limit = cell[1:].removeprefix("=")
    return limit if cell.startswith(_BELOW) and is_number(limit) else None


@functools.lru_cache(maxsize=1 << 16)
def _decimal_marks(cell: str) -> str:
    """Those with which it is a number."""
    number, unit = without_unit(cell)
    if unit in ("$", "£") and re.fullmatch(r"-?\d{1,3},\d{3}", number):
        return "."  # where these signs are at home, that comma parts thousands
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(number))


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return bool(_decimal_marks(cell))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def decimal_mark(columns: Iterable[Sequence[tuple[int, str]]], delimiter: str) -> str:
    """The mark that the columns' cells, each with its line, prove to be the decimal one."""
    votes = {".": 0, ",": 0}
    doubtful = {}
    thousands = None
    for column in columns:
        marks = [_decimal_marks(limit_of(cell) or cell) for _, cell in column]
        for mark in votes:
            votes[mark] += marks.count(mark)
        either = [case for case, fits in zip(column, marks, strict=True) if len(fits) == 2]
        doubtful.update({mark: case for case in either for mark in ".," if mark in case[1]})
        if "." not in marks:
            thousands = thousands or _dotted_beside_hundreds(either)
    if votes[","] > votes["."]:
        return ","
    # 1.234 is a plain number, except beside 987, or in the files of countries that write 1,5.
    case = thousands
    if not votes["."]:
        case = case or doubtful.get(",") or (doubtful.get(".") if delimiter == ";" else None)
    if case:
        raise DataError(
            f"{case[1]!r} on line {case[0]} may have a decimal mark or a thousands separator. "
            "Pass --decimal . or --decimal , to name the decimal mark."
        )
    return "."


def _dotted_beside_hundreds(cases: list[tuple[int, str]]) -> tuple[int, str] | None:
    dotted = [case for case in cases if "." in case[1]]
    read = CellReader(".").number
    wholes = [abs(read(cell) or 0) for _, cell in cases if "." not in cell] if dotted else []
    if not wholes or max(wholes) >= 1_000:
        return None
    least = min(abs(read(cell) or 0) for _, cell in dotted)
    # A code such as 999 is one value, however often it stands.
    typical = statistics.median(set(wholes) - {999} or [0])
    return dotted[0] if typical > _THOUSANDS_GAP * least else None


@attrs.frozen(kw_only=True)
class Parsed:
    values: Vector  # NaN for anything but a number
    words: Sequence[int] = ()  # their positions
    units: frozenset[str] = frozenset({""})
    below_limit: int = 0


@attrs.frozen
class CellReader:
    """`extra` holds the user's own spellings of a missing value, in lower case."""

    decimal: str
    extra: frozenset[str] = frozenset()
    share_of_limit: float | None = None

    def is_missing(self, cell: str) -> bool:
        return is_missing(cell) or cell.strip().lower() in self.extra

    def is_word(self, cell: str) -> bool:
        """With either decimal mark."""
        return not (is_number(cell) or self.is_missing(cell) or limit_of(cell))

    def label(self, cell: str) -> str | None:
        """A group may well be called None or -, so fewer spellings count as missing here."""
        word = cell.strip().lower()
        return (
            None if word in ("", "na", "n/a", "#n/a", "nan") or word in self.extra else cell.strip()
        )

    def number(self, cell: str) -> float | None:
        text, _ = without_unit(cell)
        if not _NUMBER[self.decimal].fullmatch(text):
            return None
        return float(_NOT_GROUPING[self.decimal].sub("", text.replace("−", "-")).replace(",", "."))

    def without_codes(self, values: Vector) -> Vector:
        """A number that stands for a missing value does so in any spelling: -999.0 is -999."""
        codes = [code for code in map(self.number, self.extra) if code is not None]
        return np.where(np.isin(values, codes), np.nan, values) if codes else values

    def column(self, cells: Sequence[str]) -> Parsed:
        joined = "\0".join(cells)
        other_mark = "." if self.decimal == "," else ","
        if joined.isascii() and "_" not in joined and other_mark not in joined:
            texts = joined.replace(",", ".").split("\0")
            try:
                values = np.array(
                    [text if text not in ("", "NA") else "nan" for text in texts], float
                )
            except ValueError:
                pass
            else:
                return Parsed(values=self.without_codes(values))

        known = {cell: self._value(cell) for cell in set(cells)}
        numbers = [cell for cell, value in known.items() if value is not None and value == value]
        limits = {cell for cell in numbers if limit_of(cell)}
        return Parsed(
            values=self.without_codes(np.array([known[cell] for cell in cells], float)),
            words=[i for i, cell in enumerate(cells) if known[cell] is None],
            units=frozenset(without_unit(limit_of(cell) or cell)[1] for cell in numbers),
            below_limit=sum(cell in limits for cell in cells) if limits else 0,
        )

    def _value(self, cell: str) -> float | None:
        """NaN for a missing value, and None for a word."""
        if self.is_missing(cell):
            return np.nan
        if self.share_of_limit is not None and (text := limit_of(cell)):
            limit = self.number(text)
            return None if limit is None else self.share_of_limit * limit
        return self.number(cell)
