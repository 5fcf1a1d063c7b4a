"""What this vehicle says of itself: its front, its average velocity, its tail and its plan."""

import cmath
import math
from collections import deque
from collections.abc import Sequence

from msgspec import Struct

from escort_agent.config.mesh import MeshConfig
from escort_agent.config.sources import VehicleConfig
from escort_agent.mesh.lines import Line, Plane, Road
from escort_agent.mesh.messages import MAX_PATH_POINTS, LocationAwareness, Point, RoutePlan
from escort_agent.mesh.motion import STANDING_MPS, path_ahead
from escort_agent.mesh.routes import RouteMap
from escort_agent.mesh.shapes import dot, thinned, unit
from escort_agent.model import geo
from escort_agent.model.context import Context
from escort_agent.model.moments import Instant
from escort_agent.model.units import SECOND
from escort_agent.model.vehicle_state import VehicleState

_AVERAGE_NS = 5 * SECOND  # The protocol's averaging time for Velocity.
_SLOW_MPS = 2.0  # A little over walking pace.
_CIRCLE_SIGMAS = 2.4477  # 95% in two dimensions
_UNKNOWN_UNCERTAINTY_M = 15.0  # A poor fix from a plain receiver, with sigmas of 6 m.
_CRUMB_M = 4.0  # Points this far apart follow a bend of 10 m radius to within 0.2 m.
_CRUMBS = 500  # enough for the longest zone, 2 km
_PLAN_POINTS = 16  # As many as the tail has, to keep the packet short.
_PLAN_PIECE_M = 5.0  # The protocol's spacing of a route's waypoints.
_TAIL_SAMPLES = 64  # Bounds the work on a long zone.
# Time for a driver who has given way to pull away again. After it, the vehicle counts as parked.
_RESUME_NS = 10 * SECOND
_CRAWL_MPS = 1.0  # Slower than walking.
# The last 5 s of travel give a steadier direction than one fix, unless the vehicle is turning.
_STEADY = math.cos(math.radians(3))
# Over fewer sigmas of the position than this, the direction of travel is out by over a degree.
_BASELINE_SIGMAS = 30


class _Sample(Struct, frozen=True):
    time: Instant
    front: Point
    elevation_m: float


