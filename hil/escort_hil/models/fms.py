"""A fleet management system that relays what its trucks answer."""

import json
import uuid
from typing import Annotated, Any, TypeAlias

from msgspec import Meta

from escort_agent.config.keys import Section
from escort_hil.models.faults import Seconds
from escort_hil.models.utc import Calendar

Outbox: TypeAlias = list[tuple[float, bytes]]
"""Messages to the vehicle, each with the time at which to send it."""

ESCORT_ID = "11111111-2222-3333-4444-555555555555"
# Both limits are above the usual 8 m/s of a scenario, so that it raises no alarm.
TERMS = {"Length": 60.0, "Width": 8.0, "OnRoadSpeedLimit": 16.0, "OpenAreaSpeedLimit": 11.0}


class Truck(Section, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=64)]
    delay_s: Seconds = 0.0
    """How long it says Pending before Activated, and how long it takes to deactivate."""
    rejects: str | None = None
    """The reason with which it rejects every escort."""

    @property
    def equipment_id(self) -> str:
        return str(uuid.uuid5(uuid.NAMESPACE_OID, self.name))


class Fms:
    def __init__(self, trucks: tuple[Truck, ...], calendar: Calendar) -> None:
        self._trucks = trucks
        self._calendar = calendar
        self._first_asked: dict[tuple[str, str], float] = {}

    def connected(self, at: float) -> Outbox:
        equipment = [
            {"EquipmentId": truck.equipment_id, "HID": truck.name, "Autonomous": True}
            for truck in self._trucks
        ]
        fleet = {"AHSId": str(uuid.UUID(int=1)), "Equipment": equipment}
        return [self._message(at, {"Protocol": "ISO23725", "FleetDefinitionV2": fleet})]

    def received(self, at: float, data: bytes) -> Outbox:
        """The judge reports what is malformed. Here it only goes unanswered."""
        try:
            message = json.loads(data)
            if request := message.get("ActivateEscortRequestV1"):
                return self._activation_answers(at, str(request["EscortId"]))
            if request := message.get("DeactivateEscortRequestV1"):
                return self._deactivation_answers(at, str(request["EscortId"]))
        except (ValueError, AttributeError, KeyError, TypeError):
            pass
        return []

    def activate(self, at: float, escorter_id: str) -> Outbox:
        """A dispatcher creates the escort."""
        request = {"EscorterId": escorter_id, "EscortId": ESCORT_ID, **TERMS}
        asking = self._about_trucks(at, "ActivateEscortRequestV1", request)
        return asking + self._activation_answers(at, ESCORT_ID)

    def deactivate(self, at: float) -> Outbox:
        asking = self._about_trucks(at, "DeactivateEscortRequestV1", {"EscortId": ESCORT_ID})
        return asking + self._deactivation_answers(at, ESCORT_ID)

    def _activation_answers(self, at: float, escort_id: str) -> Outbox:
        first = self._first_asked.setdefault(("activate", escort_id), at)
        outbox = []
        for truck in self._trucks:
            ready = max(at, first + truck.delay_s)
            last = {"Status": "Rejected", "Reason": truck.rejects} if truck.rejects else {}
            answers = {at: {"Status": "Pending"}} | {ready: last or {"Status": "Activated"}}
            for when, answer in answers.items():
                body = {"ActivateEscortResponseV1": {"EscortId": escort_id, **answer}}
                outbox.append(self._message(when, {"EquipmentId": truck.equipment_id, **body}))
        return outbox

    def _deactivation_answers(self, at: float, escort_id: str) -> Outbox:
        first = self._first_asked.setdefault(("deactivate", escort_id), at)
        body = {"DeactivateEscortResponseV1": {"EscortId": escort_id}}
        return [
            self._message(max(at, first + each.delay_s), {"EquipmentId": each.equipment_id, **body})
            for each in self._trucks
        ]

    def _about_trucks(self, at: float, name: str, payload: dict[str, Any]) -> Outbox:
        ids = [truck.equipment_id for truck in self._trucks]
        return [self._message(at, {"EquipmentIds": ids, name: payload})]

    def _message(self, at: float, fields: dict[str, Any]) -> tuple[float, bytes]:
        header = {"Protocol": "Open-Autonomy", "Version": 1, "Timestamp": self._calendar.label(at)}
        return at, json.dumps(header | fields).encode()
