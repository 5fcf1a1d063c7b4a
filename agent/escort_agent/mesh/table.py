"""The bounded table of neighbours, and which of them are on the priority interaction list."""

import heapq
from collections.abc import Iterator

from escort_agent.config.mesh import MeshConfig
from escort_agent.mesh.conflict import predict, radius_m, velocity_of
from escort_agent.mesh.lines import Plane
from escort_agent.mesh.messages import LocationAwareness
from escort_agent.mesh.neighbour import POLL_EVERY_NS, Neighbour
from escort_agent.mesh.own import STANDING_MPS, facing
from escort_agent.mesh.routes import RouteMap
from escort_agent.model.context import Context
from escort_agent.model.moments import Instant, Monotonic
from escort_agent.model.units import SECOND, ns

_REVIEWS_PER_TICK = 4
# Slowing to below this share of the approach speed counts as waiting for the other.
_WAITING_SHARE = 0.8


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
            neighbour.heard_ns, neighbour.distance_m = now_ns, distance_m
            neighbour.lists_us = own.transmitter_id in packet.priority_interaction_list
        return neighbour

    def expire(self, now_ns: Monotonic) -> None:
        """A silent neighbour that is listed stays, by dead reckoning, for one more horizon."""
        for id_, neighbour in list(self._by_id.items()):
            overdue_ns = now_ns - neighbour.heard_ns - ns(self._config.expiry_seconds)
            if overdue_ns > 0 and now_ns >= neighbour.promise_until_ns:
                neighbour.lists_us = False
                if not neighbour.listed or overdue_ns > ns(self._config.horizon_seconds):
                    del self._by_id[id_]

    def due(self, now_ns: Monotonic) -> list[Neighbour]:
        """The few that have gone longest without a review."""
        late = (n for n in self if now_ns - n.reviewed_ns >= POLL_EVERY_NS)
        return heapq.nsmallest(_REVIEWS_PER_TICK, late, key=lambda n: n.reviewed_ns)

    def review(self, neighbour: Neighbour, own: LocationAwareness, context: Context) -> None:
        """Work out afresh whether a neighbour belongs on the list."""
        assert context.state
        assert context.time is not None
        config, packet, plane = self._config, neighbour.packet, Plane(own.location)
        horizon_s, clearance_m = config.horizon_seconds, config.clearance_m
        own_age_s = (context.time - context.state.time) / SECOND
        age_s = max(0, context.time - neighbour.time) / SECOND
        own_velocity, velocity = velocity_of(own), velocity_of(packet)
        approach_mps = max(abs(own_velocity), neighbour.approach_mps)
        reach_m = _reach_m(own, approach_mps * (own_age_s + horizon_s))
        reach_m += _reach_m(packet, abs(velocity) * (age_s + horizon_s))

        listed = False
        if abs(plane.place(packet.location)) < reach_m + clearance_m:
            other = predict(packet, velocity, age_s, horizon_s, plane, self._routes)
            mine = predict(own, own_velocity, own_age_s, horizon_s, plane, self._routes)
            listed = mine.meets(other, clearance_m, horizon_s)
            if not listed and velocity and abs(own_velocity) < _WAITING_SHARE * approach_mps:
                # Braking removes the conflict but not the risk, which lasts until the way is free.
                way = own_velocity / abs(own_velocity) if own_velocity else facing(context.state)
                mine = predict(own, way * approach_mps, 0, horizon_s, plane, self._routes)
                listed = mine.meets(other.swept(), clearance_m, horizon_s)

        neighbour.reviewed_ns, neighbour.listed = context.now_ns, listed
        neighbour.in_the_way = listed and abs(velocity) < STANDING_MPS
        neighbour.approach_mps = approach_mps if listed else 0.0

    def _make_room(self, distance_m: float, now_ns: Monotonic) -> bool:
        if len(self) < self._config.max_neighbours:
            return True
        spare = (n for n in self if not (n.listed or n.lists_us or now_ns < n.promise_until_ns))
        furthest = max(spare, key=lambda n: n.distance_m, default=None)
        if furthest is None or furthest.distance_m <= distance_m:
            return False
        del self._by_id[furthest.packet.transmitter_id]
        return True


def _reach_m(packet: LocationAwareness, travel_m: float) -> float:
    """No part of the vehicle gets further than this from its reported location."""
    tail = map(Plane(packet.location).place, packet.tail)
    return max([travel_m, *map(abs, tail)]) + radius_m(packet)
