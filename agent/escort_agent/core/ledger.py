"""Accounts for every second: an update was sent, or it was withheld for one named reason."""

import math

from msgspec import Struct

from escort_agent.model import geo
from escort_agent.model.context import Context
from escort_agent.model.moments import Monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Status
from escort_agent.model.units import SECOND
from escort_agent.model.vehicle_state import VehicleState

_TRACK_STEP_M = 2.0
_TRACK_POINTS = 600


class Ledger(Struct):
    wake_ns: Monotonic
    """When the second that is now running counts as withheld."""
    sent: int = 0
    sent_ns: Monotonic | None = None
    interval_ns: int | None = None
    sample_age_ns: int | None = None
    withheld_s: dict[Reason, int] = {}
    logged: Reason | None = Reason.SETTLING
    track: list[tuple[float, float]] = []

    def on_sent(self, state: VehicleState, context: Context) -> None:
        assert context.time is not None
        now_ns = context.now_ns
        self.interval_ns = None if self.sent_ns is None else now_ns - self.sent_ns
        self.sent, self.sent_ns = self.sent + 1, now_ns
        self.sample_age_ns = context.time - state.time
        self.wake_ns = now_ns + 3 * SECOND // 2
        if self.logged is not None:
            self.logged = None
            context.note("info", "updates", "sending updates")

    def on_withheld(self, reason: Reason, context: Context) -> None:
        seconds = (context.now_ns - self.wake_ns) // SECOND + 1
        self.wake_ns += seconds * SECOND
        self.withheld_s[reason] = self.withheld_s.get(reason, 0) + seconds
        if reason is not self.logged:
            self.logged = reason
            text = f"withholding updates ({reason}): {reason.text}"
            context.note("info" if reason is Reason.NO_ESCORT else "warning", "updates", text)

    def on_sample(self, state: VehicleState) -> None:
        here = state.latitude_deg, state.longitude_deg
        if not self.track or math.hypot(*geo.displacement(*self.track[-1], *here)) >= _TRACK_STEP_M:
            self.track.append(here)
            del self.track[:-_TRACK_POINTS]

    def report(self, status: Status) -> None:
        status.delivering = self.logged is None and status.reason is None
        status.updates_sent = self.sent
        status.withheld_s = dict(self.withheld_s)
        status.last_interval_s = self.interval_ns and self.interval_ns / SECOND
        status.last_sample_age_s = self.sample_age_ns and self.sample_age_ns / SECOND
        status.track = list(self.track)
