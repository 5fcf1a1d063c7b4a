"""Reads one sentence that has a position and a height."""

from collections.abc import Sequence
from functools import lru_cache

from escort_agent.config.sources import Altitude
from escort_agent.gnss import geoid, ubx
from escort_agent.gnss.epoch import Fix
from escort_agent.gnss.sentences import (
    Sentence,
    coordinate_deg,
    last_digit,
    number,
    positive,
    reader,
)
from escort_agent.model.reasons import Reason
from escort_agent.model.vehicle_state import Quality

MAX_SPEED_MPS = 100.0  # 360 km/h, which no escort vehicle reaches.
MINUTE_OF_LATITUDE_M = 1852.0
UNSAFE = "U"
"""The navigation status of NMEA 4.1 by which a receiver says that its integrity check failed."""

# Well below the deepest pit and above the highest road, so only nonsense is refused.
_LOWEST_M, _HIGHEST_M = -5000.0, 20_000.0
_METRES_PER_UNIT = {"": 1.0, "M": 1.0, "m": 1.0, "F": 0.3048, "f": 0.3048}

_GGA_QUALITY: dict[str, Quality | Reason] = {
    "1": Quality.AUTONOMOUS,
    "2": Quality.DIFFERENTIAL,
    "3": Quality.AUTONOMOUS,
    "4": Quality.RTK_FIXED,
    "5": Quality.RTK_FLOAT,
    "6": Reason.NOT_MEASURED,
    "7": Reason.NOT_MEASURED,
    "8": Reason.NOT_MEASURED,
    "9": Quality.DIFFERENTIAL,  # NovAtel's code for SBAS
}
# GNS has one letter for each constellation. The first of these that is among them decides.
MODE: dict[str, Quality | Reason] = {
    "S": Reason.NOT_MEASURED,
    "M": Reason.NOT_MEASURED,
    "R": Quality.RTK_FIXED,
    "F": Quality.RTK_FLOAT,
    "D": Quality.DIFFERENTIAL,
    "P": Quality.AUTONOMOUS,
    "A": Quality.AUTONOMOUS,
    "E": Reason.NOT_MEASURED,
    "N": Reason.NO_FIX,
}
_PUBX_STATUS: dict[str, Quality | Reason] = {
    "G3": Quality.AUTONOMOUS,
    "RK": Quality.AUTONOMOUS,
    "D3": Quality.DIFFERENTIAL,
    "G2": Reason.FIX_2D,
    "D2": Reason.FIX_2D,
    "DR": Reason.NOT_MEASURED,
}

_WHERE = "lat lat_dir lon lon_dir"
_gga = reader(
    "GGA",
    f"{_WHERE} gps_qual num_sats horizontal_dil age_gps_data"
    " altitude altitude_units geo_sep geo_sep_units",
)
_gns = reader("GNS", f"{_WHERE} mode_indicator num_sats hdop age_gps_data altitude geo_sep status")
_pubx = reader("PUBX", f"{_WHERE} nav_stat num_svs hdop diff_age alt_ref")


def _fix(
    fields: Sequence[str],
    quality: Quality | Reason,
    altitude: Altitude,
    unit: str = "",
    separation_m: float | None = None,
) -> Fix | Reason:
    if isinstance(quality, Reason):
        return quality
    north, north_side, east, east_side, _, satellites, hdop, age, height = fields[:9]
    latitude = coordinate_deg(north, north_side, ("N", "S"), 90)
    longitude = coordinate_deg(east, east_side, ("E", "W"), 180)
    if latitude is None or longitude is None or latitude == longitude == 0:
        return Reason.NO_FIX
    height_m = _metres(height, unit, _LOWEST_M, _HIGHEST_M)
    if height_m is None:
        return Reason.NO_HEIGHT
    count = int(satellites) if satellites.isdigit() and len(satellites) < 4 else None
    fix = Fix(latitude, longitude, height_m, quality, count, positive(hdop, 1000))
    fix.position_step_m = MINUTE_OF_LATITUDE_M * last_digit(north)
    fix.height_step_m = _METRES_PER_UNIT[unit] * last_digit(height)
    fix.correction_age_s = number(age, 0, 1e9)
    if altitude == "ellipsoid":
        return fix
    if separation_m:
        fix.elevation_m += separation_m
        return fix
    # With a separation that is empty or 0, some receivers give a sea-level altitude and others an
    # ellipsoidal one (gpsd's capture of a Unicore UM621). "auto" takes the commoner for each.
    geoid_m = geoid.separation_m(latitude, longitude)
    at_sea_level = altitude == "sea-level" or separation_m is None
    fix.elevation_m += geoid_m * at_sea_level
    if altitude == "auto":
        fix.height_ambiguity_m = -geoid_m if at_sea_level else geoid_m
    return fix


def _metres(text: str, unit: str, low: float, high: float) -> float | None:
    scale = _METRES_PER_UNIT.get(unit)
    value = scale and number(text, low / scale, high / scale)
    return None if value is None or scale is None else value * scale


@lru_cache(maxsize=2)  # it stays the same for minutes
def _separation_m(text: str, unit: str = "") -> float | None:
    return _metres(text, unit, -200, 200)


def _from_gga(gga: Sentence, altitude: Altitude) -> Fix | Reason:
    fields = _gga(gga)
    quality = _GGA_QUALITY.get(fields[4].lstrip("0"), Reason.NO_FIX)
    return _fix(fields, quality, altitude, fields[9], _separation_m(fields[10], fields[11]))


def _from_gns(gns: Sentence, altitude: Altitude) -> Fix | Reason:
    fields = _gns(gns)
    quality = next((meaning for mode, meaning in MODE.items() if mode in fields[4]), Reason.NO_FIX)
    if fields[10] == UNSAFE and isinstance(quality, Quality):
        return Reason.UNSAFE_FIX
    return _fix(fields, quality, altitude, "", _separation_m(fields[9]))


def _from_pubx(pubx: Sentence, _: Altitude) -> Fix | Reason:
    fields = _pubx(pubx)
    return _fix(fields, _PUBX_STATUS.get(fields[4], Reason.NO_FIX), "ellipsoid")


def _from_pvt(pvt: Sentence, _: Altitude) -> Fix | Reason:
    fix = ubx.read_pvt(pvt)
    if isinstance(fix, Reason):
        return fix
    north, east = abs(fix.latitude_deg), abs(fix.longitude_deg)
    if north > 90 or east > 180 or north == east == 0:
        return Reason.NO_FIX
    if not 0 <= (fix.speed_mps or 0) <= MAX_SPEED_MPS:
        fix.speed_mps = fix.course_deg = fix.sigma_speed_mps = fix.sigma_course_deg = None
    return fix if _LOWEST_M <= fix.elevation_m <= _HIGHEST_M else Reason.NO_HEIGHT


READERS = {ubx.PVT: _from_pvt, "GGA": _from_gga, "GNS": _from_gns, "PUBX": _from_pubx}
"""In order of preference."""
