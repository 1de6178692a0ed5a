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
    decimal: str
    missing: frozenset[str] = MISSING

    def is_missing(self, cell: str) -> bool:
        return cell.strip().lower() in self.missing

    def value(self, cell: str) -> float | None:
        """NaN for a missing value, and None for a word."""
        if self.is_missing(cell):
            return np.nan
        if not _NUMBER[self.decimal].fullmatch(cell := cell.strip()):
            return None
        return float(_NOT_GROUPING[self.decimal].sub("", cell.replace("−", "-")).replace(",", "."))

    def column(self, cells: Sequence[str]) -> tuple[Vector, list[int]]:
        """The values, with NaN for anything but a number, and the positions of the words."""
        joined = "\0".join(cells)
        plain = (
            joined.isascii()
            and "_" not in joined
            and ("." if self.decimal == "," else ",") not in joined
        )
        if plain and not any(map(is_number, self.missing - MISSING)):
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
