"""u-blox's binary protocol: the four navigation messages that we use.

A frame travels through the assembler as a sentence whose body is "ub", the message's name, a comma
and the payload in hexadecimal. Layouts and flags are those of u-blox's interface descriptions.
"""

import math
import struct
from itertools import accumulate

from escort_agent.gnss.epoch import FLOAT_HEADING_SIGMA_DEG, Fix
from escort_agent.gnss.sentences import ByKind, Sentence, calendar_day
from escort_agent.model.leaps import Day
from escort_agent.model.moments import Monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.units import DAY, MILLISECOND, SECOND
from escort_agent.model.vehicle_state import Quality

TALKER = "ub"
PVT, HPPOSLLH, RELPOSNED, DOP = "NAV-PVT", "NAV-HPPOSLLH", "NAV-RELPOSNED", "NAV-DOP"

HEADERS = {
    b"\xb5\x62\x01" + struct.pack("<BH", number, length): (name, length)
    for name, number, lengths in (
        (PVT, 0x07, (84, 92)),  # u-blox 7, and all later ones
        (HPPOSLLH, 0x14, (36,)),
        (RELPOSNED, 0x3C, (40, 64)),  # NEO-M8P, and all later ones
        (DOP, 0x04, (18,)),
    )
    for length in lengths
}
"""Only these lengths are believed, so a damaged one cannot swallow what follows it."""

_TIME = struct.Struct("<4xHBBBBBB4xi")
_SOLUTION = struct.Struct("<11xB8xBBxBiii4xII12xiiII2xB")
_PRECISE = struct.Struct("<3xB4xiii4xbbbxII")
_DOPS = struct.Struct("<10xHH")
_BASELINE_M8 = struct.Struct("<8xii4xbb2xII4xI")
_BASELINE = struct.Struct("<20xii24xI4xI")

_DEGREE_OF_LATITUDE_M = 111_120.0
_VALID_DATE, _VALID_TIME, _FULLY_RESOLVED = 1, 2, 4
_FIX_OK, _DIFFERENTIAL, _BASELINE_VALID, _MOVING_BASE, _HEADING_VALID = 1, 2, 4, 0x20, 0x100
_BASE_EXTRAPOLATED = 0xC0
_NO_3D_FIX = {1: Reason.NOT_MEASURED, 2: Reason.FIX_2D, 5: Reason.NOT_MEASURED}
_CARRIER = {1: Quality.RTK_FLOAT, 2: Quality.RTK_FIXED}
# The age of corrections comes as a range. These are the upper ends; the last range has none.
_CORRECTION_AGE_S = (None, 1.0, 2.0, 5.0, 10.0, 15.0, 20.0, 30.0, 45.0, 60.0, 90.0, 120.0)
_OLDER_CORRECTIONS_S = 240.0  # A guess for that last range: twice its lower end.
# Antennas cannot be closer, and no vehicle is longer. Any other baseline is not between its own
# two.
_BASELINE_ON_A_VEHICLE_M = (0.1, 30.0)
_WEEK_MS = 7 * 86_400_000


def body(frame: bytes) -> str | None:
    """None if the frame's Fletcher checksum is wrong."""
    summed = frame[2:-2]
    if (sum(summed) & 0xFF, sum(accumulate(summed)) & 0xFF) != (frame[-2], frame[-1]):
        return None
    return f"{TALKER}{HEADERS[frame[:6]][0]},{frame[6:-2].hex()}"


def _payload(message: Sentence) -> bytes:
    return bytes.fromhex(message.body.partition(",")[2])


def _week_ms(message: Sentence) -> int:
    start = 0 if message.kind in (PVT, DOP) else 4
    return int.from_bytes(_payload(message)[start : start + 4], "little")


