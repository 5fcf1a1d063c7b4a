"""What a conforming message is: the types behind `validate` and the shipped JSON Schemas.

The lifecycle reads more leniently than this. Run the module to write the schemas again.
"""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import msgspec
from msgspec import UNSET, Meta, UnsetType

from escort_agent.escort import messages
from escort_agent.escort.messages import Payload, Uuid

SCHEMAS = Path(__file__).with_name("schemas")
UPDATE = "EscortPositionUpdateV1"

TIME_PATTERN = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,9})?(Z|\+00:00)\Z"
Time: TypeAlias = Annotated[
    str, Meta(pattern=TIME_PATTERN, description="UTC, with a leap second written as 23:59:60.")
]
Sigma: TypeAlias = Annotated[float, Meta(gt=0)]


class Pose(Payload, frozen=True):
    """WGS84 degrees, metres above the ellipsoid, and degrees clockwise from true north."""

    latitude: Annotated[float, Meta(ge=-90, le=90)]
    longitude: Annotated[float, Meta(ge=-180, le=180)]
    elevation: float
    heading: Annotated[float, Meta(ge=0, lt=360)]


class Accuracy(Payload, frozen=True):
    """One sigma, in metres, degrees of heading and m/s. An unknown one is left out."""

    latitude: Sigma | UnsetType = UNSET
    longitude: Sigma | UnsetType = UNSET
    elevation: Sigma | UnsetType = UNSET
    heading: Sigma | UnsetType = UNSET
    speed: Sigma | UnsetType = UNSET


class Update(Payload, frozen=True):
    """Where the escort vehicle was at Timestamp, and its speed in m/s."""

    escort_id: Uuid
    timestamp: Time
    speed: Annotated[float, Meta(ge=0)]
    pose: Pose
    station_id: str | UnsetType = UNSET
    accuracy: Accuracy | UnsetType = UNSET


class Announcement(messages.ActivateRequest, frozen=True):
    """An escort's zone in metres and its limits in m/s. The vehicle always adds its position."""

    escort_position_update_v1: Update | UnsetType = UNSET


class FleetHeader(Payload, frozen=True):
    protocol: Literal["ISO23725", "OpenAutonomy", "Open-Autonomy"]
    version: Literal[1]
    timestamp: Time


class Header(Payload, frozen=True, kw_only=True):
    protocol: Literal["Open-Autonomy"]
    version: Literal[1]
    timestamp: Time
    equipment_id: Uuid | UnsetType = UNSET
    equipment_ids: Annotated[list[Uuid], Meta(min_length=1)] | UnsetType = UNSET

    def __post_init__(self) -> None:
        if not (self.equipment_id or self.equipment_ids):
            raise ValueError("Object missing required field `EquipmentId`")


def _message(name: str, payload: type) -> type[Any]:
    header = FleetHeader if payload is messages.FleetDefinition else Header
    fields = [("payload", payload, msgspec.field(name=name))]
    return msgspec.defstruct(name, fields, bases=(header,))


MESSAGES = {
    name: _message(name, payload)
    for name, payload in {
        UPDATE: Update,
        "ActivateEscortRequestV1": Announcement,
        "ActivateEscortResponseV1": messages.ActivateResponse,
        "DeactivateEscortRequestV1": messages.Deactivation,
        "DeactivateEscortResponseV1": messages.Deactivation,
        "OutOfSyncV1": messages.OutOfSync,
        "SyncActiveEscortsRequestV1": messages.SyncRequest,
        "SyncActiveEscortsResponseV1": messages.SyncResponse,
        "FleetDefinitionV2": messages.FleetDefinition,
    }.items()
}


def schema_text(name: str) -> str:
    """A self-contained JSON Schema for one whole message."""
    definitions = msgspec.json.schema(MESSAGES[name])["$defs"]
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **definitions.pop(name)}
    if issubclass(MESSAGES[name], Header):
        schema["anyOf"] = [{"required": ["EquipmentId"]}, {"required": ["EquipmentIds"]}]
    text = json.dumps(schema | {"$defs": definitions}, indent=2)
    return text.replace(r"\\Z", "$") + "\n"  # Schemas use JavaScript's regular expressions.


if __name__ == "__main__":
    for each in MESSAGES:
        (SCHEMAS / f"{each}.schema.json").write_text(schema_text(each))
