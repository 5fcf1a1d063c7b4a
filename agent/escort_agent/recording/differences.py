"""Sums up how recomputed updates differ from the recorded ones, in constant memory."""

import math
from collections import Counter
from collections.abc import Iterator
from datetime import datetime

import msgspec
from msgspec import Struct, field

from escort_agent.model import geo

# The two updates of a pair come within a second or so of each other.
_MAX_UNPAIRED = 64


class _Pose(Struct, rename="pascal"):
    latitude: float
    longitude: float
    elevation: float
    heading: float


class Update(Struct, rename="pascal"):
    escort_id: str
    timestamp: str
    speed: float
    pose: _Pose
    accuracy: dict[str, float] = {}


class _Message(Struct):
    update: Update = field(name="EscortPositionUpdateV1")


def read_update(data: bytes) -> Update:
    return msgspec.json.decode(data, type=_Message).update


def _changes(old: Update, new: Update) -> Iterator[tuple[str, str, float]]:
    a, b = old.pose, new.pose
    moved = geo.displacement(a.latitude, a.longitude, b.latitude, b.longitude)
    yield "position", "m", math.hypot(*moved)
    yield "elevation", "m", abs(b.elevation - a.elevation)
    yield "heading", "degrees", abs(geo.turn_deg(a.heading, b.heading))
    yield "speed", "m/s", abs(new.speed - old.speed)


class Differences:
    def __init__(self) -> None:
        self._unpaired: dict[tuple[str, str, bool], tuple[Update, bool]] = {}
        self._alone: dict[str, tuple[int, str]] = {}
        """For each reason why an update is unpaired, how many, and the first one's time."""
        self.takeovers = 0
        """How often a fresh core had to begin in the middle of a drive."""
        self._same = self._changed = 0
        self._largest: dict[tuple[str, str], tuple[float, str]] = {}
        self._sigmas: Counter[tuple[str, bool]] = Counter()

    def add(self, update: Update, *, recorded: bool, settling: bool = False) -> None:
        """`settling` says that the new core has only just taken over."""
        key = update.escort_id, update.timestamp, not recorded
        other, _ = self._unpaired.pop(key, (None, False))
        if other is None:
            self._unpaired[update.escort_id, update.timestamp, recorded] = update, settling
            self._give_up(keep=_MAX_UNPAIRED)
        elif other == update:
            self._same += 1
        else:
            self._compare(*((update, other) if recorded else (other, update)))

    def summary(self) -> Iterator[str]:
        self._give_up(keep=0)
        have, differ = "has" if self._same == 1 else "have", "differ" + "s" * (self._changed == 1)
        yield f"{self._same} {have} the values that were recorded, and {self._changed} {differ}"
        for (name, unit), (size, when) in self._largest.items():
            yield f"  {name} differs by up to {size:.3f} {unit}, at {when}"
        for name in dict.fromkeys(name for name, _ in self._sigmas):
            wider, narrower = self._sigmas[name, True], self._sigmas[name, False]
            yield f"  Accuracy.{name} is now wider in {wider} and narrower in {narrower}"
        for what, (count, first) in self._alone.items():
            if count == 1:
                yield f"1 was {what.replace(' are ', ' is ')}, at {first}"
            else:
                yield f"{count} were {what}, the first at {first}"
        if self.takeovers:
            yield (
                f"Starts in the middle of a drive: {self.takeovers}. The new core then knows "
                "nothing of it, which causes some differences. Give the earlier files too"
            )

    def _compare(self, old: Update, new: Update) -> None:
        self._changed += 1
        for name, unit, size in _changes(old, new):
            if size > self._largest.get((name, unit), (0.0, ""))[0]:
                self._largest[name, unit] = size, new.timestamp
        for name, sigma in new.accuracy.items():
            if sigma != (was := old.accuracy.get(name, math.inf)):
                self._sigmas[name, sigma > was] += 1

    def _give_up(self, keep: int) -> None:
        while len(self._unpaired) > keep:
            escort_id, timestamp, recorded = key = next(iter(self._unpaired))
            _, settling = self._unpaired.pop(key)
            what = "recorded and would now be withheld" if recorded else "not recorded and are new"
            for other in self._unpaired:
                if other[::2] == (escort_id, not recorded) and _are_close(other[1], timestamp):
                    del self._unpaired[other]
                    what = "made for another moment of the same second, and are not compared"
                    break
            else:
                what = "recorded while the new core was starting" if settling else what
            count, first = self._alone.get(what, (0, timestamp))
            self._alone[what] = count + 1, first


def _are_close(one: str, other: str) -> bool:
    """Within half a second. datetime cannot hold a leap second, so there the labels must match."""
    try:
        apart = datetime.fromisoformat(one) - datetime.fromisoformat(other)
    except (ValueError, TypeError):
        return one[:19] == other[:19]
    return abs(apart.total_seconds()) <= 0.5
