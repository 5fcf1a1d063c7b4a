"""The Open-Autonomy messages that the agent reads. Unknown fields are ignored.

Only what the lifecycle uses is required, because dropping a truck's rejection over a field that
nobody reads would be the less safe mistake.
"""

from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta, Raw, Struct, field

from escort_agent.config.keys import UUID_PATTERN

Uuid: TypeAlias = Annotated[str, Meta(pattern=UUID_PATTERN)]
"""An escort's id is written into updates unescaped, so it must be exactly this."""
Id: TypeAlias = Annotated[str, Meta(min_length=1, max_length=64)]
Positive: TypeAlias = Annotated[float, Meta(gt=0, le=1e6)]


class Payload(Struct, frozen=True, rename="pascal"):
    """A JSON object whose keys are its fields' names in PascalCase."""


class ActivateRequest(Payload, frozen=True):
    escorter_id: Id
    escort_id: Uuid
    length: Positive
    width: Positive
    on_road_speed_limit: Positive
    open_area_speed_limit: Positive


class ActivateResponse(Payload, frozen=True):
    """The answer of the truck in the header, or under the vehicle's id of the whole fleet."""

    escort_id: Uuid
    status: Literal["Pending", "Activated", "Rejected"]
    reason: str | None = None


class Deactivation(Payload, frozen=True):
    """Asks that an escort be retired, or says that it has been."""

    escort_id: Uuid


class OutOfSync(Payload, frozen=True):
    """The truck in the header may have forgotten its escorts."""

    event_id: Id | None = None  # The specification's own examples leave it out.


class SyncRequest(Payload, frozen=True):
    """Every active escort, for the truck in the header."""

    request_id: Id
    escorts: list[ActivateRequest]


class RejectedEscort(Payload, frozen=True):
    escort_id: Id
    reason: str | None = None


class SyncResponse(Payload, frozen=True):
    """Whether the truck took up the escorts of the request with this id."""

    response_id: Id
    status: Literal["Activated", "Rejected"]
    reason: str | None = None
    rejected_escorts: list[RejectedEscort] | None = None


class Equipment(Payload, frozen=True):
    equipment_id: Id
    autonomous: bool = True
    hid: str | None = field(default=None, name="HID")


class FleetDefinition(Payload, frozen=True):
    """All the equipment of one haulage system. It replaces that system's earlier list."""

    equipment: list[Equipment]
    ahs_id: Id = field(default="-", name="AHSId")


class Station(Equipment, frozen=True):
    station_id: str | None = None
    """Of its V2X radio. It only gives a neighbour a name, so `validate` does not check it."""


class Stations(Payload, frozen=True):
    """A fleet definition as the agent reads it."""

    equipment: list[Station]
    ahs_id: Id = field(default="-", name="AHSId")


class Message(Payload, frozen=True):
    protocol: Literal["Open-Autonomy", "OpenAutonomy", "ISO23725"]
    version: Literal[1]
    timestamp: str = ""
    equipment_id: Id | None = None
    equipment_ids: Annotated[list[Id], Meta(max_length=10_000)] | None = None
    activate_escort_request_v1: ActivateRequest | None = None
    activate_escort_response_v1: ActivateResponse | None = None
    deactivate_escort_request_v1: Deactivation | None = None
    deactivate_escort_response_v1: Deactivation | None = None
    out_of_sync_v1: OutOfSync | None = None
    sync_active_escorts_request_v1: SyncRequest | None = None
    sync_active_escorts_response_v1: SyncResponse | None = None
    fleet_definition_v2: Stations | None = None
    escort_position_update_v1: Raw = Raw()

    def payloads(self) -> int:
        """How many it has of those that the lifecycle acts on."""
        return sum(isinstance(each, Payload) for each in msgspec.structs.astuple(self))

    def equipment(self) -> list[str]:
        """Whom the message is to or from, in lower case."""
        ids = (self.equipment_id, *(self.equipment_ids or ()))
        return list(dict.fromkeys(each.lower() for each in ids if each))


DECODER = msgspec.json.Decoder(Message)
