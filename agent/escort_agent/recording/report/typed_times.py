"""Reads --from and --to as a person types them."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from escort_agent.model.errors import ConfigError
from escort_agent.model.leaps import LeapTable, day_of
from escort_agent.model.units import SECOND
from escort_agent.recording.report.items import Moment

_FORM = re.compile(
    r"(?:(?P<date>\d{4}-\d\d-\d\d)[T ]*)?"
    r"(?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?)?"
    r" *(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?\??",
    re.ASCII | re.IGNORECASE,
)
_NEAR = timedelta(hours=1)  # Longer than a file lasts, unless recorder.file_seconds is raised.


class Typed(NamedTuple):
    text: str
    day: date | None
    clock: time | None
    leap: bool
    """The second was given as 60, and `clock` has 59."""
    zone: tzinfo | None
    """None for this computer's."""


def read_typed(text: str, zone: tzinfo | None) -> Typed:
    match = _FORM.fullmatch(text.strip())
    try:
        if not match or not (match["date"] or match["hour"]):
            raise ValueError("write it as 2026-03-02T10:32:00Z, '2026-03-02 10:32' or 10:32")
        day = date.fromisoformat(match["date"]) if match["date"] else None
        if day and not 1970 <= day.year <= 9000:
            raise ValueError("the year is out of range")
        second, clock = int(match["second"] or 0), None
        if match["hour"]:
            micro = int((match["fraction"] or "").ljust(6, "0")[:6])
            clock = time(int(match["hour"]), int(match["minute"]), second - (second == 60), micro)
        if named := match["zone"]:
            zone = time.fromisoformat("00:00" + named.upper().replace("UTC", "Z")).tzinfo
    except ValueError as error:
        raise ConfigError(f"cannot read the time {text!r:.60}: {error}") from error
    return Typed(text, day, clock, second == 60, zone)


def resolve(
    start: Typed | None, end: Typed | None, beginnings: Sequence[Moment], leaps: LeapTable
) -> tuple[Moment | None, Moment | None]:
    """`beginnings` are those of the files, and give the date where none was typed."""
    first = last = None
    if start:
        day = start.day or (end and end.day) or _only_day(start, beginnings)
        if not start.day and end and end.day and _wall(start, day) > _wall(end, day, True):
            day -= timedelta(days=1)
        first = _moment(start, day, leaps)
    if end:
        if end.day or first is None:
            day = end.day or _only_day(end, beginnings)
        else:
            day = _local(first, end.zone).date()
            # Past midnight, unless that is so long that the two were more likely swapped.
            if _local(first, UTC) - _wall(end, day) > timedelta(hours=12):
                day += timedelta(days=1)
        last = _moment(end, day, leaps, True)
    if first and last and last < first:
        raise ConfigError(f"--to ({last}) is before --from ({first})")
    return first, last


def _local(moment: Moment, zone: tzinfo | None) -> datetime:
    return datetime.fromtimestamp(moment.unix_ns // SECOND, UTC).astimezone(zone)


def _wall(typed: Typed, day: date, is_end: bool = False, fold: int = 0) -> datetime:
    clock = typed.clock or (time.max if is_end else time.min)
    return datetime.combine(day, clock, typed.zone).replace(fold=fold).astimezone(UTC)


def _only_day(typed: Typed, beginnings: Sequence[Moment]) -> date:
    local = [_local(each, typed.zone) for each in beginnings]
    near = {
        day
        for each in local
        for day in ((each - _NEAR).date(), (each + _NEAR).date())
        if abs(_wall(typed, day) - each) <= _NEAR
    }
    first, *others = sorted(near or {each.date() for each in local})
    if others:
        raise ConfigError(
            f"{typed.text} could be on {len(others) + 1} days of the recordings, from {first} to "
            f"{others[-1]}. Give the date too, as in '{others[-1]} {typed.text}'"
        )
    return first


def _moment(typed: Typed, day: date, leaps: LeapTable, is_end: bool = False) -> Moment:
    utc = _wall(typed, day, is_end)
    if utc != _wall(typed, day, is_end, fold=1) and typed.clock:
        raise ConfigError(
            f"the clocks changed on {day}, so {typed.text} came twice or never. "
            "Add its offset from UTC, as in +10:00"
        )
    if typed.leap and (utc.hour, utc.minute) != (23, 59):
        raise ConfigError(f"there is no {typed.text}: only 23:59 UTC can have a second 60")
    seconds = utc.hour * 3600 + utc.minute * 60 + utc.second + typed.leap
    utc_day, of_day_ns = day_of(utc.date()), seconds * SECOND + utc.microsecond * 1000
    if is_end and not typed.clock and seconds == 86_399:
        of_day_ns += max(leaps.leap_ending(utc_day), 0) * SECOND
    return Moment(utc_day, of_day_ns, leaps.instant(utc_day, of_day_ns))


def describe(typed: Typed, moment: Moment) -> str:
    """The time in UTC, and how it was read. This computer's zone may not be the site's."""
    local = _local(moment, typed.zone)
    if typed.zone is None:
        return f"{moment} ({typed.text} at UTC{local:%z}), by this computer's time zone"
    return f"{moment} ({typed.text} at UTC{local:%z})" if local.utcoffset() else str(moment)
