"""Wheels that read zero show only that the vehicle is too slow for their sensors."""

import math
from cmath import rect

from escort_agent.fusion.accuracy import RTK
from escort_agent.fusion.doppler import SIGMA_MPS
from escort_agent.fusion.motion import Motion
from escort_agent.fusion.odometry import Odometry
from escort_agent.fusion.position import Position
from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.sources import HINT, Source

UNSENSED_MPS = 0.8  # passive wheel sensors give no pulse below 2 or 3 km/h
CREEP_SIGMA_MPS = UNSENSED_MPS / 3
"""Of the speed behind wheels that read zero, while no fix shows it."""
_UNSEEN_MPS = 0.2  # nothing tells this from a standstill


def allow_for_creeping(
    motion: Motion, odometry: Odometry, velocity: Source, position: Position, seen: Sighting
) -> None:
    """If the receiver shows such a speed, the vehicle may be turning too."""
    odometry.creeping = False
    if not odometry.driving or odometry.raw_mps:
        return
    speed_mps = seen.fix.speed_mps
    if speed_mps is None:
        speed_mps = position.drift_mps * _is_along(complex(*position.last_jump), motion)
    elif seen.fix.quality not in RTK and velocity.standing == "good":
        # Multipath gives a parked receiver as much, but in any direction.
        course_deg = seen.fix.course_deg
        along = course_deg is not None and _is_along(rect(1, math.radians(course_deg)), motion)
        speed_mps *= along and speed_mps > _UNSEEN_MPS
    odometry.creeping = HINT * SIGMA_MPS < speed_mps < UNSENSED_MPS
    seen.doubt(max(speed_mps * odometry.creeping, _UNSEEN_MPS), 0.0)
    if odometry.creeping:
        seen.creeps = velocity.heard and velocity.standing == "disputed"
        odometry.gyro.trial = None
        if motion.steered:
            motion.steer_blind(speed_mps * min(seen.seconds, 1))


def _is_along(vector: complex, motion: Motion) -> bool:
    ahead = vector / rect(1, motion.heading_rad)
    return abs(ahead.real) > abs(ahead.imag)
