"""From the first records and the last, find where the table lies and how it is written."""

import itertools

import attrs

from icsreg._cli.files import arff
from icsreg._cli.files.cells import CellReader, decimal_mark, is_number
from icsreg._cli.files.choices import Choices
from icsreg._cli.files.dialect import find_dialect, sample, width_and_digits
from icsreg._cli.files.footer import find_footer
from icsreg._cli.files.header import Shape
from icsreg._cli.files.source import Dialect, Place, Record, Source
from icsreg._cli.files.top import Top, block_above, read_top
from icsreg._errors import DataError, OptionError, listing


@attrs.frozen(kw_only=True)
class Layout:
    source: Source
    dialect: Dialect
    shape: Shape
    start: Place  # of the first row of data
    end: int
    names: list[str] | None
    ignored_lines: frozenset[int]
    notes: list[str]
    warnings: list[str]


def find_layout(source: Source, choices: Choices) -> Layout:
    if choices.ignored_lines and max(choices.ignored_lines) > (last := source.text.count("\n")):
        raise OptionError(f"--ignore-lines goes past the last line, which is {last}.")
    skipped = itertools.islice(source.lines(Place(0, 0)), min(choices.skip, len(source.text)))
    start = max((place for _, place in skipped), default=Place(0, 0))
    if source.container:
        named = choices.header if source.container == "xlsx" else True
        choices = attrs.evolve(choices, delimiter=",", decimal=choices.decimal or ".", header=named)
    if preamble := arff.read_preamble(source, start):
        names, start, dialect = preamble
        choices = attrs.evolve(choices, decimal=choices.decimal or ".")
    else:
        start, dialect = find_dialect(source, start, choices)

    records = [
        each for each in sample(source, dialect, start) if each.line not in choices.ignored_lines
    ]
    above = block_above(records) if choices.header is None and not preamble else []
    if above:
        records = records[len(above) :]
        start = records[0].start
    missing = frozenset(word.strip().lower() for word in choices.missing)
    shape = _shape(records, CellReader(".", missing, choices.share_of_limit), source)
    if preamble:
        top = Top(start, names)
        shape = attrs.evolve(shape, width=len(names))
    else:
        top = read_top(source, dialect, start, records, shape, choices)
    end, footer = find_footer(source, dialect, top.start, shape)

    data = [each for each in records if top.start.offset < each.end.offset <= end]
    columns = (
        [(row.line, row.cells[j]) for row in data if j < len(row.cells)] for j in shape.numeric
    )
    decimal = choices.decimal or decimal_mark(columns, dialect.delimiter)
    notes = [*source.notes, *top.notes]
    if above:
        top.warnings.append(f"Skipped {listing('line', above)}, with numbers, above the table.")
    if footer:
        notes.append(f"Skipped {listing('line', footer)} below the table.")
    if decimal == ",":
        notes.append("Read commas as decimal marks.")
    return Layout(
        source=source,
        dialect=dialect,
        shape=attrs.evolve(shape, reader=attrs.evolve(shape.reader, decimal=decimal)),
        start=top.start,
        end=end,
        names=top.names,
        ignored_lines=choices.ignored_lines,
        notes=notes,
        warnings=top.warnings,
    )


def _shape(records: list[Record], reader: CellReader, source: Source) -> Shape:
    width, digits = width_and_digits(records)
    if not digits:
        advice = source.notes if source.container else ["If it should, pass --delimiter."]
        raise DataError(" ".join(["The file has no rows of numbers.", *advice]))
    # Some programs leave out a row's last cells where they are empty.
    first = next(record.cells for record in records if len(record.cells) >= width)
    if (
        all(map(reader.is_word, first))
        and sum(len(each.cells) == len(first) for each in records) > 1
    ):
        width = len(first)
    full = [record.cells for record in records if len(record.cells) == width]
    columns = zip(*full[len(full) // 2 :], strict=True)
    numeric = [
        j
        for j, cells in enumerate(columns)
        if sum(map(is_number, cells)) > sum(map(reader.is_word, cells))
    ]
    return Shape(width, numeric, reader)
