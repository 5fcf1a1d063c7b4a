"""This vehicle's escorts and the fleet, and how each message from the FMS changes them."""

from contextlib import suppress

from msgspec import Struct, structs

from escort_agent.escort import messages
from escort_agent.escort.escort import MAX_TEXT, MAX_TRUCKS, Escort, Terms, Truck
from escort_agent.model.context import Context
from escort_agent.model.moments import Instant

MAX_ESCORTS = 8  # Two overlap while one replaces another; more is a fault at the FMS.
MAX_DELETED = 256  # Weeks of escorts, where a duplicate is late by minutes.
MAX_FLEETS = 16  # One for each haulage system on the site.


class Roster(Struct, kw_only=True):
    equipment_id: str = ""
    escorts: dict[str, Escort] = {}
    """Oldest first. Here and below, the keys are ids in lower case."""
    fleets: dict[str, dict[str, str | None]] = {}
    """For each haulage system, its trucks and their names."""
    oversized_fleet: str | None = None
    """The haulage system whose definition did not fit."""
    deleted: list[str] = []
    unanswered_stops: list[messages.Uuid] = []
    """Escorts that timed out before the FMS was known to have the request to stop them."""

    def truck_names(self) -> dict[str, str | None]:
        return {truck: name for fleet in self.fleets.values() for truck, name in fleet.items()}

    def doubt(self) -> None:
        self.escorts = {key: escort.doubted() for key, escort in self.escorts.items()}

    def lasting(self) -> "Roster":
        """A copy of what still holds after a restart."""
        escorts = {
            escort.id.lower(): structs.replace(escort.doubted(), delete_ns=None)
            for escort in self.escorts.values()
            if escort.terms or escort.stopping
        }
        return structs.replace(self, escorts=escorts)

    def add(self, escort_id: str) -> Escort:
        escort = self.escorts[escort_id.lower()] = Escort(id=escort_id)
        self._name_fleet(escort)
        return escort

    def delete(self, escort: Escort) -> None:
        del self.escorts[escort.id.lower()]
        self.deleted = [*self.deleted, escort.id.lower()][-MAX_DELETED:]
        if not escort.heard:
            self.unanswered_stops = [*self.unanswered_stops, escort.id][-MAX_ESCORTS:]

    def receive(self, message: messages.Message, context: Context) -> None:
        ids = message.equipment()
        trucks = [each for each in ids if each != self.equipment_id]
        if request := message.activate_escort_request_v1:
            self._activate(request, trucks, context)
        elif stop := message.deactivate_escort_request_v1:
            if escort := self.escorts.get(stop.escort_id.lower()):
                escort.name(trucks)
                escort.stop(by_driver=False)
        elif sync := message.sync_active_escorts_request_v1:
            self._synchronise(sync, trucks, context)
        elif fleet := message.fleet_definition_v2:
            self._define_fleet(fleet, context)
        elif ids:
            self._answered(message, ids, context)
        else:
            context.drop("fms", "malformed")

    def _answered(self, message: messages.Message, ids: list[str], context: Context) -> None:
        at = None
        with suppress(ValueError):
            at = context.leaps.parse(message.timestamp.replace("+00:00", "Z"))
        if answer := message.activate_escort_response_v1:
            if escort := self.escorts.get(answer.escort_id.lower()):
                escort.record(self._speakers(escort, ids), answer.status, answer.reason, at)
        elif stopped := message.deactivate_escort_response_v1:
            key = stopped.escort_id.lower()
            self.unanswered_stops = [each for each in self.unanswered_stops if each.lower() != key]
            if escort := self.escorts.get(key):
                escort.record(self._speakers(escort, ids), "Deactivated", None, at)
        elif lost := message.out_of_sync_v1:
            event_id = lost.event_id and lost.event_id.lower()
            for escort in self.escorts.values():
                escort.out_of_sync(self._speakers(escort, ids), event_id, at)
        elif synced := message.sync_active_escorts_response_v1:
            self._synchronised(synced, ids, at)
        else:
            context.drop("fms", "unknown_payload")

    def _speakers(self, escort: Escort, ids: list[str]) -> list[Truck]:
        """Under this vehicle's own id, the FMS speaks for the fleet."""
        trucks = escort.meet(each for each in ids if each != self.equipment_id)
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

    def _synchronise(self, sync: messages.SyncRequest, trucks: list[str], context: Context) -> None:
        listed = {request.escort_id.lower(): request for request in sync.escorts}
        for request in listed.values():
            self._activate(request, [], context)
        for key, escort in self.escorts.items():
            escort.name(trucks)
            # Only one truck will answer this, so the others' answers have to be asked for.
            escort.asking |= key in listed
            for truck in escort.meet(trucks):
                truck.sync_id = sync.request_id.lower() if key in listed else None

    def _synchronised(
        self, response: messages.SyncResponse, ids: list[str], at: Instant | None
    ) -> None:
        reasons = {each.escort_id.lower(): each.reason for each in response.rejected_escorts or ()}
        for key, escort in self.escorts.items():
            trucks = self._speakers(escort, ids)
            if response.status == "Activated":
                trucks = [each for each in trucks if each.sync_id == response.response_id.lower()]
            escort.record(trucks, response.status, reasons.get(key) or response.reason, at)

    def _define_fleet(self, definition: messages.FleetDefinition, context: Context) -> None:
        fleet = {
            each.equipment_id.lower(): each.hid and each.hid[:MAX_TEXT]
            for each in definition.equipment
            if each.autonomous and each.equipment_id.lower() != self.equipment_id
        }
        system = definition.ahs_id.lower()
        fleets = self.fleets | {system: fleet}
        before = self.truck_names()
        if len(fleets) > MAX_FLEETS or sum(map(len, fleets.values())) > MAX_TRUCKS:
            context.drop("fms", "too_many_trucks")
            self.oversized_fleet = system
        else:
            self.fleets = fleets
            if self.oversized_fleet == system:
                self.oversized_fleet = None
        decommissioned = before.keys() - self.truck_names().keys()
        for escort in self.escorts.values():
            for truck_id in decommissioned:
                escort.trucks.pop(truck_id, None)
            self._name_fleet(escort)

    def _name_fleet(self, escort: Escort) -> None:
        escort.name(self.truck_names())
        if self.oversized_fleet:
            escort.overflow()
