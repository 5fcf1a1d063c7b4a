"""Ground truth: where the vehicle really is. Each leg is an arc, so nothing is integrated."""

import bisect
import math
import random
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from msgspec import Meta
from msgspec.structs import replace

from escort_agent.config.keys import Section
from escort_agent.model.geo import moved, north_east
from escort_hil.models.faults import MAX_SECONDS

ACCELERATION_MPS2 = 1.5  # An unhurried light vehicle on gravel.
SHARPEST_BEND_DPS = 15.0  # Of a random drive.
TRACK_POINTS = 200  # Enough for a plot.
_TIGHTEST_RADIUS_M = 5.0  # About a light vehicle's, at full lock.
# How often each is drawn. The slow ones are far commoner than in a mine, because they are hard.
_MANOEUVRES = {
    "cruise": 2,
    "bend": 5,
    "stop": 1,
    "creep": 2,
    "reverse": 2,
    "roll back": 1,
    "slip": 1,
}


class Leg(Section, frozen=True):
    seconds: Annotated[float, Meta(gt=0, le=MAX_SECONDS)]
    speed_mps: Annotated[float, Meta(ge=-10, le=50)]
    """Reached at a steady acceleration, then held. Negative is reverse."""
    turn_deg: Annotated[float, Meta(ge=-1e6, le=1e6)] = 0.0
    """Clockwise, spread evenly over the leg's length, but no tighter than a vehicle can turn."""
    grade: Annotated[float, Meta(ge=-0.3, le=0.3)] = 0.0
    slip: Annotated[float, Meta(ge=-1, le=5)] = 0.0
    """How much faster the wheels turn than the ground passes: 0.5 is 50%."""
    rolls: bool = False
    """The gear stays in forward while the vehicle goes backwards, as on a ramp."""


class Route(Section, frozen=True):
    latitude_deg: Annotated[float, Meta(ge=-85, le=85)] = -23.3595
    longitude_deg: Annotated[float, Meta(ge=-180, le=180)] = 119.735
    elevation_m: Annotated[float, Meta(ge=-1000, le=7000)] = 535.2
    heading_deg: Annotated[float, Meta(ge=0, le=360)] = 90.0
    legs: Annotated[tuple[Leg, ...], Meta(min_length=1)] = (Leg(seconds=1, speed_mps=8),)
    """The vehicle starts at the first leg's speed, and goes straight on after the last."""
    random: bool = False
    """Draw the legs from the scenario's seed."""
    nmea: str | None = None
    """A recorded log to play instead."""
    can: str | None = None
    can_shift_s: Annotated[float, Meta(ge=-1e10, le=1e10)] = 0.0
    """Added to the CAN log's times to make them Unix seconds."""

    def __post_init__(self) -> None:
        if self.can and not self.nmea:
            raise ValueError("`can` needs the `nmea` log that was recorded with it")


