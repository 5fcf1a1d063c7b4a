"""The mesh and MPAI parts, fenced in: a fault in one switches it off, and touches nothing else."""

from collections.abc import Callable

from escort_agent.events import Event
from escort_agent.parts import Context, Part
from escort_agent.state import VehicleState
from escort_agent.status import Degradation, Status


class Advisers(Part):
    parts: list[Part]
    failed: bool = False

    def on_state(self, state: VehicleState, context: Context) -> None:
        self._each(lambda part: part.on_state(state, context), context)

    def on_event(self, event: Event, context: Context) -> None:
        self._each(lambda part: part.on_event(event, context), context)

    def on_tick(self, context: Context) -> None:
        self._each(lambda part: part.on_tick(context), context)

    def wake_ns(self) -> int | None:
        wakes = [wake for part in self.parts if (wake := part.wake_ns()) is not None]
        return min(wakes, default=None)

    def report(self, status: Status, context: Context) -> None:
        self._each(lambda part: part.report(status, context), context)
        if self.failed:
            status.degraded.append(Degradation.CHANNEL_FAILED)

    def _each(self, call: Callable[[Part], None], context: Context) -> None:
        for part in self.parts:
            try:
                call(part)
            except Exception as error:
                self.parts = [other for other in self.parts if other is not part]
                self.failed = True
                name = type(part).__name__
                context.note("error", "channel", f"{name} failed and is off: {error!r}")
