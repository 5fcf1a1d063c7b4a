"""Widens the sigmas of a fix to cover every explanation that the evidence has not ruled out."""

import math

from msgspec import Struct

from escort_agent.fusion.height import GRADE_SIGMA
from escort_agent.fusion.kalman import ERROR_EAST, ERROR_NORTH
from escort_agent.fusion.motion import curve_sigma
from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.tracker import Tracker
from escort_agent.model.vehicle_state import Quality


class Place(Struct, gc=False):
    """Of the antenna."""

    latitude_deg: float
    longitude_deg: float
    elevation_m: float
    north_m: float
    east_m: float
    up_m: float


class Doubts(Struct, gc=False):
    """How far from the estimate a source is that has not been ruled out."""

    turn_rad: float
    speed_mps: float
    disputed: bool


def measured_place(tracker: Tracker, seen: Sighting) -> Place:
    fix, accuracy = seen.fix, seen.accuracy
    x, hidden_m = tracker.motion.kalman.x, tracker.stall.hidden_m
    # A solution that is wrong is wrong in all three axes, and most of all in height.
    across_m = tracker.position.unexplained_m + tracker.landing.doubt_m
    up_m = tracker.height.unexplained_m
    error_m = max(math.hypot(x[ERROR_NORTH], x[ERROR_EAST]) - accuracy.wander_m / 2, 0.0)
    error_m *= accuracy.quality is not Quality.RTK_FIXED  # its error is below what can be seen
    doubt_m = max(math.hypot(across_m, error_m), up_m / 2)
    up_m = math.hypot(max(up_m, 2 * doubt_m), GRADE_SIGMA * hidden_m)
    doubt_m, least_m = math.hypot(doubt_m, hidden_m / 1.5), tracker.integrity.carried_m
    return Place(
        fix.latitude_deg,
        fix.longitude_deg,
        fix.elevation_m,
        math.hypot(max(accuracy.north_m, least_m), doubt_m),
        math.hypot(max(accuracy.east_m, least_m), doubt_m),
        math.hypot(max(accuracy.up_m, 2 * least_m), up_m, fix.height_ambiguity_m),
    )


def doubts_of(tracker: Tracker, seen: Sighting) -> Doubts:
    motion, sources, hidden_m = tracker.motion, tracker.sources, tracker.stall.hidden_m
    drift_mps = tracker.position.drift_mps
    turn_rad = seen.heading_doubt_rad + 2 * hidden_m * curve_sigma(0) * motion.steered
    if drift_mps and not (tracker.odometry.driving and motion.speed_mps == 0):
        turn_rad += math.atan2(drift_mps, max(abs(motion.speed_mps), 1))
    disputed = sources.position.standing != "good" or sources.height.standing != "good"
    disputed |= hidden_m > max(seen.accuracy.wander_m, 0.5)
    return Doubts(turn_rad, max(seen.speed_doubt_mps, drift_mps), disputed)
