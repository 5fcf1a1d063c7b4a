"""The V2X part: the one owner of the station id, and the source of CAMs."""

import math

from msgspec import field

from escort_agent.config.schema import Config
from escort_agent.config.sources import VehicleConfig
from escort_agent.config.v2x import V2xConfig
from escort_agent.model import geo
from escort_agent.model.context import Context, Part
from escort_agent.model.events import Event, LinkChanged, Received, Send
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic
from escort_agent.model.status import Degradation, Status
from escort_agent.model.units import SECOND, ns
from escort_agent.model.vehicle_state import VehicleState
from escort_agent.v2x import cam, framing, heard
from escort_agent.v2x.fix import Fix, fix_of
from escort_agent.v2x.path import PathHistory
from escort_agent.v2x.schedule import Schedule

# A radio makes a CAM at least once a second. After this long, its id may have changed unseen.
ECHO_LIFE_NS = 5 * SECOND
# Room for the radio's own, poorer fix and its age. A CAM from further off is a neighbour's.
_ECHO_RADIUS_M = 50


class V2x(Part):
    config: V2xConfig
    vehicle: VehicleConfig
    schedule: Schedule = field(default_factory=Schedule)
    path: PathHistory = field(default_factory=PathHistory)
    id_since_ns: Monotonic = LONG_AGO
    echo_expires_ns: Monotonic | None = None
    last_sample: Instant = Instant(0)

    @classmethod
    def start(cls, config: Config, saved_station_id: int | None, context: Context) -> "V2x":
        assert config.v2x
        part = cls(config.v2x, config.vehicle)
        if config.v2x.role not in cam.ROLES:
            text = f"ETSI's Release 2 allows no role {config.v2x.role}, so the CAMs say default"
            context.note("warning", "v2x", text)
        if config.v2x.station_id is not None:
            part._set_id(config.v2x.station_id, context)
        elif not (config.v2x.station_id_file or config.v2x.echo_listen):
            part._set_id(saved_station_id or _draw_id(context), context)
        return part

    def before_update(self, context: Context) -> None:
        """Rotate the id only as a sample is due, so that the FMS and the radio change together."""
        period_s, state = self.config.rotate_seconds, context.state
        if (
            period_s
            and state
            and context.now_ns - self.id_since_ns >= ns(period_s)
            and state.time - self.last_sample >= SECOND
        ):
            self._set_id(_draw_id(context), context)

    def on_state(self, state: VehicleState, context: Context) -> None:
        if self.config.format != "json" and context.station_id is not None:
            fix = fix_of(state, self.vehicle.front_m, context.leaps)
            self.path.add(fix)
            if self.schedule.claim(fix):
                self._send(context.station_id, fix, context)

    def on_update(self, update: bytes | None, state: VehicleState, context: Context) -> None:
        """`state` is the 1 Hz sample. `update` is None while no escort is running."""
        self.last_sample = state.time
        if self.config.format == "json":
            if update:
                context.emit(Send("v2x", update, stream="update"))
        elif context.station_id is not None:
            fix = fix_of(state, self.vehicle.front_m, context.leaps)
            if self.schedule.claim_sample(fix):
                self._send(context.station_id, fix, context)

    def on_event(self, event: Event, context: Context) -> None:
        match event:
            case Received(link="station_file"):
                self._set_id(int(event.data), context)
            case LinkChanged(link="station_file", up=False):
                self._set_id(None, context)
            case Received(link="v2x") if self.config.echo_listen:
                self._follow_echo(event.data, context)

    def wake_ns(self) -> Monotonic | None:
        return self.echo_expires_ns

    def on_tick(self, context: Context) -> None:
        if self.echo_expires_ns is not None and context.now_ns >= self.echo_expires_ns:
            self.echo_expires_ns = None
            self._set_id(None, context)

    def report(self, status: Status, context: Context) -> None:
        if context.station_id is None and Degradation.V2X_DOWN not in status.degraded:
            status.degraded.append(Degradation.V2X_DOWN)

    def _follow_echo(self, datagram: bytes, context: Context) -> None:
        try:
            echo = heard.decode(framing.unframe(datagram))
        except ValueError:
            context.drop("v2x", "malformed")
            return
        station_id, position = echo.station_id, echo.position
        if position and (state := context.state):
            apart = geo.displacement(state.latitude_deg, state.longitude_deg, *position)
            if math.hypot(*apart) > _ECHO_RADIUS_M:
                context.drop("v2x", "other_station")
                return
        self.echo_expires_ns = context.now_ns + ECHO_LIFE_NS
        self._set_id(station_id, context)

    def _set_id(self, station_id: int | None, context: Context) -> None:
        if station_id == context.station_id:
            return
        context.station_id, self.id_since_ns = station_id, context.now_ns
        context.save_soon()
        # The old path would tie the new id to the old one.
        self.path = PathHistory()
        self.schedule.introduce()
        if station_id is None:
            context.note("warning", "v2x", "the radio's station id is unknown, so no CAM is sent")
        else:
            context.note("info", "v2x", f"the station id is {station_id}")

    def _send(self, station_id: int, fix: Fix, context: Context) -> None:
        config, low = self.config, None
        if self.schedule.claim_low_frequency(fix):
            light_bar = config.light_bar and context.zone is not None
            low = cam.LowFrequency(config.role, light_bar, list(self.path.deltas(fix)))
        message = cam.encode(station_id, config.station_type, self.vehicle, fix, low)
        datagram = framing.frame(config, message, station_id, fix)
        context.emit(Send("v2x", datagram, stream="cam"))


def _draw_id(context: Context) -> int:
    return int.from_bytes(context.random_bytes("station id", 4))
