"""Plays an encounter, and judges it by where the vehicles really were."""

import itertools
import random
import statistics
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from escort_agent.model.mesh_status import Advice
from escort_agent.model.words import counted
from escort_hil.encounters.cast import WARM_UP_S, Encounter
from escort_hil.encounters.contact import gap_m
from escort_hil.encounters.driver import Driver

LIMIT_S = 300.0  # Over twice the longest delay that is seen, so only a deadlock reaches it.
FLICKER_S = 2.0
"""Advice that changes and changes back within this time has flickered."""

_STEP_S = 0.25  # It divides both fix periods, and is the longest delay of the network.
# Gaps are measured up to this size, and again before anything could have moved by half a metre.
_WIDE_M = 40.0
_RESOLUTION_M = 0.5


@dataclass(frozen=True)
class Outcome:
    least_gap_m: float
    delays_s: list[float | None]
    """For each vehicle, the time lost against driving alone. None if it did not finish."""
    changes: list[list[tuple[float, Advice]]]
    """For each vehicle, its first advice and each change of it."""

    @property
    def collided(self) -> bool:
        return self.least_gap_m <= 0

    @property
    def finished(self) -> bool:
        return None not in self.delays_s

    @property
    def flickers(self) -> int:
        return sum(
            before[1] == after[1] and after[0] - between[0] < FLICKER_S
            for each in self.changes
            for before, between, after in zip(each, each[1:], each[2:], strict=False)
        )


class _Gap:
    """The least true gap between two vehicles."""

    def __init__(self, a: Driver, b: Driver) -> None:
        self._a, self._b = a, b
        self._fronts_m = a.front_m, b.front_m
        self._free_m = 0.0
        """How far the two can still travel, together, before the gap can be the least."""
        self.least_m = _WIDE_M

    def follow(self) -> None:
        (a_m, b_m), a, b = self._fronts_m, self._a, self._b
        self._fronts_m = a.front_m, b.front_m
        travel_m = a.front_m - a_m + b.front_m - b_m
        while self._free_m < travel_m:
            share = self._free_m / travel_m
            at_a, at_b = a_m + (a.front_m - a_m) * share, b_m + (b.front_m - b_m) * share
            now_m = gap_m(a.actor, at_a, b.actor, at_b, self.least_m + _WIDE_M)
            self.least_m = min(self.least_m, now_m)
            # Between two measurements the gap stays above half of the least so far.
            self._free_m += max(now_m - self.least_m / 2, _RESOLUTION_M)
        self._free_m -= travel_m


class _Network:
    def __init__(self, encounter: Encounter) -> None:
        self._encounter, self._rng = encounter, random.Random(encounter.seed)
        self._flying: deque[tuple[float, Driver, bytes, str]] = deque()

    def exchange(self, drivers: Sequence[Driver], now_s: float) -> None:
        """Deliver what is due, and the answers to it."""
        for driver in drivers:
            self._collect(driver, drivers, now_s)
        while self._flying and self._flying[0][0] <= now_s:
            _, driver, data, address = self._flying.popleft()
            driver.receive(data, address)
            self._collect(driver, drivers, now_s)

    def _collect(self, sender: Driver, drivers: Sequence[Driver], now_s: float) -> None:
        due_s = now_s + self._encounter.latency_s
        for send, other in itertools.product(sender.outbox(), drivers):
            addressed = other is not sender and send.peer in (None, other.address)
            if addressed and self._rng.random() >= self._encounter.loss:
                self._flying.append((due_s, other, send.data, sender.address))


def play(
    encounter: Encounter,
    limit_s: float = LIMIT_S,
    watch: Callable[[float, Sequence[Driver]], None] | None = None,
) -> Outcome:
    drivers = [Driver(n + 1, actor, encounter) for n, actor in enumerate(encounter.actors)]
    gaps = [_Gap(a, b) for a, b in itertools.combinations(drivers, 2)]
    network, delays_s = _Network(encounter), dict[Driver, float]()
    steps_per_fix = round(encounter.fix_period_s / _STEP_S)
    for step in range(round((WARM_UP_S + limit_s) / _STEP_S)):
        now_s = step * _STEP_S - WARM_UP_S
        for number, driver in enumerate(drivers):
            driver.tick(now_s, has_fix=(step + number) % steps_per_fix == 0)
        network.exchange(drivers, now_s)
        if watch and now_s >= 0:
            watch(now_s, drivers)
        for driver in drivers:
            if now_s >= 0:
                driver.look(now_s)
            driver.drive(now_s, _STEP_S)
            actor = driver.actor
            if driver.front_m >= actor.finish_m and driver not in delays_s:
                alone_s = (driver.front_m - actor.start_m) / actor.cruise_mps
                delays_s[driver] = max(0, round(now_s + _STEP_S - alone_s, 2))
        for gap in gaps:
            gap.follow()
        if len(delays_s) == len(drivers):
            break
    least_gap_m = min((gap.least_m for gap in gaps), default=_WIDE_M)
    return Outcome(least_gap_m, [*map(delays_s.get, drivers)], [each.changes for each in drivers])


def summary(outcomes: Sequence[Outcome]) -> Iterator[str]:
    delays_s = sorted(d for outcome in outcomes for d in outcome.delays_s if d is not None)
    changes = sorted(len(each) - 1 for outcome in outcomes for each in outcome.changes)
    collided = sum(outcome.collided for outcome in outcomes)
    stuck = sum(not outcome.finished for outcome in outcomes)
    yield f"{counted(len(outcomes), 'encounter')} of {len(changes)} vehicles"
    yield f"collided: {collided}; did not finish: {stuck}"
    yield f"least gap: {min(outcome.least_gap_m for outcome in outcomes):.1f} m"
    yield f"delay of a vehicle: {_spread(delays_s, ' s')}"
    yield f"delay of a vehicle that gave way: {_spread([d for d in delays_s if d], ' s')}"
    yield f"changes of advice for a vehicle: {_spread(changes, '')}"
    yield f"changes undone within {FLICKER_S:g} s: {sum(each.flickers for each in outcomes)}"


def _spread(ordered: Sequence[float], unit: str) -> str:
    if not ordered:
        return "none"
    values = statistics.median(ordered), ordered[len(ordered) * 95 // 100], ordered[-1]
    names = "median", "p95", "most"
    return ", ".join(f"{name} {round(v, 1):g}{unit}" for name, v in zip(names, values, strict=True))
