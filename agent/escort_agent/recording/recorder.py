"""The black box: collects events and actions on the event loop, and writes them from a thread."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeAlias, TypeVar

from escort_agent.adapters.base import Emit, now_ns
from escort_agent.config.schema import Config
from escort_agent.model.events import Action, Event, LinkChanged
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.recording import format
from escort_agent.recording.format import Record
from escort_agent.recording.writer import Folder

T = TypeVar("T")

# Half of the 2 s that a power cut may cost. The other half is for the disk.
FLUSH_S = 1.0
STALL_S = 3.0  # A write that takes longer is reported as a disk that does not answer.
# Each attempt costs a snapshot, and a disk fault does not clear quickly.
RETRY_S = 2.0
MAX_QUEUED_BYTES = 4 << 20  # Bounds the memory that a stuck disk can cost.
MAX_FILE_BYTES = 16 << 20
# So that deleting the oldest file gives up only a small share of the history.
FILES_AT_LEAST = 8
# What Python spends on a queued record beyond its message.
_RECORD_BYTES = 200


class _Snapshot(NamedTuple):
    data: bytes


_Item: TypeAlias = Event | Action | _Snapshot


def _record(item: _Item, at_ns: Monotonic) -> Record:
    if isinstance(item, _Snapshot):
        return format.SNAPSHOT, at_ns, item.data
    if isinstance(item, Event):
        return format.event_record(item)
    return format.action_record(item, at_ns)


class Recorder:
    def __init__(self, config: Config, emit: Emit, snapshot: Callable[[], bytes]) -> None:
        max_bytes = int(config.recorder.max_mib * (1 << 20))
        self._path = config.state.path / "recordings"
        self._folder = Folder(self._path, max_bytes)
        self._file_bytes = min(max_bytes // FILES_AT_LEAST, MAX_FILE_BYTES)
        self._file_s = config.recorder.file_seconds
        self._max_queued_bytes = min(max_bytes * 3 // 4, MAX_QUEUED_BYTES)
        self._emit = emit
        self._snapshot = snapshot
        self._thread = ThreadPoolExecutor(1, "recorder")
        self._reported: tuple[bool, str] | None = None
        self._queue: list[tuple[_Item, Monotonic]] = []
        self._queued_bytes = 0
        self._at_ns = LONG_AGO
        self._began_s = 0.0
        self._snapshot_due = True
        # Nothing is missing since the last snapshot. Records after a gap could not be replayed.
        self._unbroken = False

    def before(self, event: Event) -> None:
        """Call before the core handles an event, when a snapshot of it is consistent."""
        self._at_ns = event.at_ns
        if self._snapshot_due:
            self._snapshot_due, self._unbroken, self._began_s = False, True, time.monotonic()
            self._add(_Snapshot(self._snapshot()))
        if self._unbroken:
            self._add(event)

    def action(self, action: Action) -> None:
        if self._unbroken:
            self._add(action)

    async def run(self) -> None:
        try:
            while True:
                began_s = time.monotonic()
                try:
                    await self._flush()
                except OSError as error:
                    self._unbroken = False
                    self._take()
                    self._report(False, f"cannot write to {self._path}: {error.strerror}")
                    await asyncio.sleep(RETRY_S)
                    self._snapshot_due = True
                await asyncio.sleep(began_s + FLUSH_S - time.monotonic())
        finally:
            closing = self._submit(self._folder.finish)
            self._thread.shutdown(wait=False)
            await asyncio.wait([closing], timeout=STALL_S)

    async def _flush(self) -> None:
        overflowed = not self._unbroken and not self._snapshot_due
        if overflowed:
            self._snapshot_due = True
        elif not self._queue:
            return
        writing = self._submit(self._folder.write)
        await asyncio.wait([writing], timeout=STALL_S)
        if not writing.done():
            self._report(False, f"the disk under {self._path} is not answering")
        size = await writing
        if size >= self._file_bytes or time.monotonic() - self._began_s >= self._file_s:
            self._snapshot_due = True
        if overflowed:
            self._report(False, "more came in than could be written, so there is a gap")
        else:
            self._report(True, str(self._path))

    def _add(self, item: _Item) -> None:
        self._queued_bytes += len(getattr(item, "data", b"")) + _RECORD_BYTES
        if self._queued_bytes > self._max_queued_bytes:
            self._unbroken = False
        else:
            self._queue.append((item, self._at_ns))

    def _take(self) -> list[tuple[_Item, Monotonic]]:
        queue, self._queue, self._queued_bytes = self._queue, [], 0
        return queue

    def _submit(self, write: Callable[[list[Record]], T]) -> asyncio.Future[T]:
        """The thread also encodes the queue, so that no update waits for that."""
        queue = self._take()
        work = self._thread.submit(lambda: write([_record(*each) for each in queue]))
        return asyncio.wrap_future(work)

    def _report(self, up: bool, detail: str) -> None:
        if self._reported != (up, detail):
            self._reported = up, detail
            self._emit(LinkChanged(now_ns(), "recorder", up, detail))
