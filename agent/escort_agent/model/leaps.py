"""The leap table: the only bridge between instants and UTC labels."""

import re
from datetime import date
from functools import lru_cache
from typing import TypeAlias

from msgspec import Struct

from escort_agent.model.moments import Instant
from escort_agent.model.units import DAY, MILLISECOND, SECOND

Day: TypeAlias = int
"""A UTC date, as days since 1970-01-01."""

_ORDINAL_OF_1970 = date(1970, 1, 1).toordinal()
_LAST_MINUTE = DAY - 60 * SECOND
_LABEL = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d):([0-5]\d):(\d\d)(?:\.(\d{1,9}))?Z", re.ASCII)


def day_of(when: date) -> Day:
    return when.toordinal() - _ORDINAL_OF_1970


def date_of(day: Day) -> date:
    return date.fromordinal(day + _ORDINAL_OF_1970)


def ends_month(day: Day) -> bool:
    return date_of(day + 1).day == 1


@lru_cache(maxsize=2)
def _minute_label(day: Day, minutes: int) -> str:
    return f"{date_of(day)}T{minutes // 60:02}:{minutes % 60:02}"


class LeapTable(Struct, frozen=True):
    rows: tuple[tuple[Day, int], ...]
    """Each day on which TAI minus UTC changed, and its value in seconds from then on."""
    expires: Day
    source: str = ""

    def offset_s(self, day: Day) -> int:
        """TAI minus UTC on that day."""
        if day >= self.rows[-1][0]:
            return self.rows[-1][1]
        for start, offset in reversed(self.rows):
            if day >= start:
                return offset
        return self.rows[0][1]

    def leap_ending(self, day: Day) -> int:
        """1 if the day ends with 23:59:60, -1 if it lacks 23:59:59, else 0."""
        return self.offset_s(day + 1) - self.offset_s(day)

    def with_leap(self, day: Day, step: int) -> "LeapTable":
        """This table with the leap at the end of `day` set to `step`, which may be 0."""
        change = step - self.leap_ending(day)
        earlier = [row for row in self.rows if row[0] <= day]
        this = [(day + 1, self.offset_s(day) + step)] if step else []
        later = [(start, offset + change) for start, offset in self.rows if start > day + 1]
        return LeapTable((*earlier, *this, *later), self.expires, self.source)

    def instant(self, day: Day, of_day_ns: int) -> Instant:
        return Instant(day * DAY + of_day_ns + self.offset_s(day) * SECOND)

    def utc(self, instant: Instant) -> tuple[Day, int]:
        """The day, and nanoseconds into it: 86,400 seconds or more during a leap second."""
        day = instant // DAY
        if instant < self.instant(day, 0):
            day -= 1
        return day, instant - self.instant(day, 0)

    def from_unix_ns(self, unix_ns: int) -> Instant:
        return self.instant(*divmod(unix_ns, DAY))

    def to_unix_ns(self, instant: Instant) -> int:
        """Unix time has no second 60, so a leap second holds at the day's last nanosecond."""
        day, of_day_ns = self.utc(instant)
        return day * DAY + min(of_day_ns, DAY - 1)

    def format(self, instant: Instant) -> str:
        """YYYY-MM-DDTHH:MM:SS.mmmZ, rounded down so that a label never names the future."""
        day, of_day_ns = self.utc(instant)
        minutes = min(of_day_ns, _LAST_MINUTE) // (60 * SECOND)
        second, milli = divmod(of_day_ns // MILLISECOND - minutes * 60_000, 1000)
        return f"{_minute_label(day, minutes)}:{second:02}.{milli:03}Z"

    def parse(self, label: str) -> Instant:
        """The instant of an ISO 8601 UTC label. ValueError if UTC has no such moment."""
        match = _LABEL.fullmatch(label)
        if not match:
            raise ValueError("not a time of the form YYYY-MM-DDTHH:MM:SS.mmmZ")
        day = day_of(date.fromisoformat(match[1]))
        hour, minute, second = int(match[2]), int(match[3]), int(match[4])
        seconds_in_minute = 60 + (self.leap_ending(day) if (hour, minute) == (23, 59) else 0)
        if hour > 23 or second >= seconds_in_minute:
            raise ValueError(f"{match[1]} has no {match[2]}:{match[3]}:{match[4]}")
        fraction_ns = int((match[5] or "").ljust(9, "0"))
        return self.instant(day, (hour * 3600 + minute * 60 + second) * SECOND + fraction_ns)
