"""Read the rows, and decide which columns are measurements."""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from icsreg._cli.files.batches import Batch, Oddities, read_plainly, read_slowly
from icsreg._cli.files.cells import Parsed, is_number, limit_of
from icsreg._cli.files.layout import Layout
from icsreg._cli.files.sheet import Sheet, distinct
from icsreg._errors import DataError, OptionError, counted, listing
from icsreg.linalg import Matrix

_ROW_NAMES = "row_name"
_MODEL = "The model's column"
_TOP_LINES = 50  # a word so high up may be the real header
_WORDS_PER_NUMBER = 9  # a column with even a tenth of numbers is more likely damaged than text
_MOST_BLANK_SPELLINGS = 3  # each costs the plain way a few passes over the text


@attrs.frozen(kw_only=True)
class Wishes:
    """The columns that the user named."""

    columns: Sequence[str] | None = None
    excluded: Sequence[str] = ()
    label: str | None = None
    from_model: bool = False  # the columns are a saved model's, and so no positions


@attrs.define
class _Column:
    name: str
    is_row_names: bool
    is_asked: bool = False
    refusal: str | None = None  # why the user does not want it
    numbers: int = 0
    words: int = 0
    first_word: tuple[int, str] = (0, "")
    units: frozenset[str] = frozenset()
    below_limit: int = 0

    def count(self, parsed: Parsed, cells: Sequence[str], batch: Batch) -> None:
        if parsed.words and not self.words:
            self.first_word = int(batch.lines[parsed.words[0]]), cells[parsed.words[0]]
        numbers = int(np.count_nonzero(~np.isnan(parsed.values)))
        self.numbers += numbers
        self.words += len(parsed.words)
        self.units |= parsed.units if numbers else frozenset()
        self.below_limit += parsed.below_limit

    @property
    def is_text(self) -> bool:
        mostly_words = self.words > _WORDS_PER_NUMBER * self.numbers
        return mostly_words and not is_number(self.first_word[1]) and not self.is_asked

    @property
    def is_candidate(self) -> bool:
        return self.is_asked or not (self.refusal or self.is_row_names or self.is_text)

    def reason_to_leave_out(self) -> str | None:
        if self.is_asked:
            return None
        if self.refusal == "the label":
            return self.refusal
        if self.is_row_names:
            return "row names" if self.words else "row numbers"
        if self.is_text and limit_of(self.first_word[1]):
            return f"mostly limits such as {self.first_word[1][:20]!r}; see --below-limit"
        if self.is_text:
            return f"text such as {self.first_word[1][:20]!r}"
        return self.refusal or (None if self.numbers or self.words else "empty")


def read_sheet(layout: Layout, wishes: Wishes, *, is_fitted: bool) -> Sheet:
    """A table that `is_fitted` needs more rows than columns."""
    columns = _columns(layout)
    order, label_at = _apply(wishes, columns)
    odd = Oddities()
    batches, parts = _read_batches(layout, columns, odd, is_fitted)

    reasons = [column.reason_to_leave_out() for column in columns]
    used = [j for j in order if not reasons[j]]
    for j in used:
        if columns[j].words:
            raise _stray_word(columns[j], layout)
    lines = np.concatenate([np.empty(0, np.intp), *(batch.lines for batch in batches)])
    if not used or not len(lines):
        raise DataError(
            "The file has no column of numbers to analyse. If it should, pass --delimiter."
        )
    if is_fitted and len(lines) <= len(used):
        raise _too_wide(counted(len(lines), "row"), len(used))

    # The delimiter at the end of each row makes a column that nobody meant.
    unmeant = (
        layout.names and not layout.names[-1] and not (columns[-1].numbers or columns[-1].words)
    )
    others = [j for j, reason in enumerate(reasons[:-1] if unmeant else reasons) if reason]
    return Sheet(
        layout=layout,
        batches=batches,
        used=[columns[j].name for j in used],
        values=_gather(parts, used),
        lines=lines,
        carried={columns[j].name: j for j in others},
        left_out={columns[j].name: str(reasons[j]) for j in others},
        label_at=label_at,
        notes=[*layout.notes, *_notes([columns[j] for j in used], odd, layout)],
        warnings=[*layout.warnings, *_warnings([columns[j] for j in used], odd)],
    )


