"""Drives the core from an NMEA log and a CAN log, with the log's own time as the clock."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from msgspec.structs import replace

from escort_agent.adapters.boot import boot
from escort_agent.adapters.files import open_bytes, wide_encoding
from escort_agent.config.can import CanConfig
from escort_agent.config.schema import Config
from escort_agent.gnss.assembly import Assembler
from escort_agent.gnss.epoch import Epoch
from escort_agent.model.errors import UserError
from escort_agent.model.events import Action, CanFrame, Tick
from escort_agent.model.leaps import Day
from escort_agent.model.moments import LONG_AGO, Monotonic, to_instant, to_monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND
from escort_agent.timescale.logged import LogTimeline

PLACEHOLDER_ESCORT_ID = "00000000-0000-0000-0000-000000000001"

_CHUNK_BYTES = 1 << 16
_DATED = re.compile(rb"RMC(?:,[^,$]*){8},\d{6},|ZDA,[^,$]*,\d")
# Nothing in the core waits longer than coasting does, so the rest of a gap is passed in one step.
_LONGEST_WAIT_NS = 65 * SECOND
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
        """A `can_shift_ns` of None puts the first CAN frame at the first epoch."""
        self.core = boot(
            for_replay(config, can_log is not None), LONG_AGO, seed="replay", live=False
        )
        self.head = b""
        """The log's first bytes, to explain it by if it has nothing usable."""
        self._damage: UserError | None = None
        self.can_frames = 0
        """Those that fell within the log's time."""
        self._nmea, self._reference, self._can_shift_ns = nmea, reference, can_shift_ns
        self._frames: Iterator[CanFrame] = iter(())
        if can_log and (wheels := self.core.memory.positioning.wheels):
            from escort_agent.adapters.can_log import read_can_log

            self._frames = read_can_log(can_log, wheels.signals)
        self._frame = next(self._frames, None)

    def actions(self, progress: Callable[[int], None] = lambda _: None) -> Iterator[Action]:
        core, chunks = self.core, self._chunks(progress)
        while len(self.head) < _CHUNK_BYTES and (chunk := next(chunks, None)) is not None:
            self.head += chunk
        timeline = LogTimeline(core.context, self._reference, not _DATED.search(self.head))
        started = False
        for epoch, time in timeline.place(self._epochs(chain([self.head], chunks))):
            if not isinstance(time, Reason):
                at_ns = to_monotonic(time, 0)
                if not started:
                    started = True
                    yield from core.begin_log(at_ns, _WHEEL_HISTORY_NS)
                if self._frame or core.wake_ns < at_ns:
                    yield from self._catch_up(at_ns)
            yield from core.handle_logged(epoch, time)
        if self._damage:
            raise self._damage

    def _chunks(self, progress: Callable[[int], None]) -> Iterator[bytes]:
        """ASCII, whatever the file was saved as. Other bytes are left for the framer to skip."""
        try:
            with open_bytes(self._nmea) as stream:
                encoding = wide_encoding(stream.peek(512)[:512])
                decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
                read = 0
                while chunk := stream.read1(_CHUNK_BYTES):
                    progress(read := read + len(chunk))
                    yield decoder.decode(chunk).encode("ascii", "replace") if decoder else chunk
        except UserError as error:
            self._damage = error  # raised once all that came before it is out

    def _epochs(self, chunks: Iterator[bytes]) -> Iterator[Epoch]:
        assembler: Assembler = self.core.memory.assembler
        for chunk in chunks:
            yield from assembler.feed(chunk)
        yield from assembler.flush()

    def _catch_up(self, time: Monotonic) -> Iterator[Action]:
        """The CAN frames up to this epoch, and the timers before it, in order."""
        core = self.core
        give_up = core.context.now_ns + _LONGEST_WAIT_NS
        while True:
            frame_time = self._frame_time(time)
            if self._frame and frame_time <= min(time, core.wake_ns):
                if frame_time >= core.context.now_ns - _WHEEL_HISTORY_NS:
                    self.can_frames += 1
                    yield from core.handle(replace(self._frame, at_ns=frame_time))
                self._frame = next(self._frames, None)
            elif core.wake_ns < time:
                yield from core.handle(Tick(core.wake_ns if core.wake_ns < give_up else time - 1))
            else:
                return

    def _frame_time(self, epoch_ns: Monotonic) -> Monotonic:
        if self._frame is None:
            return LONG_AGO
        leaps = self.core.context.leaps
        if self._can_shift_ns is None:
            self._can_shift_ns = leaps.to_unix_ns(to_instant(epoch_ns, 0)) - int(self._frame.at_ns)
        return to_monotonic(leaps.from_unix_ns(int(self._frame.at_ns) + self._can_shift_ns), 0)
