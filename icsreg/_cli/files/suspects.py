"""What would take over the answer: numbers that are no measurements, and rows that are no cases."""

import re
import shlex
from collections.abc import Iterator

import numpy as np

from icsreg._cli.files.batches import text_columns
from icsreg._cli.files.header import FIRST_YEAR, ID_NAME, LAST_YEAR
from icsreg._cli.files.sheet import Sheet
from icsreg._errors import counted, listing
from icsreg.linalg import Matrix, Vector

_ROWS_READ = 10_000
_FEWEST_ROWS = 8  # fewer are in order, or few-valued, by chance
_MOST_CODES, _ROWS_PER_CODE = 10, 4
_LONG_RISE = 30  # a measurement that the rows were sorted by would have ties by then
_MOSTLY = 0.9
_CODE_LIKE = re.compile(
    r"-?(?:9+|[1-9]?9{2,}[6-8]?|7{3,}|8{3,})(?:\.9+)?|-1|-32768|-?\d(?:\.\d+)?e\+[23]\d+"
)
# A gap to the nearest other value, in units of the width of the middle 80% of the others.
_FAR_FOR_A_CODE, _FAR_FOR_A_REPEAT = 1, 3
_TOTAL = re.compile(
    r"\W*(?:(?:grand|sub)\W?)?(?:totals?|sums?|summe|gesamt|mean|average|all)\W*", re.I
)
_STATISTIC = re.compile(r"\W*(?:s\.?d|std|std?ev|median|min|max|var|count|n)\W*", re.I)
_SUM_ERROR = 0.005  # the rows were rounded, and their total was not


def column_warnings(sheet: Sheet) -> Iterator[str]:
    kinds: dict[str, list[str]] = {}
    step = 1 + len(sheet.values) // _ROWS_READ
    for name, spaced, first in zip(
        sheet.used, sheet.values[::step].T, sheet.values[:_ROWS_READ].T, strict=True
    ):
        if kind := _kind(name, spaced[np.isfinite(spaced)], first[np.isfinite(first)]):
            kinds.setdefault(kind, []).append(name)
    for kind, names in kinds.items():
        verb, them = ("looks", "it") if len(names) == 1 else ("each look", "them")
        flag = shlex.quote(",".join(f'"{name}"' if "," in name else name for name in names[:10]))
        yield (
            f"{listing('Column', map(repr, names))} {verb} like {kind}, and can take over the "
            f"answer. Leave {them} out with --exclude {flag}."
        )


def _kind(name: str, spaced: Vector, first: Vector) -> str | None:
    """From rows spread over the table, and from its first ones."""
    values = np.unique(spaced)
    if len(spaced) < _FEWEST_ROWS or len(values) < 2 or np.abs(values).max() > 1e18:
        return None
    whole = bool((values % 1 == 0).all())
    if whole and values[0] >= FIRST_YEAR and values[-1] <= LAST_YEAR:
        return "a year"
    if (
        whole
        and values[0] >= FIRST_YEAR * 10_000
        and values[-1] <= LAST_YEAR * 10_000
        and (values % 100 <= 31).all()
    ):
        return "a date"
    if len(values) == 2:
        return "a 0/1 code" if values.tolist() == [0, 1] else "a code for two classes"
    if whole and len(values) <= min(_MOST_CODES, len(spaced) / _ROWS_PER_CODE):
        return "a class code or a rating"
    if _is_serial(first, whole) or (whole and ID_NAME.fullmatch(name)):
        return "a serial number"
    return None


