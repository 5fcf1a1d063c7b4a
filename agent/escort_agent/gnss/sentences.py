"""A sentence's fields, and their conversion to checked values.

pynmea2 says where each field is. Its own conversions are not used: they turn an empty latitude
into 0, let nan through, and cannot hold second 60.
"""

import re
import sys
from collections.abc import Callable, Mapping
from datetime import date
from functools import lru_cache
from operator import itemgetter
from typing import TypeAlias

import pynmea2
from msgspec import Struct
from pynmea2.types.proprietary import ash, tnl, ubx

from escort_agent.model.leaps import Day, day_of
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import DAY, SECOND

_LAYOUTS: dict[str, Mapping[str, int]] = {
    **{
        kind: getattr(pynmea2, kind).name_to_idx
        for kind in ("GGA", "RMC", "VTG", "GSA", "GST", "GBS", "ZDA", "HDT")
    },
    "GNS": {**pynmea2.GNS.name_to_idx, "status": 12},
    "DTM": {"datum": 0, "lat": 2, "lon": 4, "altitude": 6},
    "PGRMM": {"datum": 0},
    "HPR": {"timestamp": 0, "heading": 1, "quality": 4},  # Unicore
    "PSAT": {"timestamp": 1, "heading": 2, "source": 5},  # Hemisphere
    "THS": {"heading": 0, "mode": 1},
    # pynmea2 counts the rest of a proprietary sentence's name as its field 0.
    **{
        kind: {name: index - 1 for name, index in layout.name_to_idx.items()}
        for kind, layout in (("PASHR", ash.ASHRATT), ("PTNL", tnl.TNLAVR), ("PUBX", ubx.UBX00))
    },
}
_TIME_INDEX = {kind: layout.get("timestamp") for kind, layout in _LAYOUTS.items()}
_PADDING = "," * max(map(len, _LAYOUTS.values()))
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d|(?<=2359)60)(?:\.(\d*))?")
# Some receivers print the time as a number, without leading zeros. Four bare digits may be hhmm.
_UNPADDED_TIME = re.compile(r"\d{5}(?!\d)|[1-9]\d{0,3}(?=\.)|0(?=\.)")
_STEPS = [10.0**-digits for digits in range(256)]  # no sentence is longer

HUGE_SIGMA = 1e9
"""Wider than the Earth, and still finite when it is squared."""
POSITION_KINDS = frozenset({"GGA", "GNS", "RMC", "PUBX", "NAV-PVT"})


class Sentence(Struct, array_like=True, gc=False):
    kind: str
    """GGA, RMC and so on; PASHR; PTNL for PTNL,AVR; PUBX for PUBX,00; NAV-PVT and so on."""
    body: str
    at_ns: Monotonic
    of_day_ns: int | None
    """Its own time of day, if it has a valid one."""


ByKind: TypeAlias = Mapping[str, Sentence]


@lru_cache(maxsize=64)
def _kind(start: str) -> tuple[str, int | None]:
    """With the place of its time. One string for each kind makes later look-ups faster."""
    kind = start.rstrip(",") if start[0] == "P" else start[2:]
    return sys.intern(kind), _TIME_INDEX[kind]


def sentence(body: str, at_ns: Monotonic) -> Sentence:
    kind, index = _kind(body[:5])
    if index is None:
        return Sentence(kind, body, at_ns, None)
    return Sentence(kind, body, at_ns, time_of_day_ns(body.split(",", index + 2)[index + 1]))


def reader(kind: str, names: str) -> Callable[[Sentence], tuple[str, ...]]:
    """A function that picks these fields from a sentence. Those that it lacks are empty."""
    places = [_LAYOUTS[kind][name] + 1 for name in names.split()]
    pick, last = itemgetter(*places), max(places)
    return lambda sentence: pick((sentence.body + _PADDING).split(",", last + 1))


@lru_cache(maxsize=4)
def time_of_day_ns(text: str) -> int | None:
    match = _TIME.fullmatch(text)
    if not match and (short := _UNPADDED_TIME.match(text)):
        match = _TIME.fullmatch("0" * (6 - short.end()) + text)
    if not match:
        return None
    hour, minute, second, fraction = match.groups("")
    seconds = int(hour) * 3600 + int(minute) * 60 + int(second)
    return seconds * SECOND + int(fraction[:9].ljust(9, "0"))


def apart_ns(a: int | None, b: int | None) -> int:
    """Between two times of day, the short way round midnight."""
    if a is None or b is None:
        return DAY
    return min(abs(a - b), abs(DAY - abs(a - b)) or SECOND)


def number(text: str, low: float, high: float) -> float | None:
    if not text:
        return None
    try:
        value = float(text)
    except ValueError:
        return None
    return value if low <= value <= high else None


@lru_cache(maxsize=32)
def positive(text: str, high: float) -> float | None:
    """A dilution of precision. Receivers write 0 for one that they do not know."""
    return number(text, 0, high) or None


def sigma(text: str) -> float | None:
    """0 is written for an unknown sigma. A huge one is a statement, and is kept."""
    try:
        value = float(text)
    except ValueError:
        return None
    return value if 0 < value < HUGE_SIGMA else HUGE_SIGMA if value > 0 else None


def last_digit(text: str) -> float:
    """What the last printed digit of a number is worth."""
    return _STEPS[len(text.partition(".")[2])]


def angle_deg(text: str) -> float | None:
    value = number(text, -360, 360)
    return None if value is None else value % 360


def coordinate_deg(text: str, side: str, sides: tuple[str, str], limit: int) -> float | None:
    """dddmm.mmmm as signed degrees. `sides` is the positive side's letter, then the other's."""
    try:
        value = float(text)
    except ValueError:
        return None
    if not 0 <= value <= limit * 100 or side not in sides:
        return None
    degrees, minutes = divmod(value, 100)
    # Some receivers round 59.99996 up to 60.0000 without carrying.
    if minutes > 60:
        return None
    return degrees + minutes / 60 if side == sides[0] else -degrees - minutes / 60


@lru_cache(maxsize=4)
def calendar_day(day: str, month: str, year: str) -> Day | None:
    """A two-digit year is from 1980, when GPS time began, to 2079."""
    try:
        full_year = int(year) if len(year) != 2 else 1980 + (int(year) - 80) % 100
        return day_of(date(full_year, int(month), int(day))) if 1980 <= full_year < 2200 else None
    except (ValueError, OverflowError):
        return None
