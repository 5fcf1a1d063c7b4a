"""Judges anyone's stream of updates: schema, order, leap spelling and cadence."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Any, Literal, TypeAlias

import msgspec
from msgspec import Struct

from escort_agent.escort import strict
from escort_agent.escort.profile import MESSAGES, UPDATE
from escort_agent.model import inbound
from escort_agent.model.leaps import LeapTable, day_of, ends_month
from escort_agent.model.moments import Instant
from escort_agent.model.units import MILLISECOND, SECOND

TOLERANCE_NS = 100 * MILLISECOND  # The specification's, around 1 s.
SILENCE_NS = 2 * SECOND - TOLERANCE_NS  # From here on an update was left out, and not merely late.
SILENCES_IN_A_ROW = 3  # So many, with no regular interval between them, are a slow sender.
OLD_SAMPLE_NS = 2 * SECOND  # By then the next two samples have been measured.
MAX_STREAMS = 10_000  # Ten times the largest simulated fleet. It bounds memory.

Check: TypeAlias = Literal[
    "schema", "order", "leap", "cadence", "silence", "age", "decimals", "request", "fleet"
]

_KEYS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_DECODERS = {name: msgspec.json.Decoder(kind) for name, kind in MESSAGES.items()}
_PATTERN_ERROR = re.compile(r"`str` matching regex '(.*)'")


class Finding(Struct, frozen=True):
    severity: Literal["error", "warning"]
    check: Check
    text: str


class _Last(Struct):
    """The latest update of one stream."""

    line: int
    measured: Instant
    published: Instant
    silences: int = 0


class _Refused(Exception):
    def __init__(self, check: Check, text: str) -> None:
        self.finding = Finding("error", check, text)


class Judge:
    def __init__(self, leaps: LeapTable) -> None:
        self.updates = self.other_messages = 0
        self._leaps = leaps
        self._streams: dict[int, _Last] = {}

    def check(self, line: int, text: str) -> Iterator[Finding]:
        try:
            name, message = _decode(text.encode())
            yield from self._learn_leap(message.timestamp)
            published = self._instant("the header's Timestamp", message.timestamp)
            if name != UPDATE:
                self.other_messages += 1
                for check, doubt in strict.doubts(name, text, published, self._leaps):
                    yield Finding("warning", check, _readable(doubt))
                return
            yield from self._learn_leap(message.payload.timestamp)
            measured = self._instant("Timestamp", message.payload.timestamp)
        except _Refused as refusal:
            yield refusal.finding
            return
        self.updates += 1
        yield from _age(published - measured)
        # An FMS sends each truck its own copy, so a stream is one escort to one address.
        ids = [
            message.payload.escort_id,
            message.equipment_id or "",
            *(message.equipment_ids or ()),
        ]
        stream, this = hash(" ".join(ids).lower()), _Last(line, measured, published)
        if last := self._streams.pop(stream, None):
            yield from self._sequence(last, this)
        else:
            yield from _decimals(text)
        self._streams[stream] = this
        if len(self._streams) > MAX_STREAMS:
            del self._streams[next(iter(self._streams))]

    def _learn_leap(self, label: str) -> Iterator[Finding]:
        """Past its expiry, the table cannot rule out a leap second at a month's end."""
        try:
            day = day_of(date.fromisoformat(label[:10]))
            possible = label[11:19] == "23:59:60" and day >= self._leaps.expires and ends_month(day)
        except ValueError:
            return
        if possible and not self._leaps.leap_ending(day):
            self._leaps = self._leaps.with_leap(day, 1)
            text = f"the leap table is too old to confirm a leap second on {label[:10]}"
            yield Finding("warning", "leap", text)

    def _instant(self, what: str, label: str) -> Instant:
        try:
            return self._leaps.parse(label.replace("+00:00", "Z"))
        except ValueError as error:
            if label[17:19] == "60":
                raise _Refused("leap", f"{what} {label} is not a leap second") from error
            check: Check = "leap" if "has no 23:59:59" in str(error) else "schema"
            raise _Refused(check, f"{what} {label} is not a time: {error}") from error

    def _sequence(self, last: _Last, this: _Last) -> Iterator[Finding]:
        since = f"line {last.line}"
        interval_ns = this.published - last.published
        interval = f"{interval_ns / SECOND:.3f} s"
        leap = self._leap_near(last.measured, this.measured)
        if this.measured <= last.measured:
            how = "repeats" if this.measured == last.measured else "goes back from"
            text = f"Timestamp {self._leaps.format(this.measured)} {how} that of {since}"
            if leap is None:
                yield Finding("error", "order", text)
            else:
                yield Finding("error", "leap", f"{text}. Write the leap second as 23:59:60")
        elif interval_ns < 0:
            yield Finding("error", "order", f"the header's Timestamp goes back from {since}")
        elif interval_ns >= SILENCE_NS:
            this.silences = last.silences + 1
            if this.silences >= SILENCES_IN_A_ROW:
                text = f"slower than 1 Hz: {interval} after {since}, {this.silences} gaps in a row"
                yield Finding("error", "cadence", text)
            elif leap is not None and last.measured < leap <= this.measured - SECOND:
                text = (
                    "no update for 23:59:60: the sender was silent, or smears or ignores the leap"
                )
                yield Finding("warning", "leap", f"{text} ({interval} after {since})")
            else:
                yield Finding("warning", "silence", f"a gap of {interval} after {since}")
        elif abs(interval_ns - SECOND) > TOLERANCE_NS:
            yield Finding("error", "cadence", f"sent {interval} after {since}, not 0.9 to 1.1 s")

    def _leap_near(self, *instants: Instant) -> Instant | None:
        """The start of a 23:59:60 that lies within a second of each of these."""
        day, _ = self._leaps.utc(instants[0] - 2 * SECOND)
        start = self._leaps.instant(day + 1, 0) - SECOND
        near = all(start - SECOND <= each < start + 2 * SECOND for each in instants)
        return start if near and self._leaps.leap_ending(day) > 0 else None


