"""Files as people save them: gzipped or not, in any usual encoding, with any line end."""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import cast

from escort_agent.model.errors import UserError

STANDARD_INPUT = Path("-")

_GZIP_MAGIC = b"\x1f\x8b"
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFF_BYTES = 512  # A few lines, which is enough to tell UTF-16 by its zeros.


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("as-cp1252", _as_cp1252)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if that is what a file that begins like this is in."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        pairs = len(head) // 2
        if pairs and head[high::2].count(0) > 0.9 * pairs and 0 not in head[low::2]:
            return encoding
    return None


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    """The file's bytes, gunzipped if need be. A failure to open or read it is a UserError."""
    with ExitStack() as stack:
        try:
            file = (
                sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(path.open("rb"))
            )
            stream = cast(io.BufferedReader, file)
            if stream.peek(2).startswith(_GZIP_MAGIC):
                stream = cast(io.BufferedReader, stack.enter_context(gzip.open(stream)))
        except OSError as error:
            raise UserError(f"cannot read {path}: {error.strerror}") from error
        try:
            yield stream
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise UserError(f"{path} is a cut or damaged gzip file: {error}") from error


def as_text(stream: io.BufferedReader) -> io.TextIOWrapper:
    """Decode by the byte-order mark, else as UTF-8 with cp1252 for the bytes that are not."""
    if encoding := wide_encoding(stream.peek(_SNIFF_BYTES)[:_SNIFF_BYTES]):
        return io.TextIOWrapper(stream, encoding, errors="replace")
    return io.TextIOWrapper(stream, "utf-8-sig", errors="as-cp1252")


@contextmanager
def open_text(path: Path) -> Iterator[io.TextIOWrapper]:
    with open_bytes(path) as stream:
        yield as_text(stream)


def read_text(path: Path, max_bytes: int) -> str:
    with open_text(path) as file:
        text = file.read(max_bytes + 1)
    if len(text) > max_bytes:
        raise UserError(f"{path} is larger than the limit of {max_bytes / (1 << 20):g} MiB")
    return text
