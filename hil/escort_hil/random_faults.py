"""Seeded random fault timelines. The same seed is always the same scenario."""

import random
from typing import Literal

from escort_hil.models.convoy import ConvoySpec
from escort_hil.models.drive import Route, random_legs
from escort_hil.models.faults import KINDS, Fault
from escort_hil.models.ntp import NtpSpec
from escort_hil.models.receiver import Name, ReceiverSpec
from escort_hil.models.wheels import WheelSpec
from escort_hil.scenario import Expectation, Scenario

_FAULTS_END_S = 30
_RECOVERED_S = 42
_SECONDS = 45
_KINDS = sorted(KINDS.keys() - {"fms_wrong_certificate", "mesh_polls_lost"})
# No receiver's error equals a server's: two sources that agree on a false time cannot be caught.
_SIZES = {
    "position_jump": (5000, -20_000),
    "receiver_time": (3, -3, 18, 3600, -90_000),
    "ntp_offset": (6, -6, 600),
    "line_noise": (0.05, 0.3, 0.9),
    "can_stuck": (0, 20),
    "can_flood": (200,),
    "host_clock": (-3600, 3e8),
}
_SENTENCES: tuple[tuple[Name, ...], ...] = (
    ("RMC", "GGA", "GSA", "GST"),
    ("GGA", "GSA", "RMC"),
    ("GNS", "GSA", "VTG", "GST", "ZDA"),
    ("RMC", "GGA", "GST", "HDT"),
)
# The minute in which a run starts, and the leap at the end of that day.
_MINUTES: tuple[tuple[str, Literal[-1] | None], ...] = (
    ("2026-03-02T04:10", None),
    ("2026-03-02T23:59", None),
    ("2016-12-31T23:59", None),
    ("2026-06-30T23:59", -1),
)


def random_scenario(seed: int) -> Scenario:
    rng = random.Random(seed)
    ntp = NtpSpec(servers=rng.choice((1, 1, 3)))
    kinds = rng.sample(_KINDS, rng.randint(1, 6))
    faults = sorted((_fault(kind, rng, ntp) for kind in kinds), key=lambda fault: fault.at)
    wheels = WheelSpec(fitted=rng.random() < 0.8, yaw_rate=rng.random() < 0.5)
    legs = random_legs(rng, _SECONDS)
    if not wheels.fitted or {"can_silent", "can_invalid", "bus_off"} & {*kinds}:
        # Without the gear, a vehicle that is first seen reversing looks like one going forward.
        legs = [leg for leg in legs if leg.speed_mps >= 0]
    # After a Kiss-o'-Death, the agent rightly leaves the server alone for longer than this run.
    recovery = Expectation(start=_RECOVERED_S, updates="flow", cams="flow")
    behaves = Expectation(never={"degraded": "channel_failed"})
    minute, leap = rng.choice(_MINUTES)
    return Scenario(
        description=", ".join(fault.kind for fault in faults),
        seconds=_SECONDS,
        start=f"{minute}:{rng.randint(35, 55)}Z",
        leap=leap,
        seed=seed,
        route=Route(legs=tuple(legs)),
        receiver=ReceiverSpec(
            rate_hz=rng.choice((1, 1, 2, 5, 10, 20)),
            sentences=rng.choice(_SENTENCES),
            quality=rng.choice(("autonomous", "differential", "rtk_float", "rtk_fixed")),
            latency_s=round(rng.uniform(0.02, 0.4), 3),
            leap=rng.choice(("60", "repeat-59", "repeat-00", "ignore")),
        ),
        wheels=wheels,
        ntp=ntp,
        convoy=ConvoySpec(ground="road" if seed % 2 else "open_area"),
        agent={
            "fusion": {"coast_seconds": rng.choice((0, 0, 3))},
            # A random drive reaches 14 m/s, and the agent has no map to tell it the ground.
            "escort": {"open_area_speed_limit_mps": 16},
        },
        faults=tuple(faults),
        expect=(behaves,) if "ntp_kiss" in kinds else (behaves, recovery),
    )


def _fault(kind: str, rng: random.Random, ntp: NtpSpec) -> Fault:
    at = 0 if rng.random() < 0.1 else round(rng.uniform(0, _FAULTS_END_S - 1), 2)
    until = min(round(at + rng.choice((0.1, 1, 3, 12)) * rng.uniform(1, 2), 2), _FAULTS_END_S)
    size = rng.choice(_SIZES[kind]) if kind in _SIZES else None
    server = rng.choice((None, rng.randint(1, ntp.servers))) if kind.startswith("ntp_") else None
    return Fault(kind=kind, at=at, until=until, size=size, server=server)
