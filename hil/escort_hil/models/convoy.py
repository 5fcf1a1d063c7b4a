"""Ground truth for the convoy: the path that the escort drove, and the vehicles that follow it.

A place is a complex number, in metres east (real) and north (imaginary) of the route's start.
"""

import bisect
import math
from collections.abc import Iterable, Iterator
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from escort_agent.config.keys import Section

Ground: TypeAlias = Literal["road", "open_area"]

_SPACING_M = 1.0  # At a 5 m turning radius, such a chord is 3 cm from the arc.
_STRAIGHT_ON_M = 5000.0  # Longer than the longest zone that can be configured.
_SHARE_OF_LENGTH = 0.95  # Nearly fills the zone, so that a small error in the position is a breach.
_SHARE_OF_WIDTH = 1 / 3  # 2.7 m in the bench's zone: a bus, with its mirrors.


class ConvoySpec(Section, frozen=True):
    vehicles: Annotated[int, Meta(ge=0, le=20)] = 3
    """Escorted vehicles, evenly spaced on the escort's own path."""
    length_m: Annotated[float, Meta(ge=1, le=4000)] | None = None
    """From the escort to the rear of the last one. By default it nearly fills the zone."""
    width_m: Annotated[float, Meta(ge=0, le=200)] | None = None
    ground: Ground = "road"

    def bodies(self, zone_length_m: float, zone_width_m: float) -> tuple[list[float], float]:
        """How far behind the escort each vehicle is, the escort first, and each one's radius."""
        width_m = _SHARE_OF_WIDTH * zone_width_m if self.width_m is None else self.width_m
        last_m = max(0, (self.length_m or _SHARE_OF_LENGTH * zone_length_m) - width_m / 2)
        return [0, *(last_m * (n + 1) / self.vehicles for n in range(self.vehicles))], width_m / 2


def direction(heading_deg: float) -> complex:
    return complex(math.sin(math.radians(heading_deg)), math.cos(math.radians(heading_deg)))


def nearest_share(place: complex, start: complex, end: complex) -> float:
    """How far along a segment its nearest point to `place` lies, from 0 to 1."""
    return max(0, min(1, ((place - start) / (end - start)).real)) if end != start else 0


class Lane:
    """The driven path, by the distance along it. It goes straight on at both ends."""

    def __init__(self, samples: Iterable[tuple[float, complex]], heading_deg: float | None) -> None:
        """`heading_deg` is that at the start, or None to take it from the first movement."""
        self._times: list[float] = []
        self._driven_m: list[float] = []
        marks_m: list[float] = []
        places: list[complex] = []
        for at, place in samples:
            driven_m = marks_m[-1] + abs(place - places[-1]) if places else 0
            if not places or driven_m - marks_m[-1] >= _SPACING_M:
                marks_m.append(driven_m)
                places.append(place)
            self._times.append(at)
            self._driven_m.append(driven_m)
        first = last = direction(heading_deg or 0)
        if len(places) > 1:
            last = (places[-1] - places[-2]) / (marks_m[-1] - marks_m[-2])
            if heading_deg is None:
                first = (places[1] - places[0]) / marks_m[1]
        self._marks_m = [-_STRAIGHT_ON_M, *marks_m, marks_m[-1] + _STRAIGHT_ON_M]
        ends = places[0] - first * _STRAIGHT_ON_M, places[-1] + last * _STRAIGHT_ON_M
        self._places = [ends[0], *places, ends[1]]

    def driven_m(self, at: float) -> float:
        """How far along it the escort truly is."""
        index = bisect.bisect_right(self._times, at)
        if index in (0, len(self._times)):
            return self._driven_m[max(0, index - 1)]
        before, after = self._times[index - 1 : index + 1]
        before_m, after_m = self._driven_m[index - 1 : index + 1]
        return before_m + (after_m - before_m) * (at - before) / (after - before)

    def place(self, mark_m: float) -> complex:
        index = self._segment(mark_m)
        start_m, end_m = self._marks_m[index : index + 2]
        start, end = self._places[index : index + 2]
        return start + (end - start) * (mark_m - start_m) / (end_m - start_m)

    def stretch(self, from_m: float, to_m: float) -> list[complex]:
        inner = self._places[self._segment(from_m) + 1 : self._segment(to_m) + 1]
        return [self.place(from_m), *inner, self.place(to_m)]

    def passes(self, place: complex, within_m: float, from_m: float, to_m: float) -> list[float]:
        """The marks at which a stretch comes closest to a place, each time that it comes near."""
        far = [(math.inf, 0.0)]
        gaps = [*far, *self._gaps(place, from_m, to_m), *far]
        return [
            mark_m
            for (before_m, _), (gap_m, mark_m), (after_m, _) in zip(
                gaps, gaps[1:], gaps[2:], strict=False
            )
            if gap_m <= min(before_m, after_m, within_m)
        ]

    def _gaps(self, place: complex, from_m: float, to_m: float) -> Iterator[tuple[float, float]]:
        for index in range(self._segment(from_m), self._segment(to_m) + 1):
            start, end = self._places[index : index + 2]
            step = (end - start) * nearest_share(place, start, end)
            yield abs(start + step - place), self._marks_m[index] + abs(step)

    def _segment(self, mark_m: float) -> int:
        return max(0, min(len(self._marks_m) - 2, bisect.bisect_right(self._marks_m, mark_m) - 1))
