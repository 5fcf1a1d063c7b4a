"""The vehicle's speed and yaw rate by GNSS alone, to compare the bus with."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from escort_agent.gnss.epoch import Fix
from escort_agent.model.context import Context
from escort_agent.model.geo import bearing_deg, displacement, turn_deg
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND
from escort_agent.timescale.logged import Placed
from escort_agent.vehicle.alignment import Window

# The course is mostly noise below a walking pace.
LEAST_COURSE_MPS = 1.5
_WINDOW_S = 0.95  # One second, less a margin for uneven times.
_LONGEST_GAP_S = 2.1  # Allows for one missed epoch at 1 Hz.
_FASTEST_MPS = 70.0  # The same limit as for a speed on the bus.


class Point(NamedTuple):
    unix_s: float
    fix: Fix


class _Leg(NamedTuple):
    start_s: float
    end_s: float
    speed_mps: float
    course_deg: float
    yaw_span_s: float


def points(placed: Iterable[Placed], context: Context, longest_s: float) -> Iterator[Point]:
    """The fixes of the first `longest_s` seconds."""
    first_s = None
    for epoch, time in placed:
        if not isinstance(time, Reason) and not isinstance(epoch.fix, Reason):
            unix_s = context.leaps.to_unix_ns(time) / SECOND
            first_s = unix_s if first_s is None else first_s
            if unix_s - first_s > longest_s:
                return
            yield Point(unix_s, epoch.fix)


def windows(track: Iterable[Point]) -> list[Window]:
    legs = [leg for leg in _legs(track) if leg.speed_mps < _FASTEST_MPS]
    return [
        Window(
            leg.start_s,
            leg.end_s,
            leg.speed_mps,
            _yaw_rate_dps(legs[index - 1], leg, legs[index + 1])
            if 0 < index < len(legs) - 1
            else None,
            leg.yaw_span_s,
        )
        for index, leg in enumerate(legs)
    ]


def _legs(track: Iterable[Point]) -> Iterator[_Leg]:
    run: list[Point] = []
    for point in track:
        if run and not 0 < point.unix_s - run[-1].unix_s <= _LONGEST_GAP_S:
            run = []
        run.append(point)
        if point.unix_s - run[0].unix_s >= _WINDOW_S:
            yield _leg(run)
            run = [point]


def _leg(run: list[Point]) -> _Leg:
    """From the receiver's velocity, which is the less noisy, or else from its positions."""
    (start_s, first), (end_s, last) = run[0], run[-1]
    north, east = displacement(
        first.latitude_deg, first.longitude_deg, last.latitude_deg, last.longitude_deg
    )
    distance_m, course_deg = math.hypot(north, east), bearing_deg(north, east)
    speeds = [point.fix.speed_mps for point in run if point.fix.speed_mps is not None]
    courses = [point.fix.course_deg for point in run if point.fix.course_deg is not None]
    if len(speeds) == len(run):
        distance_m = _integral(run, speeds)
    # A yaw rate is the change over two legs of a mean over one. A single mean that blurs as much
    # has the sum of their squared lengths, and a little more where the courses are few.
    blur = 2.0**2 + 1.0**2
    if len(courses) == len(run):
        blur += 2 / (len(run) - 1) ** 2
        turns = [turn_deg(courses[0], course) for course in courses]
        course_deg = courses[0] + _integral(run, turns) / (end_s - start_s)
    length_s = end_s - start_s
    return _Leg(start_s, end_s, distance_m / length_s, course_deg, math.sqrt(blur) * length_s)


def _integral(run: list[Point], values: list[float]) -> float:
    steps = zip(pairwise(run), pairwise(values), strict=True)
    return sum((b.unix_s - a.unix_s) * (x + y) / 2 for (a, b), (x, y) in steps)


def _yaw_rate_dps(before: _Leg, leg: _Leg, after: _Leg) -> float | None:
    """The mean from the middle of the leg before to the middle of the leg after."""
    joined = before.end_s == leg.start_s and leg.end_s == after.start_s
    if not joined or min(before.speed_mps, leg.speed_mps, after.speed_mps) < LEAST_COURSE_MPS:
        return None
    turned_deg = turn_deg(before.course_deg, leg.course_deg)
    turned_deg += turn_deg(leg.course_deg, after.course_deg)
    return -2 * turned_deg / (after.start_s + after.end_s - before.start_s - before.end_s)
