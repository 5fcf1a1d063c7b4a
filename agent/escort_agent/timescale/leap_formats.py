"""Leap tables as text: the IERS leap-seconds.list, and tzdata's leapseconds."""

import hashlib
import re
from datetime import date
from itertools import pairwise

from escort_agent.model.leaps import Day, LeapTable, day_of, ends_month

_DAY_OF_1900 = day_of(date(1900, 1, 1))
_FIRST_ROW = (day_of(date(1972, 1, 1)), 10)
# A later date is damage. Receivers' dates have the same limit.
_LAST_DAY = day_of(date(2200, 1, 1))
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"
_IERS_ROW = re.compile(r"(\d{1,11})\s+(\d{1,3})\s*(?:#.*)?", re.ASCII)
_TZDATA_ROW = re.compile(r"Leap\s+(\d{4})\s+(\w{3})\s+(\d\d)\s+\S+\s+([+-])\s+S", re.ASCII)


def parse_leap_table(text: str, source: str) -> LeapTable:
    """Read either format. ValueError says what is wrong with the text."""
    lines = [line.strip() for line in text.splitlines()]
    is_tzdata = any(line.startswith("Leap") for line in lines)
    rows, expires = _tzdata(lines) if is_tzdata else _iers(lines)
    if not rows or rows[0] != _FIRST_ROW:
        raise ValueError("it does not begin with 1972-01-01, when TAI-UTC was 10 s")
    if max(expires, *(day for day, _ in rows)) > _LAST_DAY:
        raise ValueError("it has a date after the year 2200")
    for (day, offset), (next_day, next_offset) in pairwise(rows):
        if next_day <= day or abs(next_offset - offset) != 1 or not ends_month(next_day - 1):
            raise ValueError("its rows are not one-second steps at the ends of months, in order")
    return LeapTable(tuple(rows), expires, source)


def _marked(lines: list[str], mark: str, pattern: str, what: str) -> str:
    for line in lines:
        if line.startswith(mark) and (match := re.match(pattern, line[len(mark) :].strip())):
            return match[0]
    raise ValueError(f"it has no {what} ({mark} line)")


def _rows(lines: list[str], pattern: re.Pattern[str]) -> list[tuple[str, ...]]:
    rows = []
    for number, line in enumerate(lines, 1):
        if match := pattern.fullmatch(line):
            rows.append(match.groups())
        elif line and not line.startswith(("#", "Expires")):
            raise ValueError(f"line {number} is not a leap second")
    return rows


def _iers(lines: list[str]) -> tuple[list[tuple[Day, int]], Day]:
    rows = _rows(lines, _IERS_ROW)
    updated = _marked(lines, "#$", r"[0-9]{1,11}", "update time")
    expires = _marked(lines, "#@", r"[0-9]{1,11}", "expiry")
    words = _marked(lines, "#h", r"[0-9a-fA-F\s]+", "hash").lower().split()
    digits = updated + expires + "".join(start + offset for start, offset in rows)
    # Some published copies drop the leading zeros of each 32-bit word.
    if "".join(word.zfill(8) for word in words) != hashlib.sha1(digits.encode()).hexdigest():
        raise ValueError("its hash does not match its contents")
    table = [(int(start) // 86_400 + _DAY_OF_1900, int(offset)) for start, offset in rows]
    return table, int(expires) // 86_400 + _DAY_OF_1900


def _tzdata(lines: list[str]) -> tuple[list[tuple[Day, int]], Day]:
    table = [_FIRST_ROW]
    for year, month, day, sign in _rows(lines, _TZDATA_ROW):
        last_day = day_of(date(int(year), _MONTHS.find(month) // 3 + 1, int(day)))
        table.append((last_day + 1, table[-1][1] + int(f"{sign}1")))
    return table, int(_marked(lines, "#expires", r"[0-9]{1,11}", "expiry")) // 86_400
