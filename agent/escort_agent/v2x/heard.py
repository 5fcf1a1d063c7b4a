"""Reads anyone's CAM, as far as the vehicle's width. What follows that is not looked at.

Protocol versions 1 and 2 are the same up to there, and so is the CAM of Release 2.
"""

from msgspec import Struct
from msgspec.structs import replace

from escort_agent.v2x.fix import NO_HEADING, PER_DEGREE
from escort_agent.v2x.uper import Reader

MAX_BYTES = 1400  # GeoNetworking's largest payload is 1,398 bytes.

_VERSIONS = 1, 2
_MESSAGE_ID = 2
_NO_LATITUDE, _NO_LONGITUDE = 900_000_001, 1_800_000_001
_NO_SPEED, _NO_LENGTH, _NO_WIDTH = 16_383, 1023, 62


class Cam(Struct, frozen=True):
    """What is marked as unavailable is None. A roadside unit has only a position."""

    station_id: int
    generation_ms: int
    """ITS time, modulo 65536."""
    station_type: int
    position: tuple[float, float] | None
    heading_deg: float | None = None
    speed_mps: float | None = None
    length_m: float | None = None
    width_m: float | None = None


def decode(data: bytes) -> Cam:
    """ValueError if it is no CAM."""
    if len(data) > MAX_BYTES:
        raise ValueError(f"a CAM has at most {MAX_BYTES} bytes")
    reader = Reader(data)
    if reader.bits(8) not in _VERSIONS or reader.bits(8) != _MESSAGE_ID:
        raise ValueError("it is not a CAM of version 1 or 2")
    station_id, generation_ms = reader.bits(32), reader.bits(16)
    reader.bits(3)  # which of the later containers are present
    cam = Cam(station_id, generation_ms, *_basic(reader))
    is_vehicle = reader.bits(2) == 0  # else a roadside unit, or a kind that came later
    return _with_motion(cam, reader) if is_vehicle else cam


def _basic(reader: Reader) -> tuple[int, tuple[float, float] | None]:
    extended, station_type = reader.bits(1), reader.bits(8)
    latitude = reader.integer(-900_000_000, _NO_LATITUDE)
    longitude = reader.integer(-1_800_000_000, _NO_LONGITUDE)
    reader.bits(3 * 12 + 20 + 4)  # the ellipse, the altitude and its confidence
    if extended:
        reader.skip_extensions()
    available = latitude != _NO_LATITUDE and longitude != _NO_LONGITUDE
    return station_type, (latitude / PER_DEGREE, longitude / PER_DEGREE) if available else None


def _with_motion(cam: Cam, reader: Reader) -> Cam:
    reader.bits(7)  # which of the later fields are present
    heading = reader.integer(0, NO_HEADING)
    reader.bits(7)  # its confidence
    speed = reader.integer(0, _NO_SPEED)
    reader.bits(7 + 2)  # its confidence, and the drive direction
    length = reader.integer(1, _NO_LENGTH)
    reader.bits(3)  # whether there is a trailer
    width = reader.integer(1, _NO_WIDTH)
    return replace(
        cam,
        heading_deg=None if heading == NO_HEADING else heading % 3600 / 10,
        speed_mps=None if speed == _NO_SPEED else speed / 100,
        # The value before "unavailable" is "out of range", as a haul truck's width is.
        length_m=None if length >= _NO_LENGTH - 1 else length / 10,
        width_m=None if width >= _NO_WIDTH - 1 else width / 10,
    )
