"""The bounded table of neighbours, and which of them are on the priority interaction list."""

import heapq
from collections.abc import Iterator

from msgspec.structs import replace

from escort_agent.config.mesh import MeshConfig
from escort_agent.mesh.conflict import Conflict, assess
from escort_agent.mesh.lines import Plane
from escort_agent.mesh.messages import LocationAwareness
from escort_agent.mesh.motion import PATH_M, motion_of
from escort_agent.mesh.neighbour import POLL_EVERY_NS, Neighbour
from escort_agent.mesh.rank import precedence
from escort_agent.mesh.routes import RouteMap
from escort_agent.mesh.trail import extend_trail, path_behind
from escort_agent.model.context import Context
from escort_agent.model.moments import Instant, Monotonic
from escort_agent.model.units import SECOND, ns

_REVIEWS_PER_TICK = 4  # Bounds the time that a crowd of neighbours can take from the updates.
# A vehicle that loses its fix falls silent, and its driver is told to stop. This outlasts a
# receiver's cold start, and is time enough for the driver who waits to have had a look.
_IN_THE_WAY_KEPT_S = 300.0


class Table:
    def __init__(self, config: MeshConfig, routes: RouteMap) -> None:
        self._config, self._routes = config, routes
        self._by_id: dict[int, Neighbour] = {}

    def __iter__(self) -> Iterator[Neighbour]:
        return iter(self._by_id.values())

    def __len__(self) -> int:
        return len(self._by_id)

    def interaction_list(self) -> tuple[int, ...]:
        return tuple(sorted(id_ for id_, neighbour in self._by_id.items() if neighbour.listed))

    def giving_way_to(self) -> tuple[int, ...]:
        return tuple(sorted(id_ for id_, neighbour in self._by_id.items() if neighbour.goes_first))

    def hear(
        self,
        packet: LocationAwareness,
        time: Instant,
        address: str,
        own: LocationAwareness,
        now_ns: Monotonic,
    ) -> Neighbour | None:
        """The sender's entry, brought up to date. None if the table is full of nearer ones."""
        distance_m = abs(Plane(own.location).place(packet.location))
        neighbour = self._by_id.get(packet.transmitter_id)
        if neighbour is None:
            if not self._make_room(distance_m, now_ns):
                return None
            neighbour = Neighbour(packet=packet, time=time, address=address, heard_ns=now_ns)
            self._by_id[packet.transmitter_id] = neighbour
        if time >= neighbour.time:  # else it was overtaken on the way
            neighbour.packet, neighbour.time, neighbour.address = packet, time, address
            neighbour.heard_ns, neighbour.distance_m, neighbour.silent = now_ns, distance_m, False
            extend_trail(neighbour.trail, packet.location)
            neighbour.lists_us = own.transmitter_id in packet.priority_interaction_list
        return neighbour

    def expire(self, now_ns: Monotonic) -> None:
        """A silent neighbour that is listed stays, by dead reckoning, for one more horizon.

        It stays far longer while it may be on this vehicle's path.
        """
        for id_, neighbour in list(self._by_id.items()):
            overdue_ns = now_ns - neighbour.heard_ns - ns(self._config.expiry_seconds)
            if overdue_ns > 0 and now_ns >= neighbour.promise_until_ns:
                neighbour.lists_us, neighbour.silent = False, True
                in_the_way = neighbour.conflict and neighbour.conflict.in_the_way
                kept_s = _IN_THE_WAY_KEPT_S if in_the_way else self._config.horizon_seconds
                if not neighbour.listed or overdue_ns > ns(kept_s):
                    del self._by_id[id_]

    def due(self, now_ns: Monotonic) -> list[Neighbour]:
        """The few that have gone longest without a review."""
        late = (n for n in self if now_ns - n.reviewed_ns >= POLL_EVERY_NS)
        return heapq.nsmallest(_REVIEWS_PER_TICK, late, key=lambda n: n.reviewed_ns)

    def review(
        self, neighbour: Neighbour, own: LocationAwareness, pace_mps: float, context: Context
    ) -> None:
        """Work out afresh whether there is a conflict with a neighbour, and who goes first."""
        assert context.state
        assert context.time is not None
        packet, plane, conflict = neighbour.packet, Plane(own.location), None
        if abs(plane.place(packet.location)) < _reach_m(own) + _reach_m(packet):
            own_age_s = (context.time - context.state.time) / SECOND
            age_s = max(0, context.time - neighbour.time) / SECOND
            mine = motion_of(own, own_age_s, plane, self._routes)
            theirs = motion_of(packet, age_s, plane, self._routes)
            conflict = assess(mine, theirs, pace_mps, neighbour.listed, self._config)
            settled = conflict and conflict.in_the_way and conflict.pressing
            if not settled and (path := path_behind(mine, theirs, neighbour.trail, plane)):
                mine = motion_of(replace(own, path=path), own_age_s, plane, self._routes)
                behind = assess(mine, theirs, pace_mps, neighbour.listed, self._config)
                if behind and behind.in_the_way and behind.pressing:
                    conflict = behind
        if not (neighbour.lists_us or (conflict and conflict.pressing)):
            conflict = None
        elif not conflict:
            conflict = self._on_its_word(neighbour, own)
        neighbour.on_review(conflict, context.now_ns)

    def _on_its_word(self, neighbour: Neighbour, own: LocationAwareness) -> Conflict | None:
        """The neighbour finds a conflict, and this vehicle finds none."""
        packet, before = neighbour.packet, neighbour.conflict
        if packet.gives_way_to is None:
            first, rule = precedence(own, packet, self._config.right_of_way)
            return None if first else Conflict("second", f"it goes first: {rule}", pressing=False)
        if own.transmitter_id in packet.gives_way_to:
            return None
        why = before.why if before and neighbour.goes_first else "it asks to go first"
        return Conflict("second", why, pressing=False)

    def _make_room(self, distance_m: float, now_ns: Monotonic) -> bool:
        if len(self) < self._config.max_neighbours:
            return True
        spare = (n for n in self if not (n.listed or n.lists_us or now_ns < n.promise_until_ns))
        furthest = max(spare, key=lambda n: n.distance_m, default=None)
        if furthest is None or furthest.distance_m <= distance_m:
            return False
        del self._by_id[furthest.packet.transmitter_id]
        return True


def _reach_m(packet: LocationAwareness) -> float:
    """The vehicle's ground lies within this distance of its reported location."""
    tail = map(Plane(packet.location).place, packet.tail)
    margin_m = packet.width + packet.location_isotropic_uncertainty
    return PATH_M + max(map(abs, tail), default=0) + margin_m
