"""Accounts for every second: an update was sent, or it was withheld for one named reason.

Where the link reports deliveries, an update counts as sent only once it is acknowledged.
"""

import math

from msgspec import Struct

from escort_agent.core.deliveries import Deliveries
from escort_agent.model import geo
from escort_agent.model.context import Context
from escort_agent.model.events import Delivery, Event, LinkChanged
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Status
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.model.vehicle_state import VehicleState

_PATIENCE_NS = 3 * SECOND // 2  # Halfway from the next update to the one after it.
# A receiver whose latency varies is given as much more, but never a whole second's silence.
_MOST_JITTER_NS = 450 * MILLISECOND
# The display's trail: no points for a standing vehicle's noise, and at least 1.2 km of road. More
# points would add to every answer to the display.
_TRACK_STEP_M = 2.0
_TRACK_POINTS = 600


class Ledger(Struct):
    wake_ns: Monotonic
    """When the second that is now running counts as withheld."""
    sent: int = 0
    sent_ns: Monotonic | None = None
    """When the last update was handed to the link."""
    jitter_ns: int = 0
    """How much the receiver may delay the next update."""
    interval_ns: int | None = None
    sample_age_ns: int | None = None
    withheld_s: dict[Reason, int] = {}
    unsent: Reason | None = None
    """Why the sample of the second that is now running reached no link."""
    logged: Reason | None = Reason.SETTLING
    track: list[tuple[float, float]] = []
    deliveries: Deliveries | None = None
    """None unless the link reports them, which it does not in a log's replay or a simulation."""

    @property
    def trouble(self) -> Reason | None:
        """Why updates that were handed to the link are being lost."""
        return self.deliveries.trouble if self.deliveries else None

    def on_event(self, event: Event, context: Context) -> None:
        match event:
            case LinkChanged(link="fms", reports_delivery=True):
                self.deliveries = self.deliveries or Deliveries()
                if event.up and self.deliveries.trouble is Reason.FMS_DOWN:
                    self.deliveries.trouble = None
                self.deliveries.delivered_ns = LONG_AGO  # A new connection has yet to prove itself.
            case Delivery(link="fms"):
                self.deliveries = self.deliveries or Deliveries()  # A recording can begin anywhere.
                result = self.deliveries.settle(event)
                if isinstance(result, Reason):
                    self._count_withheld(result, 1, context)
                elif result:
                    self._count_sent(context)

    def on_sample(
        self, state: VehicleState, timestamp: str, streams: list[str], context: Context
    ) -> None:
        """This second's sample was taken, and an update was made for each of `streams`."""
        self._extend_track(state)
        if not streams:
            self.unsent = Reason.NO_ESCORT
        elif "fms" not in context.links_up:
            self.unsent = Reason.FMS_DOWN
        else:
            self.unsent = None
            self._on_sent(state, timestamp, streams, context)

    def on_withheld(self, reason: Reason | None, context: Context) -> None:
        """Count each second that is due. `reason` is what stops updates now, if anything does."""
        if context.is_due(self.wake_ns):
            seconds = (context.now_ns - self.wake_ns) // SECOND + 1
            self.wake_ns += seconds * SECOND
            self._count_withheld(reason or self.unsent or Reason.SETTLING, seconds, context)
            self.unsent = None

    def report(self, status: Status) -> None:
        as_of_ns = status.handled_ns - self.jitter_ns
        flowing = self.deliveries is None or self.deliveries.are_flowing(as_of_ns)
        status.delivering = flowing and self.logged is None and status.reason is None
        status.first_update_due = self.logged is Reason.NO_ESCORT and status.reason is None
        status.updates_sent = self.sent
        status.withheld_s = dict(self.withheld_s)
        status.last_interval_s = self.interval_ns and self.interval_ns / SECOND
        status.last_sample_age_s = self.sample_age_ns and self.sample_age_ns / SECOND
        status.track = list(self.track)

    def _on_sent(
        self, state: VehicleState, timestamp: str, streams: list[str], context: Context
    ) -> None:
        assert context.time is not None
        now_ns = context.now_ns
        self.interval_ns = None if self.sent_ns is None else now_ns - self.sent_ns
        self.sent_ns, self.sample_age_ns = now_ns, context.time - state.time
        self.jitter_ns = min(context.jitter_ns, _MOST_JITTER_NS)
        self.wake_ns = now_ns + _PATIENCE_NS + self.jitter_ns
        if self.deliveries:
            for reason in self.deliveries.give_up(now_ns):
                self._count_withheld(reason, 1, context)
            self.deliveries.expect(timestamp, streams, now_ns)
        else:
            self._count_sent(context)

    def _extend_track(self, state: VehicleState) -> None:
        here = state.latitude_deg, state.longitude_deg
        if not self.track or math.hypot(*geo.displacement(*self.track[-1], *here)) >= _TRACK_STEP_M:
            self.track.append(here)
            del self.track[:-_TRACK_POINTS]

    def _count_sent(self, context: Context) -> None:
        self.sent += 1
        # A late acknowledgement does not end a silence that began after its update.
        is_silent = self.sent_ns is None or self.wake_ns - self.sent_ns > 2 * SECOND
        if self.logged is not None and self.trouble is None and not is_silent:
            self.logged = None
            context.note("info", "updates", "sending updates")

    def _count_withheld(self, reason: Reason, seconds: int, context: Context) -> None:
        self.withheld_s[reason] = self.withheld_s.get(reason, 0) + seconds
        if reason is not self.logged:
            self.logged = reason
            text = f"withholding updates ({reason}): {reason.text}"
            context.note("info" if reason is Reason.NO_ESCORT else "warning", "updates", text)
