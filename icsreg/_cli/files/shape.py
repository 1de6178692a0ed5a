"""What the rows of a table look like, and whether a line could be one of them."""

import re
from collections import Counter
from typing import NamedTuple, Self

import attrs

from icsreg._cli.files.cells import CellReader, is_number, is_quantity, is_status, suffixes_of
from icsreg._cli.files.dialect import width_and_digits
from icsreg._cli.files.source import Dialect, Record
from icsreg._errors import DataError, listing

_TOP = 10  # The number of leading records that are searched for a header wider than most rows.
_LABELLED = re.compile(r"\D*[^\W\d]:(?:\s|$)")  # It matches "Source: a survey".
_WORD = re.compile(r"\b[^\W\d_]{2,}\b")
_FIGURE = re.compile(r"\d[\d.,]*")


class Tally(NamedTuple):
    """What one line holds in the numeric columns."""

    numbers: int
    statuses: int  # This counts limits and an instrument's words, such as <0.5 or OVER.
    words: list[str]
    filled: int  # This counts those three kinds and the marks of missing values.


@attrs.frozen
class Shape:
    dialect: Dialect
    width: int
    numeric: dict[int, CellReader]  # The keys are the positions of the numeric columns.
    reader: CellReader  # It reads the other columns.
    id_at: int | None  # This is the position of the first column of text.
    id_forms: set[str]

    @classmethod
    def of(cls, records: list[Record], dialect: Dialect, reader: CellReader) -> Self:
        """Learn from the later half of the records with numbers, which lies below any header."""
        width, digits = width_and_digits(records)
        if not digits:
            found = f", only words on {listing('line', [r.line for r in records])}" * bool(records)
            advice = "If an unusual mark parts its fields, pass that to --delimiter."
            raise DataError(f"The file has no rows of numbers{found}. {advice}")
        records = [each for each in records if not each.is_marked or len(each.cells) == width]
        # A header is wider than most rows if the last cells are left out where they are empty.
        headings = [each.cells for each in records[:_TOP] if not any(map(is_number, each.cells))]
        widths = [len(cells) for cells in headings if len(cells) >= width]
        if widths and sum(len(each.cells) == widths[-1] for each in records) > 1:
            width = widths[-1]
        rows = [each.cells for each in records if any(map(is_quantity, each.cells))]
        rows, half = [(row + [""] * width)[:width] for row in rows], len(rows) // 2
        numeric, id_at = {}, None
        for j, cells in enumerate(zip(*rows[half:], strict=True)):
            own = attrs.evolve(reader, suffixes=suffixes_of(cells))
            if sum(map(own.is_value, cells)) > sum(map(own.is_word, cells)):
                numeric[j] = own
            elif id_at is None and any(map(own.is_word, cells)):
                id_at = j
        # A form is an ID with each run of digits replaced by 0. One that only a single early row
        # has is left out, since it may be the caption in a header of years.
        forms = [_form(row[id_at]) for row in rows if id_at is not None]
        repeated = {form for form, count in Counter(forms).items() if count > 1}
        return cls(dialect, width, numeric, reader, id_at, {*repeated, *forms[half:]})

    def tally(self, cells: list[str]) -> Tally:
        inside = [(own, cells[j].strip()) for j, own in self.numeric.items() if j < len(cells)]
        return Tally(
            numbers=sum(own.is_value(cell) for own, cell in inside),
            statuses=sum(is_status(cell) for _, cell in inside),
            words=[cell for own, cell in inside if own.is_word(cell)],
            filled=sum(bool(cell) for _, cell in inside),
        )

    def id_of(self, cells: list[str]) -> str:
        return "" if self.id_at is None or self.id_at >= len(cells) else cells[self.id_at].strip()

    def has_id(self, cells: list[str]) -> bool:
        """Tell whether the cell in the ID column matches a known ID, apart from its digits."""
        cell = self.id_of(cells)
        return not self.reader.is_missing(cell) and _form(cell) in self.id_forms

    def could_be_row(self, record: Record, *, after_blank: bool = False) -> bool:
        """Tell a row, however damaged, from a title, a comment or a note. Doubt means a row."""
        cells, is_spaced = record.cells, self.dialect.delimiter == " "
        if record.is_marked and self.dialect.is_arff:
            return False
        opening = " ".join(cells) if is_spaced else cells[0].strip()
        is_labelled = bool(_LABELLED.match(opening)) and not self.has_id(cells)
        if is_spaced and (is_labelled or (record.is_marked and cells[0] in "#%//!")):
            # The mark or the label may be the start of an ID that has a space in it.
            return self.id_at == 0 and sum(map(is_number, cells)) >= len(self.numeric)
        if self.has_id(cells) or any(map(is_number, cells)):
            return True
        tally, is_full = self.tally(cells), len(cells) == self.width
        if tally.numbers or tally.statuses or (is_full and 2 * tally.filled > len(self.numeric)):
            return True
        is_prose = " " in opening and len(_WORD.findall(opening)) >= len(_FIGURE.findall(opening))
        is_set_apart = record.is_marked or after_blank or not is_full
        is_ornament = not is_full and (record.is_marked or not re.search(r"\w", "".join(cells)))
        return not (is_labelled or (is_prose and is_set_apart) or is_ornament)


def _form(cell: str) -> str:
    return re.sub(r"\d+", "0", cell.strip())
