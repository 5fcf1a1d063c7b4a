"""Are the sigmas honest? Compares updates with the truth over seeded simulated drives."""

import json
import math
import random
import statistics
from collections import defaultdict
from typing import Any, NamedTuple

import msgspec

from escort_agent.model import geo
from escort_hil.models.drive import Drive, random_legs
from escort_hil.scenario import Scenario
from escort_hil.simulated import Simulation

FIELDS = ("Latitude", "Longitude", "Elevation", "Heading", "Speed")
DRIVE_S = 240
OUTAGE_S = 10

_OUTAGES = [{"kind": "no_fix", "at": at, "until": at + OUTAGE_S} for at in range(20, DRIVE_S, 20)]
_COASTS = {"faults": _OUTAGES, "agent": {"fusion": {"coast_seconds": OUTAGE_S + 2}}}
SETUPS: dict[str, dict[str, Any]] = {
    "RTK 10 Hz, GST, CAN": {},
    "RTK 5 Hz, two antennas, CAN": {
        "receiver": {"rate_hz": 5, "sentences": ["RMC", "GGA", "GST", "HDT"]}
    },
    "Autonomous 1 Hz, GST, no CAN": {
        "receiver": {"rate_hz": 1, "quality": "autonomous"},
        "wheels": {"fitted": False},
    },
    "Differential 1 Hz, no GST, CAN speed only": {
        "receiver": {"rate_hz": 1, "quality": "differential", "sentences": ["RMC", "GGA"]},
        "wheels": {"direction": False, "yaw_rate": False},
    },
    "RTK 5 Hz, positions only, no CAN": {
        "receiver": {"rate_hz": 5, "sentences": ["GGA", "GST", "ZDA"]},
        "wheels": {"fitted": False},
    },
    "Coasting with yaw rate": {**_COASTS, "receiver": {"rate_hz": 2}},
    "Coasting without yaw rate": {
        **_COASTS,
        "receiver": {"rate_hz": 2},
        "wheels": {"yaw_rate": False},
    },
}


class Score(NamedTuple):
    samples: int
    within_1: float
    within_2: float
    rms_error: float
    rms_sigma: float
    median_sigma: float

    @property
    def ratio(self) -> float:
        return self.rms_sigma / self.rms_error


def _route(seed: int) -> dict[str, Any]:
    """Turns, stops, reversing and slip, with half of the way on ramps."""
    rng = random.Random(seed)
    legs = msgspec.to_builtins(random_legs(rng, DRIVE_S))
    return {"legs": [leg | {"grade": rng.choice((0, 0, 0.08, -0.08))} for leg in legs]}


def _errors(update: dict[str, Any], drive: Drive, at: float) -> tuple[float, ...]:
    truth, pose = drive.truth(at), update["Pose"]
    return (
        *geo.displacement(
            truth.latitude_deg, truth.longitude_deg, pose["Latitude"], pose["Longitude"]
        ),
        pose["Elevation"] - truth.elevation_m,
        geo.turn_deg(truth.heading_deg, pose["Heading"]),
        update["Speed"] - truth.speed_mps,
    )


def _score(pairs: list[tuple[float, float]]) -> Score:
    count = len(pairs)
    return Score(
        count,
        sum(abs(error) <= sigma for error, sigma in pairs) / count,
        sum(abs(error) <= 2 * sigma for error, sigma in pairs) / count,
        math.sqrt(sum(error**2 for error, _ in pairs) / count),
        math.sqrt(sum(sigma**2 for _, sigma in pairs) / count),
        statistics.median(sigma for _, sigma in pairs),
    )


def study(setup: str, drives: int) -> dict[str, Score]:
    """A setup with outages is scored on the updates within them. An unknown heading is not."""
    pairs: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for seed in range(drives):
        tables = {"seconds": DRIVE_S, "seed": seed, "route": _route(seed), **SETUPS[setup]}
        tables["agent"] = {**tables.get("agent", {}), "v2x": None}
        simulation = Simulation(msgspec.convert(tables, Scenario), status_period_s=DRIVE_S)
        simulation.run_until(DRIVE_S)
        world = simulation.agents[0].world
        assert isinstance(world.path, Drive)
        for arrival in world.trace.fms:
            update = json.loads(arrival.data)["EscortPositionUpdateV1"]
            at = world.calendar.moment(update["Timestamp"])
            if world.faults.faults and not world.faults.active(at, "no_fix"):
                continue
            for name, error in zip(FIELDS, _errors(update, world.path, at), strict=True):
                if (sigma := update["Accuracy"][name]) != 180 or name != "Heading":
                    pairs[name].append((error, sigma))
    return {name: _score(pairs[name]) for name in FIELDS}


def main(drives: int = 20) -> None:
    print(f"Within 1 sigma / within 2 sigma / RMS sigma over RMS error, in {drives} drives\n")
    print(f"| Setup | Updates | {' | '.join(FIELDS)} |\n|{' --- |' * (len(FIELDS) + 2)}")
    for setup in SETUPS:
        scores = list(study(setup, drives).values())
        cells = [f"{s.within_1:.0%} / {s.within_2:.0%} / {s.ratio:.1f}" for s in scores]
        print(f"| {setup} | {scores[0].samples} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
