"""The preamble of Weka's format, above rows that are plain CSV."""

import re

from icsreg._cli.files.source import Dialect, Place, Source
from icsreg._errors import DataError

_ATTRIBUTE = re.compile(r"""@attribute\s+(?:'((?:[^'\\]|\\.)*)'|"([^"]*)"|([^\s{]+))""", re.I)


def read_preamble(source: Source, start: Place) -> tuple[list[str], Place, Dialect] | None:
    """The names, where the rows begin and how they are written, or None for another format."""
    names: list[str] = []
    is_arff = False
    for text, place in source.lines(start):
        line = text.strip()
        if not line or line.startswith("%"):
            continue
        is_arff = is_arff or line.lower().startswith("@relation")
        if not is_arff:
            return None
        if found := _ATTRIBUTE.match(line):
            names.append(found[found.lastindex or 0])
        elif line.lower().startswith("@data") and names:
            return names, place, _dialect(source, place)
    if is_arff:
        raise DataError("The ARFF file lacks its @attribute lines or its @data line. Mend it.")
    return None


def _dialect(source: Source, start: Place) -> Dialect:
    rows = (text.strip() for text, _ in source.lines(start))
    first = next((row for row in rows if row and not row.startswith("%")), "")
    if first.startswith("{"):
        raise DataError("The ARFF file has sparse rows. Save it with dense ones, or as CSV.")
    opening = re.compile(r"""^(?!%)(?:[^'"\n]*[,\s])?(['"])""", re.M)
    quoted = opening.search(source.text, start.offset, start.offset + 1_000_000)
    return Dialect("," if "," in first else " ", quoted[1] if quoted else "'", ("%",))
