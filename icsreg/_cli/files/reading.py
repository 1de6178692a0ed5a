"""Read the rows, and decide which columns are measurements."""

import itertools
import re
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._cli.files.cells import is_number
from icsreg._cli.files.layout import Layout
from icsreg._errors import DataError, OptionError, listing
from icsreg.linalg import Matrix, Vector

_BATCH_CELLS = 50_000
_ROW_NAMES = "row_name"


@attrs.define
class _Column:
    name: str
    unnamed: bool
    parts: list[Vector] = attrs.field(factory=list)
    numbers: int = 0
    words: int = 0
    first_word: tuple[int, str] = (0, "")


@attrs.frozen(kw_only=True)
class Sheet:
    """`values` has a column for each name in `used`, and `lines` has each row's line number."""

    layout: Layout
    used: list[str]
    values: Matrix
    lines: NDArray[np.intp]
    left_out: dict[str, str]  # each with the reason
    carried: dict[str, int]  # the text columns, each with its position
    labels: list[str | None] | None


def distinct(names: Sequence[str]) -> list[str]:
    """A repeated name gets a number: a, a.1, a.2."""
    taken = set(names)
    seen = dict[str, int]()
    out = []
    for name in names:
        fresh = name
        if name in seen:
            while (fresh := f"{name}.{seen[name]}") in taken:
                seen[name] += 1
            taken.add(fresh)
        seen.setdefault(name, 1)
        out.append(fresh)
    return out


def _columns(layout: Layout) -> list[_Column]:
    header = layout.header or [""] * layout.width
    unnamed = layout.header is not None and bool(re.fullmatch(r"|Unnamed: 0|\.\.\.1", header[0]))
    names = [" ".join(name.split()) or f"V{j + 1}" for j, name in enumerate(header)]
    names[0] = _ROW_NAMES if unnamed else names[0]
    return [_Column(name, unnamed and j == 0) for j, name in enumerate(distinct(names))]


def _position(flag: str, name: str, names: list[str]) -> int:
    if name in names:
        return names.index(name)
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return int(name) - 1
    raise OptionError(
        f"{flag} {name!r} is not in the file, which has {listing('column', names, most=30)}."
    )


def _stray_word(column: _Column) -> DataError:
    line, word = column.first_word
    remedy = (
        "Check --decimal."
        if is_number(word)
        else "Mend or remove the line, pass the word to --na if it means missing, or leave the "
        "column out with --columns. For lines above the header, use --skip."
    )
    return DataError(
        f"Line {line} has {word[:60]!r} in the numeric column {column.name!r}. {remedy}"
    )


def _reason_to_leave_out(column: _Column) -> str | None:
    if column.unnamed:
        return "row names" if column.words else "row numbers"
    # A column with even a tenth of numbers is more likely damaged than text.
    if column.words > 9 * column.numbers and not is_number(column.first_word[1]):
        return f"text such as {column.first_word[1][:20]!r}"
    return None if column.numbers or column.words else "empty"


def read_sheet(layout: Layout, wanted: Sequence[str] | None, label: str | None) -> Sheet:
    columns = _columns(layout)
    names = [column.name for column in columns]
    label_at = None if label is None else _position("--label", label, names)
    asked = None if wanted is None else [_position("--columns", name, names) for name in wanted]
    if asked is not None and len({*asked, label_at}) <= len(asked):
        raise OptionError("--columns names a column twice, or the one that is the --label.")

    line_parts = []
    labels = list[str | None]()
    rows = layout.rows()
    while batch := list(itertools.islice(rows, max(100, _BATCH_CELLS // layout.width))):
        lines, records = zip(*batch, strict=True)
        line_parts.append(np.array(lines))
        for j, (column, cells) in enumerate(zip(columns, zip(*records, strict=True), strict=True)):
            values, words = layout.reader.column(cells)
            if words and not column.words:
                column.first_word = lines[words[0]], cells[words[0]]
            column.numbers += int(np.count_nonzero(~np.isnan(values)))
            column.words += len(words)
            if not column.words and (asked is None or j in asked):
                column.parts.append(values)
            if j == label_at:
                labels += map({cell: layout.reader.label(cell) for cell in set(cells)}.get, cells)

    reasons = {j: _reason_to_leave_out(column) for j, column in enumerate(columns)}
    if asked is not None:
        reasons = {
            j: None if j in asked else reason or "not in --columns" for j, reason in reasons.items()
        }
    if label_at is not None:
        reasons[label_at] = "the label"
    used = [columns[j] for j in asked or reasons if not reasons[j]]
    for column in used:
        if column.words:
            raise _stray_word(column)
    if not used or not line_parts:
        raise DataError(
            "The file has no column of numbers to analyse. If it should, pass --delimiter."
        )
    return Sheet(
        layout=layout,
        used=[column.name for column in used],
        values=np.column_stack([np.concatenate(column.parts) for column in used]),
        lines=np.concatenate(line_parts),
        left_out={names[j]: reason for j, reason in reasons.items() if reason},
        carried={names[j]: j for j, column in enumerate(columns) if column.words or j == label_at},
        labels=None if label is None else labels,
    )
