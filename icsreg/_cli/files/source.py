"""From bytes to text, and from text to records."""

import codecs
import csv
import re
from collections.abc import Iterator
from typing import IO, NamedTuple, Self

import attrs

from icsreg._cli.files import containers
from icsreg._cli.files.cells import is_missing, is_number
from icsreg._cli.files.unpacking import MOST_LINE_BYTES, PARQUET, WORKBOOK, unpacked
from icsreg._errors import DataError, OptionError

MOST_COLUMNS = 20_000
BLANKS = " \t\n\xa0\x1a"  # the last ended text files under DOS

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BINARY = (
    b"\xd0\xcf\x11\xe0",
    b"%PDF-",
    b"\x93NUMPY",
    b"\x28\xb5\x2f\xfd",
    b"\x1f\x8b",
    b"\xfd7zXZ",
)


class Place(NamedTuple):
    """The start of a line."""

    offset: int
    lines_above: int


class Record(NamedTuple):
    line: int  # the number of its last line, from 1
    cells: list[str]
    texts: list[str]  # its lines, which are several if a quoted cell runs on
    end: Place

    @property
    def start(self) -> Place:
        return Place(self.end.offset - sum(map(len, self.texts)), self.line - len(self.texts))


@attrs.frozen
class Dialect:
    delimiter: str  # a space stands for any run of spaces and tabs
    quote: str = '"'
    comment_marks: tuple[str, ...] = ("#",)

    def split(self, line: str) -> list[str]:
        """With no regard to quotes."""
        return line.split() if self.delimiter == " " else line.split(self.delimiter)

    def is_comment(self, line: str) -> bool:
        """A row of data can begin with a mark too, as in #12 or #N/A."""
        if not line.startswith(self.comment_marks):
            return False
        first, *others = re.split(r"[,;|\s]+", line.strip())
        if not first.strip("".join(self.comment_marks)):
            return True
        return not (is_missing(first) or 2 * sum(map(is_number, others)) >= len(others) > 0)


@attrs.frozen
class Source:
    """The file's text, with every line ended by a line feed."""

    text: str = attrs.field(repr=False)
    notes: list[str] = attrs.field(factory=list)
    container: str | None = None  # the text was made from this, with commas and decimal points

    @classmethod
    def read(cls, stream: IO[bytes], encoding: str | None, sheet: str | None) -> Self:
        content = unpacked(stream)
        notes: list[str] = []
        container = None
        if content.startswith(WORKBOOK):
            container = "xlsx"
            text, notes = containers.workbook_text(content, sheet)
        elif sheet is not None:
            raise OptionError("--sheet is for xlsx workbooks, and this file is none.")
        elif content.startswith(PARQUET):
            container = "parquet"
            text = containers.parquet_text(content)
        else:
            text, notes = _decoded(content, encoding)
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if not re.search(f"[^{BLANKS}]", text):
            raise DataError(
                " ".join([f"The {'sheet' if container == 'xlsx' else 'file'} is empty.", *notes])
            )
        return cls(text if text.endswith("\n") else f"{text}\n", notes, container)

    def lines(self, start: Place, end: int | None = None) -> Iterator[tuple[str, Place]]:
        """Each line, and the place after it."""
        offset, count = start
        while offset < (len(self.text) if end is None else end):
            begin, offset = offset, self.text.index("\n", offset) + 1
            count += 1
            yield self.text[begin:offset], Place(offset, count)

    def records(
        self,
        dialect: Dialect,
        start: Place,
        end: int | None = None,
        comments: list[int] | None = None,
    ) -> Iterator[Record]:
        """Those that are neither blank nor comments. The latter's lines go to `comments`."""
        texts: list[str] = []
        place = start

        def feed() -> Iterator[str]:
            nonlocal place
            for text, place in self.lines(start, end):
                if texts or not dialect.is_comment(text):
                    texts.append(text)
                    yield (
                        text.replace("\t", " ").strip() + "\n" if dialect.delimiter == " " else text
                    )
                elif comments is not None:
                    comments.append(place.lines_above)
            if texts:  # the reader wants more, so a quote is open
                raise csv.Error

        csv.field_size_limit(MOST_LINE_BYTES)
        reader = csv.reader(
            feed(),
            delimiter=dialect.delimiter,
            quotechar=dialect.quote,
            skipinitialspace=True,
            escapechar="\\" if dialect.quote == "'" else None,
        )
        try:
            for cells in reader:
                if len(cells) > MOST_COLUMNS:
                    raise DataError(
                        f"Line {place.lines_above} has {len(cells):,} columns; the limit is "
                        f"{MOST_COLUMNS:,}."
                    )
                if "".join(cells).strip(BLANKS):
                    yield Record(place.lines_above, cells, texts.copy(), place)
                texts.clear()
        except csv.Error:
            line = place.lines_above - len(texts) + 1
            raise DataError(
                f"A quotation mark on line {line} is never closed. Close or remove it."
            ) from None


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return [encoding]
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return ["utf-8", "windows-1252"]


def _decoded(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding is a guess."""
    if content.startswith(_BINARY):
        raise DataError(
            "The file is an old workbook, an archive or another binary file. Save it as CSV."
        )
    for candidate in [encoding] if encoding else _likely_encodings(content):
        try:
            text = content.decode(candidate)
        except LookupError:
            raise OptionError(f"--encoding {encoding} is not a known text encoding.") from None
        except UnicodeError:
            continue
        if "\0" not in text:
            guess = (
                "Read as Windows-1252, since it is not UTF-8. If names look wrong, pass --encoding."
            )
            return text.lstrip("\ufeff"), [guess] if candidate == "windows-1252" != encoding else []
    if b"\0" in content and _likely_encodings(content)[0].startswith("utf-8"):
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise DataError(f"Line {line} has a NUL byte, so this is not plain text. Remove it.")
    tried = encoding or "UTF-8, UTF-16 or Windows-1252"
    raise DataError(f"The file is not text in {tried}. Name its encoding with --encoding.")
