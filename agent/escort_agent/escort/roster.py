"""This vehicle's escorts and the fleet, and how each message from the FMS changes them."""

import re

from msgspec import Struct, structs

from escort_agent.escort import messages, reading
from escort_agent.escort.escort import MAX_TRUCKS, Escort, Terms
from escort_agent.escort.truck import MAX_TEXT, Arrival, Truck
from escort_agent.model import inbound
from escort_agent.model.context import Context
from escort_agent.model.moments import Instant
from escort_agent.model.units import SECOND

MAX_ESCORTS = 8  # Two overlap while one replaces another; more is a fault at the FMS.
MAX_DELETED = 256  # Weeks of escorts, where a duplicate is late by minutes.
MAX_FLEETS = 16  # One for each haulage system on the site.
# A fleet definition that is stamped this far before one from the future shows a corrected clock.
_LATE_NS = 600 * SECOND
# The name of a message about escorts or the fleet, in any version.
_OUR_BUSINESS = re.compile(rb'(Escorts?Re(quest|sponse)|OutOfSync|FleetDefinition)\w{0,9}"', re.I)
# The haulage system that a definition is about, even if the rest cannot be read.
_AHS_ID = re.compile(rb'"AHSId"\s*:\s*(?:"([^"\\]{1,64})"|(\d{1,64}))')


def _station_names(definition: messages.Stations) -> dict[str, str]:
    names = [
        (each.station_id[:MAX_TEXT], each.hid[:MAX_TEXT])
        for each in definition.equipment
        if each.station_id and each.hid
    ]
    return dict(names[:MAX_TRUCKS])


