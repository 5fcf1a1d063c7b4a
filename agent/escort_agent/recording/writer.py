"""Writes the recordings folder. Every call blocks on the disk, so none is for the event loop."""

import errno
import io
import os
import re
import shutil
import struct
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.records import ChunkIndex
from mcap.writer import Writer

from escort_agent.adapters import build
from escort_agent.model.moments import Monotonic
from escort_agent.recording import format
from escort_agent.recording.format import Record

# Left free for the state file, which matters more than a recording.
RESERVE_BYTES = 1 << 20

_NAME = re.compile(r"(\d{6,})-\d{8}T\d{6}Z\.mcap")
# The end of a file with no index. Each write overwrites it and ends with it again, so any MCAP
# reader takes a file that is still open, or whose writer was killed.
_ENDING = struct.pack("<BQ4xBQ20x", Opcode.DATA_END, 4, Opcode.FOOTER, 20) + format.MAGIC


def recordings(folder: Path) -> list[Path]:
    """Oldest first. The number orders them, because the host's clock may be wrong."""
    return sorted((path for path in folder.iterdir() if _NAME.fullmatch(path.name)), key=_number)


def _number(path: Path) -> int:
    return int(path.name.partition("-")[0])


class _Unwritten(io.BytesIO):
    """What the MCAP writer has made and the disk has not had yet, at its place in the file."""

    offset = 0

    def tell(self) -> int:
        return self.offset + super().tell()

    def take(self) -> tuple[bytes, int]:
        data, offset = self.getvalue(), self.offset
        self.offset += len(data)
        self.seek(0)
        self.truncate()
        return data, offset


class _PackedIndex:
    """Stands in for the MCAP writer's list of chunks, and keeps each entry as the file will.

    A chunk is added every second. As Python objects they would take several times the memory.
    """

    def __init__(self) -> None:
        self._packed = bytearray()

    def append(self, entry: ChunkIndex) -> None:
        entry.write(record := RecordBuilder())
        self._packed += record.end()  # type: ignore[no-untyped-call]

    def __iter__(self) -> Iterator[Self]:
        yield self

    def write(self, summary: RecordBuilder) -> None:
        summary.write(bytes(self._packed))


class _File:
    def __init__(self, path: Path, about: dict[str, str]) -> None:
        self.path = path
        self.size = 0
        self._channels: dict[str, int] = {}
        self._unwritten = _Unwritten()
        self._mcap = Writer(self._unwritten)
        # The library has no option for this. If it renames its list, only the saving is lost.
        vars(self._mcap)["_Writer__chunk_indices"] = _PackedIndex()
        self._mcap.start()
        self._mcap.add_metadata(format.METADATA_NAME, about)
        self.descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o640)

    def add(self, topic: str, at_ns: Monotonic, data: bytes) -> None:
        if topic not in self._channels:
            self._channels[topic] = self._mcap.register_channel(topic, format.encoding(topic), 0)
        self._mcap.add_message(self._channels[topic], int(at_ns), data, int(at_ns))

    def take(self, *, last: bool) -> tuple[bytes, int]:
        """What is to be written next, and where."""
        if last:
            self._mcap.finish()  # type: ignore[no-untyped-call]
            return self._unwritten.take()
        self._mcap.flush()  # type: ignore[no-untyped-call]
        data, offset = self._unwritten.take()
        return data + _ENDING, offset

    def write(self, data: bytes, offset: int) -> None:
        if os.fstat(self.descriptor).st_nlink == 0:
            raise OSError(errno.ENOENT, "the open recording was deleted")
        done = 0
        try:
            while done < len(data):
                done += os.pwrite(self.descriptor, data[done:], offset + done)
        except OSError:
            with suppress(OSError):
                os.ftruncate(self.descriptor, offset)
                os.pwrite(self.descriptor, _ENDING, offset)
            raise
        os.fdatasync(self.descriptor)
        if not self.size:
            _sync_folder(self.path.parent)
        self.size = offset + len(data)


class Folder:
    def __init__(self, path: Path, max_bytes: int) -> None:
        self._path = path
        self._max_bytes = max_bytes
        self._file: _File | None = None
        self._older: dict[Path, int] = {}
        # Read now, because an upgrade replaces the files before it restarts the service.
        self._about = {
            "format": format.FORMAT,
            "version": build.version(),
            "commit": build.commit(),
            "fingerprint": build.fingerprint(),
        }

    def write(self, records: list[Record]) -> int:
        """Make the records durable, and return the open file's size. A snapshot begins a file.

        After an OSError no file is open, and records are dropped until the next snapshot.
        """
        try:
            for record in records:
                if record[0] == format.SNAPSHOT:
                    self._close()
                    self._open()
                if self._file:
                    self._file.add(*record)
            return self._flush(last=False)
        except OSError:
            self._release()
            raise

    def finish(self, records: list[Record]) -> None:
        """Write the last records and the index, if the disk allows."""
        with suppress(OSError):
            self.write(records)
            self._close()

    def _close(self) -> None:
        try:
            self._flush(last=True)
        finally:
            self._release()

    def _open(self) -> None:
        self._path.mkdir(mode=0o750, parents=True, exist_ok=True)
        older = recordings(self._path)
        self._older = {path: path.stat().st_size for path in older}
        number = _number(older[-1]) + 1 if older else 1
        began = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        self._file = _File(self._path / f"{number:06}-{began}.mcap", self._about)

    def _flush(self, *, last: bool) -> int:
        if self._file is None:
            return 0
        data, offset = self._file.take(last=last)
        while self._older and sum(self._older.values()) + offset + len(data) > self._max_bytes:
            self._delete_oldest()
        while shutil.disk_usage(self._path).free < len(data) + RESERVE_BYTES:
            # Whatever else fills the disk must not cost the whole history.
            if len(self._older) <= 1:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            self._delete_oldest()
        self._file.write(data, offset)
        return self._file.size

    def _delete_oldest(self) -> None:
        oldest = next(iter(self._older))
        oldest.unlink(missing_ok=True)
        del self._older[oldest]

    def _release(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                os.close(file.descriptor)
                if not file.size:
                    file.path.unlink()


def _sync_folder(path: Path) -> None:
    """Without this a power cut can take a new file's name, and so all of the file."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
