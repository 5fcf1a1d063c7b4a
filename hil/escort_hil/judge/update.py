"""Reads EscortPositionUpdateV1 as strictly as the specification and the agent's docs allow."""

import re
from typing import Annotated, Literal, NamedTuple, TypeAlias

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

from escort_hil.models.utc import Calendar
from escort_hil.world import Arrival

_Uuid: TypeAlias = Annotated[str, Meta(pattern=r"(?i)^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\Z")]
_Time: TypeAlias = Annotated[str, Meta(pattern=r"\.\d{3}Z\Z")]
_Sigma: TypeAlias = Annotated[float, Meta(gt=0)] | UnsetType
_DECIMALS = re.compile(
    rb'(?=.*"Latitude":\s*-?\d+\.\d{8}\b)(?=.*"Longitude":\s*-?\d+\.\d{8}\b)'
    rb'(?=.*"Elevation":\s*-?\d+\.\d{2}\b)',
    re.DOTALL,
)
_REQUESTS = {"ActivateEscortRequestV1", "DeactivateEscortRequestV1"}


class _Object(Struct, frozen=True, rename="pascal", forbid_unknown_fields=True):
    pass


class Pose(_Object, frozen=True):
    latitude: Annotated[float, Meta(ge=-90, le=90)]
    longitude: Annotated[float, Meta(ge=-180, le=180)]
    elevation: float
    heading: Annotated[float, Meta(ge=0, lt=360)]


class Accuracy(_Object, frozen=True):
    latitude: _Sigma = UNSET
    longitude: _Sigma = UNSET
    elevation: _Sigma = UNSET
    heading: _Sigma = UNSET
    speed: _Sigma = UNSET


class Payload(_Object, frozen=True):
    escort_id: _Uuid
    timestamp: _Time
    speed: Annotated[float, Meta(ge=0)]
    pose: Pose
    station_id: str | UnsetType = UNSET
    accuracy: Accuracy = Accuracy()


class _Message(_Object, frozen=True):
    protocol: Literal["Open-Autonomy"]
    version: Literal[1]
    timestamp: _Time
    equipment_id: _Uuid
    escort_position_update_v1: Payload


class Update(NamedTuple):
    arrived: float
    measured: float
    sent: float
    """By its header."""
    equipment_id: str
    payload: Payload


def read_update(arrival: Arrival, calendar: Calendar) -> Update | None:
    """None for one of the vehicle's requests. ValueError says how it fails to conform."""
    try:
        if msgspec.json.decode(arrival.data, type=dict).keys() & _REQUESTS:
            return None
        message = msgspec.json.decode(arrival.data, type=_Message)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(str(error)) from error
    pose = re.search(rb'"Pose":\s*\{[^}]*', arrival.data)
    if not (pose and _DECIMALS.match(pose[0])):
        raise ValueError("latitude and longitude need 8 decimals, and elevation 2")
    payload = message.escort_position_update_v1
    measured, sent = calendar.moment(payload.timestamp), calendar.moment(message.timestamp)
    return Update(arrival.at, measured, sent, message.equipment_id, payload)
