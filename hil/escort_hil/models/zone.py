"""The avoidance zone that a truck keeps, by the prediction model of Open-Autonomy.

The zone trails the last reported position by `Length`, along the driven path. Ahead, it covers
all that the escort can have reached since, at any speed up to the limit and without reversing:
its lane on a road, and any forward path in an open area.
"""

import bisect
import cmath
import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from escort_hil.models.convoy import Ground, Lane, direction, nearest_share

# The protocol leaves the use of Accuracy to the truck. Three sigmas hold 99.7% along a line.
MARGIN_SIGMAS = 3
SILENCE_S = 1.5  # An update has been missed.
_TURNING_RADIUS_M = 5.0  # A light vehicle's.
_LOOKED_ALONG_M = 60.0  # How much of the lane is searched for a position, beyond its margin.
_STANDING_M = 0.5  # Shorter steps are merged, so that a long stop is one step and not many.


class Terms(NamedTuple):
    length_m: float
    width_m: float
    road_mps: float
    open_area_mps: float


class Report(NamedTuple):
    """One position update, as a truck reads it."""

    arrived: float
    measured: float
    place: complex
    margin_m: float
    heading_deg: float
    heading_margin_deg: float
    least_speed_mps: float


class Band(NamedTuple):
    """All that lies within `pad_m` of a line."""

    line: list[complex]
    pad_m: float

    def depth_m(self, place: complex) -> float:
        """How far inside a place is. Negative is outside."""
        return self.pad_m - min(_gap_m(place, *ends) for ends in pairwise(self.line))


class Fan(NamedTuple):
    """All that lies within `pad_m` of a sector. With a half angle of pi it is a disc."""

    centre: complex
    radius_m: float
    pad_m: float
    towards: complex = 1
    half_angle: float = math.pi

    def depth_m(self, place: complex) -> float:
        offset = (place - self.centre) / self.towards
        if abs(cmath.phase(offset)) <= self.half_angle:
            return self.pad_m + min(0, self.radius_m - abs(offset))
        edge = cmath.rect(self.radius_m, math.copysign(self.half_angle, offset.imag))
        return self.pad_m - _gap_m(offset, 0, edge)


Shape: TypeAlias = Band | Fan


def _gap_m(place: complex, start: complex, end: complex) -> float:
    return abs(start + (end - start) * nearest_share(place, start, end) - place)


class _Step(NamedTuple):
    """How the escort came to a reported position."""

    report: Report
    before: "_Step | None" = None
    least_m: float = 0
    """The shortest that the path from `before` can have been."""
    unseen_m: float = 0
    """The longest, if that was during a silence."""


class Prediction:
    """One escort's zone at any moment. `lane` is the map, and tells nothing of the escort."""

    def __init__(self, terms: Terms, ground: Ground, lane: Lane, reports: Iterable[Report]) -> None:
        self.terms, self._ground, self._lane = terms, ground, lane
        self.limit_mps = terms.road_mps if ground == "road" else terms.open_area_mps
        self.reports: list[Report] = []
        self._steps: list[_Step] = []
        self._matched: tuple[Report, list[float]] | None = None
        for report in reports:
            if not self.reports or report.measured > self.reports[-1].measured:
                self._steps.append(self._step_to(report))
                self.reports.append(report)

    def reach_m(self, report: Report, at: float) -> float:
        """How far the zone extends ahead of a reported position."""
        return self.limit_mps * max(0, at - report.measured) + report.margin_m

    def zone(self, at: float) -> list[Shape]:
        """Empty until a position has arrived."""
        count = bisect.bisect_right(self.reports, at, key=lambda report: report.arrived)
        if not count:
            return []
        report, half_m = self.reports[count - 1], self.terms.width_m / 2
        # A band's round end is part of the length.
        behind_m, ahead_m = max(0, self.terms.length_m - half_m), self.reach_m(report, at)
        if self._ground == "road" and (marks_m := self._on_lane(report)):
            from_m, to_m = min(marks_m) - report.margin_m - behind_m, max(marks_m) + ahead_m
            return [Band(self._lane.stretch(from_m, to_m), half_m)]
        # The chord of a path bends away from its first heading by half of the path's turn.
        path_m = ahead_m - report.margin_m
        spread = path_m / (2 * _TURNING_RADIUS_M) + math.radians(report.heading_margin_deg)
        pad_m, towards = half_m + report.margin_m, direction(report.heading_deg)
        ahead = Fan(report.place, path_m, pad_m, towards, min(spread, math.pi))
        return [ahead, *self._trail(self._steps[count - 1], behind_m)]

    def _on_lane(self, report: Report) -> list[float]:
        """Empty for a position that is off the road, which is then treated as an open area."""
        if not self._matched or self._matched[0] is not report:
            within_m = self.terms.width_m / 2 + report.margin_m
            # The true mark only keeps the search short. Leaving road out cannot enlarge the zone.
            near_m, far_m = self._lane.driven_m(report.measured), _LOOKED_ALONG_M + 2 * within_m
            marks_m = self._lane.passes(report.place, within_m, near_m - far_m, near_m + far_m)
            self._matched = report, marks_m
        return self._matched[1]

    def _step_to(self, report: Report) -> _Step:
        if not self._steps:
            return _Step(report)
        last = self._steps[-1]
        old, seconds = last.report, report.measured - last.report.measured
        chord_m = abs(report.place - old.place)
        if seconds > SILENCE_S:
            most_m = self.limit_mps * seconds
            least_m = max(0, min(most_m, chord_m - report.margin_m - old.margin_m))
            return _Step(report, last, least_m, most_m)
        # The wandering of a standing vehicle's position must not use up the zone's length.
        least_m = min(chord_m, seconds * (old.least_speed_mps + report.least_speed_mps) / 2)
        if last.before and not last.unseen_m and last.least_m < _STANDING_M:
            # A speed with a wide sigma does not show that it stood, so the positions must too.
            anchor = last.before.report
            if abs(old.place - anchor.place) < _STANDING_M + min(old.margin_m, anchor.margin_m):
                return _Step(report, last.before, last.least_m + least_m)
        return _Step(report, last, least_m)

    def _trail(self, step: _Step, left_m: float) -> Iterator[Shape]:
        """Where the path was not reported, the zone covers every path that it can have been."""
        half_m = self.terms.width_m / 2
        while step.before and left_m > 0:
            new, old = step.report, step.before.report
            pad_m = half_m + max(new.margin_m, old.margin_m)
            if not step.unseen_m:
                share = min(1, left_m / step.least_m) if step.least_m else 1
                yield Band([new.place, new.place + (old.place - new.place) * share], pad_m)
            elif step.unseen_m / 2 < left_m:
                yield Fan((new.place + old.place) / 2, step.unseen_m / 2, pad_m)
            else:
                yield Fan(new.place, left_m, pad_m)
            step, left_m = step.before, left_m - step.least_m
        if left_m > 0:
            yield Fan(step.report.place, left_m, half_m + step.report.margin_m)
