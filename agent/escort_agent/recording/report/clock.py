"""Turns a recording's monotonic times into UTC, by the time that the agent itself had verified."""

import re
from datetime import date

import msgspec
from msgspec import Struct

from escort_agent.gnss.assembly import Assembler
from escort_agent.model.events import HostClock, Note, Received, Save
from escort_agent.model.leaps import LeapTable, day_of
from escort_agent.model.moments import Instant, Monotonic, offset_between, to_instant
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND
from escort_agent.recording import format
from escort_agent.recording.report.items import Moment
from escort_agent.recording.report.opening import Opening

# Every version so far stores a floor this far after its last position's time.
_FLOOR_AHEAD_NS = 8 * SECOND // 5
# More than a position's latency and a leap second together can put a floor out by.
_FLOOR_ERROR_NS = 2 * SECOND
_NTP_TO_UNIX_S = 2_208_988_800  # From 1900 to 1970.
_LEAP = re.compile(r"(?:a leap second of ([+-]1)|withdraws the leap second) at the end of (\S+)$")


class _Header(Struct, rename="pascal"):
    timestamp: str


class _Saved(Struct):
    floor_unix_ns: int | None = None


class Clock:
    """Follows one run. The agent's time counts only where the receiver agreed with it."""

    def __init__(self, opening: Opening, offset_ns: int | None = None, sure: bool = True) -> None:
        self.leaps = opening.leaps
        self.offset_ns = offset_ns
        self.sure = sure
        self.exact = False
        """The offset is to the millisecond, and not merely within a position's latency."""
        self._floor_unix_ns = opening.floor_unix_ns

    def moment(self, at_ns: Monotonic) -> Moment:
        assert self.offset_ns is not None
        return Moment.of(to_instant(at_ns, self.offset_ns), self.leaps, self.sure)

    def open(self, opening: Opening) -> None:
        self.leaps, self._floor_unix_ns = opening.leaps, opening.floor_unix_ns
        if opening.offset_ns is not None:
            self.offset_ns, self.exact = opening.offset_ns, True

    def follow(self, topic: str, at_ns: Monotonic, data: bytes) -> None:
        """ValueError if the record cannot be read."""
        if topic == format.UPDATES:
            time = self.parse(msgspec.json.decode(data, type=_Header).timestamp)
            self.offset_ns, self.exact = offset_between(time, at_ns), True
        elif topic in ("/out/save", "/out/note"):
            match format.decode_action(data):
                case Save(data=saved):
                    self._follow_floor(msgspec.json.decode(saved, type=_Saved).floor_unix_ns, at_ns)
                case Note(topic="leap", text=text) if leap := _LEAP.search(text):
                    day = day_of(date.fromisoformat(leap[2]))
                    self.leaps = self.leaps.with_leap(day, int(leap[1] or 0))

    def parse(self, label: str) -> Instant:
        if label[11:19] == "23:59:60":  # Its announcement may be in a part that was lost.
            self.leaps = self.leaps.with_leap(day_of(date.fromisoformat(label[:10])), 1)
        return self.leaps.parse(label)

    def _follow_floor(self, floor_unix_ns: int | None, at_ns: Monotonic) -> None:
        """With no escort there are no updates, but the state file still follows the positions."""
        if floor_unix_ns and floor_unix_ns != self._floor_unix_ns:
            self._floor_unix_ns = floor_unix_ns
            time = self.leaps.from_unix_ns(floor_unix_ns) - _FLOOR_AHEAD_NS
            offset_ns = offset_between(time, at_ns)
            if self.offset_ns is None or abs(offset_ns - self.offset_ns) > _FLOOR_ERROR_NS:
                self.offset_ns, self.exact = offset_ns, False


class OtherClocks:
    """For a run in which the agent never had a verified time: what each source first said."""

    SOURCES = ("an NTP server", "the receiver", "the computer's clock")
    """The likeliest to be right comes first. A receiver's date can be out by 1,024 weeks."""

    def __init__(self, leaps: LeapTable) -> None:
        self._leaps = leaps
        self._offsets_ns: dict[str, int] = {}
        self._assembler = Assembler(True, "auto")

    def offsets_ns(self) -> list[tuple[str, int]]:
        return [(name, self._offsets_ns[name]) for name in self.SOURCES if name in self._offsets_ns]

    def follow(self, topic: str, at_ns: Monotonic, data: bytes) -> None:
        topics = ("/in/ntp", "/in/gnss", "/in/hostclock")
        if topic not in topics or (name := self.SOURCES[topics.index(topic)]) in self._offsets_ns:
            return
        time = None
        match format.decode_event(data):
            case HostClock(unix_ns=unix_ns):
                time = self._leaps.from_unix_ns(unix_ns)
            case Received(link="ntp", data=reply):
                time = self._ntp_time(reply)
            case Received(link="gnss", data=sentences):
                for epoch in self._assembler.feed(sentences, at_ns):
                    if epoch.day and epoch.of_day_ns and not isinstance(epoch.fix, Reason):
                        time, at_ns = self._leaps.instant(epoch.day, epoch.of_day_ns), epoch.at_ns
        if time is not None:
            self._offsets_ns[name] = offset_between(time, at_ns)

    def _ntp_time(self, reply: bytes) -> Instant | None:
        """The transmit time of a server that says it is synchronised (RFC 5905, section 7.3)."""
        if len(reply) < 48 or reply[0] >> 6 == 3 or not 1 <= reply[1] <= 15:
            return None
        stamp = (int.from_bytes(reply[40:48]) - (_NTP_TO_UNIX_S << 32)) % 2**64
        return self._leaps.from_unix_ns(stamp * SECOND >> 32)