class Own:
    def __init__(self, config: MeshConfig, vehicle: VehicleConfig, transmitter_id: int) -> None:
        self._config, self._vehicle, self._id = config, vehicle, transmitter_id
        self._samples: deque[_Sample] = deque()
        self._crumbs: deque[Point] = deque(maxlen=_CRUMBS)
        """The driven path, newest first."""
        self._advisory: tuple[Sequence[Point], Road] | None = None
        self._route_name: str | None = None
        self._steady_way = 0j
        self._resume_by = Instant(0)
        self.pace_mps = 0.0
        """The speed that the vehicle has, or had before it gave way."""

    def add(self, state: VehicleState, giving_way: bool) -> None:
        if giving_way:
            self._resume_by = state.time + _RESUME_NS
        speed_mps = state.speed_mps if state.speed_mps >= STANDING_MPS else 0.0
        self.pace_mps = max(speed_mps, self.pace_mps if state.time < self._resume_by else 0)
        lever = geo.north_east(state.heading_deg, self._vehicle.front_m * state.heading_known)
        front = geo.moved(state.latitude_deg, state.longitude_deg, *lever)
        self._samples.append(_Sample(state.time, front, state.elevation_m))
        while state.time - self._samples[0].time > _AVERAGE_NS:
            self._samples.popleft()
        if not self._crumbs or math.hypot(*geo.displacement(*self._crumbs[0], *front)) >= _CRUMB_M:
            self._crumbs.appendleft(front)

    def packet(self, state: VehicleState, routes: RouteMap, context: Context) -> LocationAwareness:
        """The packet for the state last added, less its id and what it says of neighbours."""
        config, zone = self._config, context.zone
        plane = Plane(self._samples[-1].front)
        front, pointing = plane.point(0j), facing(state)
        velocity = pointing * (-state.speed_mps if state.reversing else state.speed_mps)
        length_m = max(zone.length_m if zone else 0, self._vehicle.length_m or 0)
        slow = state.reversing or state.speed_mps < _SLOW_MPS
        average = self._average_velocity(plane, velocity)
        way = self._way(state, complex(*average[:2]))
        road = self._road(front, way, routes, context.advisory_route)
        return LocationAwareness(
            message_id="",
            time_stamp=context.leaps.format(state.time),
            transmitter_id=self._id,
            location=front,
            location_isotropic_uncertainty=self._uncertainty_m(state),
            vehicle_priority=config.priority,
            loaded=config.loaded,
            route_plan=self._plan(front, state.speed_mps, road, routes),
            velocity=average,
            vehicle_type=config.vehicle_type,
            status="AW" if zone else "SL" if slow else "FP",
            priority_interaction_list=(),
            instant_velocity=(
                (round(velocity.real, 2), round(velocity.imag, 2)) if state.heading_known else None
            ),
            escorting=zone is not None,
            tail=self._tail(plane, state, way, length_m),
            width=max(zone.width_m if zone else 0.0, self._vehicle.width_m or 0.0),
            map_revision=routes.revision,
            map_digest=routes.digest,
            path=tuple(map(plane.point, path_ahead(front, way, road))),
            held=self.pace_mps < _CRAWL_MPS,
            pace=round(self.pace_mps, 2),
        )

    def _way(self, state: VehicleState, average: complex) -> complex:
        """The direction in which the vehicle moves, or would move off. 0 if it is unknown."""
        if not state.heading_known:
            return unit(average) if abs(average) >= STANDING_MPS else 0j
        way = -facing(state) if state.reversing else facing(state)
        sigma_m = max(state.sigma_north_m or 0, state.sigma_east_m or 0)
        if abs(average) >= max(_SLOW_MPS, _BASELINE_SIGMAS * sigma_m * SECOND / _AVERAGE_NS):
            self._steady_way = unit(average)
        return self._steady_way if dot(way, self._steady_way) > _STEADY else way

    def _uncertainty_m(self, state: VehicleState) -> float:
        if state.sigma_north_m is None or state.sigma_east_m is None:
            return _UNKNOWN_UNCERTAINTY_M
        radius_m = _CIRCLE_SIGMAS * max(state.sigma_north_m, state.sigma_east_m)
        swing = min(math.radians(state.sigma_heading_deg or 0) * _CIRCLE_SIGMAS, 1)
        return math.ceil(math.hypot(radius_m, self._vehicle.front_m * swing) * 100) / 100

    def _average_velocity(self, plane: Plane, instant: complex) -> tuple[float, float, float]:
        first, last = self._samples[0], self._samples[-1]
        span_s = (last.time - first.time) / SECOND
        flat = -plane.place(first.front) / span_s if span_s else instant
        up = (last.elevation_m - first.elevation_m) / span_s if span_s else 0.0
        return round(flat.real, 2), round(flat.imag, 2), round(up, 2)

    def _tail(
        self, plane: Plane, state: VehicleState, way: complex, length_m: float
    ) -> tuple[Point, ...]:
        """Back along the driven path, and straight on where that runs out."""
        if not length_m:
            return ()
        pointing = (-way if state.reversing else way) or facing(state)
        crumbs = list(self._crumbs)[: math.ceil(length_m / _CRUMB_M) + 1]
        # Crumbs that are ahead were left before reversing, or are noise around a standing front.
        places = [*map(plane.place, crumbs[:: math.ceil(len(crumbs) / _TAIL_SAMPLES)])]
        while places and dot(places[0], pointing) > -_CRUMB_M / 2:
            del places[0]
        line = Line(thinned([0j, *(places or [-pointing])], MAX_PATH_POINTS))
        return tuple(map(plane.point, line.part(0, length_m)[1:]))

    def _road(
        self, front: Point, way: complex, routes: RouteMap, advisory: Sequence[Point] | None
    ) -> Road | None:
        """The advisory route, or else the site's route that the vehicle is on."""
        if advisory:
            if not self._advisory or self._advisory[0] is not advisory:
                self._advisory = advisory, Road(advisory)
            return self._advisory[1]
        self._advisory = None
        # Where routes share a road, the vehicle stays on the one that it came by.
        route = routes.by_name.get(self._route_name or "")
        if not (route and route.road and route.road.follow(front, way)):
            route = next(routes.followed(front, way), None)
        self._route_name = route.name if route else None
        return route.road if route else None

    def _plan(
        self, front: Point, speed_mps: float, road: Road | None, routes: RouteMap
    ) -> RoutePlan:
        if speed_mps < STANDING_MPS:
            return "static"
        if road is None:
            return "offroute"
        if self._advisory:
            return self._waypoints(front, speed_mps, road)
        return f"route_{routes.by_name[self._route_name or ''].id}"

    def _waypoints(self, front: Point, speed_mps: float, road: Road) -> RoutePlan:
        """The stretch of the advisory route that lies next; its start, if not on it yet."""
        start_m = road.locate(front) or 0
        piece_m = max(_PLAN_PIECE_M, speed_mps * self._config.horizon_seconds / (_PLAN_POINTS - 1))
        arcs = (min(start_m + n * piece_m, road.line.length_m) for n in range(_PLAN_POINTS))
        return tuple(road.plane.point(road.line.at(arc_m)) for arc_m in dict.fromkeys(arcs))


def facing(state: VehicleState) -> complex:
    return cmath.rect(1, math.radians(90 - state.heading_deg))
