"""An FMS that follows the profile. It has trucks of its own, and others can connect to it."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

from escort_hil.live.clock import on_host_time
from escort_hil.models import protocol
from escort_hil.models.fms import Fms, Truck

Peer: TypeAlias = Callable[[bytes], None]
"""Sends to one vehicle, or to one haulage system."""

TRUCKS = (Truck(name="HT-01"), Truck(name="HT-02", delay_s=1))
_UNREADABLE = ValueError, AttributeError, KeyError, TypeError, RecursionError


class Relay:
    def __init__(self) -> None:
        self.updates = 0
        """How many position updates have arrived."""
        self.clock, self.calendar = on_host_time()
        self._own_trucks = Fms(TRUCKS, self.calendar)
        self._vehicles: set[Peer] = set()
        self._escorts: dict[str, Peer] = {}
        self._running: dict[str, str] = {}
        """The vehicle's id, for each escort that has not been ended."""
        self._systems: dict[Peer, bytes | None] = {}
        """Each connected haulage system's fleet definition."""

    def vehicle_connected(self, vehicle: Peer) -> None:
        self._vehicles.add(vehicle)
        own = [data for _, data in self._own_trucks.connected(self.clock.now())]
        for definition in filter(None, (*own, *self._systems.values())):
            self.to_vehicle(vehicle, definition)

    def vehicle_left(self, vehicle: Peer) -> None:
        self._vehicles.discard(vehicle)

    def from_vehicle(self, vehicle: Peer, data: bytes) -> None:
        with suppress(*_UNREADABLE):
            message = json.loads(data)
            self.updates += protocol.UPDATE in message
            if request := message.get(protocol.ACTIVATE):
                self._escorts[request["EscortId"]] = vehicle
                self._running[request["EscortId"]] = request["EscorterId"]
            elif request := message.get(protocol.DEACTIVATE):
                self._escorts[request["EscortId"]] = vehicle
                self._running.pop(request["EscortId"], None)
            self.to_trucks(data, is_request=bool(request))

    def system_connected(self, system: Peer) -> None:
        self._systems[system] = None

    def system_left(self, system: Peer) -> None:
        """Its trucks are retired, or no escort could be Active again."""
        if definition := self._systems.pop(system):
            fleet = json.loads(definition)[protocol.FLEET] | {"Equipment": []}
            self._to_all(self.compose(None, protocol.FLEET, fleet))

    def from_trucks(self, system: Peer | None, data: bytes) -> None:
        with suppress(*_UNREADABLE):
            message = json.loads(data)
            if system and isinstance(message.get(protocol.FLEET), dict):
                self._systems[system] = data
            if answer := message.get(protocol.ACTIVATED) or message.get(protocol.DEACTIVATED):
                self.to_vehicle(self._escorts[answer["EscortId"]], data)
            else:
                self._to_all(data)

    def delete(self, escort_id: str | None = None) -> None:
        """A dispatcher ends one escort, or all of them."""
        for each in [name for name in self._running if escort_id in (name, None)]:
            data = self.compose(self._running.pop(each), protocol.DEACTIVATE, {"EscortId": each})
            self.to_vehicle(self._escorts[each], data)
            self.to_trucks(data, is_request=True)

    def to_vehicle(self, vehicle: Peer, data: bytes) -> None:
        vehicle(data)

    def to_trucks(self, data: bytes, is_request: bool) -> None:
        for system in self._systems:
            system(data)
        now = self.clock.now()
        for at, answer in self._own_trucks.received(now, data) if is_request else ():
            asyncio.get_running_loop().call_later(at - now, self.from_trucks, None, answer)

    def compose(self, equipment_id: str | None, name: str, payload: dict[str, Any]) -> bytes:
        return protocol.message(self.calendar.label(self.clock.now()), equipment_id, name, payload)

    def _to_all(self, data: bytes) -> None:
        for vehicle in list(self._vehicles):
            self.to_vehicle(vehicle, data)
