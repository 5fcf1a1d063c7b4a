"""Whenever the driver is shown green, the true convoy must be inside every truck's zone.

Of the agent, only the colour is read. The zones come from the messages that reached the FMS.
"""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from escort_agent.model.geo import displacement, north_east
from escort_hil.models.convoy import Lane
from escort_hil.models.drive import Drive
from escort_hil.models.trucks import Trucks
from escort_hil.models.zone import SILENCE_S, Prediction, Shape
from escort_hil.scenario import Tables
from escort_hil.world import World

CONTAINED = "green means contained"
_NEWS_S = 0.1  # For word that a truck has released the zone to reach the cab.
_SAMPLE_S = 0.25  # A few metres of road, so that straight pieces follow a bend closely.
_SAME_SPELL_S = 1.1  # Readings that are no further apart than two updates count as one spell.
# The zone reaches ahead of the vehicle, so the road must go on after the run.
_ROAD_BEYOND_S = 20.0


class Silence(NamedTuple):
    start: float
    end: float
    reach_m: float
    """How far ahead of the last position the zone had grown by the end."""
    extra_m_s: float
    """The growth beyond that between two updates, integrated over time."""


class Picture(NamedTuple):
    at: float
    zone: list[Shape]
    convoy: list[complex]
    road: list[complex]


@dataclass
class Containment:
    period_s: float
    """Between two readings of the status."""
    problems: list[str] = field(default_factory=list)
    green: list[float] = field(default_factory=list)
    """The moments at which the driver had green, each of which was checked."""
    breaches: list[float] = field(default_factory=list)
    undetectable: list[float] = field(default_factory=list)
    """Those breaches in which the receiver had been wrong from before the first message."""
    reach: list[tuple[float, float]] = field(default_factory=list)
    """Time and metres, as the corners of a line, while a truck holds the zone."""
    silences: list[Silence] = field(default_factory=list)
    pictures: dict[str, Picture] = field(default_factory=dict)
    """By caption."""

    @property
    def summary(self) -> str:
        if not self.green:
            return "The driver was never shown green, so containment was not put to the test."
        moments = f"{len(self.green)} green moment{'s' * (len(self.green) != 1)}"
        return f"Containment was checked at {moments}. {self.warning}".strip()

    @property
    def warning(self) -> str:
        if not self.undetectable:
            return ""
        return (
            f"The convoy was outside a zone from {self.undetectable[0]:.2f} to "
            f"{self.undetectable[-1]:.2f} s. The receiver was wrong from the agent's first "
            "position on, which no other sensor can show."
        )


def is_green(status: Tables) -> bool:
    protection = status.get("protection") or {}
    return bool(protection.get("protected")) or protection.get("tone") == "good"


def _green_moments(world: World) -> Iterator[float]:
    """Each green reading. A zone is tightest as an update arrives, so that is looked at too."""
    readings = [(at, is_green(status)) for at, status in world.trace.statuses]
    yield from (at for at, green in readings if green)
    for arrived, _ in world.trace.fms:
        index = bisect.bisect(readings, (arrived, True))
        if 0 < index < len(readings):
            (before, was_green), (after, green) = readings[index - 1 : index + 1]
            if was_green and green and after - before <= _SAME_SPELL_S:
                yield arrived


