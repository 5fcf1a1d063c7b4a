"""The recent fixes that could all be true, and the motion that they show."""

import math

from msgspec import Struct

from escort_agent.model import geo
from escort_agent.model.moments import Instant
from escort_agent.model.reasons import Reason
from escort_agent.model.units import MILLISECOND, SECOND

_MAX_ACCELERATION_MPS2 = 8.0  # hard braking on dry bitumen
_MAX_UNSTATED_SPEED_MPS = 60.0
_MAX_GRADE = 0.5
_SIGMAS_ALLOWED = 4.0
_SLACK_M = 0.5
_NEW_TRACK_NS = 2 * SECOND
_LONGEST_CHORD_NS = 1050 * MILLISECOND
TYPICAL_ACCELERATION_MPS2 = 0.8
LOST_NS = 5 * SECOND
"""After this long without a fix, the vehicle could be almost anywhere near."""


class Point(Struct, gc=False):
    time: Instant
    latitude_deg: float
    longitude_deg: float
    elevation_m: float
    sigma_m: float
    """The larger of the two horizontal sigmas."""
    sigma_up_m: float
    speed_mps: float | None
    course_deg: float | None

    def to(self, other: "Point") -> tuple[float, float]:
        return geo.displacement(
            self.latitude_deg, self.longitude_deg, other.latitude_deg, other.longitude_deg
        )


class Chord(Struct, frozen=True, gc=False):
    """The mean velocity between two fixes."""

    north_mps: float
    east_mps: float
    sigma_mps: float
    seconds: float

    @property
    def speed_mps(self) -> float:
        return math.hypot(self.north_mps, self.east_mps)


def _chord(start: Point, end: Point) -> Chord:
    seconds = (end.time - start.time) / SECOND
    north, east = start.to(end)
    sigma_m = math.hypot(start.sigma_m, end.sigma_m)
    return Chord(north / seconds, east / seconds, sigma_m / seconds, seconds)


def _unexplained_climb_m(last: Point, new: Point) -> float:
    return abs(new.elevation_m - last.elevation_m) - _MAX_GRADE * math.hypot(*last.to(new))


def _can_follow(points: list[Point], new: Point) -> bool:
    """Whether a vehicle could get to `new`, by its stated velocity or by that of its track."""
    last = points[-1]
    seconds = (new.time - last.time) / SECOND
    if not 0 < new.time - last.time <= LOST_NS:
        return False
    north, east = last.to(new)
    distance_m = math.hypot(north, east)
    climb_noise_m = _SIGMAS_ALLOWED * math.hypot(last.sigma_up_m, new.sigma_up_m)
    if _unexplained_climb_m(last, new) > climb_noise_m + 2 * _SLACK_M:
        return False
    noise_m = _SIGMAS_ALLOWED * math.hypot(last.sigma_m, new.sigma_m) + _SLACK_M
    reach_m = _MAX_ACCELERATION_MPS2 * seconds**2 / 2 + noise_m
    if last.speed_mps is not None and last.course_deg is not None:
        expected = geo.north_east(last.course_deg, last.speed_mps * seconds)
        if math.hypot(north - expected[0], east - expected[1]) <= reach_m:
            return True
    if len(points) > 1:
        chord = _chord(points[0], last)
        miss_m = math.hypot(north - chord.north_mps * seconds, east - chord.east_mps * seconds)
        # The chord's velocity is that of its middle, and has had since then to change.
        stale_mps = 0 if last.course_deg is not None else _MAX_ACCELERATION_MPS2 * chord.seconds / 2
        return miss_m <= reach_m + stale_mps * seconds
    speed_mps = _MAX_UNSTATED_SPEED_MPS if last.speed_mps is None else last.speed_mps
    return distance_m <= speed_mps * seconds + reach_m


def _extend(points: list[Point], new: Point) -> None:
    points.append(new)
    while len(points) > 2 and new.time - points[0].time > _LONGEST_CHORD_NS:
        del points[0]


class Track(Struct):
    points: list[Point] = []
    rival: list[Point] = []
    """Fixes that follow each other, but not the track."""
    rival_since: Instant = Instant(0)

    def admit(self, new: Point) -> Reason | None:
        """Extend the track, or say why not."""
        if self.points and not 0 < new.time - self.points[-1].time <= LOST_NS:
            self.points = []
        if self.points and _can_follow(self.points, new) and not self._continues_jump(new):
            _extend(self.points, new)
            self.rival = []
            return None
        if self.rival and _can_follow(self.rival, new):
            _extend(self.rival, new)
            if not self.points or new.time - self.rival_since >= _NEW_TRACK_NS:
                self.points, self.rival = self.rival, []
                return None
        else:
            self.rival, self.rival_since = [new], new.time
        return Reason.POSITION_JUMP if self.points else Reason.SETTLING

    def _continues_jump(self, new: Point) -> bool:
        """The reach grows with time, and would soon let in a jump that has not yet persisted."""
        if not (self.rival and _can_follow(self.rival, new)):
            return False
        return _miss_m(self.rival, new) < _miss_m(self.points, new)

    def unexplained_climb_m(self) -> float:
        return _unexplained_climb_m(*self.points[-2:])

    def chord_for_speed(self) -> Chord:
        """Over the span that best trades position noise against lag."""
        return self._chord(math.sqrt(3 * self.points[-1].sigma_m / TYPICAL_ACCELERATION_MPS2))

    def chord_for_course(self, speed_mps: float) -> Chord:
        """Long enough, where it can be, for the noise to be under a degree."""
        return self._chord(100 * self.points[-1].sigma_m / speed_mps)

    def _chord(self, best_s: float) -> Chord:
        last = self.points[-1]
        start = min(self.points[:-1], key=lambda p: abs((last.time - p.time) / SECOND - best_s))
        return _chord(start, last)

    def period_ns(self) -> int:
        """The shortest recent step between fixes, which a missed epoch does not lengthen."""
        last = self.points[-3:]
        return min(last[-1].time - last[-2].time, last[1].time - last[0].time, SECOND)


def _miss_m(points: list[Point], new: Point) -> float:
    """How far `new` is from where these points were heading."""
    last = points[-1]
    seconds = (new.time - last.time) / SECOND
    north_mps = east_mps = 0.0
    if last.speed_mps is not None and last.course_deg is not None:
        north_mps, east_mps = geo.north_east(last.course_deg, last.speed_mps)
    elif len(points) > 1:
        chord = _chord(points[0], last)
        north_mps, east_mps = chord.north_mps, chord.east_mps
    north, east = last.to(new)
    return math.hypot(
        north - north_mps * seconds, east - east_mps * seconds, new.elevation_m - last.elevation_m
    )
