"""A standing escort vehicle that sends what it is told to, and looks up what it has heard."""

import asyncio
import uuid
from typing import Any, NamedTuple

from escort_agent.config.link import LinkConfig
from escort_hil.fms_check.line import Line
from escort_hil.models import protocol
from escort_hil.models.drive import Route
from escort_hil.models.fms import TERMS

RELEASED = "Deactivated"


class Answer(NamedTuple):
    sender: str
    """Empty if the header names nobody."""
    word: str
    """The Status, or RELEASED."""
    timestamp: str
    position: int
    """Among all messages."""


class Vehicle:
    def __init__(self, config: LinkConfig, equipment_id: str, place: tuple[float, float]) -> None:
        self.id, self.line = equipment_id, Line(config, equipment_id)
        self.pose = {
            "Latitude": round(place[0], 8),
            "Longitude": round(place[1], 8),
            "Elevation": Route().elevation_m,
            "Heading": 90.0,
        }
        self.made: set[str] = set()
        self.streamed: set[str] = set()
        self.stamps: list[str] = []
        """Of the updates that were sent."""

    def mark(self) -> int:
        """A point in the conversation, for `since`."""
        return len(self.line.messages)

    def activate(self, escort_id: str | None = None) -> str:
        escort_id = escort_id or str(uuid.uuid4())
        self.made.add(escort_id)
        self.streamed.add(escort_id)
        request = {"EscorterId": self.id, "EscortId": escort_id, **TERMS}
        request[protocol.UPDATE] = self._position(escort_id)
        self.line.send(self.id, protocol.ACTIVATE, request)
        return escort_id

    def deactivate(self, escort_id: str) -> None:
        self.line.send(self.id, protocol.DEACTIVATE, {"EscortId": escort_id})

    async def stream(self) -> None:
        while True:
            await asyncio.sleep(1)
            for escort_id in self.streamed if self.line.is_up else ():
                update = self._position(escort_id)
                self.line.send(self.id, protocol.UPDATE, update)
                self.stamps.append(update["Timestamp"])

    def _position(self, escort_id: str) -> dict[str, Any]:
        sigmas = {
            "Latitude": 0.02,
            "Longitude": 0.02,
            "Elevation": 0.04,
            "Heading": 1,
            "Speed": 0.05,
        }
        stamp = {"EscortId": escort_id, "Timestamp": self.line.now()}
        return stamp | {"Speed": 0.0, "Pose": self.pose, "Accuracy": sigmas}

    def systems(self, start: int = 0, end: int | None = None) -> dict[str, set[str]]:
        """The trucks of each haulage system that was defined between two marks."""
        return {
            fleet.ahs_id: {each.equipment_id.lower() for each in fleet.equipment if each.autonomous}
            for message in self.line.messages[start:end]
            if (fleet := message.fleet_definition_v2)
        }

    def trucks(self) -> set[str]:
        return set[str]().union(*self.systems().values())

    def answers(self, escort_id: str | None = None, since: int = 0) -> list[Answer]:
        """About one escort, or all of this vehicle's."""
        found = []
        for position, message in enumerate(self.line.messages[since:], since):
            response = message.activate_escort_response_v1 or message.deactivate_escort_response_v1
            if response and response.escort_id.lower() in ([escort_id] if escort_id else self.made):
                word = getattr(response, "status", RELEASED)
                senders = message.equipment() or [""]
                found += [Answer(each, word, message.timestamp, position) for each in senders]
        return found

    def unanswered(self, escort_id: str, since: int, *words: str) -> str:
        """Who has yet to answer with one of these words. Empty if nobody has."""
        senders = {each.sender for each in self.answers(escort_id, since) if each.word in words}
        if not senders:
            return "nobody answered" + self._near_miss(since)
        missing = set() if self.id in senders else self.trucks() - senders
        return (
            f"{len(missing)} of the trucks did not answer, such as {min(missing)}"
            if missing
            else ""
        )

    def _near_miss(self, since: int) -> str:
        """Why an FMS that believes that it answered was not heard."""
        for message in self.line.messages[since:]:
            response = message.activate_escort_response_v1 or message.deactivate_escort_response_v1
            if response and response.escort_id.lower() not in self.made:
                return f". A response came for another EscortId, {response.escort_id}"
        return ". A message could not be read: see `readable`" if self.line.unreadable else ""

    def was_ended(self, escort_id: str, since: int = 0) -> bool:
        """Whether the FMS has said that it is deleting the escort."""
        requests = (message.deactivate_escort_request_v1 for message in self.line.messages[since:])
        return any(request and request.escort_id.lower() == escort_id for request in requests)