def contain(world: World, slack_s: float = 0) -> Containment:
    site = _Site(world)
    result = Containment(world.status_period_s, green=sorted(_green_moments(world)))
    spells: list[tuple[float, float, str]] = []
    for at in result.green:
        if problem := next(site.problems(at, _NEWS_S + slack_s), None):
            result.breaches.append(at)
            if site.was_misled_from_the_start(at):
                result.undetectable.append(at)
            elif spells and at - spells[-1][1] <= _SAME_SPELL_S:
                spells[-1] = spells[-1][0], at, spells[-1][2]
            else:
                spells.append((at, at, problem))
    for start, end, problem in spells:
        lasts = f". The last breach is at {end:.2f} s" if end > start else ""
        result.problems.append(f"at {start:.2f} s: {problem}{lasts}")
    for escort_id in site.predictions:
        site.add_growth(escort_id, result)
    moments = {"The zone between updates": result.green[len(result.green) // 2 :][:1]}
    if longest := max(result.silences, key=lambda silence: silence.reach_m, default=None):
        moments["The zone at its largest"] = [longest.end - 0.001]
    moments["The first breach"] = result.breaches[:1]
    for caption, times in moments.items():
        if times and (picture := site.picture(times[0])):
            result.pictures[caption] = picture
    return result


class _Site:
    def __init__(self, world: World) -> None:
        self._world, self._spec = world, world.vehicle.convoy
        self._origin = world.path.track(world.scenario.seconds)[0]
        messages = [*world.trace.fms, *world.trace.from_fms]
        self._trucks = trucks = Trucks(messages, world.calendar, self._locate)
        self._fleet = {truck.name: truck.equipment_id for truck in world.vehicle.fms.trucks}
        self._antenna = [world.setting("gnss", f"antenna_{w}_m", 0) for w in ("forward", "right")]
        self.predictions: dict[str, Prediction] = {}
        if trucks.terms:
            path = world.path
            heading_deg = path.truth(0).heading_deg if isinstance(path, Drive) else None
            self._lane = lane = Lane(self._true_places(), heading_deg)
            for escort_id, terms in trucks.terms.items():
                reports = trucks.reports[escort_id]
                self.predictions[escort_id] = Prediction(terms, self._spec.ground, lane, reports)

    def problems(self, at: float, news_s: float) -> Iterator[str]:
        outside: dict[str, tuple[float, str]] = {}
        for name, truck_id in self._fleet.items():
            held = [
                escort_id
                for escort_id in self.predictions
                if any(self._trucks.holds(truck_id, escort_id, t) for t in (at, at - news_s))
            ]
            for escort_id in {*held} - outside.keys():
                outside[escort_id] = self._furthest_out(self.predictions[escort_id], at)
            metres, who = min((outside[each] for each in held), default=(math.inf, ""))
            if metres == math.inf:
                yield f"{name} keeps no zone"
            elif metres > 0:
                yield f"{who} is {metres:.1f} m outside the zone of {name}"

    def was_misled_from_the_start(self, at: float) -> bool:
        """Every position that has left the vehicle so far has had the same false offset.

        Wheels and a yaw sensor measure only movement, so they agree with such a receiver.
        """
        trace, faults = self._world.trace, self._world.faults
        reports = [r for each in self.predictions.values() for r in each.reports if r.arrived <= at]
        newest = max((report.measured for report in reports), default=None)
        if newest is None or not (jump := faults.active(newest, "position_jump")):
            return False
        held = all(
            any(self._trucks.holds(truck_id, each, at) for each in self.predictions)
            for truck_id in self._fleet.values()
        )
        return held and not any(sent <= jump.at for sent, _ in (*trace.fms[:1], *trace.radio[:1]))

    def add_growth(self, escort_id: str, result: Containment) -> None:
        prediction, end = self.predictions[escort_id], self._world.scenario.seconds
        reports = [report for report in prediction.reports if report.arrived < end]
        times = pairwise([*(report.arrived for report in reports), end])
        for report, (start, until) in zip(reports, times, strict=True):
            if not (self._is_held(escort_id, start) or self._is_held(escort_id, until)):
                continue
            while until > start and not self._is_held(escort_id, until):
                until = max(start, until - _SAMPLE_S)
            result.reach += [(at, prediction.reach_m(report, at)) for at in (start, until)]
            if until - start > SILENCE_S:
                extra_m_s = prediction.limit_mps * (until - start - 1) ** 2 / 2
                result.silences.append(Silence(start, until, result.reach[-1][1], extra_m_s))

    def picture(self, at: float) -> Picture | None:
        if not self.predictions:
            return None
        held = [each for name, each in self.predictions.items() if self._is_held(name, at)]
        newest = [*self.predictions.values(), *held][-1]
        driven_m, far_m = self._lane.driven_m(at), 2 * newest.terms.length_m
        road = self._lane.stretch(driven_m - far_m, driven_m + far_m)
        zone = [shape for each in held for shape in each.zone(at)]
        return Picture(at, zone, self._convoy(newest, at)[0], road)

    def _is_held(self, escort_id: str, at: float) -> bool:
        return any(self._trucks.holds(each, escort_id, at) for each in self._fleet.values())

    def _convoy(self, prediction: Prediction, at: float) -> tuple[list[complex], float]:
        behind_m, radius_m = self._spec.bodies(prediction.terms.length_m, prediction.terms.width_m)
        driven_m = self._lane.driven_m(at)
        return [self._lane.place(driven_m - each) for each in behind_m], radius_m

    def _furthest_out(self, prediction: Prediction, at: float) -> tuple[float, str]:
        zone, (places, radius_m) = prediction.zone(at), self._convoy(prediction, at)
        return max(
            (
                radius_m - max((shape.depth_m(place) for shape in zone), default=-math.inf),
                f"escorted vehicle {number}" if number else "the escort",
            )
            for number, place in enumerate(places)
        )

    def _locate(self, latitude_deg: float, longitude_deg: float) -> complex:
        north_m, east_m = displacement(*self._origin, latitude_deg, longitude_deg)
        return complex(east_m, north_m)

    def _true_places(self) -> Iterator[tuple[float, complex]]:
        """Of the reported point. The route is the antenna's."""
        path, seconds = self._world.path, self._world.scenario.seconds + _ROAD_BEYOND_S
        poses: Iterator[tuple[float, tuple[float, float], float]]
        if isinstance(path, Drive):
            times = (n * _SAMPLE_S for n in range(math.ceil(seconds / _SAMPLE_S)))
            poses = ((at, (truth := path.truth(at))[:2], truth.heading_deg) for at in times)
        else:
            poses = path.poses()
        for at, place, heading_deg in poses:
            north_m, east_m = north_east(heading_deg, *self._antenna)
            yield at, self._locate(*place) - complex(east_m, north_m)
