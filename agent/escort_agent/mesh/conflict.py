"""Whether two vehicles will come too close.

Each is a snake: a head that runs along a predicted line, and a body that covers the ground behind
it. Bodies only go where their heads went, so any contact begins with one of the heads.
"""

from msgspec import Struct
from msgspec.structs import replace

from escort_agent.mesh.lines import Line, Plane, Road
from escort_agent.mesh.messages import LocationAwareness
from escort_agent.mesh.routes import RouteMap

_PIECES_AHEAD = 16
# Bounds the work. At a closing speed of 30 m/s it can miss only the outer 0.7 m of a 10 m gap.
_SHORTEST_STEP_S = 0.25
_LONGEST_STEP_S = 1.0


class Snake(Struct, frozen=True):
    line: Line
    head_m: float
    length_m: float
    speed_mps: float
    radius_m: float
    """Half the width, and the uncertainty."""

    def swept(self) -> "Snake":
        """All the ground that it covers now or will, as one body that stands still."""
        end_m = self.line.length_m
        return replace(
            self, head_m=end_m, length_m=end_m - self.head_m + self.length_m, speed_mps=0
        )

    def _distance_m(self, other: "Snake", time_s: float, at_most_m: float) -> float:
        """From this body to the other's head."""
        head_m = self.head_m + self.speed_mps * time_s
        place = other.line.at(other.head_m + other.speed_mps * time_s)
        found = self.line.nearest(place, at_most_m, head_m - self.length_m, head_m)
        return found[0] if found else at_most_m

    def meets(self, other: "Snake", clearance_m: float, horizon_s: float) -> bool:
        """Whether the closest approach within the horizon leaves less than the clearance."""
        needed_m = clearance_m + self.radius_m + other.radius_m
        closing_mps = self.speed_mps + other.speed_mps
        time_s = 0.0
        while closing_mps and time_s <= horizon_s:
            distance_m = self._distance_m(other, time_s, needed_m + closing_mps * _LONGEST_STEP_S)
            distance_m = other._distance_m(self, time_s, distance_m)
            if distance_m < needed_m:
                return True
            time_s += max((distance_m - needed_m) / closing_mps, _SHORTEST_STEP_S)
        return False


def velocity_of(packet: LocationAwareness) -> complex:
    """The 5 s average lags in a turn and when pulling away, so it is the second choice."""
    if packet.route_plan == "static":
        return 0j
    return complex(*(packet.instant_velocity or packet.velocity[:2]))


def radius_m(packet: LocationAwareness) -> float:
    return packet.width / 2 + packet.location_isotropic_uncertainty


def predict(
    packet: LocationAwareness,
    velocity: complex,
    age_s: float,
    horizon_s: float,
    plane: Plane,
    routes: RouteMap,
) -> Snake:
    """A packet's sender as it is now. It keeps its speed, and to its plan if it is on it."""
    head = plane.place(packet.location)
    body = [*map(plane.place, reversed(packet.tail)), head]
    length_m, speed_mps = Line(body).length_m, abs(velocity)
    plan = packet.route_plan
    road = routes.road(plan) if isinstance(plan, str) else Road(plan)
    if road and (found := road.follow(packet.location, velocity)):
        arc_m, way = found
        piece_m = way * speed_mps * (age_s + horizon_s) / _PIECES_AHEAD
        shift = head - road.line.at(arc_m)  # It keeps its lane.
        ahead = [road.line.at(arc_m + piece_m * (n + 1)) + shift for n in range(_PIECES_AHEAD)]
    else:
        ahead = [head + velocity * (age_s + horizon_s)]
    return Snake(
        Line(body + ahead), length_m + speed_mps * age_s, length_m, speed_mps, radius_m(packet)
    )
