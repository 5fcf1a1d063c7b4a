"""Who meets, and on which roads. A place is east + north * 1j, in metres from the junction."""

import bisect
import cmath
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

WARM_UP_S = 2.0
"""The vehicles drive up to their starts for this long, before the drivers begin to obey."""

_FAR_M = 900.0  # Each lane reaches this far from the junction, beyond any start.
_FINISH_M = 60.0  # past the junction, for the rear of the last vehicle of a convoy
_TURN_M = 25.0  # A turn begins this far before the two lanes cross.
_TURN_PIECES = 8
_LEAST_ANGLE_DEG = 15  # On open ground. Two vehicles on one line cannot pass without steering.
# Length and width, and the range of cruising speeds in m/s.
_KINDS = {"LV": (5.3, 1.9, 5, 14), "HV": (14.0, 8.0, 4, 11), "GR": (10.0, 3.5, 3, 7)}


class Lane:
    """The line that a vehicle's front follows. It runs straight on beyond its ends."""

    def __init__(self, places: Sequence[complex]) -> None:
        self.places = list(places)
        steps = (abs(b - a) for a, b in itertools.pairwise(places))
        self.arcs = list(itertools.accumulate(steps, initial=0.0))

    def at(self, arc_m: float) -> complex:
        index = min(max(bisect.bisect(self.arcs, arc_m), 1), len(self.arcs) - 1)
        a, b = self.places[index - 1 : index + 1]
        return a + (b - a) * (arc_m - self.arcs[index - 1]) / abs(b - a)


@dataclass(frozen=True)
class Actor:
    lane: Lane
    start_m: float
    finish_m: float
    cruise_mps: float
    length_m: float = 5.3
    width_m: float = 1.9
    convoy: tuple[float, float] | None = None
    """The length and width of an escort's zone, all of which counts as solid."""
    mesh: dict[str, Any] = field(default_factory=dict)
    """Keys of its [mesh] section."""
    routed: bool = True
    """Whether the agent knows the lane's bends in advance."""

    @property
    def size_m(self) -> tuple[float, float]:
        return self.convoy or (self.length_m, self.width_m)


@dataclass(frozen=True)
class Encounter:
    actors: Sequence[Actor]
    seed: int = 0
    loss: float = 0.0
    """The share of datagrams that are lost."""
    sigma_m: float = 0.02
    heading_sigma_deg: float = 0.0
    fix_period_s: float = 0.5
    latency_s: float = 0.0
    """How long a datagram takes."""


def straight(
    start: complex, heading_deg: float, distance_m: float, cruise_mps: float, **more: Any
) -> Actor:
    """A vehicle that drives a straight line."""
    end = start + cmath.rect(distance_m, math.radians(90 - heading_deg))
    return Actor(Lane([start, end]), 0, distance_m, cruise_mps, **more)


def seeded(seed: int) -> Encounter:
    """Two to four vehicles that would reach one place at about one time."""
    rng = random.Random(f"encounter {seed}")
    actors = [_vehicle(rng) for _ in range(rng.randint(2, 4))]
    stage = _on_open_ground if rng.random() < 0.3 else _at_a_crossroads
    return Encounter(
        list(stage(actors, rng)),
        seed,
        loss=rng.choice([0, 0, 0.1, 0.2]),
        sigma_m=rng.choice([0.02, 0.02, 0.3]),
        heading_sigma_deg=0.5,
        fix_period_s=rng.choice([0.5, 1]),
        latency_s=rng.choice([0, 0, 0.25]),
    )


def _vehicle(rng: random.Random) -> Actor:
    (kind,) = rng.choices(list(_KINDS), (5, 3, 1))
    length_m, width_m, *speeds = _KINDS[kind]
    escorts = kind == "LV" and rng.random() < 0.4
    loaded = kind == "HV" and rng.random() < 0.5
    return straight(
        *(0j, 0, 1, rng.uniform(*speeds)),
        length_m=length_m,
        width_m=width_m,
        convoy=(rng.uniform(30, 150), rng.uniform(4, 8)) if escorts else None,
        mesh={"vehicle_type": kind, "priority": rng.randrange(3), "loaded": loaded},
    )


def _at_a_crossroads(actors: Sequence[Actor], rng: random.Random) -> Iterator[Actor]:
    """Two roads of two lanes each. Some vehicles share an arm, and a third of them turn."""
    across = cmath.rect(1, math.radians(rng.uniform(30, 150)))
    north = cmath.rect(1, rng.uniform(0, math.tau))
    ways = [north * way for way in (1, across, -1, -across)]
    widest_m = max(actor.size_m[1] for actor in actors)
    left_m = rng.choice([-1, 1]) * (widest_m + rng.uniform(4, 8)) / 2
    taken_m = [0.0] * len(ways)  # How far back from the junction each arm is occupied.
    for actor in actors:
        arm, (turn,) = rng.randrange(len(ways)), rng.choices([0, 1, -1], (4, 1, 1))
        behind_m = taken_m[arm] + _stopping_m(actor) + rng.uniform(5, 30)
        back_m = max(_back_m(actor, rng), behind_m)
        taken_m[arm] = back_m + actor.size_m[0] + actor.cruise_mps * WARM_UP_S
        yield _placed(actor, _lane(ways[arm], ways[(arm + turn) % len(ways)], left_m), back_m)


def _on_open_ground(actors: Sequence[Actor], rng: random.Random) -> Iterator[Actor]:
    """Straight lines that miss the middle by up to 15 m, so that they cross at several places."""
    slots = rng.sample(range(0, 180, 2 * _LEAST_ANGLE_DEG), len(actors))
    for actor, slot_deg in zip(actors, slots, strict=True):
        angle_deg = slot_deg + rng.uniform(0, _LEAST_ANGLE_DEG) + rng.choice([0, 180])
        way = cmath.rect(1, math.radians(angle_deg))
        yield _placed(actor, _lane(way, way, rng.uniform(-15, 15)), _back_m(actor, rng) + 60)


def _stopping_m(actor: Actor) -> float:
    """With 3 s to hear of the others and react. Each vehicle starts with this much room."""
    return 3 * actor.cruise_mps + actor.cruise_mps**2 / 4


def _back_m(actor: Actor, rng: random.Random) -> float:
    return max(60 + _stopping_m(actor), actor.cruise_mps * rng.uniform(14, 22))


def _placed(actor: Actor, lane: Lane, back_m: float) -> Actor:
    finish_m = lane.arcs[-1] - _FAR_M + _FINISH_M + actor.size_m[0]
    return replace(actor, lane=lane, start_m=_FAR_M - back_m, finish_m=finish_m)


def _lane(way_in: complex, way_out: complex, left_m: float) -> Lane:
    start, end = way_in * (1j * left_m - _FAR_M), way_out * (1j * left_m + _FAR_M)
    if way_in == way_out:
        return Lane([start, end])
    corner = 1j * left_m * (way_in + way_out) / (1 + (way_out / way_in).real)
    before, after = corner - way_in * _TURN_M, corner + way_out * _TURN_M
    shares = (n / _TURN_PIECES for n in range(_TURN_PIECES + 1))
    curve = [(1 - s) ** 2 * before + 2 * s * (1 - s) * corner + s**2 * after for s in shares]
    return Lane([start, *curve, end])
