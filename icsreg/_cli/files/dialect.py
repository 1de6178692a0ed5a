"""Find the delimiter: the one under which the first records hold the most digits in numbers."""

import itertools
import re
from collections import Counter

from icsreg._cli.files.cells import is_number
from icsreg._cli.files.choices import Choices
from icsreg._cli.files.source import Dialect, Place, Record, Source
from icsreg._errors import DataError

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_EXCEL_HINT = re.compile(r'"?sep=([^"\r\n])"?\s*', re.I)
_OTHER_COMMENT = re.compile(r"(%|//|!)(?:[^,;\t\n]*\n|[^\n]*\n\1)")  # a name may begin so too
_SAMPLE_RECORDS, _SAMPLE_CELLS, _FEWEST_RECORDS = 1_000, 10_000, 10
_HEAD_CHARACTERS = 1_000_000  # far more than the sample


def sample(source: Source, dialect: Dialect, start: Place) -> list[Record]:
    records, cells = [], 0
    for record in itertools.islice(source.records(dialect, start), _SAMPLE_RECORDS):
        records.append(record)
        cells += len(record.cells)
        if cells > _SAMPLE_CELLS and len(records) >= _FEWEST_RECORDS:
            break
    return records


def width_and_digits(records: list[Record]) -> tuple[int, int]:
    """The number of fields at which most digits lie in cells that are numbers, and how many."""
    digits: Counter[int] = Counter()
    for record in records:
        numbers = "".join(filter(is_number, record.cells))
        digits[len(record.cells)] += sum(map(numbers.count, "0123456789"))
    return digits.most_common(1)[0] if digits else (0, 0)


def find_dialect(source: Source, start: Place, choices: Choices) -> tuple[Place, Dialect]:
    if source.container:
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
    # All those that are absent split alike, so the first stands for them.
    present = {"\t", *(mark for mark in DELIMITERS.values() if mark in head)}
    if "\t" in head:
        present.add(" ")  # which also stands for runs of tabs
    for delimiter in filter(present.__contains__, DELIMITERS.values()):
        try:
            records = sample(source, Dialect(delimiter, comment_marks=marks), start)
        except DataError as error:
            errors.append(error)
        else:
            scores[delimiter] = width_and_digits(records)
    if choices.decimal == "," and scores.get(",", (0, 0))[0] <= 2:
        scores.pop(",", None)  # one column of numbers like 1,5
    # On a tie the earlier wins, unless it splits nothing.
    best = max(scores, key=lambda key: (scores[key][1], scores[key][0] > 1), default=None)
    if errors and (best is None or scores[best][0] <= 1 or not scores[best][1]):
        raise errors[0]
    assert best is not None
    return start, Dialect(best, comment_marks=marks)
