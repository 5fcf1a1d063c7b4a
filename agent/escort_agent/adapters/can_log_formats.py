"""The log formats that python-can's readers parse, made to survive a damaged or cut file."""

import io
import itertools
import logging
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO, cast

import can

from escort_agent.adapters.logged_frame import LoggedFrame
from escort_agent.model.errors import UserError
from escort_agent.model.events import CanFrame
from escort_agent.model.moments import Monotonic

_LAST_TIME_S = 2**33  # The year 2242: anything later is damage.

logging.getLogger("can").setLevel(logging.CRITICAL)


class _Lines(io.TextIOBase):
    """Lines in the shape of the file that a reader wants."""

    def __init__(self, lines: Iterator[str]) -> None:
        self.lines = lines
        self.filler = False

    def __next__(self) -> str:  # type: ignore[override]
        if self.filler:
            self.filler = False
            return ";"
        return next(self.lines)


def read_text(kind: str, path: Path, head: list[str], rest: Iterator[str]) -> Iterator[LoggedFrame]:
    if kind == "asc" and any(re.match(r"base .*timestamps relative", line) for line in head):
        advice = "Export it with absolute timestamps"
        raise UserError(f"{path} has the gaps between frames, not times. {advice}")
    file = _Lines(itertools.chain(head, rest))
    reader: can.io.generic.MessageReader
    if kind == "asc":
        reader = can.ASCReader(cast(TextIO, file), relative_timestamp=False)
    elif kind == "trc":
        reader = can.TRCReader(cast(TextIO, file))
    else:
        file.lines = map(_plain_csv, file.lines)
        reader = can.CSVReader(cast(TextIO, file))
    # A bad line ends a reader's iteration. Started again, it keeps what the header told it, and
    # takes the next line for a header: hence the filler.
    while True:
        try:
            yield from _logged(reader)
            return
        except (ValueError, LookupError, OverflowError) as error:
            if re.match("Incompatible datetime|File has no", str(error)):
                raise UserError(f"{path} has a bad header: {str(error)!r:.120}") from error
            file.filler = True


def _plain_csv(line: str) -> str:
    """Undo what a spreadsheet does: quotes, semicolons or tabs, and decimal commas."""
    line = line.replace('"', "").replace(" ", "")
    return re.sub("[;\t]", ",", line.replace(",", ".")) if re.search("[;\t]", line) else line


def read_binary(kind: str, path: Path, stream: io.BufferedReader) -> Iterator[LoggedFrame]:
    """The frames before the first damage."""
    count = 0
    # These readers want a named file that they can seek in, which a gzip file or a pipe is not.
    with tempfile.NamedTemporaryFile(suffix=f".{kind}") as copy:
        shutil.copyfileobj(stream, copy)
        copy.flush()
        try:
            with can.LogReader(copy.name) as reader:
                for logged in _logged(reader):
                    count += 1
                    yield logged
        except NotImplementedError as error:
            raise UserError(f"{path} is an MF4 file: run `pip install asammdf` first") from error
        except Exception as error:  # The readers let their parsers' errors through.
            if not count:
                problem = f"{path} is a damaged {kind.upper()} file: {str(error)!r:.120}"
                raise UserError(problem) from error


def _logged(messages: Iterable[can.Message]) -> Iterator[LoggedFrame]:
    for message in messages:
        whole = len(message.data) >= min(message.dlc, 8)
        if whole and not message.is_error_frame and 0 <= message.timestamp < _LAST_TIME_S:
            at_ns = Monotonic(round(message.timestamp * 1e6) * 1000)
            data = bytes(message.data)
            frame = CanFrame(at_ns, message.arbitration_id, message.is_extended_id, data)
            yield frame, message.channel
