"""The path history: few points on a straight, more in a bend."""

import math
from collections.abc import Iterator

from msgspec import Struct

from escort_agent.model import geo
from escort_agent.v2x.fix import PER_DEGREE, Fix

# The largest steps that a path point can hold (TS 102 894-2).
MAX_DELTA = 131_071
MAX_DELTA_ALTITUDE_CM = 12_700
MAX_DELTA_TIME_CS = 65_535

_MAX_POINTS = 23  # EN 302 637-2's limit for a CAM
# The usual values of pTraceMaxDeltaDistance and pTraceAllowableError for a path history.
_CHORD_M = 22.5
_CHORD_ERROR_M = 0.47
# A step this long spans an outage, and the path in between is not known.
_GAP_M = 100


def distance_m(a: Fix, b: Fix) -> float:
    degrees = (value / PER_DEGREE for value in (a.latitude, a.longitude, b.latitude, b.longitude))
    return math.hypot(*geo.displacement(*degrees))


def turned_deg(a: Fix, b: Fix) -> float:
    return abs(geo.turn_deg(a.heading / 10, b.heading / 10))


class PathHistory(Struct):
    points: list[Fix] = []
    """Newest first."""

    def add(self, fix: Fix) -> None:
        if self.points:
            last = self.points[0]
            chord_m = distance_m(last, fix)
            bulge_m = chord_m * math.radians(turned_deg(last, fix)) / 8  # of a circular arc
            turned_back = fix.reversing != last.reversing and chord_m > _CHORD_ERROR_M
            if chord_m > _GAP_M:
                self.points.clear()
            elif chord_m < _CHORD_M and bulge_m < _CHORD_ERROR_M and not turned_back:
                return
        self.points = [fix, *self.points[: _MAX_POINTS - 1]]

    def deltas(self, fix: Fix) -> Iterator[tuple[int, int, int, int]]:
        """Latitude, longitude, altitude and age of each point, less those of the one before."""
        newer = fix
        for point in self.points:
            if point.its_ms >= fix.its_ms:
                continue
            north, east = point.latitude - newer.latitude, point.longitude - newer.longitude
            up = point.altitude_cm - newer.altitude_cm
            if max(abs(north), abs(east)) > MAX_DELTA or abs(up) > MAX_DELTA_ALTITUDE_CM:
                return
            age_cs = newer.its_ms // 10 - point.its_ms // 10
            yield north, east, up, max(1, min(age_cs, MAX_DELTA_TIME_CS))
            newer = point
