"""Reads the sentences of one epoch as a fix, or as the reason why there is none."""

import math
from functools import lru_cache

from escort_agent.config.sources import Altitude
from escort_agent.gnss import ubx
from escort_agent.gnss.attitude import HEADING_KINDS, read_heading
from escort_agent.gnss.epoch import NO_SIGMAS, Fix, Sigmas
from escort_agent.gnss.geometry import Geometry, check_dimensions
from escort_agent.gnss.positions import MAX_SPEED_MPS, MODE, READERS, UNSAFE
from escort_agent.gnss.sentences import (
    ByKind,
    Sentence,
    angle_deg,
    calendar_day,
    number,
    reader,
    sigma,
)
from escort_agent.model.leaps import Day
from escort_agent.model.reasons import Reason
from escort_agent.model.units import DAY, KMH_MPS, KNOT_MPS

# No measured position is this poor. Receivers write 999, or thousands of kilometres, for "lost".
_NO_POSITION_SIGMA_M = 999.0
_SIGMA_KINDS = frozenset({"GST", "GBS", "PUBX", ubx.PVT})

_pubx_motion = reader("PUBX", "sog cog")
_pubx_sigmas = reader("PUBX", "h_acc h_acc v_acc")
_rmc = reader("RMC", "status mode_indicator nav_status spd_over_grnd true_course")
_vtg = reader("VTG", "true_track true_track_sym spd_over_grnd_kts spd_over_grnd_kmph faa_mode")
_gst = reader(
    "GST",
    "std_dev_latitude std_dev_longitude std_dev_altitude std_dev_major std_dev_minor orientation",
)
_gbs = reader("GBS", "lat_err lon_err alt_err")
_zda = reader("ZDA", "day month year")
_rmc_date = reader("RMC", "datestamp status")


def read_fix(
    own: ByKind, geometry: Geometry | None, has_said_3d: bool, altitude: Altitude
) -> Fix | Reason:
    """If any one sentence says that there is no fix, the others do not count."""
    knots = course = ""
    if "RMC" in own:
        status, mode, safety, knots, course = _rmc(own["RMC"])
        if isinstance(denial := MODE.get(mode), Reason):
            return denial
        if status not in ("A", "D"):  # some receivers write D once they have corrections
            return Reason.NO_FIX
        if safety == UNSAFE:
            return Reason.UNSAFE_FIX
    fix = _read_position(own, altitude)
    if isinstance(fix, Reason):
        return fix
    if denial := check_dimensions(fix, geometry, has_said_3d):
        return denial
    if fix.speed_mps is None:
        fix.speed_mps, fix.course_deg = _speed(knots, KNOT_MPS), angle_deg(course)
    if fix.speed_mps is None:
        fix.speed_mps, fix.course_deg = _other_motion(own)
    if not _SIGMA_KINDS.isdisjoint(own):
        sigmas, fix.ellipse = read_sigmas(own)
        if says_lost(sigmas) or says_lost(fix.sigmas):
            return Reason.UNSAFE_FIX
        fix.sigmas = fix.sigmas if sigmas is NO_SIGMAS else sigmas
    if not HEADING_KINDS.isdisjoint(own):
        fix.heading_deg, fix.sigma_heading_deg = read_heading(own)
    return fix


def _read_position(own: ByKind, altitude: Altitude) -> Fix | Reason:
    fix = None
    for kind, read in READERS.items():
        if kind not in own:
            continue
        other = read(own[kind], altitude)
        if isinstance(other, Reason):
            return other
        if fix is None:
            fix = other
            continue
        # Telit and Quectel modems count only GPS satellites in GGA, and all of them in GNS.
        fix.satellites = max(fix.satellites or 0, other.satellites or 0)
        fix.hdop = fix.hdop or other.hdop
        if kind == "GGA" and other.correction_age_s is not None:
            fix.correction_age_s = other.correction_age_s  # NAV-PVT gives only a range
    if fix is None:
        return Reason.NO_HEIGHT
    if ubx.PVT in own:
        return ubx.refine(fix, own) or fix
    fix.satellites = fix.satellites or None
    return fix


def says_lost(sigmas: Sigmas) -> bool:
    return (sigmas[0] or 0) >= _NO_POSITION_SIGMA_M or (sigmas[1] or 0) >= _NO_POSITION_SIGMA_M


def read_sigmas(own: ByKind) -> tuple[Sigmas, tuple[float, float, float] | None]:
    """With the error ellipse, if GST gives one."""
    if "GST" in own:
        north, east, up, major, minor, bearing = _gst(own["GST"])
        north_m, east_m, up_m, ellipse = sigma(north), sigma(east), sigma(up), None
        if major and (major_m := sigma(major)):
            minor_m, bearing_deg = sigma(minor), angle_deg(bearing)
            if minor_m and bearing_deg is not None:
                ellipse = major_m, minor_m, bearing_deg
            if north_m is None and east_m is None:
                north_m, east_m = _on_the_axes(*ellipse) if ellipse else (major_m, major_m)
        if north_m or east_m or up_m:
            return (north_m, east_m, up_m), ellipse
    for kind, read in (("GBS", _gbs), ("PUBX", _pubx_sigmas)):
        if kind in own:
            north, east, up = read(own[kind])
            sigmas = sigma(north), sigma(east), sigma(up)
            if sigmas != NO_SIGMAS:
                return sigmas, None
    return NO_SIGMAS, None


def _on_the_axes(major_m: float, minor_m: float, bearing_deg: float) -> tuple[float, float]:
    cos, sin = math.cos(math.radians(bearing_deg)), math.sin(math.radians(bearing_deg))
    return math.hypot(major_m * cos, minor_m * sin), math.hypot(major_m * sin, minor_m * cos)


def read_day(own: ByKind, zda: Sentence | None, of_day_ns: int) -> Day | None:
    """NAV-PVT's date, else RMC's, else that of a ZDA, which may lie across midnight."""
    if ubx.PVT in own and (day := ubx.read_day(own[ubx.PVT])) is not None:
        return day
    if "RMC" in own:
        text = _rmc_date(own["RMC"])[0]
        if len(text) in (5, 6):  # the day may have no leading zero
            return _day_of(text)
    if zda and zda.of_day_ns is not None and (day := calendar_day(*_zda(zda))) is not None:
        return day + round((zda.of_day_ns - of_day_ns) / DAY)
    return None


@lru_cache(maxsize=2)
def _day_of(ddmmyy: str) -> Day | None:
    return calendar_day(ddmmyy[:-4], ddmmyy[-4:-2], ddmmyy[-2:])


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
        if true in ("T", "") and not isinstance(MODE.get(mode), Reason):
            return _speed(kmh, KMH_MPS) if kmh else _speed(knots, KNOT_MPS), angle_deg(course)
    return None, None
