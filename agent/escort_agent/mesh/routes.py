"""The shared route map.

A route keeps its name for life, and each revision of it has a new id. Of two revisions the higher
wins, and of two equal ones the greater id, so nodes agree whatever order updates arrive in.
"""

import hashlib
import itertools
from collections.abc import Iterator, Sequence
from typing import Literal

import msgspec
from msgspec import Struct

from escort_agent.mesh.lines import Road
from escort_agent.mesh.messages import Blockage, Point, RoutePlan, RouteUpdate

MAX_SPACING_M = 5.0  # The protocol allows no more.
# These three bound the memory that outside input can take. The map holds 250 km of road.
MAX_ROUTES = 256
MAX_WAYPOINTS = 50_000
_MAX_RETIRED = 1024
# Another node's rounding, or its model of the earth, is no reason to refuse its route.
_SPACING_TOLERANCE_M = 0.1


class Route(Struct, frozen=True):
    name: str
    revision: int
    id: str
    road: Road | None
    """None for a route that has been closed."""
    waypoints_json: bytes
    """Ready to send. As objects they would take five times the memory."""
    blockages: tuple[Blockage, ...]

    @classmethod
    def of(
        cls,
        name: str,
        revision: int,
        id_: str,
        waypoints: Sequence[Point],
        blockages: tuple[Blockage, ...] = (),
    ) -> "Route":
        road = Road(waypoints) if waypoints else None
        return cls(name, revision, id_, road, msgspec.json.encode(waypoints), blockages)

    @property
    def size(self) -> int:
        return len(self.road.line.places) if self.road else 0

    def has_gap(self) -> bool:
        arcs = self.road.line.arcs if self.road else []
        longest_m = MAX_SPACING_M + _SPACING_TOLERANCE_M
        return any(b - a > longest_m for a, b in itertools.pairwise(arcs))


class RouteMap:
    def __init__(
        self,
    ) -> None:
        self.by_name: dict[str, Route] = {}
        self.retired: dict[str, str] = {}
        """The route's name for each id that is no longer valid."""
        self._index()

    def is_news(self, update: RouteUpdate) -> bool:
        old = self.by_name.get(update.route)
        return not old or (update.revision, update.route_id) > (old.revision, old.id)

    def refusal(self, route: Route) -> Literal["bad_route", "map_full"] | None:
        if route.id in self.by_id or route.has_gap():
            return "bad_route"
        others = [other for other in self.by_name.values() if other.name != route.name]
        waypoints = route.size + sum(other.size for other in others)
        return "map_full" if len(others) >= MAX_ROUTES or waypoints > MAX_WAYPOINTS else None

    def put(self, route: Route) -> None:
        if old := self.by_name.get(route.name):
            self.retired[old.id] = old.name
            if len(self.retired) > _MAX_RETIRED:
                del self.retired[next(iter(self.retired))]
        self.retired.pop(route.id, None)
        self.by_name[route.name] = route
        self._index()

    def road(self, plan: str) -> Road | None:
        """The road of a route_<id> plan, if that id is valid."""
        route = self.by_id.get(route_id_in(plan))
        return route.road if route else None

    def followed(self, point: Point, velocity: complex) -> Iterator[Route]:
        """The routes that a vehicle is driving along."""
        return (r for r in self.by_name.values() if r.road and r.road.follow(point, velocity))

    def _index(self) -> None:
        self.by_id = {route.id: route for route in self.by_name.values()}
        self.revised = [route for route in self.by_name.values() if route.revision]
        self.revision = sum(route.revision for route in self.revised)
        ids = "\n".join(sorted(route.id for route in self.revised))
        self.digest = hashlib.sha256(ids.encode()).hexdigest()[:16]


def route_id_in(plan: RoutePlan) -> str:
    """Empty if the plan names no route."""
    return plan.partition("route_")[2] if isinstance(plan, str) else ""
