"""A vehicle as its packet shows it: the ground that it covers, and the path ahead of it."""

import math

from msgspec import Struct

from escort_agent.mesh.lines import Line, Plane, Road
from escort_agent.mesh.messages import MAX_PATH_POINTS, LocationAwareness, Point
from escort_agent.mesh.routes import RouteMap
from escort_agent.mesh.shapes import beside, dot, thinned, unit

STANDING_MPS = 0.3  # Above the speed noise of a plain receiver that stands still.
# It does not depend on speed, so that a vehicle which stops to wait keeps its whole path.
PATH_M = 300.0
_ROAD_POINTS = 64  # Bounds the work on a road with very close waypoints.
# The most that a vehicle gains, at 1.5 m/s², before advice to brake takes effect.
_MOST_GAIN_MPS = 3.0
_STEADY_MPS = 0.5  # Speed this close to its 5 s average has settled. ETSI counts more as a change.
# Length and width where a packet gives none: a 100 t haul truck, a utility, a person, a grader.
_SIZES_M = {"HV": (12.0, 6.0), "LV": (5.5, 2.2), "PL": (1.0, 1.0)}
_OTHER_SIZE_M = 10.0, 4.0


class Motion(Struct, frozen=True, kw_only=True):
    packet: LocationAwareness
    line: Line
    """From the rear end at the packet's time, through the front, and on along the path."""
    front_m: float
    """The arc that the front has reached by now. In reverse, the front is the end that leads."""
    length_m: float
    half_width_m: float
    speed_mps: float
    surge_mps: float
    """Its speed less that of the last 5 s."""

    @property
    def gain_mps(self) -> float:
        """How much faster it may be before it can be made to brake."""
        return max(0, min(self.surge_mps, _MOST_GAIN_MPS))

    @property
    def steady(self) -> bool:
        return bool(self.speed_mps) and abs(self.surge_mps) < _STEADY_MPS

    @property
    def front(self) -> complex:
        return self.line.at(self.front_m)

    @property
    def path(self) -> list[complex]:
        return self.line.part(self.front_m, self.line.length_m)

    @property
    def way(self) -> complex:
        return self.way_at(0.1)

    def way_at(self, ahead_m: float) -> complex:
        return self.line.direction_at(self.front_m + ahead_m)

    @property
    def held(self) -> bool:
        return not self.speed_mps if self.packet.held is None else self.packet.held


def motion_of(packet: LocationAwareness, age_s: float, plane: Plane, routes: RouteMap) -> Motion:
    """The rear stays where it was reported, because the vehicle may have braked since."""
    average = complex(*packet.velocity[:2])
    velocity = complex(*packet.instant_velocity) if packet.instant_velocity else average
    if packet.route_plan == "static" or abs(velocity) < STANDING_MPS:
        velocity = 0j
    front, plan = plane.place(packet.location), packet.route_plan
    if packet.path:
        ahead = [plane.place(point) - front for point in packet.path]
    else:
        road = routes.road(plan) if isinstance(plan, str) else Road(plan)
        ahead = path_ahead(packet.location, unit(velocity), road)
    way = unit(ahead[0]) if ahead else 0j
    length_m, width_m = _SIZES_M.get(packet.vehicle_type, _OTHER_SIZE_M)
    width_m = packet.width or width_m
    if packet.tail:
        body = thinned([front, *map(plane.place, packet.tail)], MAX_PATH_POINTS)
        if dot(body[1] - front, way) <= 0:
            body.reverse()
    elif way:
        body = [front - way * length_m, front]
    else:  # It may point any way.
        body, width_m = [front], max(width_m, length_m)
    length_m, speed_mps = Line(body).length_m, abs(velocity)
    line = Line([*body, *(body[-1] + step for step in ahead)])
    return Motion(
        packet=packet,
        line=line,
        front_m=min(length_m + speed_mps * age_s, line.length_m),
        length_m=length_m,
        half_width_m=width_m / 2,
        speed_mps=speed_mps,
        surge_mps=speed_mps - abs(average),
    )


def path_ahead(location: Point, way: complex, road: Road | None) -> list[complex]:
    """The path's corners, relative to the vehicle. It keeps its lane on a road that it follows."""
    if not (road and (found := road.follow(location, way))):
        return [way * PATH_M] if way else []
    (arc_m, sign), here = found, road.plane.place(location)
    centre = road.line.part(*sorted([arc_m, arc_m + sign * PATH_M]))[::sign]
    step = math.ceil(len(centre) / _ROAD_POINTS)
    centre = thinned([*centre[:-1:step], centre[-1]], MAX_PATH_POINTS + 1)
    left_m = dot(here - centre[0], 1j * unit(centre[1] - centre[0]))
    return [place - here for place in beside(centre, left_m)[1:]]