def _columns(layout: Layout) -> list[_Column]:
    given = layout.names or [""] * layout.shape.width
    # As R, pandas and readr call them, and as pandas stores its index in Parquet.
    of_rows = [
        bool(
            re.fullmatch(
                r"__index_level_\d+__" if j else r"|Unnamed: 0|\.\.\.1|__index_level_0__", name
            )
        )
        and layout.names is not None
        for j, name in enumerate(given)
    ]
    names = [
        _ROW_NAMES if of_rows[j] else " ".join(name.split()) or f"V{j + 1}"
        for j, name in enumerate(given)
    ]
    return [_Column(*each) for each in zip(distinct(names), of_rows, strict=True)]


def _apply(wishes: Wishes, columns: list[_Column]) -> tuple[Sequence[int], int | None]:
    """Mark the columns, and return the order in which to use them and the label's position."""
    positions = {str(j + 1): j for j in range(len(columns))} if not wishes.from_model else {}
    positions |= {column.name: j for j, column in enumerate(columns)}

    def position(flag: str, name: str) -> int:
        for key in (name, name.lstrip("0"), name.lstrip("# ")):
            if key in positions:
                return positions[key]
        known = listing("column", (column.name for column in columns), most=30)
        advice = " To match them by position, pass --columns." if flag == _MODEL else ""
        raise OptionError(f"{flag} {name!r} is not in the file, which has {known}.{advice}")

    label_at = None if wishes.label is None else position("--label", wishes.label)
    excluded = {position("--exclude", name) for name in wishes.excluded}
    order: Sequence[int] = range(len(columns))
    if wishes.columns is not None:
        order = [
            position(_MODEL if wishes.from_model else "--columns", name) for name in wishes.columns
        ]
        if len({*order, label_at}) <= len(order):
            raise OptionError("--columns names a column twice, or the one that is the --label.")
        for column in columns:
            column.refusal = "not in the model" if wishes.from_model else "not in --columns"
        for j in set(order) - excluded:
            columns[j].is_asked = True
    for j in excluded:
        columns[j].refusal = "excluded"
    if label_at is not None:
        columns[label_at].refusal = "the label"
    return order, label_at


def _read_batches(
    layout: Layout, columns: list[_Column], odd: Oddities, is_fitted: bool
) -> tuple[list[Batch], list[tuple[list[int], Matrix]]]:
    """The batches, and for each the columns that may yet be used, with their values."""
    batches: list[Batch] = []
    parts = []
    blanks: set[str] = set()
    place = layout.start
    while place.offset < layout.end:
        numeric = [j for j, column in enumerate(columns) if column.is_candidate]
        # The first batch shows which columns are text. One with some words stays in doubt.
        if batches and not any(columns[j].words for j in numeric):
            for batch, values in read_plainly(layout, place, numeric, blanks):
                for j, gaps in zip(numeric, _gap_counts(values), strict=True):
                    columns[j].numbers += len(values) - gaps
                batches.append(batch)
                parts.append((numeric, values))
            place = batches[-1].end
            if place.offset >= layout.end:
                break
        batch, rows = read_slowly(layout, place, odd)
        values = _parse_rows(rows, batch, layout, columns, blanks)[:, numeric]
        _refuse_lost_columns(columns, layout, batch)
        if is_fitted and not batches:
            _refuse_wide_table(columns, layout, batch)
        batches.append(batch)
        parts.append((numeric, values))
        place = batch.end
    return batches, parts


def _gap_counts(values: Matrix) -> list[int]:
    gaps = np.isnan(values)
    counts: list[int] = gaps.sum(axis=0).tolist() if gaps.any() else [0] * values.shape[1]
    return counts


def _parse_rows(
    rows: list[list[str]], batch: Batch, layout: Layout, columns: list[_Column], blanks: set[str]
) -> Matrix:
    """All columns. The spellings of missing values are added to `blanks`."""
    values = np.full((len(rows), len(columns)), np.nan)
    reader = layout.shape.reader
    for j, cells in enumerate(zip(*rows, strict=True)):
        column = columns[j]
        if not column.is_candidate and (column.numbers or column.words):
            continue
        parsed = reader.column(cells)
        column.count(parsed, cells, batch)
        values[:, j] = parsed.values
        if column.is_candidate and len(blanks) < _MOST_BLANK_SPELLINGS:
            gaps = {cells[i] for i in np.flatnonzero(np.isnan(parsed.values))}
            blanks.update(cell for cell in gaps if reader.is_missing(cell) and not is_number(cell))
    return values


