"""The MPAI part. The agent plays the MAS, but the driver does the driving."""

import hashlib
import math

import msgspec
from msgspec import field

from escort_agent.config.schema import Config
from escort_agent.model import geo, inbound
from escort_agent.model.context import Context, Part
from escort_agent.model.events import Event, Received, Send
from escort_agent.model.moments import Instant
from escort_agent.model.mpai_status import MpaiStatus, Phase
from escort_agent.model.status import Status
from escort_agent.model.units import MILLISECOND, SECOND, ns
from escort_agent.model.vehicle_state import VehicleState
from escort_agent.mpai import reports
from escort_agent.mpai.commands import DECODER, Message, Order, Refused
from escort_agent.mpai.frame import SiteFrame

# A pair that is missing here is out of order. Arriving at the route's end leads back to idle.
_NEXT: dict[tuple[Phase, str], Phase] = {
    ("idle", "Execute"): "executing",
    ("executing", "Execute"): "executing",
    ("executing", "Suspend"): "suspended",
    ("executing", "Change"): "executing",
    ("suspended", "Execute"): "executing",
    ("suspended", "Resume"): "executing",
    ("suspended", "Change"): "suspended",
}
_WITH_TRAJECTORY = ("Execute", "Change")

# A second, less a little for receivers whose epochs are not exactly regular.
_REPORT_NS = 980 * MILLISECOND
# About a lane's width, since a driver does not pass exactly over the last waypoint.
_ARRIVED_M = 10
_REMEMBERED_COMMANDS = 64  # A duplicate follows its original closely. More would only cost memory.
_MAX_ID = 256  # The id is remembered and sent back, so it is bounded. A UUID has 36 characters.
_OVERTAKEN = "it repeats a command that was obeyed and is no longer in force; send it with a new id"


class Mpai(Part):
    equipment_id: str
    frame: SiteFrame
    slip_ns: int
    phase: Phase = "idle"
    route: tuple[tuple[float, float], ...] = ()
    away_from_end: bool = False
    """The vehicle has been away from the route's end, so a round trip is not over at its start."""
    commanded_unix_s: float = -math.inf
    refusals: dict[bytes, str | None] = field(default_factory=dict)
    """By the digest of each recent command, why it was refused. None if it was obeyed."""
    in_force: bytes = b""
    """The digest of the command that led to the present route and phase."""
    last_refusal: str | None = None
    reported: VehicleState | None = None
    slipping_since: Instant | None = None
    sent: int = 0

    @classmethod
    def start(cls, config: Config) -> "Mpai":
        assert config.mpai
        mpai = config.mpai
        origin = mpai.origin_latitude_deg, mpai.origin_longitude_deg, mpai.origin_elevation_m
        return cls(config.equipment_id, SiteFrame(*origin), ns(mpai.slip_seconds))

    def on_state(self, state: VehicleState, context: Context) -> None:
        self.slipping_since = (self.slipping_since or state.time) if state.slipping else None
        if self.phase == "executing":
            self._watch_for_arrival(state, context)
        if not self.reported or state.time - self.reported.time >= _REPORT_NS:
            self._send_report(state, context)

    def on_tick(self, context: Context) -> None:
        """The position was lost, and nothing is known of the wheels until it is back."""
        self.slipping_since = None

    def on_event(self, event: Event, context: Context) -> None:
        if not (isinstance(event, Received) and event.link == "mpai"):
            return
        message = inbound.decode(event.data, DECODER, "mpai", context)
        if message is None or message.order is None:
            return
        if len(message.id) > _MAX_ID:
            context.drop("mpai", "malformed")
            return
        refusal = self._take(message, message.order, context)
        text = f"refused {message.id}: {refusal}" if refusal else f"accepted {message.id}"
        context.emit(Send("mpai", reports.message(self._new_id(context), DescrMetadata=text)))

    def report(self, status: Status, context: Context) -> None:
        status.mpai = MpaiStatus(
            phase=self.phase, route=list(self.route), last_refusal=self.last_refusal
        )

    def _take(self, message: Message, order: Order, context: Context) -> str | None:
        """Obey a command, or say why not.

        A link may deliver one twice, and an AMS that restarts may use its ids again. So a repeat
        is known by all that it says, and is answered as accepted only while it is still in force.
        """
        digest = hashlib.sha256(msgspec.json.encode(message)).digest()
        if digest == self.in_force:
            return None
        try:
            if digest in self.refusals:
                raise Refused(self.refusals[digest] or _OVERTAKEN)
            self._obey(order, message.unix_s(), context)
        except Refused as refusal:
            self.last_refusal = str(refusal)
            context.drop("mpai", "refused")
            context.note("warning", "mpai", f"refused a command: {refusal}")
        else:
            self.last_refusal, self.in_force = None, digest
            context.note("info", "mpai", f"{order.command}: the advisory route is {self.phase}")
        self.refusals.setdefault(digest, self.last_refusal)
        if len(self.refusals) > _REMEMBERED_COMMANDS:
            del self.refusals[next(iter(self.refusals))]
        return self.last_refusal

    def _obey(self, order: Order, unix_s: float | None, context: Context) -> None:
        command = order.command or ""
        if all(command != known for _, known in _NEXT):
            raise Refused("the Command is not Execute, Suspend, Resume or Change")
        if unix_s is not None and unix_s < self.commanded_unix_s:
            raise Refused(f"{command} is older than the last command")
        if (self.phase, command) not in _NEXT:
            allowed = " or ".join(known for phase, known in _NEXT if phase == self.phase)
            raise Refused(f"{command} is out of order while {self.phase}; send {allowed}")
        if command in _WITH_TRAJECTORY:
            if order.trajectory is None:
                raise Refused(f"{command} needs a Trajectory")
            self.route, self.away_from_end = order.trajectory.route(self.frame), False
        if unix_s is not None and context.time is not None:
            # One command dated in the future must not lock out all that follow.
            self.commanded_unix_s = min(unix_s, context.leaps.to_unix_ns(context.time) / SECOND)
        self._enter(_NEXT[self.phase, command], context)

    def _enter(self, phase: Phase, context: Context) -> None:
        self.phase = phase
        context.advisory_route = self.route if phase == "executing" and self.route[1:] else None

    def _watch_for_arrival(self, state: VehicleState, context: Context) -> None:
        to_go = geo.displacement(state.latitude_deg, state.longitude_deg, *self.route[-1])
        if math.hypot(*to_go) > _ARRIVED_M:
            self.away_from_end = True
        elif self.away_from_end:
            self.route, self.in_force = (), b""
            self._enter("idle", context)
            context.note("info", "mpai", "arrived at the end of the advisory route")

    def _send_report(self, state: VehicleState, context: Context) -> None:
        before, self.reported, climb_mps = self.reported, state, None
        if before and (span_ns := state.time - before.time) <= 2 * SECOND:
            climb_mps = (state.elevation_m - before.elevation_m) * SECOND / span_ns
        id_ = self._new_id(context)
        body = reports.mas_message(id_, state, climb_mps, self.frame, context)
        if self.slipping_since and state.time - self.slipping_since >= self.slip_ns:
            body["RoadState"] = reports.slippery_road(
                id_, self.equipment_id, state, self.frame, context.leaps
            )
        report = reports.message(id_, MASMessage=body, DescrMetadata=self.phase)
        context.emit(Send("mpai", report, stream="report"))

    def _new_id(self, context: Context) -> str:
        self.sent += 1
        return context.new_id(f"mpai {self.sent}")
