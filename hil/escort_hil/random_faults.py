"""Seeded random fault timelines. The same seed is always the same scenario."""

import math
import random
from typing import Literal

from msgspec.structs import replace

from escort_hil.models.convoy import ConvoySpec
from escort_hil.models.drive import Drive, Route, random_legs
from escort_hil.models.faults import DIRECTED, KINDS, Fault, Timeline
from escort_hil.models.ntp import NtpSpec
from escort_hil.models.receiver import Name, ReceiverSpec
from escort_hil.models.wheels import WheelSpec
from escort_hil.models.witnesses import LIES, Witnesses
from escort_hil.scenario import Expectation, Scenario

_FAULTS_END_S = 45
_RECOVERED_S = 57
_SECONDS = 60
_PLAIN_KINDS = sorted(KINDS.keys() - {*LIES, "fms_wrong_certificate", "mesh_polls_lost"})
_TRIES = 30  # To find a lie that this vehicle could reveal.
# No receiver's error equals a server's: two sources that agree on a false time cannot be caught.
_SIZES = {
    "position_jump": (5000, -20_000),
    "receiver_time": (3, -3, 18, 3600, -90_000),
    "ntp_offset": (6, -6, 600),
    "line_noise": (0.05, 0.3, 0.9),
    "can_stuck": (0, 20),
    "can_flood": (200,),
    "host_clock": (-3600, 3e8),
    "wrong_fix": (0.8, 2, 5, 12, 39),
    "drift": (0.1, 0.2, 0.5, 1, 2),
    "multipath": (2, 5, 15),
    "antennas_misaligned": (5, -12, 30, 90, -90, 180, 180),
    "gear_stuck": (1, -1),
    "yaw_dead": (0, 0, 4, -20),
}
_SENTENCES: tuple[tuple[Name, ...], ...] = (
    ("RMC", "GGA", "GSA", "GST"),
    ("GGA", "GSA", "RMC"),
    ("GNS", "GSA", "VTG", "GST", "ZDA"),
    ("RMC", "GGA", "GST", "HDT"),
    ("GGA", "VTG", "ZDA", "PASHR"),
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
    receiver = ReceiverSpec(
        rate_hz=rng.choice((1, 1, 2, 5, 10, 20)),
        sentences=rng.choice(_SENTENCES),
        quality=rng.choice(("autonomous", "differential", "rtk_float", "rtk_fixed", "rtk_fixed")),
        latency_s=round(rng.uniform(0.02, 0.4), 3),
        leap=rng.choice(("60", "repeat-59", "repeat-00", "ignore")),
    )
    receiver = _with_quirk(receiver, random.Random(f"{seed}/quirk"))
    wheels = WheelSpec(
        fitted=rng.random() < 0.8,
        least_mps=rng.choice((0, 0, 0.3, 0.7)),
        direction=rng.random() < 0.6,
        yaw_rate=rng.random() < 0.6,
    )
    route = Route(heading_deg=rng.randrange(360), legs=tuple(random_legs(rng, _SECONDS)))
    lies = rng.choice((0, 1, 1, 2, 3))
    kinds = rng.sample(_PLAIN_KINDS, rng.randint(0, 3) if lies else rng.randint(1, 6))
    faults = [_fault(kind, rng, ntp) for kind in kinds]
    drive = Drive(route, route.legs)
    for _ in range(_TRIES):
        if len(faults) < len(kinds) + lies:
            more = [*faults, _lie(rng)]
            if Witnesses(receiver, wheels, drive, Timeline(more)).can_reveal_all():
                faults = more
    faults.sort(key=lambda fault: fault.at)
    # After a Kiss-o'-Death, the agent rightly leaves the server alone for longer than this run.
    recovery = Expectation(start=_RECOVERED_S, updates="flow", cams="flow")
    behaves = Expectation(never={"degraded": "channel_failed"})
    minute, leap = rng.choice(_MINUTES)
    return Scenario(
        description=", ".join(fault.kind for fault in faults),
        seconds=_SECONDS,
        start=f"{minute}:{rng.randint(25, 55)}Z",
        leap=leap,
        seed=seed,
        route=route,
        receiver=receiver,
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


def _with_quirk(receiver: ReceiverSpec, rng: random.Random) -> ReceiverSpec:
    """Both were seen on real drives: a velocity that lags, and none at all."""
    lags = replace(receiver, velocity_lag_s=rng.choice((0.2, 0.48)))
    positions_only = replace(receiver, sentences=("GGA", "GST", "ZDA"))
    return rng.choices((receiver, lags, positions_only), (8, 1, 1))[0]


def _span(rng: random.Random, lengths_s: tuple[float, ...]) -> tuple[float, float]:
    at = 0 if rng.random() < 0.1 else round(rng.uniform(0, _FAULTS_END_S - 1), 2)
    return at, min(round(at + rng.choice(lengths_s) * rng.uniform(1, 2), 2), _FAULTS_END_S)


def _size(kind: str, rng: random.Random) -> float | None:
    return rng.choice(_SIZES[kind]) if kind in _SIZES else None


def _fault(kind: str, rng: random.Random, ntp: NtpSpec) -> Fault:
    at, until = _span(rng, (0.1, 1, 3, 12))
    server = rng.choice((None, rng.randint(1, ntp.servers))) if kind.startswith("ntp_") else None
    return Fault(kind=kind, at=at, until=until, size=_size(kind, rng), server=server)


def _lie(rng: random.Random) -> Fault:
    kind = rng.choice([*LIES])
    at, until = _span(rng, (1, 4, 12, 20))
    if "position" not in LIES[kind].falsifies and rng.random() < 0.3:
        until = math.inf
    lie = Fault(kind=kind, at=at, until=until, size=_size(kind, rng))
    if kind not in DIRECTED:
        return lie
    # Height alone can jump, but its drift would pass for a ramp.
    tilt_deg = rng.choice((0, 30, -45, 90) if kind == "wrong_fix" else (0, 30, -45))
    return replace(lie, bearing_deg=rng.randrange(360), tilt_deg=tilt_deg)
