"""Writes a Cooperative Awareness Message: ETSI EN 302 637-2 v1.4.1, field by field."""

from collections.abc import Sequence

from msgspec import Struct

from escort_agent.config.sources import VehicleConfig
from escort_agent.config.v2x import MAX_STATION_ID, Role
from escort_agent.v2x.fix import NO_CURVATURE, Fix, round_up
from escort_agent.v2x.path import MAX_DELTA, MAX_DELTA_ALTITUDE_CM, MAX_DELTA_TIME_CS
from escort_agent.v2x.uper import Bits

_PROTOCOL_VERSION = 2
_MESSAGE_ID = 2

# TS 103 900, the CAM of Release 2, allows only the roles from 0 to 7.
ROLES: dict[Role, int] = {
    "default": 0, "special_transport": 2, "road_work": 4, "rescue": 5, "emergency": 6,
    "safety_car": 7,
}  # fmt: skip
# The roles that need a container: its place in the choice, then how many bits are 0 before the
# light bar (absent options, or the kinds of special transport).
_CONTAINERS: dict[Role, tuple[int, int]] = {
    "special_transport": (1, 4), "road_work": (3, 2), "rescue": (4, 0), "emergency": (5, 2),
    "safety_car": (6, 3),
}  # fmt: skip


class LowFrequency(Struct, frozen=True):
    """What only some CAMs carry."""

    role: Role
    light_bar: bool
    path: Sequence[tuple[int, int, int, int]]


def encode(
    station_id: int, station_type: int, vehicle: VehicleConfig, fix: Fix, low: LowFrequency | None
) -> bytes:
    bits = Bits()
    bits.integer(_PROTOCOL_VERSION, 0, 255)
    bits.integer(_MESSAGE_ID, 0, 255)
    bits.integer(station_id, 0, MAX_STATION_ID)
    bits.integer(fix.its_ms % 65_536, 0, 65_535)
    bits.not_extended()
    bits.flags(low is not None, low is not None and low.role in _CONTAINERS)
    _basic(bits, station_type, fix)
    _high_frequency(bits, vehicle, fix)
    if low:
        _low_frequency(bits, low)
        if low.role in _CONTAINERS:
            _special(bits, low)
    return bits.to_bytes()


def _basic(bits: Bits, station_type: int, fix: Fix) -> None:
    bits.not_extended()
    bits.integer(station_type, 0, 255)
    bits.integer(fix.latitude, -900_000_000, 900_000_001)
    bits.integer(fix.longitude, -1_800_000_000, 1_800_000_001)
    bits.integer(fix.semi_major_cm, 0, 4095)
    bits.integer(fix.semi_minor_cm, 0, 4095)
    bits.integer(fix.major_orientation, 0, 3601)
    bits.integer(fix.altitude_cm, -100_000, 800_001)
    bits.integer(fix.altitude_class, 0, 15)


def _high_frequency(bits: Bits, vehicle: VehicleConfig, fix: Fix) -> None:
    bits.not_extended()
    bits.integer(0, 0, 1)  # a vehicle, not a roadside unit
    bits.flags(*[False] * 7)
    bits.integer(fix.heading, 0, 3601)
    bits.integer(fix.heading_confidence, 1, 127)
    bits.integer(fix.speed_cmps, 0, 16_383)
    bits.integer(fix.speed_confidence, 1, 127)
    bits.integer(fix.reversing if fix.direction_known else 2, 0, 2)
    bits.integer(round_up(vehicle.length_m * 10, 1022) if vehicle.length_m else 1023, 1, 1023)
    bits.integer(4, 0, 4)  # trailer: unavailable
    bits.integer(round_up(vehicle.width_m * 10, 61) if vehicle.width_m else 62, 1, 62)
    bits.integer(161, -160, 161)  # acceleration: unavailable
    bits.integer(102, 0, 102)  # and its confidence
    bits.integer(fix.curvature, -1023, 1023)
    bits.integer(7, 0, 7)  # its confidence: unavailable
    bits.not_extended()
    bits.integer(2 if fix.curvature == NO_CURVATURE else 0, 0, 2)  # unavailable, or by yaw rate
    bits.integer(fix.yaw_rate, -32_766, 32_767)
    bits.integer(8, 0, 8)  # its confidence: unavailable


def _low_frequency(bits: Bits, low: LowFrequency) -> None:
    bits.not_extended()
    bits.integer(ROLES.get(low.role, 0), 0, 15)
    bits.flags(*[False] * 8)  # exterior lights, which have no "unavailable"
    bits.integer(len(low.path), 0, 40)
    for north, east, up_cm, age_cs in low.path:
        bits.flags(True)
        bits.integer(north, -MAX_DELTA, MAX_DELTA + 1)
        bits.integer(east, -MAX_DELTA, MAX_DELTA + 1)
        bits.integer(up_cm, -MAX_DELTA_ALTITUDE_CM, 12_800)
        bits.not_extended()
        bits.integer(age_cs, 1, MAX_DELTA_TIME_CS)


def _special(bits: Bits, low: LowFrequency) -> None:
    choice, zeros = _CONTAINERS[low.role]
    bits.not_extended()
    bits.integer(choice, 0, 6)
    bits.flags(*[False] * zeros)
    bits.flags(low.light_bar, False)  # no siren
