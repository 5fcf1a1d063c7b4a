"""Keeps the route map the same on every node, and this vehicle's blockages on it true."""

from collections.abc import Iterable

from msgspec import Raw
from msgspec.structs import replace

from escort_agent.config.mesh import MeshConfig
from escort_agent.mesh.lines import Plane, Road
from escort_agent.mesh.messages import MAX_BLOCKAGES, Blockage, LocationAwareness, RouteUpdate
from escort_agent.mesh.neighbour import Neighbour
from escort_agent.mesh.routes import Route, RouteMap, route_id_in
from escort_agent.mesh.wire import Wire
from escort_agent.model.context import Context
from escort_agent.model.events import Send
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.units import ns

# A vehicle further than this from a route's line has pulled over.
_BLOCKING_M = Road.HALF_WIDTH_M / 2


class Gossip:
    def __init__(self, config: MeshConfig, routes: RouteMap, wire: Wire) -> None:
        self._config, self._routes, self._wire = config, routes, wire
        self._standing_since_ns: Monotonic | None = None
        self._repairs = 0
        self._sent_ns = LONG_AGO

    def on_update(self, update: RouteUpdate, context: Context) -> None:
        if self._routes.is_news(update):
            route = Route.of(
                update.route, update.revision, update.route_id, update.waypoints, update.blockages
            )
            if why := self._routes.refusal(route):
                context.drop("mesh", why)
            else:
                self._publish(route, context)

    def is_behind(self, packet: LocationAwareness) -> bool:
        """Whether the packet's sender has an outdated map."""
        lower = packet.map_revision is not None and packet.map_revision < self._routes.revision
        return lower or route_id_in(packet.route_plan) in self._routes.retired

    def is_ahead(self, packet: LocationAwareness) -> bool:
        route_id, routes = route_id_in(packet.route_plan), self._routes
        unknown = route_id and route_id not in routes.by_id and not self.is_behind(packet)
        return bool(unknown) or (packet.map_revision or 0) > routes.revision

    def repair(self, neighbours: Iterable[Neighbour], context: Context) -> None:
        """Send one route to one neighbour whose map differs. Successive calls take turns."""
        # An older packet may predate what has been sent since.
        heard = (n for n in neighbours if n.heard_ns > self._sent_ns)
        needs = [(n, routes) for n in heard if (routes := self._may_lack(n.packet))]
        if needs:
            self._repairs += 1
            lap, turn = divmod(self._repairs, len(needs))
            neighbour, routes = needs[turn]
            self._send(routes[lap % len(routes)], neighbour.address, context)

    def mind_blockage(self, own: LocationAwareness, context: Context) -> None:
        """Revise one route, if it lacks this vehicle's blockage or has one that it has left.

        This compares instead of remembering, so it also repairs a lost race or a restart.
        """
        if own.route_plan != "static":
            self._standing_since_ns = None
        elif self._standing_since_ns is None:
            self._standing_since_ns = context.now_ns
        since_ns = self._standing_since_ns
        long = since_ns is not None and context.now_ns - since_ns >= ns(
            self._config.blockage_seconds
        )
        for route in self._routes.by_name.values():
            blockages = _true_blockages(route, own, long)
            if blockages != route.blockages:
                revision = route.revision + 1
                id_ = f"{route.name}.{revision}.{own.transmitter_id:x}"
                self._publish(
                    replace(route, revision=revision, id=id_, blockages=blockages), context
                )
                return

    def _may_lack(self, packet: LocationAwareness) -> list[Route]:
        if name := self._routes.retired.get(route_id_in(packet.route_plan)):
            return [self._routes.by_name[name]]
        return [] if packet.map_digest in (None, self._routes.digest) else self._routes.revised

    def _publish(self, route: Route, context: Context) -> None:
        self._routes.put(route)
        condition = "closed" if not route.road else "blocked" if route.blockages else "open"
        context.note("info", "mesh routes", f"route {route.name} is now {route.id}, {condition}")
        self._send(route, None, context)

    def _send(self, route: Route, address: str | None, context: Context) -> None:
        assert context.time is not None
        self._sent_ns = context.now_ns
        update = RouteUpdate(
            message_id=self._wire.new_id(context),
            time_stamp=context.leaps.format(context.time),
            transmitter_id=self._wire.transmitter_id,
            route=route.name,
            revision=route.revision,
            route_id=route.id,
            waypoints=Raw(route.waypoints_json),  # type: ignore[arg-type]
            blockages=route.blockages,
        )
        context.emit(Send("mesh", self._wire.write(update), peer=address))


def _true_blockages(route: Route, own: LocationAwareness, stood_long: bool) -> tuple[Blockage, ...]:
    kept = tuple(
        blockage
        for blockage in route.blockages
        if blockage.transmitter_id != own.transmitter_id
        or abs(Plane(own.location).place(blockage.location)) < Road.HALF_WIDTH_M
    )
    if (
        stood_long
        and route.road
        and len(kept) < MAX_BLOCKAGES
        and all(blockage.transmitter_id != own.transmitter_id for blockage in kept)
        and route.road.locate(own.location, _BLOCKING_M) is not None
    ):
        return *kept, Blockage(own.location, own.transmitter_id)
    return kept
