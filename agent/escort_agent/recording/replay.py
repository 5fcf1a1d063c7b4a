"""Gives back a recording's updates. The build that made it computes them again, as a check."""

from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from escort_agent.adapters import build
from escort_agent.adapters.files import open_bytes
from escort_agent.core import Core
from escort_agent.model.errors import UserError
from escort_agent.model.events import Action, Note, Send
from escort_agent.model.words import counted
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


def replay_recording(
    path: Path, progress: Callable[[int], None]
) -> Iterator[tuple[Core | None, Action]]:
    """Each action, and the core that computed it; None for an update that was only read.

    UserError, after the last, if a computed update is not as it was recorded.
    """
    from escort_agent.recording.reader import Reader

    reader, comparison = Reader(path, progress), _Comparison()
    core = None
    for topic, _, data in reader:
        if reader.fingerprint != build.fingerprint():
            if topic == format.UPDATES:
                yield None, Send("fms", data, stream="recorded")
        elif topic == format.SNAPSHOT:
            core = reader.decode(Core.resume, data)
        elif topic == format.UPDATES:
            comparison.recorded(data)
        elif topic.startswith(format.INPUTS) and core:
            comparison.end_event()
            for action in core.handle(reader.decode(format.decode_event, data)):
                if format.is_update(action):
                    comparison.replayed.append(action.data)
                yield core, action
    yield from ((core, note) for note in reader.damage())
    if core is None:
        text = f"{path} is from another build, {reader.maker}. These are its updates as recorded"
        yield None, Note("info", "recording", text)
    if comparison.differences:
        raise UserError(
            f"the replay differs from {path}, which {reader.maker} recorded, in "
            f"{counted(comparison.differences, 'update')}. The first: {comparison.first[:600]!r}"
        )
