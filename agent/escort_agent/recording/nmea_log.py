"""Reads a receiver's log as epochs, each with its instant."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from escort_agent.adapters.files import open_bytes, wide_encoding
from escort_agent.gnss.assembly import Assembler
from escort_agent.gnss.epoch import Epoch
from escort_agent.model.context import Context
from escort_agent.model.errors import UserError
from escort_agent.model.leaps import Day
from escort_agent.timescale.logged import LogTimeline, Placed

_CHUNK_BYTES = 1 << 16  # Large enough to make each read cheap, and to recognise a protocol from.
_DATED = re.compile(rb"RMC(?:,[^,$]*){8},\d{5,6},|ZDA,[^,$]*,\d|\xb5\x62\x01\x07")


class NmeaLog:
    def __init__(self, path: Path, reference: Day | None) -> None:
        self.path, self._reference = path, reference
        self.head = b""
        """The log's first bytes, to explain it by if it has nothing usable."""
        self.damage: UserError | None = None
        """What ended the reading early, for the caller to raise once it has used the rest."""

    def placed(
        self,
        assembler: Assembler,
        context: Context,
        progress: Callable[[int], None] = lambda _: None,
    ) -> Iterator[Placed]:
        chunks, self.head = self._chunks(progress), b""
        while len(self.head) < _CHUNK_BYTES and (chunk := next(chunks, None)) is not None:
            self.head += chunk
        assembler.preview(self.head)
        timeline = LogTimeline(context, self._reference, not _DATED.search(self.head))
        return timeline.place(_epochs(assembler, chain([self.head], chunks)))

    def _chunks(self, progress: Callable[[int], None]) -> Iterator[bytes]:
        """ASCII, whatever the file was saved as. Other bytes are left for the framer to skip."""
        try:
            with open_bytes(self.path) as stream:
                encoding = wide_encoding(stream.peek(512)[:512])
                decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
                read = 0
                while chunk := stream.read1(_CHUNK_BYTES):
                    progress(read := read + len(chunk))
                    yield decoder.decode(chunk).encode("ascii", "replace") if decoder else chunk
        except UserError as error:
            self.damage = error


def _epochs(assembler: Assembler, chunks: Iterator[bytes]) -> Iterator[Epoch]:
    for chunk in chunks:
        yield from assembler.feed(chunk)
    yield from assembler.flush()
