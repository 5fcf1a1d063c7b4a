"""Where a vehicle has got to since the last fix that was sent, and what the wheels may hide."""

import math

from msgspec import Struct

from escort_agent.fusion.creeping import CREEP_SIGMA_MPS
from escort_agent.fusion.height import GRADE_SIGMA
from escort_agent.fusion.kalman import EAST, NORTH
from escort_agent.fusion.motion import curve_sigma
from escort_agent.fusion.reckoning import Reckoning
from escort_agent.fusion.tracker import Tracker
from escort_agent.fusion.widening import Doubts, Place
from escort_agent.gnss.epoch import Fix
from escort_agent.model import geo
from escort_agent.model.moments import Instant

# The tyres' slip changes with the grade and the ground, and no fix shows it. Driven wheels slip by
# a few percent on a gravel ramp, which is within two of these.
_SLIP_SIGMA = 0.03
# The slip at the last fix is taken to hold this far. If it does not, 4% of this is about 2 m.
_SLIP_LASTS_M = 55.0


class Vouched(Struct, gc=False):
    """The last fix that was sent, from which the vehicle may coast."""

    time: Instant
    place: Place
    unmodelled: float
    """The variance that was sent beyond the filter's own."""
    disputed: bool
    driven_m: float = 0.0


def coasted(
    vouched: Vouched, origin: Fix, tracker: Tracker, reckoning: Reckoning
) -> tuple[Place, Doubts]:
    """The filter's position is measured from `origin`."""
    motion, odometry, start = tracker.motion, tracker.odometry, vouched.place
    kalman, crept_m = motion.kalman, CREEP_SIGMA_MPS * reckoning.stood_s
    here = geo.moved(origin.latitude_deg, origin.longitude_deg, *kalman.x[:2])
    wheel_m = vouched.driven_m + reckoning.wheel_m
    unknown = 1 - _SLIP_LASTS_M / max(wheel_m, _SLIP_LASTS_M)
    slip = _SLIP_SIGMA * unknown
    # Slip stretches the way made good. What was driven beyond that may have led anywhere.
    chord = geo.displacement(start.latitude_deg, start.longitude_deg, *here)
    detour_m = max(wheel_m - math.hypot(*chord), 0) / 2
    doubt_m = math.hypot(math.sqrt(vouched.unmodelled), odometry.guess_sigma_m, crept_m)
    north_m, east_m = (
        math.hypot(kalman.sigma(axis), doubt_m, slip * (abs(made_m) + detour_m))
        for axis, made_m in zip((NORTH, EAST), chord, strict=True)
    )
    up_m = math.hypot(start.up_m, GRADE_SIGMA * (wheel_m + crept_m))
    turn_rad = 2 * crept_m * curve_sigma(0) * motion.steered
    # The speed's error does not add up, and stays far below 1 m/s, so it is covered more gradually.
    slip_mps = 2 * slip * unknown * abs(motion.speed_mps)
    speed_mps = CREEP_SIGMA_MPS if odometry.raw_mps == 0 else slip_mps
    place = Place(*here, start.elevation_m, north_m, east_m, up_m)
    return place, Doubts(turn_rad, speed_mps, vouched.disputed)
