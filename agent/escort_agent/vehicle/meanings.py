"""What the words in a DBC mean: units, and the names of gears."""

import math
import re

from escort_agent.model.units import KMH_MPS, KNOT_MPS

_MPH_MPS = 0.44704

SPEED_UNITS_MPS = {
    "km/h": KMH_MPS,
    "m/s": 1.0,
    "mph": _MPH_MPS,
    "kn": KNOT_MPS,
    "cm/s": 0.01,
    "mm/s": 0.001,
    "ft/s": 0.3048,
}
YAW_RATE_UNITS_DPS = {"deg/s": 1.0, "rad/s": math.degrees(1), "mrad/s": math.degrees(0.001)}

_SPELLINGS = {
    "km/h": r"kph|kmh|kmph|(km|kilomet(er|re)s?)/(h|hr|hour)",
    "m/s": r"mps|(m|met(er|re)s?)/(s|sec|second?)",
    "mph": r"(mi|miles?)/(h|hr|hour)",
    "kn": r"kts?|knots?",
    "deg/s": r"dps|(°|º|deg|degree?s?(ofarc)?)/(s|sec|second?)",
    "rad/s": r"(rad|radians?)/(s|sec|second)",
}

_REVERSE = r"r\d*|rev|reverse\d*|reversing|backwards?|back|rückwärts|rueckwaerts"
_FORWARD = r"[dlsbmf]\d*|\d+(st|nd|rd|th)?|drive|forwards?|fwd|low|sport|manual|vorwärts|vorwaerts"
_FAULT = {"error", "fault", "invalid", "reserved", "unknown", "available", "sna", "init"}
_NEGATION = {"no", "not", "off", "inactive"}


def plain_unit(unit: str) -> str:
    """The spelling that the tables above use, where there is one."""
    # Volkswagen's files have "Unit_KiloMeterPerHour".
    unit = re.sub(r"[\s_]?per[\s_]?", "/", unit.lower().removeprefix("unit_"))
    unit = re.sub(r"[\s\[\]]", "", unit)
    return next((name for name, other in _SPELLINGS.items() if re.fullmatch(other, unit)), unit)


def direction_named(name: str) -> int:
    """-1 or 1 for a name such as "Reverse", "GEAR_D" or "2nd"; 0 for park, neutral or a fault."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    if _FAULT.intersection(words):
        return 0
    if any(re.fullmatch(_REVERSE, word) for word in words):
        return -1 if _NEGATION.isdisjoint(words) else 1
    if any(re.fullmatch(_FORWARD, word) for word in words) and _NEGATION.isdisjoint(words):
        return 1
    return 0
