"""The bounded table of stations whose CAMs the radio hears. It only feeds the display."""

import math

from msgspec import Struct, field

from escort_agent.model import geo
from escort_agent.model.context import Context, Part
from escort_agent.model.events import Event, Received
from escort_agent.model.moments import Monotonic
from escort_agent.model.status import Status
from escort_agent.model.units import SECOND
from escort_agent.model.v2x_status import StationStatus
from escort_agent.v2x import framing, heard
from escort_agent.v2x.fix import its_ms

MAX_STATIONS = 64  # More than a driver can take in. Each one adds to every answer to the display.
LIFE_NS = 3 * SECOND  # A station sends at least once a second, so two CAMs in a row may be lost.
# A sender that leaves the leap seconds out of ITS time seems 5 s late, and is still a vehicle.
MAX_SKEW_MS = 7000


class _Station(Struct, frozen=True):
    cam: heard.Cam
    position: tuple[float, float]
    distance_m: float
    expires_ns: Monotonic


class Stations(Part):
    by_id: dict[int, _Station] = field(default_factory=dict)

    def on_event(self, event: Event, context: Context) -> None:
        if not (isinstance(event, Received) and event.link == "cams"):
            return
        try:
            cam = heard.decode(framing.unframe(event.data))
        except ValueError:
            context.drop("cams", "malformed")
            return
        if cam.station_id != context.station_id and (why := self._take(cam, context)):
            context.drop("cams", why)

    def report(self, status: Status, context: Context) -> None:
        status.stations = [
            StationStatus(
                station_id=station.cam.station_id,
                station_type=station.cam.station_type,
                latitude_deg=station.position[0],
                longitude_deg=station.position[1],
                heading_deg=station.cam.heading_deg,
                speed_mps=station.cam.speed_mps,
                length_m=station.cam.length_m,
                width_m=station.cam.width_m,
            )
            for station in sorted(self.by_id.values(), key=lambda each: each.distance_m)
            if context.now_ns < station.expires_ns
        ]

    def _take(self, cam: heard.Cam, context: Context) -> str | None:
        """Enter a CAM in the table, or say why not."""
        if cam.position is None:
            return "no_position"
        if context.time is not None:
            age_ms = _later_ms(its_ms(context.time, context.leaps), cam.generation_ms)
            if abs(age_ms) > MAX_SKEW_MS:
                return "stale"
        distance_m, now_ns = 0.0, context.now_ns
        if state := context.state:
            apart = geo.displacement(state.latitude_deg, state.longitude_deg, *cam.position)
            distance_m = math.hypot(*apart)
        if known := self.by_id.get(cam.station_id):
            is_newer = _later_ms(cam.generation_ms, known.cam.generation_ms) > 0
            if not is_newer and (now_ns < known.expires_ns or cam == known.cam):
                return "stale"
        elif not self._make_room(distance_m, now_ns):
            return "table_full"
        self.by_id[cam.station_id] = _Station(cam, cam.position, distance_m, now_ns + LIFE_NS)
        return None

    def _make_room(self, distance_m: float, now_ns: Monotonic) -> bool:
        if len(self.by_id) < MAX_STATIONS:
            return True
        spare = max(self.by_id.values(), key=lambda s: (now_ns >= s.expires_ns, s.distance_m))
        if now_ns < spare.expires_ns and spare.distance_m <= distance_m:
            return False
        del self.by_id[spare.cam.station_id]
        return True


def _later_ms(a_ms: int, b_ms: int) -> int:
    """How much later a is than b, on a clock that counts to 65536."""
    return (a_ms - b_ms + 2**15) % 2**16 - 2**15
