"""Find the delimiter: the one under which the first records hold the most digits in numbers."""

import itertools
import re
from collections import Counter

from icsreg._cli.files.cells import is_quantity
from icsreg._cli.files.choices import Choices
from icsreg._cli.files.source import Dialect, Place, Record, Source
from icsreg._errors import DataError

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_EXCEL_HINT = re.compile(r'"?sep=([^"\r\n])"?\s*', re.I)
_OTHER_COMMENT = re.compile(r"(%|//|!)(?:[^,;\t\n]*\n|[^\n]*\n\1)")  # A name may begin so too.
_SPACED_NUMBERS = re.compile(r"(?:^|\s)[-+.,\d]+ +[-+.,\d]+\s*$")
# The sample ends at 1,000 records, or at 10,000 cells once it has 10 records. That is large enough
# to reach below any preamble, and small enough to read once for each delimiter.
_SAMPLE_RECORDS, _SAMPLE_CELLS, _FEWEST_RECORDS = 1_000, 10_000, 10
# The number of characters that are searched for delimiters. It is far more than the sample needs.
_HEAD_CHARACTERS = 1_000_000
# The limit on all records in the sample, including comments, which the other limits ignore.
_MOST_RECORDS = 10 * _SAMPLE_RECORDS


def sample(source: Source, dialect: Dialect, start: Place) -> list[Record]:
    records, count, cells = [], 0, 0
    for record in itertools.islice(source.records(dialect, start), _MOST_RECORDS):
        records.append(record)
        if not record.is_marked:
            count, cells = count + 1, cells + len(record.cells)
        if count == _SAMPLE_RECORDS or (cells > _SAMPLE_CELLS and count >= _FEWEST_RECORDS):
            break
    return records


def width_and_digits(records: list[Record]) -> tuple[int, int]:
    """Return the number of fields at which most digits lie in numbers, and those digits' count."""
    digits: Counter[tuple[bool, int]] = Counter()
    for record in records:
        numbers = "".join(filter(is_quantity, record.cells))
        digits[not record.is_marked, len(record.cells)] += sum(map(numbers.count, "0123456789"))
    # Lines that begin like comments decide only if no others have numbers.
    best = max(+digits, key=lambda key: (key[0], digits[key]), default=(True, 0))
    return best[1], digits[best]


def find_dialect(source: Source, start: Place, choices: Choices) -> tuple[Place, Dialect]:
    if source.is_workbook:
        return start, Dialect(",", comment_marks=())
    other = _OTHER_COMMENT.match(source.text, start.offset)
    marks = ("#", other[1]) if other else ("#",)
    delimiter = choices.delimiter
    first, after_first = next(source.lines(Place(0, 0)))
    if declared := _EXCEL_HINT.fullmatch(first):
        delimiter, start = delimiter or declared[1], max(start, after_first)
    if delimiter:
        return start, Dialect(delimiter, comment_marks=marks)

    scores, errors = {}, []
    head = source.text[start.offset : start.offset + _HEAD_CHARACTERS]
    # The delimiters that are absent all split alike, so the tab stands for them.
    present = {"\t", " ", *(mark for mark in DELIMITERS.values() if mark in head)}
    for delimiter in filter(present.__contains__, DELIMITERS.values()):
        try:
            records = sample(source, Dialect(delimiter, comment_marks=marks), start)
        except DataError as error:
            errors.append(error)
            continue
        scores[delimiter] = width_and_digits(records)
        # If this delimiter already separates all numbers, do not try spaces, which would only cut
        # the digits out of an ID such as "sample 12".
        rows = [each.cells for each in records if any(map(is_quantity, each.cells))]
        is_even = len({len(row) for row in rows}) == 1 and len(rows[0]) > 1
        if delimiter != "," and is_even and not any(map(_SPACED_NUMBERS.search, rows[-1])):
            present.discard(" ")
    if choices.decimal == "," and scores.get(",", (0, 0))[0] <= 2:
        scores.pop(",", None)  # The file is one column of numbers like 1,5.
    # On a tie the earlier wins, unless it splits nothing.
    best = max(scores, key=lambda key: (scores[key][1], scores[key][0] > 1), default=",")
    if errors and scores.get(best, (0, 0))[0] <= 1:
        raise errors[0]
    return start, Dialect(best, comment_marks=marks)
