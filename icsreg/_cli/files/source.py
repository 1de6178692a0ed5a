"""From bytes to records: the size limits, the encoding and the splitting of lines."""

import codecs
import csv
import io
from collections.abc import Iterator
from typing import IO, Self

import attrs

from icsreg._errors import DataError, OptionError

MOST_COLUMNS = 20_000
MOST_LINE_BYTES = 2_000_000

Record = tuple[int, list[str]]  # the number of its last line, from 1, and its cells

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1\x15", b"%PDF-", b"\x93NUMPY")


def _read_bounded(stream: IO[bytes]) -> bytes:
    """All of the stream, unless a line outgrows the limit first."""
    pieces, run = [], 0
    while piece := stream.read(1 << 16):
        ends = [at for at in (piece.find(b"\n"), piece.find(b"\r")) if at >= 0]
        if run + min(ends, default=len(piece)) > MOST_LINE_BYTES:
            raise DataError(
                f"A line is longer than the limit of {MOST_LINE_BYTES:,} bytes. Check that this is "
                "a table with one row on each line."
            )
        run = (
            len(piece) - 1 - max(piece.rfind(b"\n"), piece.rfind(b"\r"))
            if ends
            else run + len(piece)
        )
        pieces.append(piece)
    return b"".join(pieces)


def _decodes(content: bytes, encoding: str) -> bool:
    text = io.TextIOWrapper(io.BytesIO(content), encoding)
    try:
        while piece := text.read(1 << 20):
            if "\0" in piece:
                return False
    except UnicodeError:
        return False
    return True


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return [encoding]
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return ["utf-8", "windows-1252"]


@attrs.frozen
class Source:
    """The file's bytes, kept so that even standard input can be read twice."""

    content: bytes = attrs.field(repr=False)
    encoding: str

    @classmethod
    def read(cls, stream: IO[bytes], encoding: str | None) -> Self:
        content = _read_bounded(stream)
        if content.startswith(_BINARY):
            raise DataError("The file is a workbook, archive or other binary file. Save it as CSV.")
        try:
            for candidate in [encoding] if encoding else _likely_encodings(content):
                if _decodes(content, candidate):
                    return cls(content, candidate)
        except LookupError:
            raise OptionError(f"--encoding {encoding} is not a known text encoding.") from None
        tried = encoding or "UTF-8, UTF-16 or Windows-1252"
        if b"\0" in content and _likely_encodings(content)[0].startswith("utf-8"):
            line = content.count(b"\n", 0, content.index(b"\0")) + 1
            raise DataError(f"Line {line} has a NUL byte, so this is not plain text. Remove it.")
        raise DataError(f"The file is not text in {tried}. Name its encoding with --encoding.")

    def lines(self) -> Iterator[str]:
        text = io.TextIOWrapper(io.BytesIO(self.content), self.encoding, newline="")
        yield text.readline().lstrip("\ufeff")
        yield from text

    def records(self, delimiter: str, skip: int = 0) -> Iterator[Record]:
        """The records that are not blank. A space stands for any run of spaces and tabs."""
        lines = self.lines()
        for _ in zip(range(skip), lines, strict=False):
            pass
        if delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        csv.field_size_limit(MOST_LINE_BYTES)
        # After the file's own last line comes a mark, which only an open quote can swallow.
        reader = csv.reader(_then(lines, "\0"), delimiter=delimiter, skipinitialspace=True)
        line = skip
        try:
            for cells in reader:
                if cells and cells[-1].endswith("\0"):
                    if cells != ["\0"]:
                        raise csv.Error
                    return
                line = skip + reader.line_num
                if len(cells) > MOST_COLUMNS:
                    raise DataError(
                        f"Line {line} has {len(cells):,} columns; the limit is {MOST_COLUMNS:,}."
                    )
                if "".join(cells).strip(" \t\xa0\x1a"):
                    yield line, cells
        except csv.Error:
            raise DataError(
                f"A quotation mark on line {line + 1} is never closed. Close or remove it."
            ) from None


def _then(lines: Iterator[str], last: str) -> Iterator[str]:
    yield from lines
    yield last
