"""Drives the core from an NMEA log and a CAN log, with the log's own time as the clock."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from copy import deepcopy
from pathlib import Path
from typing import IO, TYPE_CHECKING

from msgspec.structs import replace

from escort_agent.adapters.boot import boot
from escort_agent.adapters.files import open_bytes
from escort_agent.config.can import CanConfig
from escort_agent.config.schema import Config
from escort_agent.model.events import Action, Tick
from escort_agent.model.leaps import Day
from escort_agent.model.moments import LONG_AGO, Monotonic, to_monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND
from escort_agent.recording.nmea_log import NmeaLog

if TYPE_CHECKING:
    from escort_agent.recording.can_feed import CanFeed
    from escort_agent.vehicle.alignment import Window

PLACEHOLDER_ESCORT_ID = "00000000-0000-0000-0000-000000000001"

# Nothing in the core waits longer than coasting does, so the rest of a gap is passed in one step.
_LONGEST_WAIT_NS = 65 * SECOND
# Frames from just before the first epoch, so that it has a wheel speed.
_WHEEL_HISTORY_NS = 3 * SECOND


def for_replay(config: Config, with_can: bool) -> Config:
    """Placeholders for what a log does not say, and no channel that talks to anyone."""
    return replace(
        config,
        escort=replace(config.escort, id=config.escort.id or PLACEHOLDER_ESCORT_ID),
        can=(config.can or CanConfig()) if with_can else None,
        mesh=None,
        mpai=None,
    )


class LogReplay:
    def __init__(
        self,
        config: Config,
        nmea: Path,
        can_log: Path | None = None,
        reference: Day | None = None,
        can_shift_ns: int | None = 0,
    ) -> None:
        """A `can_shift_ns` of None lines the two logs up by their speeds."""
        self.core = boot(
            for_replay(config, can_log is not None), LONG_AGO, seed="replay", live=False
        )
        self._can_shift_ns = can_shift_ns
        self._copies: list[IO[bytes]] = []
        self._can: CanFeed | None = None
        self._windows: list[Window] = []
        if can_log and (wheels := self.core.memory.positioning.wheels):
            from escort_agent.recording import can_feed

            path = can_log
            if can_shift_ns is None:
                nmea, path = self._rereadable(nmea), self._rereadable(can_log)
                self._windows = self._motion(NmeaLog(nmea, reference))
            self._can = can_feed.CanFeed(path, can_log, wheels.signals, self.core.context)
        self._log = NmeaLog(nmea, reference)

    @property
    def head(self) -> bytes:
        """The log's first bytes, to explain it by if it has nothing usable."""
        return self._log.head

    @property
    def can_frames(self) -> int:
        """Those that fell within the log's time."""
        return self._can.used if self._can else 0

    def can_summary(self) -> list[str]:
        """How much of the wheel data was used, once the replay is over."""
        return self._can.summary() if self._can else []

    def actions(self, progress: Callable[[int], None] = lambda _: None) -> Iterator[Action]:
        core, can, started = self.core, self._can, False
        for epoch, time in self._log.placed(core.memory.assembler, core.context, progress):
            if not isinstance(time, Reason):
                at_ns = to_monotonic(time, 0)
                if not started:
                    started = True
                    self._line_up(at_ns)
                    yield from core.begin_log(at_ns, _WHEEL_HISTORY_NS)
                if can or core.wake_ns < at_ns:
                    yield from self._catch_up(at_ns)
                if can:
                    can.count_epoch(at_ns)
            yield from core.handle_logged(epoch, time)
        if self._log.damage:
            raise self._log.damage

    def _rereadable(self, path: Path) -> Path:
        """The file itself, or a copy of what comes through a pipe."""
        if path.is_file():
            return path
        copy = tempfile.NamedTemporaryFile()  # noqa: SIM115 (it lasts as long as the replay)
        self._copies.append(copy)
        with open_bytes(path) as stream:
            shutil.copyfileobj(stream, copy)
        copy.flush()
        return Path(copy.name)

    def _motion(self, log: NmeaLog) -> "list[Window]":
        from escort_agent.recording import can_shift, motion

        assembler, context = deepcopy((self.core.memory.assembler, self.core.context))
        placed = log.placed(assembler, context)
        return motion.windows(motion.points(placed, context, can_shift.LONGEST_S))

    def _line_up(self, first_ns: Monotonic) -> None:
        if self._can is None:
            return
        if self._can_shift_ns is None:
            self._can.shift_to_fit(self._windows, first_ns)
        else:
            self._can.shift(self._can_shift_ns, first_ns)

    def _catch_up(self, time: Monotonic) -> Iterator[Action]:
        """The CAN frames up to this epoch, and the timers before it, in order."""
        core, can = self.core, self._can
        give_up = core.context.now_ns + _LONGEST_WAIT_NS
        while True:
            frame_ns = can.next_ns() if can else None
            if can and frame_ns is not None and frame_ns <= min(time, core.wake_ns):
                if frame_ns >= core.context.now_ns - _WHEEL_HISTORY_NS:
                    yield from core.handle(can.take(frame_ns))
                else:
                    can.skip()
            elif core.wake_ns < time:
                yield from core.handle(Tick(core.wake_ns if core.wake_ns < give_up else time - 1))
            else:
                return
