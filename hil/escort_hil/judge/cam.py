"""Reads the start of a CAM (ETSI EN 302 637-2 v1.4.1, UPER), as far as the drive direction."""

from typing import NamedTuple

# What each of the radio's framings puts in front of the CAM.
HEADER_BYTES = {"cam": 0, "btp": 4, "geonet": 58, "cohda": 70}

# Each field's name, its width in bits and its least value. UPER sends the excess over that.
_LAYOUT = (
    ("protocol_version", 8, 0),
    ("message_id", 8, 0),
    ("station_id", 32, 0),
    ("generation_ms", 16, 0),
    ("extended", 1, 0),
    ("containers_present", 2, 0),
    ("basic_extended", 1, 0),
    ("station_type", 8, 0),
    ("latitude", 31, -900_000_000),
    ("longitude", 32, -1_800_000_000),
    ("semi_major_cm", 12, 0),
    ("semi_minor_cm", 12, 0),
    ("orientation", 12, 0),
    ("altitude_cm", 20, -100_000),
    ("altitude_confidence", 4, 0),
    ("not_a_vehicle", 2, 0),
    ("options_present", 7, 0),
    ("heading", 12, 0),
    ("heading_confidence", 7, 1),
    ("speed_cmps", 14, 0),
    ("speed_confidence", 7, 1),
    ("direction", 2, 0),
)
_SHORTEST_BYTES = 41  # Of a vehicle's CAM with no optional field.
# ETSI's codes for "unavailable" and "out of range".
_NO_HEADING, _NO_SPEED, _AXIS_OUT_OF_RANGE = 3601, 16_383, 4094


class Cam(NamedTuple):
    station_id: int
    generation_ms: int
    latitude_deg: float
    longitude_deg: float
    semi_major_m: float | None
    elevation_m: float
    heading_deg: float | None
    speed_mps: float | None
    reversing: bool

    @property
    def pointing_deg(self) -> float | None:
        """A CAM's heading is the direction of travel, which in reverse is the other way."""
        return None if self.heading_deg is None else (self.heading_deg + 180 * self.reversing) % 360


def decode(data: bytes) -> Cam:
    """ValueError if it is no vehicle's CAM."""
    if len(data) < _SHORTEST_BYTES:
        raise ValueError(f"{len(data)} bytes are too few for a CAM")
    bits, left = int.from_bytes(data), 8 * len(data)
    raw = {}
    for name, width, least in _LAYOUT:
        left -= width
        raw[name] = (bits >> left) % 2**width + least
    if (raw["protocol_version"], raw["message_id"], raw["not_a_vehicle"]) != (2, 2, 0):
        raise ValueError("it is not a version 2 CAM from a vehicle")
    return Cam(
        raw["station_id"],
        raw["generation_ms"],
        raw["latitude"] / 1e7,
        raw["longitude"] / 1e7,
        raw["semi_major_cm"] / 100 if raw["semi_major_cm"] < _AXIS_OUT_OF_RANGE else None,
        raw["altitude_cm"] / 100,
        None if raw["heading"] == _NO_HEADING else raw["heading"] / 10,
        None if raw["speed_cmps"] == _NO_SPEED else raw["speed_cmps"] / 100,
        raw["direction"] == 1,
    )
