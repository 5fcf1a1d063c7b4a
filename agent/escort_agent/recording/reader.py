"""Reads a recording from its start, in bounded memory, as far as it is whole."""

import io
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, Message, Metadata
from mcap.stream_reader import breakup_chunk

from escort_agent.adapters.files import open_bytes
from escort_agent.model.errors import UserError
from escort_agent.model.events import Note
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.recording import format
from escort_agent.recording.format import Record

S = TypeVar("S")
T = TypeVar("T")

# Well above the largest chunk that the recorder writes, compressed or not.
MAX_RECORD_BYTES = 16 << 20

LOST = "lost"

_PREFIX = struct.Struct("<BQ")
# mcap reads as many bytes as a record's inner lengths say, and one of 2**63 or more overflows.
_DAMAGE = McapError, ValueError, KeyError, OverflowError, struct.error, zstandard.ZstdError


class Reader:
    def __init__(
        self, path: Path, progress: Callable[[int], None] = lambda _: None, *, salvage: bool = False
    ) -> None:
        """With `salvage`, a damaged chunk gives a record on the topic LOST, and reading goes on."""
        self.path = path
        self.version = ""
        """Of the agent that made the recording. Known once a record has been read."""
        self.commit = self.fingerprint = ""
        """Empty for release 0.1.0."""
        self.count = 0
        self.broken_at: int | None = None
        """Where the file turned out to be cut or damaged."""
        self.closed = False
        """The recorder finished the file. Known once it has been read."""
        self._salvage = salvage
        self._progress = progress
        self._topics: dict[int, str] = {}

    def __iter__(self) -> Iterator[Record]:
        with open_bytes(self.path) as stream:
            if not format.MAGIC.startswith(stream.read(len(format.MAGIC))):
                raise UserError(f"{self.path} is not an MCAP file")
            offset = len(format.MAGIC)
            while True:
                try:
                    opcode, body = _next_record(stream)
                    records = self._unpack(opcode, body)
                except _DAMAGE:
                    self.broken_at = offset
                    return
                if opcode == Opcode.DATA_END:
                    self.closed = stream.read(1) not in (b"", bytes([Opcode.FOOTER]))
                    return
                self.count += len(records)
                yield from records
                offset += _PREFIX.size + len(body)
                self._progress(offset)

    @property
    def maker(self) -> str:
        return f"escort-agent {self.version}" + (f" ({self.commit})" if self.commit else "")

    def decode(self, decoder: Callable[[S], T], data: S) -> T:
        """Decode part of this recording, or say which agent can."""
        try:
            return decoder(data)
        except (ValueError, RecursionError) as error:
            raise UserError(
                f"cannot read {self.path}: {str(error)!r:.200}. Use {self.maker}, which recorded it"
            ) from error

    def damage(self) -> Iterator[Note]:
        """Once the file has been read: a note if it was not whole. UserError if it was empty."""
        if not self.count:
            raise UserError(
                f"{self.path} is cut or damaged before its first second, and holds nothing"
            )
        if self.broken_at is not None:
            text = f"{self.path} is cut or damaged at byte {self.broken_at}; replayed up to there"
            yield Note("warning", "recording", text)

    def _unpack(self, opcode: int, body: bytes) -> list[Record]:
        fields = ReadDataStream(io.BytesIO(body))
        if opcode == Opcode.METADATA:
            self._check_format(Metadata.read(fields))
        elif opcode in (Opcode.CHUNK, Opcode.MESSAGE) and not self.version:
            raise UserError(f"{self.path} is an MCAP file, but escort-agent did not record it")
        elif opcode == Opcode.CHUNK:
            try:
                return self._messages(Chunk.read(fields))
            except _DAMAGE:
                if self._salvage and self.count:
                    return [(LOST, LONG_AGO, b"")]
                raise
        elif opcode not in (Opcode.HEADER, Opcode.MESSAGE_INDEX, Opcode.DATA_END):
            raise ValueError("not a record that the recorder writes")
        return []

    def _check_format(self, record: Metadata) -> None:
        if record.name != format.METADATA_NAME:
            return
        self.version = _plain(record.metadata["version"])
        self.commit = _plain(record.metadata.get("commit", ""))
        self.fingerprint = record.metadata.get("fingerprint", "")
        if (found := record.metadata["format"]) != format.FORMAT:
            raise UserError(
                f"{self.path} has recording format {found!r:.20}, and this agent reads "
                f"{format.FORMAT}. Replay it with {self.maker}"
            )

    def _messages(self, chunk: Chunk) -> list[Record]:
        size = max(chunk.uncompressed_size, zstandard.frame_content_size(chunk.data))
        if chunk.compression != "zstd" or size > MAX_RECORD_BYTES:
            raise ValueError("not a chunk that the recorder writes")
        messages = []
        for record in breakup_chunk(chunk, validate_crc=True):
            if isinstance(record, Channel):
                self._topics[record.id] = record.topic
            elif isinstance(record, Message):
                topic = self._topics[record.channel_id]
                messages.append((topic, Monotonic(record.log_time), record.data))
        return messages


def _plain(text: str) -> str:
    return ascii(text[:50])[1:-1]


def _next_record(stream: io.BufferedReader) -> tuple[int, bytes]:
    opcode, length = _PREFIX.unpack(stream.read(_PREFIX.size))
    if length > MAX_RECORD_BYTES or len(body := stream.read(length)) < length:
        raise ValueError("the record is cut, or its length is damaged")
    return opcode, body