def _decode(data: bytes) -> tuple[str, Any]:
    if len(data) > inbound.MAX_BYTES:
        raise _Refused("schema", f"the message is over the limit of {inbound.MAX_BYTES >> 20} MiB")
    if inbound.too_deep(data):
        raise _Refused("schema", f"nested deeper than the limit of {inbound.MAX_DEPTH} levels")
    try:
        names = [name for name in _KEYS.decode(data) if name in MESSAGES]
        if len(names) != 1:
            raise _Refused("schema", f"a message needs exactly one payload, such as {UPDATE}")
        return names[0], _DECODERS[names[0]].decode(data)
    except msgspec.ValidationError as error:
        raise _Refused("schema", _readable(str(error))) from error
    except msgspec.DecodeError as error:
        raise _Refused("schema", f"not a JSON message: {error}") from error


def _readable(error: str) -> str:
    return _PATTERN_ERROR.sub(_name_pattern, error).replace(" - at `$.", " at `")


def _name_pattern(match: re.Match[str]) -> str:
    return "a UTC time such as 2026-03-02T04:10:00.000Z" if "T" in match[1] else "a UUID"


def _age(age_ns: int) -> Iterator[Finding]:
    seconds = f"{abs(age_ns) / SECOND:.3f} s"
    if age_ns < 0:
        yield Finding("error", "order", f"sent {seconds} before it was measured, by the header")
    elif age_ns > OLD_SAMPLE_NS:
        yield Finding("warning", "age", f"the sample was {seconds} old when it was sent")


def _decimals(text: str) -> Iterator[Finding]:
    """Only a warning, because most JSON libraries drop trailing zeros."""
    pose = _KEYS.decode(_KEYS.decode(_KEYS.decode(text)[UPDATE])["Pose"])
    for name, wanted in (("Latitude", 6), ("Longitude", 6), ("Elevation", 2)):
        if len(bytes(pose[name]).partition(b".")[2]) < wanted:
            yield Finding("warning", "decimals", f"{name} has fewer than {wanted} decimals")
