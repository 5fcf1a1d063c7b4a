"""The mesh part: broadcasts this vehicle, polls the neighbours that matter, advises the driver."""

import hashlib
from typing import Any

from msgspec.structs import asdict

from escort_agent.config.mesh import MeshConfig
from escort_agent.config.schema import Config
from escort_agent.mesh.gossip import Gossip
from escort_agent.mesh.messages import LocationAwareness, Poll, PollReply, RouteUpdate
from escort_agent.mesh.neighbour import Neighbour, precedence
from escort_agent.mesh.own import Own
from escort_agent.mesh.routes import RouteMap
from escort_agent.mesh.table import Table
from escort_agent.mesh.wire import Wire
from escort_agent.model.context import Context, Part
from escort_agent.model.events import Event, Received, Send
from escort_agent.model.mesh_status import Advice, MeshStatus, NeighbourStatus
from escort_agent.model.moments import Instant, Monotonic
from escort_agent.model.status import Status
from escort_agent.model.units import MILLISECOND
from escort_agent.model.vehicle_state import VehicleState

# A second, less a little for receivers whose epochs are not exactly regular.
_BROADCAST_NS = 980 * MILLISECOND
_TICK_NS = 100 * MILLISECOND
_URGENCY: dict[Advice, int] = {"give_way": 0, "proceed": 1, "clear": 2}


class Mesh(Part):
    config: MeshConfig
    wire: Wire
    routes: RouteMap
    own: Own
    table: Table
    gossip: Gossip
    latest: LocationAwareness | None = None
    """This vehicle's packet, as last built."""
    latest_time: Instant = Instant(0)
    broadcast_time: Instant = Instant(0)
    tick_ns: Monotonic | None = None
    advised: Advice = "clear"

    @classmethod
    def start(cls, config: Config, routes: RouteMap, key: bytes | None) -> "Mesh":
        assert config.mesh
        mesh, id_ = config.mesh, config.mesh.transmitter_id
        if id_ is None:  # 48 bits, which any JSON reader holds exactly
            id_ = int.from_bytes(hashlib.sha256(config.equipment_id.encode()).digest()[:6])
        wire, own = Wire(id_, key), Own(mesh, config.vehicle, id_)
        return cls(mesh, wire, routes, own, Table(mesh, routes), Gossip(mesh, routes, wire))

    def on_state(self, state: VehicleState, context: Context) -> None:
        self.own.add(state)
        if state.time - self.broadcast_time >= _BROADCAST_NS and (own := self._packet(context)):
            self.broadcast_time = state.time
            self._send(LocationAwareness, own, None, context)
            self.gossip.mind_blockage(own, context)
            self.gossip.repair(self.table, context)

    def on_event(self, event: Event, context: Context) -> None:
        # Before the first position there is no time to check a packet's age against.
        if not (isinstance(event, Received) and event.link == "mesh" and self.latest):
            return
        match self.wire.read(event.data, context):
            case RouteUpdate() as update, _:
                self.gossip.on_update(update, context)
            case LocationAwareness() as packet, time:
                own = self._packet(context) or self.latest
                if neighbour := self.table.hear(packet, time, event.peer, own, context.now_ns):
                    self._negotiate(neighbour, packet, context)
                    self.tick_ns = self.tick_ns or context.now_ns + _TICK_NS
                else:
                    context.drop("mesh", "table_full")

    def wake_ns(self) -> Monotonic | None:
        return self.tick_ns

    def on_tick(self, context: Context) -> None:
        self.table.expire(context.now_ns)
        for neighbour in self.table.due(context.now_ns):
            self._negotiate(neighbour, None, context)
        self.tick_ns = context.now_ns + _TICK_NS if self.table else None
        self._log_advice(context)

    def report(self, status: Status, context: Context) -> None:
        neighbours = self._advice(context)
        plan = self.latest.route_plan if self.latest else "static"
        routes = self.routes.by_name.values()
        status.mesh = MeshStatus(
            advice=neighbours[0].advice if neighbours else "clear",
            neighbours=neighbours,
            route_plan=plan if isinstance(plan, str) else "waypoints",
            routes=sorted(route.id for route in routes if route.road),
            blockages=[blockage.location for route in routes for blockage in route.blockages],
            map_outdated=any(self.gossip.is_ahead(n.packet) for n in self.table),
        )

    def _packet(self, context: Context) -> LocationAwareness | None:
        """This vehicle's packet, built at most once for each state. None without a position."""
        if context.state is None:
            return None
        if context.state.time != self.latest_time:
            self.latest = self.own.packet(context.state, self.routes, context)
            self.latest_time = context.state.time
        return self.latest

    def _negotiate(
        self, neighbour: Neighbour, heard: LocationAwareness | None, context: Context
    ) -> None:
        own = self._packet(context)
        if own is None:
            return
        self.table.review(neighbour, own, context)
        to, address, now_ns = neighbour.packet.transmitter_id, neighbour.address, context.now_ns
        if isinstance(heard, PollReply):
            neighbour.on_reply(heard)
        elif isinstance(heard, Poll):
            first, _ = precedence(own, neighbour.packet, self.config.right_of_way)
            gives_way = not first and (neighbour.listed or neighbour.lists_us)
            if gives_way:
                neighbour.promise(now_ns)
            answer = {"to": to, "in_reply_to": heard.message_id, "gives_way": gives_way}
            self._send(PollReply, own, address, context, **answer)
        if neighbour.poll_due(now_ns):
            neighbour.polled(self._send(Poll, own, address, context, to=to), now_ns)

    def _send(
        self,
        kind: type[LocationAwareness],
        own: LocationAwareness,
        address: str | None,
        context: Context,
        **extra: Any,
    ) -> str:
        id_ = self.wire.new_id(context)
        fresh = {"message_id": id_, "priority_interaction_list": self.table.interaction_list()}
        message = kind(**asdict(own) | fresh | extra)
        context.emit(Send("mesh", self.wire.write(message), peer=address))
        return id_

    def _advice(self, context: Context) -> list[NeighbourStatus]:
        own, rows = self.latest if context.state else None, []
        for neighbour in sorted(self.table, key=lambda n: n.distance_m):
            packet = neighbour.packet
            advice, why = neighbour.advice(own, self.config.right_of_way, context.now_ns)
            rows.append(
                NeighbourStatus(
                    transmitter_id=str(packet.transmitter_id),
                    vehicle_type=packet.vehicle_type,
                    latitude_deg=packet.location[0],
                    longitude_deg=packet.location[1],
                    advice=advice,
                    why=why,
                    map_outdated=self.gossip.is_behind(packet),
                )
            )
        return sorted(rows, key=lambda row: _URGENCY[row.advice])

    def _log_advice(self, context: Context) -> None:
        top = next(iter(self._advice(context)), None)
        advice = top.advice if top else "clear"
        if advice != self.advised:
            self.advised, text = advice, advice.replace("_", " ")
            if top and top.why:
                text += f" ({top.vehicle_type} {top.transmitter_id}, {top.why})"
            context.note("info", "mesh advice", text)
