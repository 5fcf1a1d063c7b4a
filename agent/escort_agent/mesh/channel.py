"""The mesh part: broadcasts this vehicle, polls the neighbours that matter, advises the driver."""

import hashlib
from typing import Any

from msgspec.structs import asdict, replace

from escort_agent.config.mesh import MeshConfig
from escort_agent.config.schema import Config
from escort_agent.mesh.gossip import Gossip
from escort_agent.mesh.messages import LocationAwareness, Poll, PollReply, RouteUpdate
from escort_agent.mesh.neighbour import POLL_EVERY_NS, SHOWN_NS, Neighbour
from escort_agent.mesh.own import Own
from escort_agent.mesh.routes import RouteMap
from escort_agent.mesh.table import Table
from escort_agent.mesh.wire import Wire
from escort_agent.model.context import Context, Part
from escort_agent.model.events import Event, Received, Send
from escort_agent.model.mesh_status import Advice, MeshStatus, NeighbourStatus
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic
from escort_agent.model.status import Status
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.model.vehicle_state import VehicleState

# A second, less a little for receivers whose epochs are not exactly regular.
_BROADCAST_NS = 980 * MILLISECOND
_TICK_NS = 100 * MILLISECOND  # Half the wait before an unanswered poll is repeated.
# Packets that come closer together than this say nothing new about a conflict.
_REVIEW_GAP_NS = 200 * MILLISECOND
# A vehicle that has just started has not yet heard the neighbours, who speak once a second.
_LISTEN_NS = 1100 * MILLISECOND
# `clear` and `proceed` both mean to drive on, so one need not replace the other in a hurry.
_DWELL_NS = 2 * SECOND
_NO_POSITION = "own position unknown"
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
    """As of the last tick."""
    advised_ns: Monotonic = LONG_AGO
    placed: bool = False
    """There has been a position since the last time that there was none."""
    unsure_until_ns: Monotonic = LONG_AGO

    @classmethod
    def start(cls, config: Config, routes: RouteMap, key: bytes | None) -> "Mesh":
        assert config.mesh
        mesh, id_ = config.mesh, config.mesh.transmitter_id
        if id_ is None:  # 48 bits, which any JSON reader holds exactly
            id_ = int.from_bytes(hashlib.sha256(config.equipment_id.encode()).digest()[:6])
        wire, own = Wire(id_, key), Own(mesh, config.vehicle, id_)
        return cls(mesh, wire, routes, own, Table(mesh, routes), Gossip(mesh, routes, wire))

    def on_state(self, state: VehicleState, context: Context) -> None:
        if not self.placed:
            self.placed = True
            self.unsure_until_ns = context.now_ns + (SHOWN_NS if self.latest else _LISTEN_NS)
        self.own.add(state, any(context.now_ns < n.hold_until_ns for n in self.table))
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
                    next_ns = self._next_tick_ns(context.now_ns)
                    self.tick_ns = min(self.tick_ns or next_ns, next_ns)
                else:
                    context.drop("mesh", "table_full")

    def wake_ns(self) -> Monotonic | None:
        return self.tick_ns

    def on_tick(self, context: Context) -> None:
        now_ns = context.now_ns
        self.placed &= context.state is not None
        self.table.expire(now_ns)
        if own := self._packet(context) if self.table else None:
            for neighbour in self.table.due(now_ns):
                self.table.review(neighbour, self._completed(own), self.own.pace_mps, context)
            for neighbour in self.table:
                self._follow_up(neighbour, own, context)
        self._follow_advice(context)
        has_work = self.table or self.advised == "proceed"
        self.tick_ns = self._next_tick_ns(now_ns) if has_work else None

    def _next_tick_ns(self, now_ns: Monotonic) -> Monotonic:
        """While nothing is being negotiated or shown, only a review can change the advice."""
        if self.advised != "clear" or not all(n.is_at_rest(now_ns) for n in self.table):
            return now_ns + _TICK_NS
        review_ns = min((n.reviewed_ns + POLL_EVERY_NS for n in self.table), default=now_ns)
        return max(review_ns, now_ns + _TICK_NS)

    def report(self, status: Status, context: Context) -> None:
        neighbours = self._rows(context)
        advice, why = self._overall(neighbours, context)
        if "give_way" not in (advice, self.advised) and not _unanswered(neighbours):
            advice = self.advised
        plan = self.latest.route_plan if self.latest else "static"
        routes = self.routes.by_name.values()
        status.mesh = MeshStatus(
            advice=advice,
            why=why,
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

    def _completed(self, own: LocationAwareness) -> LocationAwareness:
        """The packet with what it says of the neighbours, which changes between states."""
        return replace(
            own,
            priority_interaction_list=self.table.interaction_list(),
            gives_way_to=self.table.giving_way_to(),
            held=own.held or any(neighbour.role == "blocked" for neighbour in self.table),
        )

    def _negotiate(self, neighbour: Neighbour, heard: LocationAwareness, context: Context) -> None:
        own, now_ns = self._packet(context), context.now_ns
        if own is None:
            return
        surprised = neighbour.lists_us and not neighbour.conflict and isinstance(heard, Poll)
        if surprised or not 0 <= now_ns - neighbour.reviewed_ns < _REVIEW_GAP_NS:
            self.table.review(neighbour, self._completed(own), self.own.pace_mps, context)
        if isinstance(heard, PollReply):
            neighbour.on_reply(heard)
        elif isinstance(heard, Poll):
            gives_way = neighbour.goes_first and own.transmitter_id not in (
                heard.gives_way_to or ()
            )
            if gives_way:
                neighbour.promise(now_ns)
            answer = {"in_reply_to": heard.message_id, "gives_way": gives_way}
            self._send(
                PollReply, own, neighbour.address, context, to=heard.transmitter_id, **answer
            )
        self._follow_up(neighbour, own, context)

    def _follow_up(self, neighbour: Neighbour, own: LocationAwareness, context: Context) -> None:
        if neighbour.poll_due(context.now_ns):
            id_ = self._send(
                Poll, own, neighbour.address, context, to=neighbour.packet.transmitter_id
            )
            neighbour.polled(id_, context.now_ns)
        neighbour.settle(context.now_ns)

    def _send(
        self,
        kind: type[LocationAwareness],
        own: LocationAwareness,
        address: str | None,
        context: Context,
        **extra: Any,
    ) -> str:
        id_ = self.wire.new_id(context)
        message = kind(**asdict(self._completed(own)) | {"message_id": id_} | extra)
        context.emit(Send("mesh", self.wire.write(message), peer=address))
        return id_

    def _rows(self, context: Context) -> list[NeighbourStatus]:
        rows = []
        for neighbour in self.table:
            packet = neighbour.packet
            advice, why = neighbour.advice(context.now_ns)
            row = NeighbourStatus(
                transmitter_id=str(packet.transmitter_id),
                vehicle_type=packet.vehicle_type,
                latitude_deg=packet.location[0],
                longitude_deg=packet.location[1],
                advice=advice if context.state else "give_way",
                why=why if context.state else _NO_POSITION,
                map_outdated=self.gossip.is_behind(packet),
            )
            rows.append(((_URGENCY[row.advice], not row.why, neighbour.distance_m), row))
        return [row for _, row in sorted(rows, key=lambda pair: pair[0])]

    def _overall(self, rows: list[NeighbourStatus], context: Context) -> tuple[Advice, str]:
        """The advice, and its cause if that is no neighbour."""
        if context.state is None:
            return "give_way", _NO_POSITION
        advice = rows[0].advice if rows else "clear"
        if advice != "give_way" and context.now_ns < self.unsure_until_ns:
            return "give_way", "own position only just found"
        if advice == "proceed" and _unanswered(rows):
            return "clear", ""
        return advice, ""

    def _follow_advice(self, context: Context) -> None:
        rows = self._rows(context)
        advice, why = self._overall(rows, context)
        urgent = "give_way" in (advice, self.advised) or _unanswered(rows)
        if advice != self.advised and (urgent or context.now_ns >= self.advised_ns + _DWELL_NS):
            if not why and rows and rows[0].why:
                why = f"{rows[0].vehicle_type} {rows[0].transmitter_id}, {rows[0].why}"
            self.advised, self.advised_ns = advice, context.now_ns
            context.note("info", "mesh advice", advice.replace("_", " ") + (why and f" ({why})"))


def _unanswered(rows: list[NeighbourStatus]) -> bool:
    """Whether this vehicle is on the path of one that has made no promise."""
    return any(row.why for row in rows if row.advice == "clear")