def _refuse_lost_columns(columns: list[_Column], layout: Layout, batch: Batch) -> None:
    """Stop at a stray word as soon as the rest of the file cannot make its column text."""
    if doubtful := [column for column in columns if column.words and column.is_candidate]:
        lines_left = layout.source.text.count("\n", batch.end.offset, layout.end)
        for column in doubtful:
            if column.is_asked or column.words + lines_left <= _WORDS_PER_NUMBER * column.numbers:
                raise _stray_word(column, layout)


def _refuse_wide_table(columns: list[_Column], layout: Layout, first: Batch) -> None:
    """Stop at the first batch if the lines below it cannot make enough rows."""
    width = sum(1 for each in columns if each.is_candidate and each.numbers and not each.words)
    if len(first.lines) <= width and first.end.offset < layout.end:
        most_rows = len(first.lines) + layout.source.text.count("\n", first.end.offset, layout.end)
        if most_rows <= width:
            raise _too_wide(f"at most {counted(most_rows, 'row')}", width)


def _too_wide(rows: str, width: int) -> DataError:
    return DataError(
        f"The table has {rows} and {counted(width, 'numeric column')}, and needs more rows than "
        "columns. Choose some with --columns or, if the cases are its columns, transpose it."
    )


def _gather(parts: list[tuple[list[int], Matrix]], used: list[int]) -> Matrix:
    out = np.empty((sum(len(values) for _, values in parts), len(used)))
    top = 0
    for numeric, values in parts:
        at = {j: k for k, j in enumerate(numeric)}
        out[top : top + len(values)] = (
            values if numeric == used else values[:, [at[j] for j in used]]
        )
        top += len(values)
    return out


def _stray_word(column: _Column, layout: Layout) -> DataError:
    line, word = column.first_word
    if limit_of(word) and layout.shape.reader.share_of_limit is None:
        remedy = "It is below a detection limit. Pass --below-limit 0.5 to use half of the limit."
    elif is_number(limit_of(word) or word):
        remedy = "Check --decimal."
    elif layout.names is None and line <= layout.start.lines_above + 1:
        remedy = "If that line holds the names, pass --header. If it is a title, pass --skip."
    else:
        remedy = (
            f"Mend it, or pass --ignore-lines {line}, or pass the word to --na if it means "
            "missing, or leave the column out with --exclude."
        )
        if line <= _TOP_LINES:
            remedy += f" If that line is the header, pass --skip {line - 1}."
    return DataError(
        f"Line {line} has {word[:60]!r} in the numeric column {column.name!r}. {remedy}"
    )


def _notes(used: list[_Column], odd: Oddities, layout: Layout) -> list[str]:
    notes = []
    if odd.comments:
        notes.append(f"Skipped the comments on {listing('line', odd.comments)}.")
    if odd.ignored:
        notes.append(f"Ignored {listing('line', odd.ignored)}.")
    if marked := [
        f"{each.name} ({' '.join(sorted(each.units - {''}))})" for each in used if any(each.units)
    ]:
        notes.append(f"Dropped the signs of money or % in {listing('column', marked)}.")
    if below := sum(column.below_limit for column in used):
        share = layout.shape.reader.share_of_limit
        notes.append(f"Put {share:g} of the limit for {counted(below, 'value')} below one.")
    return notes


def _warnings(used: list[_Column], odd: Oddities) -> list[str]:
    warnings = [
        f"Column {column.name!r} mixes units, and its numbers are used as they stand. Convert "
        "them, or leave it out with --exclude."
        for column in used
        if len(column.units - {""}) > 1 or column.units >= {"", "%"}
    ]
    if odd.short:
        warnings.append(
            f"Too few fields on {listing('line', odd.short)}: the last ones are taken as missing. "
            "If another is absent, mend the file, or pass --ignore-lines."
        )
    return warnings
