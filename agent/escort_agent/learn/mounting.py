"""The angle between the antennas' baseline and the vehicle."""

from collections.abc import Iterable
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from escort_agent.learn.fit import CannotTell, spread
from escort_agent.model.geo import bearing_deg, displacement, turn_deg
from escort_agent.recording.motion import Point

# Faster than anyone reverses for long, and with little enough turn that the antenna's place on
# the vehicle does not matter: 2 m ahead of the axle then gives 0.5 degrees at most.
_LEAST_MPS = 4.0
_STRAIGHT_DPS = 1.0
_LEAST_SECONDS = 10  # Half of what the driver is asked for, since not every second qualifies.
# A higher limit would accept noisier antennas, and give a less certain angle.
_MOST_SPREAD_DEG = 2.0


class Mounting(NamedTuple):
    offset_deg: float
    spread_deg: float
    seconds: int


def find_mounting(track: Iterable[Point]) -> Mounting:
    marks: list[Point] = []
    for point in track:
        if point.fix.heading_deg is not None and (not marks or point[0] - marks[-1][0] > 0.95):
            marks.append(point)
    if not marks:
        raise CannotTell("the receiver gives no heading")
    angles = []
    for (start_s, a), (end_s, b) in pairwise(marks):
        north, east = displacement(a.latitude_deg, a.longitude_deg, b.latitude_deg, b.longitude_deg)
        length_s, turned_deg = end_s - start_s, turn_deg(a.heading_deg or 0, b.heading_deg or 0)
        fast = north**2 + east**2 > (_LEAST_MPS * length_s) ** 2
        if length_s < 2.1 and fast and abs(turned_deg) < _STRAIGHT_DPS * length_s:
            course_deg = bearing_deg(north, east)
            if a.course_deg is not None and b.course_deg is not None:
                course_deg = a.course_deg + turn_deg(a.course_deg, b.course_deg) / 2
            angles.append(turn_deg(course_deg, (a.heading_deg or 0) + turned_deg / 2))
    if len(angles) < _LEAST_SECONDS:
        raise CannotTell("too little of the drive was straight. Drive straight for 20 s at 20 km/h")
    # A median needs a place to cut the circle, and opposite the middle sample is far from most.
    about_deg = sorted(angles)[len(angles) // 2]
    about_deg = min((about_deg, 180.0), key=lambda c: spread(turn_deg(c, a) for a in angles))
    offset_deg = turn_deg(0, about_deg + median(turn_deg(about_deg, angle) for angle in angles))
    spread_deg = spread(turn_deg(offset_deg, angle) for angle in angles)
    if spread_deg > _MOST_SPREAD_DEG:
        raise CannotTell(f"heading and course differ by a varying angle (±{spread_deg:.0f}°)")
    return Mounting(offset_deg, spread_deg, len(angles))
