"""The bench's own UTC, so that a mistake in the agent's leap code cannot hide itself."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

DAY_MS = 86_400_000
_UNIX_EPOCH = date(1970, 1, 1)
_ITS_EPOCH = date(2004, 1, 1)
_LABEL = re.compile(r"(\d{4}-\d\d-\d\d)T([01]\d|2[0-3]):([0-5]\d):(\d\d)(?:\.(\d{3}))?Z", re.ASCII)

# IERS Bulletin C: the days that ended with 23:59:60.
LEAP_DAYS = (
    *(date(year, 6, 30) for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997)),
    *(date(year, 12, 31) for year in (*range(1972, 1980), 1987, 1989, 1990, 1995, 1998)),
    *(date(2005, 12, 31), date(2008, 12, 31), date(2012, 6, 30), date(2015, 6, 30)),
    date(2016, 12, 31),
)


def split_label(label: str) -> tuple[date, int]:
    """The day, and milliseconds into it. ValueError if no day could have that moment."""
    match = _LABEL.fullmatch(label)
    if not match or int(match[4]) > (60 if match.group(2, 3) == ("23", "59") else 59):
        raise ValueError(f"{label!r:.40} is not a time such as 2026-03-02T04:10:00Z")
    seconds = int(match[2]) * 3600 + int(match[3]) * 60 + int(match[4])
    return date.fromisoformat(match[1]), seconds * 1000 + int(match[5] or 0)


def clock_face(of_day_ms: int) -> tuple[int, int, float]:
    """Hour, minute and second. The second reaches 60 in a leap second."""
    minutes = min(of_day_ms // 60_000, 24 * 60 - 1)
    return minutes // 60, minutes % 60, (of_day_ms - minutes * 60_000) / 1000


@dataclass(frozen=True)
class Calendar:
    """Names the moments of one run. Only the day on which it starts can end with a leap."""

    day: date
    start_ms: int
    leap: int

    @classmethod
    def starting(cls, label: str, leap: int | None = None) -> "Calendar":
        day, start_ms = split_label(label)
        return cls(day, start_ms, int(day in LEAP_DAYS) if leap is None else leap)

    @property
    def leap_at(self) -> float:
        """When a clock that ignores the leap first goes wrong; midnight if there is none."""
        return (DAY_MS + min(self.leap, 0) * 1000 - self.start_ms) / 1000

    def utc(self, at: float) -> tuple[date, int]:
        elapsed_ms = self.start_ms + round(at * 1000)
        if 0 <= elapsed_ms < DAY_MS + self.leap * 1000:
            return self.day, elapsed_ms
        return self.without_leap(at - self.leap if elapsed_ms > 0 else at)

    def without_leap(self, at: float) -> tuple[date, int]:
        days, of_day_ms = divmod(self.start_ms + round(at * 1000), DAY_MS)
        return self.day + timedelta(days), of_day_ms

    def label(self, at: float) -> str:
        day, of_day_ms = self.utc(at)
        return "{}T{:02}:{:02}:{:06.3f}Z".format(day, *clock_face(of_day_ms))

    def moment(self, label: str) -> float:
        """The inverse of `label`. ValueError for a second that UTC does not have."""
        day, of_day_ms = split_label(label)
        if of_day_ms >= DAY_MS + (self.leap * 1000 if day == self.day else 0):
            raise ValueError(f"UTC has no {label}")
        elapsed_ms = (day - self.day).days * DAY_MS + of_day_ms - self.start_ms
        return elapsed_ms / 1000 + (self.leap if day > self.day else 0)

    def unix_s(self, at: float, leap_applied: float | None = None) -> float:
        """Unix time, which repeats 23:59:59 as Linux does. A smear applies part of the leap."""
        if leap_applied is None:
            leap_applied = at >= self.leap_at
        midnight_s = (self.day - _UNIX_EPOCH).days * 86_400
        return midnight_s + self.start_ms / 1000 + at - self.leap * leap_applied

    def its_ms(self, at: float) -> int:
        """ETSI's TimestampIts: milliseconds since 2004, leap seconds included."""
        leaps = sum(_ITS_EPOCH <= day < self.day for day in LEAP_DAYS)
        days = (self.day - _ITS_EPOCH).days
        return days * DAY_MS + leaps * 1000 + self.start_ms + round(at * 1000)
