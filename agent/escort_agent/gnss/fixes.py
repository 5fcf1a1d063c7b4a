"""Reads the sentences of one epoch as a fix, or as the reason why there is none."""

from collections.abc import Sequence

from escort_agent.gnss import geoid
from escort_agent.gnss.attitude import read_heading
from escort_agent.gnss.epoch import NO_SIGMAS, Fix, Sigmas
from escort_agent.gnss.geometry import Geometry, check_dimensions
from escort_agent.gnss.sentences import (
    ByKind,
    Sentence,
    angle_deg,
    calendar_day,
    coordinate_deg,
    last_digit,
    number,
    positive,
    reader,
    sigma,
)
from escort_agent.model.leaps import Day
from escort_agent.model.reasons import Reason
from escort_agent.model.units import DAY, KMH_MPS, KNOT_MPS
from escort_agent.model.vehicle_state import Quality

MAX_SPEED_MPS = 100.0
_MINUTE_OF_LATITUDE_M = 1852.0
_HEIGHT_RANGE_M = (-5000.0, 20_000.0)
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
_MODE: dict[str, Quality | Reason] = {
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
    f"{_WHERE} gps_qual num_sats horizontal_dil altitude altitude_units geo_sep geo_sep_units"
    " age_gps_data",
)
_gns = reader("GNS", f"{_WHERE} mode_indicator num_sats hdop altitude geo_sep age_gps_data")
_pubx = reader("PUBX", f"{_WHERE} nav_stat num_svs hdop alt_ref diff_age")
_pubx_motion = reader("PUBX", "sog cog")
_pubx_sigmas = reader("PUBX", "h_acc h_acc v_acc")
_rmc = reader("RMC", "status mode_indicator spd_over_grnd true_course datestamp")
_vtg = reader("VTG", "true_track true_track_sym spd_over_grnd_kts spd_over_grnd_kmph faa_mode")
_gst = reader("GST", "std_dev_latitude std_dev_longitude std_dev_altitude")
_gst_ellipse = reader("GST", "std_dev_major std_dev_minor orientation")
_gbs = reader("GBS", "lat_err lon_err alt_err")
_zda = reader("ZDA", "day month year")


def read_fix(own: ByKind, geometry: Geometry | None, has_said_3d: bool) -> Fix | Reason:
    """Any one sentence that denies the fix outweighs all that affirm it."""
    found = [read(own[kind]) for kind, read in _POSITION_READERS if kind in own]
    if "RMC" in own:
        status, mode, knots, course, _ = _rmc(own["RMC"])
        if isinstance(denial := _MODE.get(mode), Reason):
            return denial
        if status != "A":
            return Reason.NO_FIX
    fixes = []
    for item in found:
        if isinstance(item, Reason):
            return item
        fixes.append(item)
    if not fixes:
        return Reason.NO_HEIGHT
    fix = fixes[0]
    # Telit and Quectel modems count only GPS satellites in GGA, and all of them in GNS.
    fix.satellites = max([other.satellites or 0 for other in fixes]) or None
    if denial := check_dimensions(fix, geometry, has_said_3d):
        return denial
    if "RMC" in own:
        fix.speed_mps, fix.course_deg = _speed(knots, KNOT_MPS), angle_deg(course)
    if fix.speed_mps is None:
        fix.speed_mps, fix.course_deg = _other_motion(own)
    fix.sigmas = read_sigmas(own)
    if "GST" in own:
        fix.ellipse = _ellipse(*_gst_ellipse(own["GST"]))
    fix.heading_deg, fix.sigma_heading_deg = read_heading(own)
    return fix


def read_sigmas(own: ByKind) -> Sigmas:
    for kind, read in (("GST", _gst), ("GBS", _gbs), ("PUBX", _pubx_sigmas)):
        if kind in own:
            north, east, up = read(own[kind])
            sigmas = sigma(north), sigma(east), sigma(up)
            if sigmas != NO_SIGMAS:
                return sigmas
    return NO_SIGMAS


def _ellipse(major: str, minor: str, bearing: str) -> tuple[float, float, float] | None:
    major_m, minor_m, bearing_deg = sigma(major), sigma(minor), angle_deg(bearing)
    if major_m is None or minor_m is None or bearing_deg is None:
        return None
    return major_m, minor_m, bearing_deg


