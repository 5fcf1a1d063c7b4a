"""A J1939 vehicle bus. The bytes are packed here, not by the agent's DBC."""

import itertools
import math
import random
import struct
from collections.abc import Iterable, Iterator
from typing import Annotated, NamedTuple, TypeAlias

from msgspec import Meta

from escort_agent.config.keys import Section
from escort_agent.model.units import KMH_MPS
from escort_hil.models.drive import Drive, Truth
from escort_hil.models.faults import Timeline

# Priority, PGN and source address.
_CCVS1, _ETC2, _VDC2, _EEC1 = 0x18FEF100, 0x18F00503, 0x18F0093E, 0x0CF00400
_LARGEST_RAW = 0xFAFF  # J1939 keeps the values above this for "error" and "not available".
_FLOOD_BURSTS_HZ = 100  # Ten bursts for each of the agent's reads. More would only load the bench.


class Frame(NamedTuple):
    frame_id: int
    extended: bool
    data: bytes


Burst: TypeAlias = tuple[float, list[Frame]]


class WheelSpec(Section, frozen=True):
    fitted: bool = True
    rate_hz: Annotated[int, Meta(ge=1, le=100)] = 10
    scale: Annotated[float, Meta(ge=0.5, le=2)] = 1.02
    """The reported speed over the true one, as worn or oversized tyres make it."""
    sigma_mps: Annotated[float, Meta(ge=0, le=5)] = 0.02
    least_mps: Annotated[float, Meta(ge=0, le=5)] = 0.0
    """A slower wheel reads zero, because a passive sensor's pulses are then too weak."""
    direction: bool = True
    yaw_rate: bool = True
    yaw_sigma_dps: Annotated[float, Meta(ge=0, le=20)] = 0.1
    yaw_bias_dps: Annotated[float, Meta(ge=-20, le=20)] = 0.05


def _speed_frame(speed_mps: float | None) -> Frame:
    raw = 0xFFFF if speed_mps is None else min(round(speed_mps / KMH_MPS * 256), _LARGEST_RAW)
    return Frame(_CCVS1, True, struct.pack("<BH5s", 0xFF, raw, b"\xff" * 5))


def _frame(frame_id: int, from_fourth_byte: bytes) -> Frame:
    return Frame(frame_id, True, (b"\xff" * 3 + from_fourth_byte).ljust(8, b"\xff"))


def _reads_reverse(truth: Truth, faults: Timeline, at: float) -> bool:
    if stuck := faults.active(at, "gear_stuck"):
        return stuck.amount < 0
    return (truth.reversing and not truth.rolling) != bool(faults.active(at, "gear_wrong"))


def measure(
    spec: WheelSpec, drive: Drive, faults: Timeline, rng: random.Random, begin: float = 0
) -> Iterator[Burst]:
    # The bus and the receiver do not share a clock.
    phase = rng.random()
    for count in itertools.count():
        at = begin + (count + phase) / spec.rate_hz
        truth = drive.truth(at)
        true_mps = truth.speed_mps * spec.scale * (1 + truth.slip)
        # A wheel that stands still gives no pulses, and so no noise.
        turning = true_mps > max(spec.least_mps, 1e-6)
        speed_mps = max(0, rng.gauss(true_mps, spec.sigma_mps)) if turning else 0
        if stuck := faults.active(at, "can_stuck"):
            speed_mps = stuck.amount
        frames = [_speed_frame(None if faults.active(at, "can_invalid") else speed_mps)]
        if spec.direction:
            gear = -1 if _reads_reverse(truth, faults, at) else 3
            frames.append(_frame(_ETC2, bytes([125 + gear])))
        if spec.yaw_rate:
            yaw_dps = rng.gauss(truth.yaw_rate_dps + spec.yaw_bias_dps, spec.yaw_sigma_dps)
            if dead := faults.active(at, "yaw_dead"):
                yaw_dps = dead.amount
            raw = max(0, min(round((math.radians(yaw_dps) + 3.92) * 8192), _LARGEST_RAW))
            frames.append(_frame(_VDC2, struct.pack("<H", raw)))
        yield at, frames


def transmit(bursts: Iterable[Burst], faults: Timeline) -> Iterator[Burst]:
    for at, frames in bursts:
        yield at, [] if faults.active(at, "can_silent", "bus_off") else frames


def flood(faults: Timeline, rng: random.Random) -> Iterator[Burst]:
    """Engine frames, which the agent does not want."""
    for count in itertools.count():
        at = count / _FLOOD_BURSTS_HZ
        frames = math.ceil(faults.amount(at, "can_flood") / _FLOOD_BURSTS_HZ)
        yield at, [Frame(_EEC1, True, rng.randbytes(8)) for _ in range(frames)]
