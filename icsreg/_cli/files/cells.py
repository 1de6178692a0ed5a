"""What a cell holds: a number, a missing value or a word."""

import re
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from icsreg._errors import DataError
from icsreg.linalg import Vector

_MISSING_WORDS = "na n/a n.a. #n/a #na <na> nan -nan null #null! none nil missing"
MISSING = frozenset([*_MISSING_WORDS.split(), "", ".", "..", "?", "-", "--", "–", "—", "\\n"])


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, groups = re.escape(decimal), "," if decimal == "." else "."
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groups} '’\xa0\u202f]\d{{3}})+)"
    return re.compile(
        rf"[-+−]?(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d+)?|inf(?:inity)?)", re.I | re.A
    )


_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}
_NOT_GROUPING = {decimal: re.compile(rf"[^-+\w{decimal}]") for decimal in ".,"}


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return any(pattern.fullmatch(cell.strip()) for pattern in _NUMBER.values())


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that the cells, each with its line, prove to be the decimal one."""
    votes, doubtful = {".": 0, ",": 0}, {}
    for line, cell in cells:
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell.strip())]
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits:
            doubtful.update({mark: (line, cell) for mark in ".," if mark in cell})
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # 1.234 is a plain number, except in the files of countries that write 1,5.
    if case := doubtful.get(",") or (delimiter == ";" and doubtful.get(".")):
        raise DataError(
            f"{case[1]!r} on line {case[0]} may have a decimal mark or a thousands separator. "
            "Pass --decimal . or --decimal , to name the decimal mark."
        )
    return "."


@attrs.frozen
class CellReader:
    """`extra` holds the user's own spellings of a missing value, in lower case."""

    decimal: str
    extra: frozenset[str] = frozenset()

    def is_missing(self, cell: str) -> bool:
        return (word := cell.strip().lower()) in MISSING or word in self.extra

    def label(self, cell: str) -> str | None:
        """A group may well be called None or -, so fewer spellings count as missing here."""
        word = cell.strip().lower()
        return (
            None if word in ("", "na", "n/a", "#n/a", "nan") or word in self.extra else cell.strip()
        )

    def value(self, cell: str) -> float | None:
        """NaN for a missing value, and None for a word."""
        return np.nan if self.is_missing(cell) else self._number(cell)

    def _number(self, cell: str) -> float | None:
        if not _NUMBER[self.decimal].fullmatch(cell := cell.strip()):
            return None
        return float(_NOT_GROUPING[self.decimal].sub("", cell.replace("−", "-")).replace(",", "."))

    def column(self, cells: Sequence[str]) -> tuple[Vector, list[int]]:
        """The values, with NaN for anything but a number, and the positions of the words."""
        values, words = self._parse(cells)
        codes = [code for code in map(self._number, self.extra) if code is not None]
        return np.where(np.isin(values, codes), np.nan, values), words  # -999.0 is -999 too

    def _parse(self, cells: Sequence[str]) -> tuple[Vector, list[int]]:
        joined = "\0".join(cells)
        plain = (
            joined.isascii()
            and "_" not in joined
            and ("." if self.decimal == "," else ",") not in joined
        )
        if plain:
            try:
                texts = joined.replace(",", ".").split("\0")
                return np.array(
                    [text if text not in ("", "NA") else "nan" for text in texts], float
                ), []
            except ValueError:
                pass
        known = {cell: self.value(cell) for cell in set(cells)}
        values = [known[cell] for cell in cells]
        return np.array(values, float), [i for i, value in enumerate(values) if value is None]
