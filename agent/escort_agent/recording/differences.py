"""Sums up how recomputed updates differ from the recorded ones, in constant memory."""

import math
from collections import Counter
from collections.abc import Iterator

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
        self._unpaired: dict[tuple[str, str, bool], Update] = {}
        self._alone: dict[bool, tuple[int, str]] = {}
        """How many were only recorded (True) or only recomputed, and the first one's time."""
        self._same = self._changed = 0
        self._largest: dict[tuple[str, str], tuple[float, str]] = {}
        self._sigmas: Counter[tuple[str, bool]] = Counter()

    def add(self, update: Update, *, recorded: bool) -> None:
        other = self._unpaired.pop((update.escort_id, update.timestamp, not recorded), None)
        if other is None:
            self._unpaired[update.escort_id, update.timestamp, recorded] = update
            self._give_up(keep=_MAX_UNPAIRED)
        elif other == update:
            self._same += 1
        else:
            self._compare(*((update, other) if recorded else (other, update)))

    def summary(self) -> Iterator[str]:
        self._give_up(keep=0)
        yield f"{self._same} have the values that were recorded, and {self._changed} differ"
        for (name, unit), (size, when) in self._largest.items():
            yield f"  {name} differs by up to {size:.3f} {unit}, at {when}"
        for name in dict.fromkeys(name for name, _ in self._sigmas):
            wider, narrower = self._sigmas[name, True], self._sigmas[name, False]
            yield f"  Accuracy.{name} is now wider in {wider} and narrower in {narrower}"
        for recorded, (count, first) in self._alone.items():
            what = "recorded and would now be withheld" if recorded else "not recorded and are new"
            yield f"{count} were {what}, the first at {first}"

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
            _, timestamp, recorded = key = next(iter(self._unpaired))
            del self._unpaired[key]
            count, first = self._alone.get(recorded, (0, timestamp))
            self._alone[recorded] = count + 1, first
