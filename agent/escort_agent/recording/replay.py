"""Runs a recording's inputs through a core resumed from its snapshot."""

from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from escort_agent.adapters.files import open_bytes
from escort_agent.core import Core
from escort_agent.model.errors import UserError
from escort_agent.model.events import Action, Note
from escort_agent.recording import format


def is_recording(path: Path) -> bool:
    """By its content, if it is a file: a pipe can be read only once."""
    if not path.is_file():
        return False
    with open_bytes(path) as stream:
        return stream.read(len(format.MAGIC)) == format.MAGIC or path.suffix == ".mcap"


class _Comparison:
    """Checks the updates of each event against those that were recorded after it."""

    def __init__(self) -> None:
        self.replayed: deque[bytes] = deque()
        self.differences = 0
        self.first = b""

    def recorded(self, update: bytes) -> None:
        if not self.replayed or self.replayed.popleft() != update:
            self._differs(update)

    def end_event(self) -> None:
        while self.replayed:
            self._differs(self.replayed.popleft())

    def _differs(self, update: bytes) -> None:
        self.differences += 1
        self.first = self.first or update


def replay_recording(path: Path, progress: Callable[[int], None]) -> Iterator[tuple[Core, Action]]:
    """The core's actions. UserError, after the last, if an update is not as it was recorded."""
    from escort_agent.recording.reader import Reader

    reader, comparison = Reader(path, progress), _Comparison()
    core = None
    for topic, _, data in reader:
        event = None
        try:
            if topic == format.SNAPSHOT:
                core = Core.resume(data)
            elif topic.startswith(format.INPUTS):
                event = format.decode_event(data)
        except (msgspec.DecodeError, ValueError) as error:
            raise UserError(
                f"cannot replay {path}: {str(error)!r:.200}. "
                f"Use escort-agent {reader.version}, which recorded it"
            ) from error
        if topic == format.UPDATES:
            comparison.recorded(data)
        elif event and core:
            comparison.end_event()
            for action in core.handle(event):
                if format.is_update(action):
                    comparison.replayed.append(action.data)
                yield core, action
    if core is None:
        raise UserError(f"{path} is cut or damaged before its first second, and holds nothing")
    if reader.broken_at is not None:
        text = f"{path} is cut or damaged at byte {reader.broken_at}; replayed up to there"
        yield core, Note("warning", "recording", text)
    if comparison.differences:
        raise UserError(
            f"the replay differs from {path}, which escort-agent {reader.version} recorded, in "
            f"{comparison.differences} updates. The first: {comparison.first[:600]!r}"
        )
