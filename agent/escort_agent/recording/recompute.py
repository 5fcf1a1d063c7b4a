"""Runs the inputs of any build's recordings through today's core."""

from collections.abc import Callable, Iterator
from pathlib import Path

from escort_agent.adapters import build
from escort_agent.core import Core
from escort_agent.core.snapshot import read_snapshot, resumed, taken_over
from escort_agent.model.events import Action, Event, Send, Tick
from escort_agent.model.moments import LONG_AGO, Instant
from escort_agent.model.units import SECOND
from escort_agent.recording import format
from escort_agent.recording.differences import Differences, read_update
from escort_agent.recording.reader import Reader

# The service reads the host's clock every 2 s. A longer silence was a stall, when no timer ran.
_STALL_NS = 5 * SECOND // 2
# A core that knows nothing of the drive needs a few epochs of a 1 Hz receiver before it sends.
_SETTLING_NS = 4 * SECOND
_EARLY_NS = SECOND - SECOND // 40  # By half an epoch of a 20 Hz receiver.


class Recomputation:
    """One core runs on through the files of one run of the service, so it settles only once."""

    def __init__(self) -> None:
        self.differences = Differences()
        self._core: Core | None = None
        self._exact = False
        self._sent: Instant | None = None
        self._settled_ns = LONG_AGO

    def actions(self, path: Path, progress: Callable[[int], None]) -> Iterator[Action]:
        reader = Reader(path, progress)
        for topic, at_ns, data in reader:
            if topic == format.SNAPSHOT:
                self._begin(reader, data)
            elif self._core is None:
                continue
            elif topic.startswith(format.INPUTS):
                yield from self._handle(self._core, reader.decode(format.decode_event, data))
            elif topic == format.UPDATES:
                update = reader.decode(read_update, data)
                self.differences.add(update, recorded=True, settling=at_ns < self._settled_ns)
                if not self._exact:
                    leaps = self._core.context.leaps
                    self._keep_step(self._core, reader.decode(leaps.parse, update.timestamp))
            elif topic == format.OUTPUTS + "ntp" and not self._exact:
                request = reader.decode(format.decode_action, data)
                if isinstance(request, Send):
                    self._core.follow_ntp_request(request, at_ns)
        yield from reader.damage()

    def _begin(self, reader: Reader, data: bytes) -> None:
        snapshot, core = reader.decode(read_snapshot, data), self._core
        self._exact = reader.fingerprint == build.fingerprint()
        if self._exact:
            self._core, self._settled_ns = Core(reader.decode(resumed, snapshot)), LONG_AGO
        elif not (
            core
            and core.context.seed == snapshot.seed
            and 0 <= snapshot.now_ns - core.context.now_ns + SECOND < _STALL_NS
        ):
            self._core = Core(reader.decode(taken_over, snapshot))
            self._settled_ns = snapshot.now_ns + _SETTLING_NS if snapshot.positioned else LONG_AGO
            self.differences.takeovers += snapshot.positioned

    def _keep_step(self, core: Core, sent: Instant) -> None:
        """An early update was sent in place of a late epoch, and did not move the cadence."""
        before, self._sent = self._sent, sent
        if before is None or not 0 < sent - before < _EARLY_NS:
            core.keep_step(sent)

    def _handle(self, core: Core, event: Event) -> Iterator[Action]:
        for each in (event,) if self._exact else self._with_own_ticks(core, event):
            for action in core.handle(each):
                if format.is_update(action):
                    self.differences.add(read_update(action.data), recorded=False)
                yield action

    @staticmethod
    def _with_own_ticks(core: Core, event: Event) -> Iterator[Event]:
        """Today's core has other timers than the one that was recorded."""
        if event.at_ns - core.context.now_ns < _STALL_NS:
            while core.wake_ns < event.at_ns:
                yield Tick(max(core.wake_ns, core.context.now_ns + 1))
        yield event