class Roster(Struct, kw_only=True):
    equipment_id: str = ""
    escorts: dict[str, Escort] = {}
    """Oldest first. Here and below, the keys are ids in lower case."""
    fleets: dict[str, dict[str, str | None]] = {}
    """For each haulage system, its trucks and their names."""
    stations: dict[str, dict[str, str]] = {}
    """For each haulage system, the names of its equipment by V2X station id."""
    defined_at: dict[str, Instant] = {}
    """The stamp of each system's newest definition."""
    fleet_unreadable: bool = False
    """A fleet definition could not be read, so there may be trucks that are not known."""
    unread_systems: list[str] = []
    """Whose definitions those were, on this connection. No other system's makes up for one."""
    oversized_fleet: str | None = None
    """A haulage system whose definition did not fit."""
    also_oversized: list[str] = []
    deleted: list[str] = []
    unanswered_stops: list[messages.Uuid] = []
    """Escorts that timed out before the FMS was known to have the request to stop them."""

    def truck_names(self) -> dict[str, str | None]:
        return {truck: name for fleet in self.fleets.values() for truck, name in fleet.items()}

    def station_names(self) -> dict[str, str]:
        return {key: name for names in self.stations.values() for key, name in names.items()}

    def doubt(self) -> None:
        """The link was lost. The next connection begins with every system's definition."""
        self.unread_systems = []
        for escort in self.escorts.values():
            escort.doubt()

    def unreadable(self, data: bytes = b"") -> None:
        """A message was dropped or unreadable, and may have been bad news."""
        if b'"FleetDefinitionV2"' in data:
            self.fleet_unreadable = True
            if found := _AHS_ID.search(data):
                system = (found[1] or found[2]).decode(errors="replace").lower()
                self.unread_systems = sorted({*self.unread_systems, system})[:MAX_FLEETS]
        for escort in self.escorts.values():
            escort.fleet_defined &= not self.fleet_unreadable
            escort.garbled = True
            escort.doubt()

    def lasting(self, with_stamps: bool = True) -> "Roster":
        """A copy of what still holds after a restart."""
        escorts = {each.id.lower(): each.lasting(with_stamps) for each in self.escorts.values()}
        return structs.replace(self, escorts=escorts, stations={}, unread_systems=[])

    def restored(self, fixed_id: str | None) -> "Roster":
        """An escort that was never asked for ends when escort.id no longer names it."""
        roster = self.lasting()
        for key, escort in list(roster.escorts.items()):
            if escort.terms or escort.stopping or key == (fixed_id or "").lower():
                roster._name_fleet(escort)
            else:
                del roster.escorts[key]
        return roster

    def add(self, escort_id: str) -> Escort:
        escort = self.escorts[escort_id.lower()] = Escort(id=escort_id)
        self._name_fleet(escort)
        return escort

    def delete(self, escort: Escort) -> None:
        del self.escorts[escort.id.lower()]
        self.deleted = [*self.deleted, escort.id.lower()][-MAX_DELETED:]
        if not escort.heard:
            self.unanswered_stops = [*self.unanswered_stops, escort.id][-MAX_ESCORTS:]

    def receive(self, data: bytes, lifetime_ns: int, context: Context) -> bool:
        """Whether the message may have changed anything."""
        message = inbound.decode(data, reading.Forgiving(), "fms", context)
        if message and not message.payloads():
            if message.escort_position_update_v1:
                return False
            context.drop("fms", "unknown_payload" if message.equipment() else "malformed")
            if not _OUR_BUSINESS.search(data):
                return False
        elif message:
            stamp = reading.stamp_of(message, context.leaps)
            arrival = Arrival(stamp, context.now_ns, context.time, lifetime_ns)
            if message.payloads() == 1 and self._act(message, arrival, context):
                return True
            context.drop("fms", "malformed")
        self.unreadable(data)
        return True

    def _act(self, message: messages.Message, arrival: Arrival, context: Context) -> bool:
        """False for an answer that does not say whose it is."""
        ids = message.equipment()
        trucks = [each for each in ids if each != self.equipment_id]
        if request := message.activate_escort_request_v1:
            self._activate(request, trucks, context)
        elif stop := message.deactivate_escort_request_v1:
            if escort := self.escorts.get(stop.escort_id.lower()):
                escort.name(trucks)
                escort.stop(by_driver=False)
        elif sync := message.sync_active_escorts_request_v1:
            self._synchronise(sync, ids or [self.equipment_id], arrival, context)
        elif fleet := message.fleet_definition_v2:
            self._define_fleet(fleet, arrival.stamp, context)
        elif ids:
            self._answered(message, ids, arrival)
        else:
            return False
        return True

    def _answered(self, message: messages.Message, ids: list[str], arrival: Arrival) -> None:
        if answer := message.activate_escort_response_v1:
            if escort := self.escorts.get(answer.escort_id.lower()):
                speakers = self._speakers(escort, ids, agreeing=answer.status == "Activated")
                escort.record(speakers, answer.status, answer.reason, arrival)
        elif stopped := message.deactivate_escort_response_v1:
            key = stopped.escort_id.lower()
            self.unanswered_stops = [each for each in self.unanswered_stops if each.lower() != key]
            if escort := self.escorts.get(key):
                escort.record(self._speakers(escort, ids), "Deactivated", None, arrival)
        elif lost := message.out_of_sync_v1:
            event_id = lost.event_id and lost.event_id.lower()
            for escort in self.escorts.values():
                escort.out_of_sync(self._speakers(escort, ids), event_id, arrival)
        elif synced := message.sync_active_escorts_response_v1:
            self._synchronised(synced, ids, arrival)

    def _speakers(self, escort: Escort, ids: list[str], agreeing: bool = False) -> list[Truck]:
        """Under this vehicle's own id, the FMS speaks for the fleet."""
        trucks = escort.meet((each for each in ids if each != self.equipment_id), agreeing)
        return [*trucks, escort.fleet] if self.equipment_id in ids else trucks

    def _activate(
        self, request: messages.ActivateRequest, trucks: list[str], context: Context
    ) -> None:
        key = request.escort_id.lower()
        if request.escorter_id.lower() != self.equipment_id or key in self.deleted:
            return
        if key not in self.escorts and len(self.escorts) >= MAX_ESCORTS:
            context.drop("fms", "too_many_escorts")
            return
        escort = self.escorts.get(key) or self.add(request.escort_id)
        terms = Terms(
            request.length,
            request.width,
            request.on_road_speed_limit,
            request.open_area_speed_limit,
        )
        if escort.terms is None:
            escort.terms, escort.asking = terms, False
        elif escort.terms != terms:
            context.drop("fms", "changed_parameters")
        escort.name(trucks)

    def _synchronise(
        self, sync: messages.SyncRequest, ids: list[str], arrival: Arrival, context: Context
    ) -> None:
        listed = {request.escort_id.lower(): request for request in sync.escorts}
        for request in listed.values():
            self._activate(request, [], context)
        for key, escort in self.escorts.items():
            escort.name(each for each in ids if each != self.equipment_id)
            trucks = self._speakers(escort, ids)
            if key in listed:
                # Only one truck will answer this, so the others' answers have to be asked for.
                escort.asking = True
                for truck in trucks:
                    truck.sync_id = sync.request_id.lower()
            else:  # The list replaces all that the truck holds.
                holders = [truck for truck in trucks if truck.answer != "Rejected"]
                escort.record(holders, "Unconfirmed", None, arrival)

    def _synchronised(
        self, response: messages.SyncResponse, ids: list[str], arrival: Arrival
    ) -> None:
        reasons = {each.escort_id.lower(): each.reason for each in response.rejected_escorts or ()}
        for key, escort in self.escorts.items():
            trucks = self._speakers(escort, ids)
            if response.status == "Rejected" or key in reasons:
                escort.record(trucks, "Rejected", reasons.get(key) or response.reason, arrival)
                continue
            for truck in trucks:
                if truck.sync_id == response.response_id.lower():
                    escort.record([truck], "Activated", None, arrival, follows=True)
                elif truck.answer == "Activated":  # It took up a list that we have not seen.
                    truck.void()
                    escort.unsure = True

    def _define_fleet(
        self, definition: messages.Stations, stamp: Instant | None, context: Context
    ) -> None:
        fleet = {
            each.equipment_id.lower(): each.hid and each.hid[:MAX_TEXT]
            for each in definition.equipment
            if each.autonomous and each.equipment_id.lower() != self.equipment_id
        }
        system = definition.ahs_id.lower()
        if late := self._is_late(system, stamp, context.time):
            fleet |= self.fleets[system]  # One truck fewer is good news, which has to be newer.
        fleets = self.fleets | {system: fleet}
        before = self.truck_names()
        if len(fleets) > MAX_FLEETS or sum(map(len, fleets.values())) > MAX_TRUCKS:
            context.drop("fms", "too_many_trucks")
            self._mark_oversized(system, True)
        else:
            self.fleets = fleets
            if not late:
                self.unread_systems = [each for each in self.unread_systems if each != system]
                self.fleet_unreadable = bool(self.unread_systems)
                self.stations = self.stations | {system: _station_names(definition)}
                self.defined_at = self.defined_at | ({system: stamp} if stamp else {})
                self._mark_oversized(system, False)
        decommissioned = before.keys() - self.truck_names().keys()
        for escort in self.escorts.values():
            for truck_id in decommissioned:
                escort.trucks.pop(truck_id, None)
            escort.overflowed &= len(escort.trucks) >= MAX_TRUCKS
            self._name_fleet(escort)
            for truck_id in (fleet.keys() - before.keys()) & escort.trucks.keys():
                escort.trucks[truck_id].joined_at = stamp

    def _mark_oversized(self, system: str, is_oversized: bool) -> None:
        others = {self.oversized_fleet, *self.also_oversized} - {system}
        systems = [*sorted(filter(None, others)), *[system] * is_oversized][:MAX_FLEETS]
        self.oversized_fleet, self.also_oversized = next(iter(systems), None), systems[1:]

    def _is_late(self, system: str, stamp: Instant | None, now: Instant | None) -> bool:
        newest = self.defined_at.get(system)
        if stamp is None or newest is None or stamp >= newest or system not in self.fleets:
            return False
        return newest - stamp < _LATE_NS or (now is not None and newest - now < _LATE_NS)

    def _name_fleet(self, escort: Escort) -> None:
        names = self.truck_names()
        escort.name(names)
        escort.fleet_defined = bool(names) and not self.fleet_unreadable
        if self.oversized_fleet:
            escort.overflow()
