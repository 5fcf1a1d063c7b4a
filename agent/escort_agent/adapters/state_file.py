"""The state file: replaced atomically, off the event loop, and only by the newest contents."""

import asyncio
import os
from collections.abc import Callable
from pathlib import Path

from escort_agent.adapters.base import Emit, now_ns
from escort_agent.model.events import LinkChanged

NAME = "state.json"
# A constant, because pathlib interns each name. A new string every second would wear out Python's
# table of interned strings, which then doubles in size.
_DRAFT_NAME = f"{NAME}.new"
_MAX_BYTES = 4 << 20
_LONGEST_WAIT_S = 2.0  # Well within the time that a driver's command waits for its reply.


def read_state_file(folder: Path) -> bytes | None:
    """None if there is none. One that cannot be read comes back empty, and so as corrupt."""
    try:
        with (folder / NAME).open("rb") as file:
            return file.read(_MAX_BYTES)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError:
        return b""


def write_state_file(folder: Path, data: bytes) -> None:
    folder.mkdir(mode=0o750, parents=True, exist_ok=True)
    draft = folder / _DRAFT_NAME
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(folder / NAME)
    directory = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)


class StateFile:
    def __init__(self, folder: Path, emit: Emit) -> None:
        self._folder, self._emit = folder, emit
        self._newest = b""
        self._changed = asyncio.Event()
        self._writing: asyncio.Future[None] | None = None
        self._waiting: list[Callable[[], None]] = []

    def save(self, data: bytes) -> None:
        self._newest = data
        self._changed.set()

    def once_saved(self, callback: Callable[[], None]) -> None:
        """Call back when what was last saved is on the disk, or has failed to get there.

        A disk that hangs is not waited for, so the call may come twice.
        """
        if self._changed.is_set():
            asyncio.get_running_loop().call_later(_LONGEST_WAIT_S, callback)
            self._waiting.append(callback)
        else:
            callback()

    async def run(self) -> None:
        reported = None
        try:
            while True:
                await self._changed.wait()
                waiting, self._waiting = self._waiting, []
                outcome = await self._write()
                for callback in waiting:
                    callback()
                if outcome != reported:
                    reported = outcome
                    self._emit(LinkChanged(now_ns(), "state", *outcome))
                if not outcome[0]:
                    await asyncio.sleep(1)
                    self._changed.set()
        finally:
            if self._writing:
                await asyncio.wait([self._writing])
            if self._changed.is_set():
                await self._write()

    async def _write(self) -> tuple[bool, str]:
        self._changed.clear()
        loop = asyncio.get_running_loop()
        self._writing = loop.run_in_executor(None, write_state_file, self._folder, self._newest)
        try:
            await asyncio.shield(self._writing)
        except OSError as error:
            return False, f"cannot write {self._folder / NAME}: {error.strerror}"
        return True, str(self._folder / NAME)