def read_day(own: ByKind, zda: Sentence | None, of_day_ns: int) -> Day | None:
    """RMC's date, else that of a ZDA, which may lie on the other side of midnight."""
    if "RMC" in own and len(text := _rmc(own["RMC"])[-1]) == 6:
        return calendar_day(text[:2], text[2:4], text[4:])
    if zda and zda.of_day_ns is not None and (day := calendar_day(*_zda(zda))) is not None:
        return day + round((zda.of_day_ns - of_day_ns) / DAY)
    return None


def _fix(
    where: Sequence[str],
    quality: Quality | Reason,
    satellites: str,
    hdop: str,
    height_m: float | None,
    separation_m: float | None,
    height_step_m: float,
    age: str,
) -> Fix | Reason:
    if isinstance(quality, Reason):
        return quality
    latitude = coordinate_deg(where[0], where[1], ("N", "S"), 90)
    longitude = coordinate_deg(where[2], where[3], ("E", "W"), 180)
    if latitude is None or longitude is None or latitude == longitude == 0:
        return Reason.NO_FIX
    if height_m is None:
        return Reason.NO_HEIGHT
    if separation_m is None:
        separation_m = geoid.separation_m(latitude, longitude)
    count = int(satellites) if satellites.isdigit() and len(satellites) < 4 else None
    fix = Fix(latitude, longitude, height_m + separation_m, quality, count, positive(hdop, 1000))
    fix.position_step_m = _MINUTE_OF_LATITUDE_M * last_digit(where[0])
    fix.height_step_m, fix.correction_age_s = height_step_m, number(age, 0, 1e9)
    return fix


def _metres(text: str, unit: str, low: float, high: float) -> float | None:
    scale = _METRES_PER_UNIT.get(unit)
    value = scale and number(text, low / scale, high / scale)
    return None if value is None or scale is None else value * scale


def _from_gga(gga: Sentence) -> Fix | Reason:
    *where, quality, satellites, hdop, height, unit, separation, separation_unit, age = _gga(gga)
    return _fix(
        where,
        _GGA_QUALITY.get(quality.lstrip("0"), Reason.NO_FIX),
        satellites,
        hdop,
        _metres(height, unit, *_HEIGHT_RANGE_M),
        _metres(separation, separation_unit, -200, 200),
        last_digit(height) * _METRES_PER_UNIT.get(unit, 1.0),
        age,
    )


def _from_gns(gns: Sentence) -> Fix | Reason:
    *where, modes, satellites, hdop, height, separation, age = _gns(gns)
    quality = next((meaning for mode, meaning in _MODE.items() if mode in modes), Reason.NO_FIX)
    height_m = number(height, *_HEIGHT_RANGE_M)
    separation_m = number(separation, -200, 200)
    return _fix(where, quality, satellites, hdop, height_m, separation_m, last_digit(height), age)


def _from_pubx(pubx: Sentence) -> Fix | Reason:
    *where, status, satellites, hdop, ellipsoidal, age = _pubx(pubx)
    quality = _PUBX_STATUS.get(status, Reason.NO_FIX)
    height_m = number(ellipsoidal, *_HEIGHT_RANGE_M)
    return _fix(where, quality, satellites, hdop, height_m, 0.0, last_digit(ellipsoidal), age)


_POSITION_READERS = (("GGA", _from_gga), ("GNS", _from_gns), ("PUBX", _from_pubx))


def _speed(text: str, unit_mps: float) -> float | None:
    value = number(text, 0, MAX_SPEED_MPS / unit_mps)
    return None if value is None else value * unit_mps


def _other_motion(own: ByKind) -> tuple[float | None, float | None]:
    if "PUBX" in own:
        kmh, course = _pubx_motion(own["PUBX"])
        return _speed(kmh, KMH_MPS), angle_deg(course)
    if "VTG" in own:
        course, true, knots, kmh, mode = _vtg(own["VTG"])
        # Before NMEA 2.0, VTG had four bare numbers in other places.
        if true in ("T", "") and not isinstance(_MODE.get(mode), Reason):
            return _speed(kmh, KMH_MPS) if kmh else _speed(knots, KNOT_MPS), angle_deg(course)
    return None, None