class Truth(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    elevation_m: float
    heading_deg: float
    """Where the vehicle points, also in reverse."""
    speed_mps: float
    reversing: bool = False
    yaw_rate_dps: float = 0.0
    """Anticlockwise is positive."""
    slip: float = 0.0
    rolling: bool = False
    """It goes backwards in a forward gear."""


class _Arc(NamedTuple):
    leg: Leg
    start: Truth
    start_mps: float
    curvature_deg_per_m: float


def _travel(start_mps: float, target_mps: float, seconds: float) -> tuple[float, float]:
    """The signed distance covered, and the signed speed at the end."""
    ramp_s = max(0, min(seconds, abs(target_mps - start_mps) / ACCELERATION_MPS2))
    speed_mps = start_mps + math.copysign(ACCELERATION_MPS2 * ramp_s, target_mps - start_mps)
    return (start_mps + speed_mps) / 2 * ramp_s + speed_mps * (seconds - ramp_s), speed_mps


def _along(arc: _Arc, seconds: float) -> Truth:
    distance_m, speed_mps = _travel(arc.start_mps, arc.leg.speed_mps, seconds)
    turned_deg = arc.curvature_deg_per_m * distance_m
    half = math.radians(turned_deg / 2)
    chord_m = distance_m * math.sin(half) / half if half else distance_m
    heading_deg = arc.start.heading_deg
    north_m, east_m = north_east(heading_deg + turned_deg / 2, chord_m)
    reversing = speed_mps < -1e-9 or (speed_mps < 1e-9 and arc.leg.speed_mps < 0)
    return Truth(
        *moved(arc.start.latitude_deg, arc.start.longitude_deg, north_m, east_m),
        elevation_m=arc.start.elevation_m + arc.leg.grade * distance_m,
        heading_deg=(heading_deg + turned_deg) % 360,
        speed_mps=abs(speed_mps),
        reversing=reversing,
        yaw_rate_dps=-arc.curvature_deg_per_m * speed_mps,
        slip=arc.leg.slip,
        rolling=arc.leg.rolls and reversing,
    )


class Drive:
    def __init__(self, route: Route, legs: Sequence[Leg]) -> None:
        self._starts: list[float] = []
        self._arcs: list[_Arc] = []
        here = Truth(
            route.latitude_deg, route.longitude_deg, route.elevation_m, route.heading_deg, 0
        )
        at, speed_mps = 0.0, legs[0].speed_mps
        tightest = math.degrees(1 / _TIGHTEST_RADIUS_M)
        for leg in (*legs, Leg(seconds=1, speed_mps=legs[-1].speed_mps)):
            length_m, end_mps = _travel(speed_mps, leg.speed_mps, leg.seconds)
            curvature = max(-tightest, min(tightest, leg.turn_deg / length_m)) if length_m else 0
            self._starts.append(at)
            self._arcs.append(_Arc(leg, here, speed_mps, curvature))
            here, speed_mps = _along(self._arcs[-1], leg.seconds), end_mps
            at += leg.seconds

    def truth(self, at: float) -> Truth:
        index = max(0, bisect.bisect_right(self._starts, at) - 1)
        return _along(self._arcs[index], at - self._starts[index])

    def track(self, seconds: float) -> list[tuple[float, float]]:
        return [self.truth(seconds * n / TRACK_POINTS)[:2] for n in range(TRACK_POINTS + 1)]


def random_legs(rng: random.Random, seconds: float) -> list[Leg]:
    """Mine driving: cruising, bends, stops, creeping, reversing, rolling back and slip."""

    def leg(duration: tuple[float, float], speed_mps: float, most_deg_per_s: float = 0) -> Leg:
        length_s = rng.uniform(*duration)
        turn_deg = rng.uniform(-most_deg_per_s, most_deg_per_s) * length_s
        return Leg(seconds=length_s, speed_mps=speed_mps, turn_deg=turn_deg)

    def stop(from_mps: float) -> Leg:
        braking_s = abs(from_mps) / ACCELERATION_MPS2
        return leg((braking_s + 0.5, braking_s + 5), 0)

    legs = [leg((6, 12), rng.uniform(4, 12))]
    total_s = legs[0].seconds
    while total_s < seconds:
        now_mps, cruise_mps = legs[-1].speed_mps, rng.uniform(3, 14)
        fastest_mps = max(now_mps, cruise_mps)
        set_off = leg((10, 12), cruise_mps, 3)
        match rng.choices([*_MANOEUVRES], [*_MANOEUVRES.values()])[0]:
            case "cruise":
                more = [leg((8, 20), cruise_mps, 1)]
            case "bend":
                # 2 m/s² sideways is about what a driver accepts on gravel.
                more = [
                    leg((8, 12), cruise_mps, min(SHARPEST_BEND_DPS, math.degrees(2 / fastest_mps)))
                ]
            case "stop":
                more = [stop(now_mps), set_off]
            case "creep":
                creep_mps = rng.uniform(0.2, 1)
                full_lock_dps = math.degrees(creep_mps / _TIGHTEST_RADIUS_M)
                slow = replace(stop(now_mps), speed_mps=creep_mps)
                more = [slow, leg((8, 20), creep_mps, full_lock_dps), set_off]
            case "reverse":
                back = leg((4, 10), -rng.uniform(1, 3), 6)
                more = [stop(now_mps), back, stop(back.speed_mps), set_off]
            case "roll back":
                back = leg((1, 4), -rng.uniform(0.3, 1.2))
                rolls = (replace(each, rolls=True) for each in (back, stop(back.speed_mps)))
                more = [stop(now_mps), *rolls, set_off]
            case _:
                slip = rng.uniform(0.2, 0.8)
                more = [Leg(seconds=rng.uniform(2, 5), speed_mps=now_mps, grade=0.08, slip=slip)]
        legs += more
        total_s += sum(each.seconds for each in more)
    return legs
