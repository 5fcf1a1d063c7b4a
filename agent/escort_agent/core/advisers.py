"""The mesh, MPAI and received CAMs, fenced in so that they can neither stop nor delay an update.

A fault in a part switches it off, and touches nothing else. Their messages and timers wait while
an update is about to leave, because a long route takes many milliseconds to read.
"""

from collections.abc import Callable

from msgspec import field

from escort_agent.core.cadence import Cadence
from escort_agent.model.context import Context, Part
from escort_agent.model.events import Event, Received
from escort_agent.model.inbound import MAX_BYTES
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.status import Degradation, Status
from escort_agent.model.vehicle_state import VehicleState

# At the rate that a UDP link admits, about 90 messages come while an update is awaited. The bytes
# leave room for the largest message behind another.
_MAX_WAITING = 256
_MAX_WAITING_BYTES = 2 * MAX_BYTES


class Advisers(Part):
    parts: list[Part]
    cadence: Cadence
    waiting: list[Received] = field(default_factory=list)
    """Oldest first. One is read at each tick, so that the receiver is heard between them."""
    read_ns: Monotonic = LONG_AGO
    failed: bool = False

    def on_state(self, state: VehicleState, context: Context) -> None:
        self._each(lambda part: part.on_state(state, context), context)

    def on_event(self, event: Event, context: Context) -> None:
        if isinstance(event, Received) and event.link in ("mesh", "mpai", "cams"):
            self._line_up(event, context)
            self._read_next(context)
        else:
            self._each(lambda part: part.on_event(event, context), context)

    def on_tick(self, context: Context) -> None:
        def tick(part: Part) -> None:
            if context.state is None or context.is_due(part.wake_ns()):
                part.on_tick(context)

        self._read_next(context)
        self._each(tick, context)

    def wake_ns(self) -> Monotonic | None:
        wakes = [wake for part in self.parts if (wake := part.wake_ns()) is not None]
        if self.waiting:
            wakes.append(self.read_ns)
        return self.cadence.clear_of_update(min(wakes)) if wakes else None

    def report(self, status: Status, context: Context) -> None:
        self._each(lambda part: part.report(status, context), context)
        if self.failed:
            status.degraded.append(Degradation.CHANNEL_FAILED)

    def _line_up(self, message: Received, context: Context) -> None:
        """Each link has its own share of the line, so a flood on one costs the other nothing."""
        sizes = [len(other.data) for other in self.waiting if other.link == message.link]
        if len(sizes) < _MAX_WAITING and sum(sizes) + len(message.data) <= _MAX_WAITING_BYTES:
            self.waiting.append(message)
        else:
            context.drop(message.link, "flood")

    def _read_next(self, context: Context) -> None:
        self.read_ns = context.now_ns + 1
        if self.waiting and self.cadence.clear_of_update(context.now_ns) == context.now_ns:
            message = self.waiting.pop(0)
            self._each(lambda part: part.on_event(message, context), context)

    def _each(self, call: Callable[[Part], None], context: Context) -> None:
        for part in self.parts:
            try:
                call(part)
            except Exception as error:
                self.parts = [other for other in self.parts if other is not part]
                self.failed = True
                name = type(part).__name__
                context.note("error", "channel", f"{name} failed and is off: {error!r}")
