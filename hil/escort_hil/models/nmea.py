"""NMEA sentences as lists of fields, and the edits that re-timing and faults make to them."""

import math
import operator
from collections.abc import Callable
from datetime import date
from functools import reduce
from typing import TypeAlias

from escort_agent.model.geo import bearing_deg, moved, north_east
from escort_agent.model.units import KMH_MPS, KNOT_MPS
from escort_hil.models.utc import clock_face

Sentence: TypeAlias = list[str]
"""The fields between `$` and `*`. The first is the address."""

TIME_FIELD = {
    "GGA": 1, "GNS": 1, "RMC": 1, "GST": 1, "GBS": 1, "GRS": 1, "ZDA": 1, "GLL": 5,
    "PASHR": 1, "PTNL": 2, "PUBX": 2,
}  # fmt: skip
LATITUDE_FIELD = {"GGA": 2, "GNS": 2, "RMC": 3, "GLL": 1, "PUBX": 3}
HEIGHT_FIELD = {"GGA": 9, "GNS": 9, "PUBX": 7}
SPEED_FIELDS = {"RMC": {7: KNOT_MPS}, "VTG": {5: KNOT_MPS, 7: KMH_MPS}, "PUBX": {11: KMH_MPS}}
"""Each with its unit."""
COURSE_FIELD = {"RMC": 8, "VTG": 1, "PUBX": 12}
HEADING_FIELD = {"HDT": 1, "THS": 1, "PASHR": 2}

# How each sentence spells a fix that must not be used: field number and value.
_UNUSABLE: dict[str, dict[str, dict[int, str]]] = {
    "no_fix": {
        "GGA": {6: "0"}, "GNS": {6: "NN"}, "RMC": {2: "V", 12: "N"}, "VTG": {9: "N"},
        "GLL": {6: "V", 7: "N"}, "GSA": {2: "1"}, "PUBX": {8: "NF"},
    },
    "fix_2d": {
        "GGA": {7: "03"}, "GNS": {7: "03"}, "PUBX": {8: "G2"},
        "GSA": {2: "2"} | dict.fromkeys(range(6, 15), ""),
    },
    "fix_estimated": {"GGA": {6: "6"}, "GNS": {6: "EE"}, "RMC": {12: "E"}, "PUBX": {8: "DR"}},
    "fix_manual": {"GGA": {6: "7"}, "GNS": {6: "MM"}, "RMC": {12: "M"}, "PUBX": {8: "NF"}},
    "fix_simulated": {"GGA": {6: "8"}, "GNS": {6: "SS"}, "RMC": {12: "S"}, "PUBX": {8: "NF"}},
}  # fmt: skip
UNUSABLE_FIXES = tuple(_UNUSABLE)


def kind(sentence: Sentence) -> str:
    address = sentence[0]
    if address == "PUBX" and sentence[1:2] != ["00"]:
        return ""
    return address if address.startswith("P") else address[2:]


def checksum(body: bytes) -> int:
    return reduce(operator.xor, body, 0)


def encode(sentence: Sentence) -> bytes:
    body = ",".join(sentence).encode()
    return b"$%s*%02X\r\n" % (body, checksum(body))


def angle(degrees: float, hemispheres: str) -> list[str]:
    """ddmm.mmmmmmm and its hemisphere. `hemispheres` is "NS" or "EW"."""
    whole, minutes = divmod(round(abs(degrees) * 60, 7), 60)
    width = 2 if hemispheres == "NS" else 3
    return [f"{whole:0{width}.0f}{minutes:010.7f}", hemispheres[degrees < 0]]


def degrees(text: str, hemisphere: str) -> float:
    whole, minutes = divmod(float(text), 100)
    return (whole + minutes / 60) * (-1 if hemisphere in ("S", "W") else 1)


def _set(sentence: Sentence, values: dict[int, str]) -> None:
    for index, value in values.items():
        if index < len(sentence):
            sentence[index] = value


def stamp(sentence: Sentence, day: date, of_day_ms: int) -> None:
    name = kind(sentence)
    if name in TIME_FIELD:
        _set(sentence, {TIME_FIELD[name]: "{:02}{:02}{:06.3f}".format(*clock_face(of_day_ms))})
    if name == "RMC":
        _set(sentence, {9: f"{day:%d%m%y}"})
    elif name == "ZDA":
        _set(sentence, {2: f"{day.day:02}", 3: f"{day.month:02}", 4: str(day.year)})


def spoil_fix(sentence: Sentence, how: str) -> None:
    """Mark the fix as one of UNUSABLE_FIXES. The position stays, as a tempting wrong answer."""
    name = kind(sentence)
    _set(sentence, _UNUSABLE[how].get(name, {}))
    if how == "fix_2d":
        move(sentence, 0, 0, 40)


def drop_to_float(sentence: Sentence) -> None:
    """Mark an RTK fix as a float solution."""
    name = kind(sentence)
    if name == "GGA" and sentence[6:7] == ["4"]:
        sentence[6] = "5"
    elif (index := {"GNS": 6, "RMC": 12, "VTG": 9}.get(name, len(sentence))) < len(sentence):
        sentence[index] = sentence[index].replace("R", "F")


def move(sentence: Sentence, north_m: float, east_m: float, up_m: float) -> None:
    index = _filled(sentence, LATITUDE_FIELD)
    if index and (north_m or east_m) and _is_number(sentence, index + 2, followed=True):
        place = degrees(*sentence[index : index + 2]), degrees(*sentence[index + 2 : index + 4])
        latitude_deg, longitude_deg = moved(*place, north_m, east_m)
        sentence[index : index + 4] = angle(latitude_deg, "NS") + angle(longitude_deg, "EW")
    if up_m and (index := _filled(sentence, HEIGHT_FIELD)):
        sentence[index] = f"{float(sentence[index]) + up_m:.3f}"


def add_velocity(sentence: Sentence, north_mps: float, east_mps: float) -> None:
    course = _filled(sentence, COURSE_FIELD)
    units = SPEED_FIELDS.get(kind(sentence), {})
    speeds = [index for index in units if _is_number(sentence, index)]
    if course and speeds:
        speed_mps = float(sentence[speeds[0]]) * units[speeds[0]]
        north, east = north_east(float(sentence[course]), speed_mps)
        sentence[course] = f"{bearing_deg(north + north_mps, east + east_mps):.2f}"
        set_speed(sentence, math.hypot(north + north_mps, east + east_mps))


def set_speed(sentence: Sentence, speed_mps: float) -> None:
    units = SPEED_FIELDS.get(kind(sentence), {})
    _set(sentence, {index: f"{speed_mps / unit:.3f}" for index, unit in units.items()})


def change_heading(sentence: Sentence, change: Callable[[float], float]) -> None:
    if index := _filled(sentence, HEADING_FIELD):
        sentence[index] = f"{round(change(float(sentence[index])), 3) % 360:.3f}"


def move_north(sentence: Sentence, north_deg: float) -> None:
    if index := _filled(sentence, LATITUDE_FIELD):
        latitude_deg = degrees(*sentence[index : index + 2]) + north_deg
        sentence[index : index + 2] = angle(max(-90, min(90, latitude_deg)), "NS")


def _filled(sentence: Sentence, fields: dict[str, int]) -> int | None:
    """Where this sentence has that field, if it holds a number and is not the last."""
    index = fields.get(kind(sentence), len(sentence))
    return index if _is_number(sentence, index, followed=True) else None


def _is_number(sentence: Sentence, index: int, *, followed: bool = False) -> bool:
    if index + followed >= len(sentence):
        return False
    return sentence[index].removeprefix("-").replace(".", "", 1).isdecimal()
