"""What this vehicle says of itself: its front, its average velocity, its tail and its plan."""

import cmath
import math
from collections import deque
from collections.abc import Sequence

from msgspec import Struct

from escort_agent.config.mesh import MeshConfig
from escort_agent.config.sources import VehicleConfig
from escort_agent.mesh.lines import Line, Plane, Road
from escort_agent.mesh.messages import MAX_TAIL_POINTS, LocationAwareness, Point, RoutePlan
from escort_agent.mesh.routes import RouteMap
from escort_agent.model import geo
from escort_agent.model.context import Context
from escort_agent.model.moments import Instant
from escort_agent.model.units import SECOND
from escort_agent.model.vehicle_state import VehicleState

STANDING_MPS = 0.3

_AVERAGE_NS = 5 * SECOND
_SLOW_MPS = 2.0
_CIRCLE_SIGMAS = 2.4477  # 95% in two dimensions
_UNKNOWN_UNCERTAINTY_M = 15.0
_CRUMB_M = 4.0
_CRUMBS = 500  # enough for the longest zone, 2 km
_PLAN_POINTS = 16
_PLAN_PIECE_M = 5.0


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

    def add(self, state: VehicleState) -> None:
        lever = geo.north_east(state.heading_deg, self._vehicle.front_m * state.heading_known)
        front = geo.moved(state.latitude_deg, state.longitude_deg, *lever)
        self._samples.append(_Sample(state.time, front, state.elevation_m))
        while state.time - self._samples[0].time > _AVERAGE_NS:
            self._samples.popleft()
        if not self._crumbs or math.hypot(*geo.displacement(*self._crumbs[0], *front)) >= _CRUMB_M:
            self._crumbs.appendleft(front)

    def packet(self, state: VehicleState, routes: RouteMap, context: Context) -> LocationAwareness:
        """The packet for the state last added, less its id and its interaction list."""
        config, zone = self._config, context.zone
        plane = Plane(self._samples[-1].front)
        front, pointing = plane.point(0j), facing(state)
        velocity = pointing * (-state.speed_mps if state.reversing else state.speed_mps)
        length_m = max(zone.length_m if zone else 0, self._vehicle.length_m or 0)
        slow = state.reversing or state.speed_mps < _SLOW_MPS
        return LocationAwareness(
            message_id="",
            time_stamp=context.leaps.format(state.time),
            transmitter_id=self._id,
            location=front,
            location_isotropic_uncertainty=self._uncertainty_m(state),
            vehicle_priority=config.priority,
            loaded=config.loaded,
            route_plan=self._plan(front, velocity, routes, context.advisory_route),
            velocity=self._average_velocity(plane, velocity),
            vehicle_type=config.vehicle_type,
            status="AW" if zone else "SL" if slow else "FP",
            priority_interaction_list=(),
            instant_velocity=(
                (round(velocity.real, 2), round(velocity.imag, 2)) if state.heading_known else None
            ),
            escorting=zone is not None,
            tail=self._tail(plane, pointing, length_m),
            width=max(zone.width_m if zone else 0.0, self._vehicle.width_m or 0.0),
            map_revision=routes.revision,
            map_digest=routes.digest,
        )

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

    def _tail(self, plane: Plane, pointing: complex, length_m: float) -> tuple[Point, ...]:
        """Back along the driven path, and straight on where that runs out."""
        if not length_m:
            return ()
        crumbs = list(self._crumbs)[: math.ceil(length_m / _CRUMB_M) + 1]
        # Crumbs that are ahead were left before reversing, or are noise around a standing front.
        places = [*map(plane.place, crumbs)]
        while places and (places[0] * pointing.conjugate()).real > -_CRUMB_M / 2:
            del places[0]
        line = Line([0j, *(places or [-pointing])])
        count = min(MAX_TAIL_POINTS, math.ceil(length_m / _CRUMB_M))
        return tuple(plane.point(line.at(length_m * (n + 1) / count)) for n in range(count))

    def _plan(
        self, front: Point, velocity: complex, routes: RouteMap, advisory: Sequence[Point] | None
    ) -> RoutePlan:
        if abs(velocity) < STANDING_MPS:
            return "static"
        if advisory:
            return self._waypoints(front, abs(velocity), advisory)
        # Where routes share a road, the vehicle stays on the one that it came by.
        route = routes.by_name.get(self._route_name or "")
        if not (route and route.road and route.road.follow(front, velocity)):
            route = next(routes.followed(front, velocity), None)
        self._route_name = route.name if route else None
        return f"route_{route.id}" if route else "offroute"

    def _waypoints(self, front: Point, speed_mps: float, advisory: Sequence[Point]) -> RoutePlan:
        """The stretch of the advisory route that lies next; its start, if not on it yet."""
        if not self._advisory or self._advisory[0] is not advisory:
            self._advisory = advisory, Road(advisory)
        road = self._advisory[1]
        start_m = road.locate(front) or 0
        piece_m = max(_PLAN_PIECE_M, speed_mps * self._config.horizon_seconds / (_PLAN_POINTS - 1))
        arcs = (min(start_m + n * piece_m, road.line.length_m) for n in range(_PLAN_POINTS))
        return tuple(road.plane.point(road.line.at(arc_m)) for arc_m in dict.fromkeys(arcs))


def facing(state: VehicleState) -> complex:
    return cmath.rect(1, math.radians(90 - state.heading_deg))
