"""Flat geometry. A place or a velocity is a complex number: east + north * 1j, in metres."""

import bisect
import itertools
import math
from collections.abc import Iterable, Sequence

from escort_agent.mesh.messages import Point
from escort_agent.model import geo


class Plane:
    """Metres around an origin. Points keep 7 decimals, which is about a centimetre."""

    def __init__(self, origin: Point) -> None:
        self._latitude, self._longitude = origin
        self._north_m, self._east_m = geo.metres_per_degree(self._latitude)

    def place(self, point: Point) -> complex:
        east = geo.turn_deg(self._longitude, point[1]) * self._east_m
        return complex(east, (point[0] - self._latitude) * self._north_m)

    def point(self, place: complex) -> Point:
        latitude = max(-90.0, min(90.0, self._latitude + place.imag / self._north_m))
        longitude = geo.turn_deg(0, self._longitude + place.real / self._east_m)
        return round(latitude, 7), round(longitude, 7)


class Line:
    """A polyline of at least one place. An arc is a distance along it from its start."""

    def __init__(self, places: Iterable[complex]) -> None:
        self.places = [place for place, _ in itertools.groupby(places)]
        steps = (abs(b - a) for a, b in itertools.pairwise(self.places))
        self.arcs = list(itertools.accumulate(steps, initial=0.0))
        self.length_m = self.arcs[-1]

    def at(self, arc_m: float) -> complex:
        """Beyond either end, the line runs straight on."""
        index = self._segment(arc_m)
        return self.places[index] + self._direction(index) * (arc_m - self.arcs[index])

    def direction_at(self, arc_m: float) -> complex:
        return self._direction(self._segment(arc_m))

    def part(self, from_m: float, to_m: float) -> list[complex]:
        """The places from one arc to another. It is a single one if the arcs are the same."""
        if to_m <= from_m:
            return [self.at(from_m)]
        # A corner within a centimetre of either end would make a piece without a direction.
        first = bisect.bisect_right(self.arcs, from_m + 0.01)
        last = bisect.bisect_left(self.arcs, to_m - 0.01)
        return [self.at(from_m), *self.places[first:last], self.at(to_m)]

    def nearest(
        self, place: complex, within_m: float, from_m: float = 0, to_m: float = math.inf
    ) -> tuple[float, float] | None:
        """The distance and arc of the nearest spot between two arcs, if any is that near."""
        found = None
        to_m = min(to_m, self.length_m)
        arc_m = from_m = min(from_m, to_m)
        while arc_m <= to_m:
            index = self._segment(arc_m)
            start, start_m, direction = self.places[index], self.arcs[index], self._direction(index)
            end_m = min(self.arcs[min(index + 1, len(self.arcs) - 1)], to_m)
            along_m = ((place - start) * direction.conjugate()).real
            closest_m = max(from_m, start_m, min(start_m + along_m, end_m))
            distance_m = abs(start + direction * (closest_m - start_m) - place)
            if distance_m < within_m:
                within_m, found = distance_m, (distance_m, closest_m)
            if end_m >= to_m:
                break
            # The line cannot come nearer faster than it runs, so most of a long one is skipped.
            arc_m = end_m + max(0, abs(self.places[index + 1] - place) - within_m)
        return found

    def _segment(self, arc_m: float) -> int:
        return max(0, min(bisect.bisect_right(self.arcs, arc_m), len(self.arcs) - 1) - 1)

    def _direction(self, index: int) -> complex:
        if len(self.places) == 1:
            return 0j
        step = self.places[index + 1] - self.places[index]
        return step / abs(step)


class Road:
    """A line on the ground: a route, or a list of waypoints."""

    HALF_WIDTH_M = 10.0
    _ALIGNED = math.cos(math.radians(45))

    def __init__(self, points: Sequence[Point]) -> None:
        self.plane = Plane(points[0])
        self.line = Line(map(self.plane.place, points))
        easts, norths = [p.real for p in self.line.places], [p.imag for p in self.line.places]
        self._box = min(easts), max(easts), min(norths), max(norths)

    def locate(self, point: Point, within_m: float = HALF_WIDTH_M) -> float | None:
        """The arc of a point that is on this road."""
        place, (west, east, south, north) = self.plane.place(point), self._box
        if (
            max(west - place.real, place.real - east, south - place.imag, place.imag - north)
            > within_m
        ):
            return None
        found = self.line.nearest(place, within_m)
        return found[1] if found else None

    def follow(self, point: Point, velocity: complex) -> tuple[float, int] | None:
        """The arc of a vehicle that is driving along this road, and 1 or -1 for which way."""
        arc_m = self.locate(point)
        if arc_m is None:
            return None
        along = (velocity * self.line.direction_at(arc_m).conjugate()).real
        if abs(along) <= self._ALIGNED * abs(velocity):
            return None
        return arc_m, 1 if along > 0 else -1
