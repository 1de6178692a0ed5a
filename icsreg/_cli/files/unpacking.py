"""The bytes of a file, unpacked and within the limits."""

import importlib
import io
import re
import zlib
from typing import IO

from icsreg._errors import DataError

MOST_LINE_BYTES = 2_000_000
MOST_UNPACKED_BYTES = 1_000_000_000  # ten million rows of ten numbers; a small file can hold more

WORKBOOK, PARQUET = b"PK\x03\x04", b"PAR1\x15"
_PACKED = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](?:1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\x00"}
_PIECE_BYTES = 1 << 20


def unpacked(stream: IO[bytes]) -> bytes:
    content = _read(stream, None)
    packer = _packer(content)
    if packer is None:
        return content
    module = importlib.import_module(packer)
    try:
        with module.open(io.BytesIO(content)) as inner:
            return _read(inner, MOST_UNPACKED_BYTES)
    except (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
        raise DataError(
            f"The compressed file is damaged or cut short ({error}). Fetch it again."
        ) from None


def require_within_limit(size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise DataError(
            f"The file unpacks to more than the limit of {MOST_UNPACKED_BYTES:,} bytes. If that is "
            "as it should be, unpack it yourself, and pass it as CSV."
        )


def _packer(head: bytes) -> str | None:
    return next((name for name, mark in _PACKED.items() if re.match(mark, head)), None)


def _read(stream: IO[bytes], limit: int | None) -> bytes:
    """All of the stream, unless it or one line of its text outgrows a limit first."""
    content = io.BytesIO()
    is_text = True
    last_line = 0
    while piece := stream.read(_PIECE_BYTES):
        if not content.tell():
            is_text = not (_packer(piece) or piece.startswith((WORKBOOK, PARQUET)))
        content.write(piece)
        if limit:
            require_within_limit(content.tell())
        first_end = re.search(rb"[\r\n]", piece)
        if (
            is_text
            and last_line + (first_end.start() if first_end else len(piece)) > MOST_LINE_BYTES
        ):
            raise DataError(
                f"A line is longer than the limit of {MOST_LINE_BYTES:,} bytes. Check that this is "
                "a table with one row on each line."
            )
        last_end = max(piece.rfind(b"\n"), piece.rfind(b"\r"))
        last_line = len(piece) - 1 - last_end if first_end else last_line + len(piece)
    return content.getvalue()