def sentence(text: str, at_ns: Monotonic, latest: ByKind) -> Sentence:
    """Only NAV-PVT has UTC. The others have GPS time, which the latest NAV-PVT ties to UTC."""
    new = Sentence(text[len(TALKER) : text.index(",")], text, at_ns, None)
    if new.kind == PVT:
        new.of_day_ns = _time(new, beside_nmea="GGA" in latest or "RMC" in latest)[0]
    elif (pvt := latest.get(PVT)) and pvt.of_day_ns is not None:
        later_ms = (_week_ms(new) - _week_ms(pvt) + _WEEK_MS // 2) % _WEEK_MS - _WEEK_MS // 2
        new.of_day_ns = (
            (pvt.of_day_ns + later_ms * MILLISECOND) % DAY if later_ms else pvt.of_day_ns
        )
    return new


def _time(pvt: Sentence, beside_nmea: bool = False) -> tuple[int | None, Day | None]:
    year, month, day, hour, minute, second, valid, nano = _TIME.unpack_from(_payload(pvt))
    last_second = 60 if (hour, minute) == (23, 59) else 59
    in_range = hour < 24 and minute < 60 and second <= last_second and abs(nano) <= SECOND
    if not (valid & _VALID_TIME and in_range):
        return None, None
    # The receiver's clock puts an epoch up to a millisecond off its mark. NMEA prints hundredths,
    # and an epoch must have the same time in both protocols.
    hundredths_ns = (nano + 5 * MILLISECOND) // (10 * MILLISECOND) * 10 * MILLISECOND
    on_mark = beside_nmea or abs(nano - hundredths_ns) <= MILLISECOND
    of_day_ns = (hour * 3600 + minute * 60 + second) * SECOND
    of_day_ns += hundredths_ns if on_mark else round(nano, -6)
    carry = 0 if second == 60 else of_day_ns // DAY
    date = calendar_day(str(day), str(month), f"{year:04}") if valid & _VALID_DATE else None
    return of_day_ns - carry * DAY, None if date is None else date + carry


def read_day(pvt: Sentence) -> Day | None:
    of_day_ns, day = _time(pvt)
    if day is None or of_day_ns is None or pvt.of_day_ns is None:
        return None
    return day + round((of_day_ns - pvt.of_day_ns) / DAY)


def read_pvt(pvt: Sentence) -> Fix | Reason:
    payload = _payload(pvt)
    valid, kind, flags, satellites, *place, flat_mm, up_mm, speed, course, s_acc, c_acc, more = (
        _SOLUTION.unpack_from(payload)
    )
    more *= len(payload) > 84  # reserved on u-blox 7
    if kind not in (3, 4):
        return _NO_3D_FIX.get(kind, Reason.NO_FIX)
    longitude, latitude, height_mm = place
    if not flags & _FIX_OK or more & 1:
        return Reason.NO_FIX
    if not valid & _FULLY_RESOLVED:
        return Reason.UNSAFE_FIX  # its time may be whole seconds out
    plain = Quality.DIFFERENTIAL if flags & _DIFFERENTIAL else Quality.AUTONOMOUS
    fix = Fix(latitude / 1e7, longitude / 1e7, height_mm / 1e3, _CARRIER.get(flags >> 6, plain))
    fix.satellites = satellites
    fix.position_step_m, fix.height_step_m = _DEGREE_OF_LATITUDE_M / 1e7, 1e-3
    fix.sigmas = flat_mm / 1e3 or None, flat_mm / 1e3 or None, up_mm / 1e3 or None
    fix.speed_mps, fix.sigma_speed_mps = speed / 1e3, s_acc / 1e3 or None
    fix.course_deg, fix.sigma_course_deg = course / 1e5 % 360, c_acc / 1e5 or None
    if fix.quality is not Quality.AUTONOMOUS:
        age = more >> 1 & 0xF
        known = age < len(_CORRECTION_AGE_S)
        fix.correction_age_s = _CORRECTION_AGE_S[age] if known else _OLDER_CORRECTIONS_S
    return fix


def refine(fix: Fix, own: ByKind) -> Reason | None:
    """Add to NAV-PVT's fix what NAV-DOP and NAV-HPPOSLLH say of the same epoch."""
    if DOP in own:
        vdop, hdop = _DOPS.unpack_from(_payload(own[DOP]))
        fix.hdop, fix.vdop = hdop / 100 or None, vdop / 100 or None
    if HPPOSLLH not in own:
        return None
    flags, east, north, up, east_fine, north_fine, up_fine, flat, up_acc = _PRECISE.unpack(
        _payload(own[HPPOSLLH])
    )
    if flags & 1:
        return Reason.NO_FIX
    # It only adds digits. One that says anything else is damaged, or another receiver's.
    apart_deg = max(abs(north / 1e7 - fix.latitude_deg), abs(east / 1e7 - fix.longitude_deg))
    if apart_deg < 2.5e-7 and abs(up / 1e3 - fix.elevation_m) < 0.01:
        fix.latitude_deg = (north * 100 + north_fine) / 1e9
        fix.longitude_deg = (east * 100 + east_fine) / 1e9
        fix.elevation_m = (up * 10 + up_fine) / 1e4
        fix.position_step_m, fix.height_step_m = _DEGREE_OF_LATITUDE_M / 1e9, 1e-4
        if flat and up_acc:
            fix.sigmas = flat / 1e4, flat / 1e4, up_acc / 1e4
    return None


def has_moving_base(relposned: Sentence) -> bool:
    """Else the baseline runs from the site's base station, and its bearing is no heading."""
    return bool(_payload(relposned)[-4] & _MOVING_BASE)


def read_heading(relposned: Sentence) -> tuple[float | None, float | None]:
    """The bearing from the moving base's antenna to the rover's, with its sigma."""
    payload = _payload(relposned)
    needed = _FIX_OK | _BASELINE_VALID | _MOVING_BASE
    if len(payload) == _BASELINE.size:
        length_cm, heading, accuracy, flags = _BASELINE.unpack(payload)
        length_m, heading_deg, sigma_deg = length_cm / 100, heading / 1e5, accuracy / 1e5
        needed |= _HEADING_VALID
    else:
        north, east, north_fine, east_fine, *accuracies, flags = _BASELINE_M8.unpack(payload)
        north_m, east_m = north / 100 + north_fine / 1e4, east / 100 + east_fine / 1e4
        length_m = math.hypot(north_m, east_m)
        heading_deg = math.degrees(math.atan2(east_m, north_m))
        sigma_deg = math.degrees(math.atan2(max(accuracies) / 1e4, length_m))
    carrier, (shortest_m, longest_m) = _CARRIER.get(flags >> 3 & 3), _BASELINE_ON_A_VEHICLE_M
    valid = flags & (needed | _BASE_EXTRAPOLATED) == needed
    if not (valid and carrier and shortest_m <= length_m <= longest_m):
        return None, None
    if carrier is Quality.RTK_FLOAT:
        sigma_deg = max(sigma_deg, FLOAT_HEADING_SIGMA_DEG)
    return heading_deg % 360, sigma_deg or None
