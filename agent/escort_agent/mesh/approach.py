"""How far a vehicle is from another's ground, and whether it can still stop short of it."""

import math

from msgspec import Struct

from escort_agent.config.mesh import MeshConfig
from escort_agent.mesh.motion import Motion
from escort_agent.mesh.shapes import Span, dot, overlap

# The driver that the advice is made for, on a gravel road.
REACTION_S = 1.0
BRAKING_MPS2 = 2.0
# Reaction, the age of a packet, and the wait for the next review.
WARNING_S = REACTION_S + 1.5
# With less time than this before it must brake, a vehicle is not asked to.
_COMMITTED_S = WARNING_S - 0.5
# No vehicle ahead stops harder than this.
_HARD_BRAKING_MPS2 = 2 * BRAKING_MPS2
SAME_WAY = math.cos(math.radians(45))
# An uncertainty is 2.4477 sigmas, so this share of it leaves one. The cap is what two plain
# receivers, with sigmas of 2 m, come to.
_SPARE_SHARE, _MOST_SPARE_M = 1 - 1 / 2.4477, 4.1


class Approach(Struct, frozen=True):
    """One vehicle's way to the other's ground. Distances are from its front."""

    motion: Motion
    pace_mps: float
    """The speed that it has, or will return to after giving way."""
    enter_m: float
    leave_m: float
    """Until its rear is past."""
    body_m: float | None
    """To the other's body, if that is on its path."""


_FREE, _COMMITTED, CANNOT_STOP = range(3)


def commitment(approach: Approach, other: Motion) -> int:
    """A vehicle that is already giving way to the other needs no more time to react."""
    motion = approach.motion
    if not motion.speed_mps:
        return _FREE
    if other.packet.transmitter_id in (motion.packet.gives_way_to or ()):
        return CANNOT_STOP if approach.enter_m < stopping_m(motion.speed_mps, 0) else _FREE
    if cannot_stop(approach):
        return CANNOT_STOP
    soon = approach.enter_m < stopping_m(motion.speed_mps + motion.gain_mps, _COMMITTED_S)
    return _COMMITTED if soon else _FREE


def cannot_stop(approach: Approach) -> bool:
    return approach.enter_m < stopping_m(approach.motion.speed_mps, REACTION_S)


def stopping_m(speed_mps: float, delay_s: float) -> float:
    return speed_mps * delay_s + speed_mps**2 / (2 * BRAKING_MPS2)


def passing_gap_m(a: Motion, b: Motion, config: MeshConfig) -> float:
    """The least distance between the two centre lines at which they pass each other."""
    on_foot = "PL" in (a.packet.vehicle_type, b.packet.vehicle_type)
    clearance_m = config.clearance_m if on_foot else config.passing_clearance_m
    return a.half_width_m + b.half_width_m + _error_m(a, b) + clearance_m


def careful_gap_m(a: Motion, b: Motion, config: MeshConfig) -> float:
    """The same, for a driver who is warned and passes a vehicle that stands and waits."""
    return passing_gap_m(a, b, config) - min(_SPARE_SHARE * _error_m(a, b), _MOST_SPARE_M)


def _error_m(a: Motion, b: Motion) -> float:
    return math.hypot(*(each.packet.location_isotropic_uncertainty for each in (a, b)))


def span_on(a: Motion, b: Motion, gap_m: float) -> Span | None:
    """The stretch of a's line that is on b's ground, less what b is too fast not to leave."""
    left_m = min(b.speed_mps**2 / (2 * _HARD_BRAKING_MPS2), b.line.length_m)
    return overlap(a.line.places, b.line.part(left_m, b.line.length_m), gap_m)


def approach_of(a: Motion, b: Motion, pace_mps: float, span: Span | None, gap_m: float) -> Approach:
    if not span:
        return Approach(a, pace_mps, 0, a.length_m, None)
    enter_m, leave_m = max(0, span[0] - a.front_m), span[1] - a.front_m + a.length_m
    return Approach(a, pace_mps, enter_m, leave_m, body_on_path_m(a, b, gap_m))


def body_on_path_m(a: Motion, b: Motion, gap_m: float) -> float | None:
    """From a's front to b's body, if that is on its path."""
    path, body = a.path, b.line.part(0, b.front_m)
    if not path[1:]:
        return None
    # A vehicle that goes along inside an escort's zone is following the escort.
    if b.packet.escorting and (beside := overlap(body, path[:1], gap_m)):
        behind = beside[1] < b.front_m - 1 or dot(b.front - a.front, a.way) > 0
        if behind and dot(a.way, b.line.direction_at(sum(beside) / 2)) > SAME_WAY:
            return 0.0
    span = overlap(path, body, gap_m, closing=True)
    return span[0] if span else None
