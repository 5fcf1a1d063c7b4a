"""What a timeline is made of."""

import re
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypeAlias

from escort_agent.model.events import Outcome
from escort_agent.model.leaps import Day, LeapTable, date_of
from escort_agent.model.moments import Instant
from escort_agent.model.units import DAY, MILLISECOND, SECOND
from escort_agent.recording.differences import Update

Level: TypeAlias = Literal["info", "warning", "error"]
Key: TypeAlias = tuple[str, ...]
Verdict: TypeAlias = Literal["protected", "not protected", "unknown"]
Fate: TypeAlias = Outcome | Literal["offline", "unknown"]

FATES: dict[Fate, str] = {
    "delivered": "delivered",
    "unconfirmed": "not confirmed (sent, but the connection failed before an answer)",
    "link_down": "not delivered (the link was down)",
    "link_slow": "not delivered (the link was too slow)",
    "stalled": "not delivered (the agent was held up)",
    "offline": "made while the link was down",
    "unknown": "delivery unknown (the recording does not say)",
}


@dataclass(frozen=True, order=True, slots=True)
class Moment:
    """Ordered by its UTC label, because two recordings may have different leap tables."""

    day: Day
    of_day_ns: int
    instant: Instant = field(compare=False)
    sure: bool = field(default=True, compare=False)
    """False if it comes from a clock that the agent never verified."""

    @classmethod
    def of(cls, instant: Instant, leaps: LeapTable, sure: bool = True) -> "Moment":
        """Rounded down to the millisecond, so that it compares as it is printed."""
        instant -= instant % MILLISECOND
        return cls(*leaps.utc(instant), instant, sure)

    @property
    def unix_ns(self) -> int:
        """Unix time has no second 60, so a leap second holds at the day's last nanosecond."""
        return self.day * DAY + min(self.of_day_ns, DAY - 1)

    @property
    def clock(self) -> str:
        minutes = min(self.of_day_ns, DAY - 1) // (60 * SECOND)
        second, milli = divmod(self.of_day_ns // MILLISECOND - minutes * 60_000, 1000)
        return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}.{milli:03}"

    def __str__(self) -> str:
        return f"{date_of(self.day)}T{self.clock}Z{'' if self.sure else '?'}"


@dataclass(frozen=True, slots=True)
class Entry:
    """One line."""

    time: Moment
    topic: str
    text: str
    level: Level = "info"
    key: Key | None = None
    """Names the state that this sets, which holds until another entry sets or ends it."""
    ends: Key | None = None
    """The states whose keys begin with this are over."""
    restated: bool = False
    """It was already so at `time`."""

    @property
    def verdict(self) -> Verdict | None:
        if self.topic != "protection":
            return None
        if self.text.startswith("protected"):
            return "protected"
        return "not protected" if self.text.startswith("not protected") else "unknown"

    @property
    def cause(self) -> str:
        """Of a verdict that is not protected. There is none yet while the agent starts."""
        match = re.match(r"not protected \((\w+)\)", self.text)
        return match[1] if match else "starting"


@dataclass(frozen=True, slots=True)
class Gap:
    """A time of which nothing is recorded. No state is known after it until an entry sets it."""

    time: Moment
    until: Moment | None
    """None after the last recording."""
    text: str
    stall: bool = False
    """The agent did nothing in this time, so nothing is missing and the states still hold."""


@dataclass(slots=True)
class Fix:
    """One update, at the time when it was made."""

    time: Moment
    measured: Moment
    update: Update
    fate: Fate = "unknown"
    then: Literal["update", "silence", "gap"] = "silence"
    """What the next second holds for its escort."""

    @property
    def sigma_m(self) -> float:
        """The larger of the horizontal ones, or 0 if the update has none."""
        return max(self.update.accuracy.get(axis, 0) for axis in ("Latitude", "Longitude"))

    def __str__(self) -> str:
        pose = self.update.pose
        sigma = f" (sigma {self.sigma_m:.2f} m)" if self.sigma_m else ""
        return (
            f"{pose.latitude:.6f}, {pose.longitude:.6f}{sigma}, {self.update.speed:.1f} m/s, "
            f"heading {pose.heading:.0f}, measured at {self.measured.clock}"
        )


Item: TypeAlias = Entry | Gap | Fix


@dataclass(frozen=True, slots=True)
class Span:
    """A time for which one verdict held."""

    start: Moment
    end: Moment
    verdict: Verdict
    cause: str = ""
    """Why it was not protected."""


class Output(Protocol):
    """Gets one vehicle's timeline after another."""

    def begin(self, vehicle: str, remarks: list[str]) -> None: ...
    def add(self, item: Entry | Fix | Span) -> None: ...
    def end(self, totals: list[str]) -> None: ...


def duration(length_ns: int) -> str:
    seconds = length_ns / SECOND
    if abs(seconds) < 120:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(abs(seconds)), 60)
    text = f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min {rest} s"
    return "-" * (seconds < 0) + text