def _is_serial(column: Vector, whole: bool) -> bool:
    """Most steps are the same: from row to row or, if the rows were shuffled, in order."""
    if len(column) < _FEWEST_ROWS:
        return False
    steps = np.diff(np.sort(column) if whole else column)
    usual = np.sort(steps)[len(steps) // 2]
    is_rising = whole and len(column) >= _LONG_RISE and (np.diff(column) > 0).all()
    return bool(is_rising or (usual and np.mean(np.isclose(steps, usual, atol=0)) >= _MOSTLY))


def value_warnings(sheet: Sheet) -> Iterator[str]:
    """Of values that seem to stand for missing ones."""
    found: dict[float, dict[str, int]] = {}
    sample = sheet.values[:: 1 + len(sheet.values) // _ROWS_READ]
    lows, highs = _extremes(sheet.values)
    for j, name in enumerate(sheet.used):
        values = np.unique(np.append(sample[:, j], [lows[j], highs[j]]))
        values = values[np.abs(values) < 1e300]
        for code, gap in _far_values(values):
            is_code_like = bool(_CODE_LIKE.fullmatch(f"{code:.15g}"))
            if gap > (_FAR_FOR_A_CODE if is_code_like else _FAR_FOR_A_REPEAT):
                count = int(np.count_nonzero(sheet.values[:, j] == code))
                if is_code_like or count > 1:
                    found.setdefault(code, {})[name] = count
    for code, counts in found.items():
        yield (
            f"{code:.15g} stands {counted(sum(counts.values()), 'time')} in "
            f"{listing('column', map(repr, counts))}, far from the other values, and can take over "
            f"the answer. If it means missing, pass --na={code:.15g}."
        )


def _extremes(values: Matrix) -> tuple[Vector, Vector]:
    """Of each column. NumPy is many times faster on long rows, so it gets several at a time."""
    n, p = values.shape
    group = max(1, 1_000 // p)
    whole = n - n % group
    long_rows = values[:whole].reshape(-1, group * p)
    low, high = (
        each.reduce(
            np.vstack([each.reduce(long_rows, initial=np.nan).reshape(-1, p), values[whole:]])
        )
        for each in (np.fmin, np.fmax)
    )
    return low, high


def _far_values(values: Vector) -> Iterator[tuple[float, float]]:
    """The two outermost of some distinct values at each end, and how far each is from the rest."""
    for ordered, sign in ((values, 1), (-values[::-1], -1)):
        for k in range(2 if len(values) > 3 else 0):
            rest = ordered[k + 1 :]
            if len(rest) < 3:
                break
            width = rest[int(_MOSTLY * (len(rest) - 1))] - rest[int((1 - _MOSTLY) * len(rest))]
            with np.errstate(over="ignore"):
                gap = (rest[0] - ordered[k]) / width
            # A negative code stands out among positive values, however near.
            is_only_negative = sign == 1 and ordered[k] < -1 and rest[0] >= 0
            yield float(sign * ordered[k]), max(gap, 2 * _FAR_FOR_A_CODE * is_only_negative)


def row_warnings(sheet: Sheet) -> Iterator[str]:
    """Of a row that is the sum of the others, or that is called a total."""
    n = len(sheet.values)
    if n < _FEWEST_ROWS:
        return
    lines = set()
    ends = [0, *range(n - 3, n)]
    with np.errstate(all="ignore"):
        sums = np.ones(n) @ sheet.values
        if not np.isfinite(sums).all():
            sums = np.nansum(sheet.values, axis=0)
        for row in ends:
            values = sheet.values[row]
            matches = (np.abs(sums - 2 * values) <= _SUM_ERROR * np.abs(values)) & (values != 0)
            # One column can match by chance, if it has few values that are not zero.
            if matches.sum() >= max(min(2, len(values)), len(values) / 2):
                lines.add(int(sheet.lines[row]))
    for batch in {sheet.batches[0], sheet.batches[-1]}:
        for cells in text_columns(sheet.layout, batch, list(sheet.carried.values())[:3]):
            totals = {cell for cell in set(cells) if len(cell) < 20 and _TOTAL.fullmatch(cell)}
            if totals:  # on their own, these could be names
                totals |= {cell for cell in cells[-_FEWEST_ROWS:] if _STATISTIC.fullmatch(cell)}
            called = [
                line
                for line, cell in zip(batch.lines.tolist(), cells, strict=True)
                if cell in totals
            ]
            if len(called) <= len(cells) / 4:  # or else it is a category
                lines.update(called)
    if lines:
        verb, them = ("looks like a row", "it") if len(lines) == 1 else ("look like rows", "them")
        flag = ",".join(map(str, sorted(lines)))
        yield (
            f"{listing('Line', sorted(lines))} {verb} of totals, and can take over the answer. "
            f"Leave {them} out with --ignore-lines {flag}."
        )
