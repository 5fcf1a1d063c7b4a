"""Writes what the MAS sends. Each object's id is the message's id and a suffix."""

import math
from typing import Any, TypeAlias

import msgspec

from escort_agent.model import geo
from escort_agent.model.context import Context
from escort_agent.model.leaps import LeapTable
from escort_agent.model.moments import Instant
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.model.vehicle_state import VehicleState
from escort_agent.mpai.frame import SiteFrame, Vector

Json: TypeAlias = dict[str, Any]

_UNIX_MILLISECONDS = 3  # FlagsByte
# Without NTP, the clock is behind by the receiver's latency, which is under a second.
_UNCHECKED_CLOCK_NS = SECOND
# The schema has no way to leave pitch and roll out, so they are 0, give or take their whole range.
_UNMEASURED_PITCH_ROLL_DEG = (90, 180)


def message(id_: str, **fields: object) -> bytes:
    return msgspec.json.encode({"Header": "CAV-AMM-V1.1", "AMSMASMessageID": id_, **fields})


def mas_message(
    id_: str, state: VehicleState, climb_mps: float | None, frame: SiteFrame, context: Context
) -> Json:
    assert context.time is not None
    error_ns = _UNCHECKED_CLOCK_NS if context.time_error_ns is None else context.time_error_ns
    return {
        "CurrentTime": _time(f"{id_}/now", context.time, error_ns, context.leaps),
        "SpatialAttitude": {
            "Header": "OSD-OSA-V1.5",
            "ObjectSpatialAttitudeID": f"{id_}/attitude",
            "SpatialAttitudeTime": _time(f"{id_}/measured", state.time, 0, context.leaps),
            "Position": _position(f"{id_}/position", state, climb_mps, frame),
            "Orientation": _orientation(f"{id_}/orientation", state, frame),
        },
    }


def slippery_road(
    id_: str, equipment_id: str, state: VehicleState, frame: SiteFrame, leaps: LeapTable
) -> Json:
    """Slip shows a hazard, but not whether it is ice, mud or loose rock."""
    location = {
        "Header": "OSD-OPV-V1.5",
        "PointOfViewID": f"{id_}/hazard",
        "CartPosition": _place(state, frame),
        "Orientation": _angles(state, frame),
    }
    return {
        "Header": "CAV-RDS-V1.1",
        "RoadStateID": f"{id_}/road",
        "RoadStateTime": _time(f"{id_}/slipped", state.time, 0, leaps),
        "CAVID": equipment_id,
        "Segment": {"RoadID": "unknown", "SegmentNumber": 0},
        "RoadAttributes": {},
        "Hazard": [{"HazardType": "other", "Location": location, "RecommendedAction": "slow"}],
        "DescrMetadata": "sustained wheel slip",
    }


def _time(id_: str, time: Instant, error_ns: int, leaps: LeapTable) -> Json:
    unix_ns = leaps.to_unix_ns(time)
    if leaps.from_unix_ns(unix_ns) != time:  # Unix time is standing still for a leap second.
        error_ns += SECOND
    unix_ms = unix_ns // MILLISECOND
    segment = {
        "FlagsByte": _UNIX_MILLISECONDS,
        "StartTime": unix_ms,
        "EndTime": unix_ms,
        "AccuracyMode": "single",
        "AccuracyPlusMinus": math.ceil(error_ns / MILLISECOND) + 1,
    }
    return {"Header": "OSD-STM-V1.5", "SimpleTimeID": id_, "SimpleTimeData": [segment]}


def _position(id_: str, state: VehicleState, climb_mps: float | None, frame: SiteFrame) -> Json:
    position: Json = {
        "Header": "OSD-OPS-V1.5",
        "PositionID": id_,
        "CartPosition": _place(state, frame),
    }
    sigmas = state.sigma_east_m, state.sigma_north_m, state.sigma_up_m
    if all(sigmas):
        position["CartPositionAccuracy"] = [_sigma(sigma) for sigma in sigmas if sigma]
    if state.heading_known and climb_mps is not None:
        forward_mps = -state.speed_mps if state.reversing else state.speed_mps
        velocity = _forward(state, forward_mps, climb_mps, frame)
        position["CartVelocity"] = [round(part, 3) for part in velocity]
    return position


def _orientation(id_: str, state: VehicleState, frame: SiteFrame) -> Json:
    orientation: Json = {
        "Header": "OSD-OOR-V1.5",
        "OrientationID": id_,
        "Orientation": _angles(state, frame),
        "DescrMetadata": "pitch and roll are not measured",
    }
    if sigma := state.sigma_heading_deg:
        orientation["OrientAccuracy"] = [_sigma(sigma), *_UNMEASURED_PITCH_ROLL_DEG]
    return orientation


def _place(state: VehicleState, frame: SiteFrame) -> list[float]:
    position = frame.position(state.latitude_deg, state.longitude_deg, state.elevation_m)
    return [round(part, 3) for part in position]


def _angles(state: VehicleState, frame: SiteFrame) -> list[float]:
    x, y, _ = _forward(state, 1, 0, frame)
    yaw_deg = round(math.degrees(math.atan2(y, x)), 2)
    return [180.0 if yaw_deg == -180 else yaw_deg, 0, 0]


def _forward(state: VehicleState, forward: float, up: float, frame: SiteFrame) -> Vector:
    north, east = geo.north_east(state.heading_deg, forward)
    return frame.vector(state.latitude_deg, state.longitude_deg, (east, north, up))


def _sigma(sigma: float) -> float:
    return max(round(sigma, 3), 0.001)
