"""The receiver's speed and course, as a measurement of the vehicle's speed and heading."""

import math

from msgspec import Struct

from escort_agent.fusion.accuracy import RTK
from escort_agent.fusion.doppler import SIGMA_MPS, Doppler
from escort_agent.fusion.kalman import SPEED
from escort_agent.fusion.motion import Motion, wrapped
from escort_agent.fusion.repeats import Repeats
from escort_agent.fusion.sighting import Sighting

# Multipath gives a parked receiver a false speed: little with RTK, and more without.
MOVING_MPS = 0.4
_MOVING_WITHOUT_RTK_MPS = 0.9
# A value that is stuck counts for no more than what a driver can have done since, so that the
# positions can pull the estimate away.
USUAL_MPS2 = 1.5
LONGEST_CHANGE_S = 4.0
_USUAL_TURN_RATE = math.radians(8)  # an ordinary bend


class Reading(Struct, gc=False):
    """The velocity less what the filter expects."""

    speed_mps: float
    """Negative in reverse."""
    speed_noise: float
    turn_rad: float | None = None
    turn_noise: float = 0.0

    def discount_repeats(self, doppler: Doppler, step_s: float) -> None:
        self.speed_noise += _since_stuck(
            doppler.speed_repeats, USUAL_MPS2, LONGEST_CHANGE_S, step_s
        )
        self.turn_noise += _since_stuck(doppler.course_repeats, _USUAL_TURN_RATE, math.inf, step_s)


def read(
    doppler: Doppler, motion: Motion, seen: Sighting, on_wheels: bool, in_doubt: bool
) -> Reading:
    """While the stated speed is `in_doubt`, the filter's says what the course is worth."""
    fix, rate = seen.fix, motion.turn_rate
    stated_mps, noise = doppler.speed(seen)
    speed_mps = stated_mps
    if in_doubt:
        speed_mps = max(abs(motion.speed_mps) - 2 * motion.kalman.sigma(SPEED), 0.0)
    sure = fix.quality in RTK or (on_wheels and abs(motion.speed_mps) > MOVING_MPS)
    moving = speed_mps > (MOVING_MPS if sure else _MOVING_WITHOUT_RTK_MPS)
    if not (sure or on_wheels or in_doubt) and speed_mps < 2 * _MOVING_WITHOUT_RTK_MPS:
        seen.doubt(speed_mps, 0.0)
    way = motion.way
    if fix.course_deg is not None:
        # The filter's own curvature would feed back on itself here.
        lagged_rad = doppler.lag_s * (doppler.turn_rate if motion.steered else rate)
        turn_rad = math.radians(fix.course_deg) + lagged_rad - motion.heading_rad
        if motion.oriented and not (on_wheels and speed_mps < MOVING_MPS):
            way = 1 if math.cos(turn_rad) > 0 else -1
    # In a turn the antenna also moves sideways, and faster on the outside.
    swing_mps = rate * motion.forward_m * motion.oriented
    along_mps = way * math.sqrt(max(speed_mps**2 - swing_mps**2, speed_mps**2 / 2))
    noise += (motion.swing_variance() / (2 * max(speed_mps, 1))) ** 2
    forward_mps = along_mps + way * (stated_mps - speed_mps)
    reading = Reading(forward_mps + rate * motion.right_m * motion.oriented, noise)
    if moving and fix.course_deg is not None:
        if motion.steered and fix.heading_deg is None:  # a bend may have begun within the lag
            seen.doubt(0.0, _USUAL_TURN_RATE * doppler.lag_s)
        reading.turn_rad = wrapped(turn_rad - math.atan2(swing_mps, along_mps))
        sideways = max(fix.sigma_speed_mps or 0, SIGMA_MPS) ** 2 + motion.swing_variance()
        reading.turn_noise = (
            max(sideways / speed_mps**2, math.radians(fix.sigma_course_deg or 0) ** 2)
            + doppler.lag_variance * rate**2
        )
    return reading


def _since_stuck(repeats: Repeats, rate: float, longest_s: float, step_s: float) -> float:
    """The variance of a stuck value, which a fast receiver does not improve by repeating it."""
    if not repeats.is_stuck:
        return 0.0
    return (rate * min(repeats.seconds, longest_s)) ** 2 / min(step_s, 1)
