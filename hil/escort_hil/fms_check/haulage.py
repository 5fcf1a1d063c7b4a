"""A haulage system of two trucks at the FMS's other side, which answers as it is told to."""

import json
import uuid
from contextlib import suppress
from typing import Any

from escort_agent.config.link import LinkConfig
from escort_agent.escort.messages import ActivateRequest, Message
from escort_hil.fms_check.line import Line
from escort_hil.models import protocol

SYSTEM, STEADY, FICKLE = (f"a11ce5c0-0000-4000-8000-00000000000{n}" for n in range(3))
TRUCKS = {STEADY: "CHECK-01", FICKLE: "CHECK-02"}


class Haulage:
    def __init__(self, config: LinkConfig) -> None:
        self.line = Line(config, SYSTEM)
        self.line.on_message, self.line.on_connect = self._read, self._define
        self.word: str | None = "Pending"
        """What FICKLE answers to an activation, if anything. STEADY always activates."""
        self.requests: dict[str, dict[str, ActivateRequest]] = {}
        """By escort and truck."""
        self.ended: dict[str, set[str]] = {}
        self.updates: dict[str, Any] = {}
        """Each one's Pose, by its Timestamp."""
        self.stamps: set[str] = set()

    def answer(self, truck: str, escort_id: str) -> None:
        if word := "Activated" if truck == STEADY else self.word:
            reason = {"Reason": "TooManyActiveEscorts"} if word == "Rejected" else {}
            self._say(truck, protocol.ACTIVATED, {"EscortId": escort_id, "Status": word, **reason})

    def lose_synchronisation(self) -> None:
        self.word = None
        self._say(FICKLE, protocol.OUT_OF_SYNC, {"EventId": str(uuid.uuid4())})

    def _say(self, truck: str, name: str, payload: dict[str, Any]) -> None:
        self.stamps.add(self.line.send(truck, name, payload))

    def _define(self) -> None:
        equipment = [
            {"EquipmentId": id_, "HID": name, "Autonomous": True} for id_, name in TRUCKS.items()
        ]
        self.line.send(None, protocol.FLEET, {"AHSId": SYSTEM, "Equipment": equipment})

    def _read(self, message: Message) -> None:
        """A message that names neither truck is for both, as when it is passed on unchanged."""
        for truck in [each for each in message.equipment() if each in TRUCKS] or TRUCKS:
            if request := message.activate_escort_request_v1:
                self.requests.setdefault(request.escort_id.lower(), {})[truck] = request
                self.answer(truck, request.escort_id)
            elif ending := message.deactivate_escort_request_v1:
                self.ended.setdefault(ending.escort_id.lower(), set()).add(truck)
                self._say(truck, protocol.DEACTIVATED, {"EscortId": ending.escort_id})
            elif (sync := message.sync_active_escorts_request_v1) and (
                truck == STEADY or self.word
            ):
                done = {"ResponseId": sync.request_id, "Status": "Activated"}
                self._say(truck, "SyncActiveEscortsResponseV1", done)
        with suppress(ValueError, KeyError, TypeError):
            update = json.loads(bytes(message.escort_position_update_v1))
            self.updates[update["Timestamp"]] = update["Pose"]
