"""The site's roads and open areas, which say which of an escort's two speed limits applies."""

import itertools
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from escort_agent.model.events import Ground
from escort_agent.model.geo import metres_per_degree, turn_deg

# A line is kept in runs of this many edges, so that a look-up can pass over most of them.
_RUN_EDGES = 32
# The shapes that reach into a band of latitude this wide are picked out when the vehicle enters it,
# which is every few seconds at most. A wider band leaves more shapes for each look-up.
_BAND_M = 100


class _Run(NamedTuple):
    south_m: float
    north_m: float
    west_m: float
    east_m: float
    east_north: "array[float]"


class Shape:
    """A polygon's rings or, with a width, a road's centre lines. A point is east + north * 1j."""

    def __init__(
        self, ground: Ground, lines: Sequence[Sequence[complex]], width_m: float | None = None
    ) -> None:
        self.ground, self.width_m = ground, width_m
        self._runs = []
        for line in lines:
            for first in range(0, len(line) - 1, _RUN_EDGES):
                points = line[first : first + _RUN_EDGES + 1]
                flat = array("d", [part for point in points for part in (point.real, point.imag)])
                easts, norths = flat[::2], flat[1::2]
                self._runs.append(_Run(min(norths), max(norths), min(easts), max(easts), flat))
        reach_m = (width_m or 0) / 2
        self.south_m = min((run.south_m for run in self._runs), default=0) - reach_m
        self.north_m = max((run.north_m for run in self._runs), default=0) + reach_m

    def holds(self, point: complex) -> bool:
        if self.width_m:
            reach_m = self.width_m / 2
            return any(_gap_m(point, *edge) <= reach_m for edge in self._edges(point, reach_m))
        # A ray from inside crosses the rings an odd number of times, so holes count too.
        return sum(_crosses_eastward(point, *edge) for edge in self._edges(point, 0)) % 2 == 1

    def _edges(self, point: complex, reach_m: float) -> Iterator[tuple[complex, complex]]:
        """Those that come within reach or, for a polygon, that a ray to the east may cross."""
        for south_m, north_m, west_m, east_m, flat in self._runs:
            if point.real > east_m + reach_m or (reach_m and point.real < west_m - reach_m):
                continue
            if south_m - reach_m <= point.imag <= north_m + reach_m:
                yield from itertools.pairwise(map(complex, flat[::2], flat[1::2]))


def _gap_m(point: complex, start: complex, end: complex) -> float:
    along = 0.0 if start == end else ((point - start) / (end - start)).real
    return abs(start + (end - start) * min(max(along, 0.0), 1.0) - point)


def _crosses_eastward(point: complex, start: complex, end: complex) -> bool:
    if (start.imag > point.imag) == (end.imag > point.imag):
        return False
    share = (point.imag - start.imag) / (end.imag - start.imag)
    return start.real + share * (end.real - start.real) > point.real


class SiteMap:
    def __init__(self, origin: tuple[float, float]) -> None:
        """`origin` is the latitude and longitude that the shapes' metres are counted from."""
        self.origin = origin
        self.metres_per_degree = metres_per_degree(origin[0])
        self.shapes: list[Shape] = []
        """Complete before the first look-up."""
        self._band: tuple[float, list[Shape]] | None = None

    def place(self, latitude_deg: float, longitude_deg: float) -> complex:
        north, east = self.metres_per_degree
        return complex(
            turn_deg(self.origin[1], longitude_deg) * east, (latitude_deg - self.origin[0]) * north
        )

    def ground_at(self, latitude_deg: float, longitude_deg: float) -> Ground | None:
        """A road's line is usually drawn on into the area that it serves, so an open area wins."""
        point = self.place(latitude_deg, longitude_deg)
        near = [each for each in self._around(point) if each.south_m <= point.imag <= each.north_m]
        grounds = {shape.ground for shape in near if shape.holds(point)}
        return "open_area" if "open_area" in grounds else next(iter(grounds), None)

    def _around(self, point: complex) -> list[Shape]:
        south_m = point.imag // _BAND_M * _BAND_M
        if self._band is None or self._band[0] != south_m:
            north_m = south_m + _BAND_M
            inside = [s for s in self.shapes if s.south_m <= north_m and s.north_m >= south_m]
            self._band = south_m, inside
        return self._band[1]
