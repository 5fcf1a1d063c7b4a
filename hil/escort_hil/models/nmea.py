"""NMEA sentences as lists of fields, and the edits that re-timing and faults make to them."""

import operator
from datetime import date
from functools import reduce
from typing import TypeAlias

from escort_hil.models.utc import clock_face

Sentence: TypeAlias = list[str]
"""The fields between `$` and `*`. The first is the address."""

TIME_FIELD = {
    "GGA": 1, "GNS": 1, "RMC": 1, "GST": 1, "GBS": 1, "GRS": 1, "ZDA": 1, "GLL": 5,
    "PASHR": 1, "PTNL": 2, "PUBX": 2,
}  # fmt: skip
LATITUDE_FIELD = {"GGA": 2, "GNS": 2, "RMC": 3, "GLL": 1, "PUBX": 3}
HEIGHT_FIELD = {"GGA": 9, "GNS": 9, "PUBX": 7}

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
    if how == "fix_2d" and (index := _filled(sentence, HEIGHT_FIELD)):
        sentence[index] = f"{float(sentence[index]) + 40:.3f}"


def move_north(sentence: Sentence, north_deg: float) -> None:
    if index := _filled(sentence, LATITUDE_FIELD):
        latitude_deg = degrees(*sentence[index : index + 2]) + north_deg
        sentence[index : index + 2] = angle(max(-90, min(90, latitude_deg)), "NS")


def _filled(sentence: Sentence, fields: dict[str, int]) -> int | None:
    """Where this sentence has that field, if it holds a number and is not the last."""
    index = fields.get(kind(sentence), len(sentence))
    is_number = index + 1 < len(sentence) and sentence[index].replace(".", "", 1).isdecimal()
    return index if is_number else None
