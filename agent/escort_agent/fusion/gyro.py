"""Puts the yaw rate to the test against the measured heading, and learns its bias."""

import math

from msgspec import Struct

from escort_agent.fusion.kalman import BIAS, HEADING
from escort_agent.fusion.motion import BIAS_SIGMA, Motion, curve_sigma, wrapped
from escort_agent.fusion.prediction import GYRO_NOISE, GYRO_SCALE_SIGMA
from escort_agent.fusion.sources import GATE, Source
from escort_agent.vehicle.wheels import WheelReading

# More than a dead sensor's bias could pass for, yet a gentle bend.
_REAL_TURN_RAD = math.radians(12)
_SHORTEST_TRIAL_S = 4.0  # long enough to show an unknown bias
_LONGEST_TRIAL_S = 20.0  # longer shows a slower fault, but the bias blurs more
_UNCOUNTED_MPS = 0.1  # wheels miss a little of a crawl
_STUCK_S = 3.0  # a live sensor in a moving vehicle changes its last digit sooner


class Trial(Struct):
    """A time in which both the heading and the yaw rate were known. Turns are clockwise."""

    first_variance: float
    heading_rad: float
    in_use: bool = False
    seconds: float = 0.0
    turned_rad: float = 0.0
    sensed_rad: float = 0.0


class Gyro(Struct):
    last: float | None = None
    unchanged_s: float = 0.0
    trial: Trial | None = None

    def rate(
        self, motion: Motion, source: Source, wheel: WheelReading, seconds: float, standing: bool
    ) -> tuple[float | None, bool]:
        """The mean clockwise rate over a step, if it may be used, and whether it may be alone."""
        source.heard = wheel.yaw_rate_dps is not None
        if wheel.yaw_rate_dps is None:
            self.last = self.trial = None
            return None, False
        now = -math.radians(wheel.yaw_rate_dps)
        self.unchanged_s = self.unchanged_s + seconds * (not standing) if now == self.last else 0.0
        rate, self.last = now if self.last is None else (self.last + now) / 2, now
        if self.trial:
            self.trial.seconds += seconds
            self.trial.sensed_rad += rate * seconds
        if source.standing != "good":
            return None, False
        kalman, noise = motion.kalman, GYRO_NOISE / seconds
        surprise = rate - kalman.x[BIAS]
        if standing and surprise**2 < GATE**2 * (kalman.p[BIAS][BIAS] + noise):
            kalman.fuse(BIAS, surprise, noise)
            return None, False
        least_mps = (abs(surprise) / GATE - BIAS_SIGMA) / curve_sigma(0)  # at full lock
        if least_mps > wheel.speed_mps and (standing or not source.proven):
            if not source.proven and least_mps > wheel.speed_mps + _UNCOUNTED_MPS:
                return None, False
            # Either the sensor is false, or the vehicle has moved further than the wheels say.
            motion.steer_blind(abs(surprise) * seconds / curve_sigma(0))
        return rate, source.proven and self.unchanged_s < _STUCK_S

    def test(self, motion: Motion, source: Source) -> None:
        """After the receiver has corrected the heading."""
        trial, kalman = self.trial, motion.kalman
        if self.last is None or not motion.oriented:
            self.trial = None
            return
        variance = kalman.p[HEADING][HEADING] + motion.course_variance
        if trial and trial.in_use and source.dismissed:
            trial = None  # a turn from before it was outvoted must not bring it back
        if trial is None or self._ends(trial, variance, motion, source):
            self.trial = Trial(variance, motion.heading_rad, not source.dismissed)

    def _ends(self, trial: Trial, variance: float, motion: Motion, source: Source) -> bool:
        kalman, seconds = motion.kalman, trial.seconds
        trial.turned_rad += wrapped(motion.heading_rad - trial.heading_rad)
        trial.heading_rad = motion.heading_rad
        surprise = trial.sensed_rad - kalman.x[BIAS] * seconds - trial.turned_rad
        noise = trial.first_variance + variance + GYRO_NOISE * (seconds + 1)
        noise += (GYRO_SCALE_SIGMA * trial.turned_rad) ** 2
        unknown = kalman.p[BIAS][BIAS] * seconds**2
        if not source.measure(surprise, noise + unknown):
            source.find("outvoted")
            return True
        turned_rad = abs(trial.turned_rad)
        is_real = turned_rad > max(_REAL_TURN_RAD, (GATE - 1) * math.sqrt(noise + unknown))
        if is_real and abs(surprise) < turned_rad / 4:
            source.find("confirmed")
            source.proven = trial.in_use = True
        if seconds < (_SHORTEST_TRIAL_S if unknown > GATE * noise else _LONGEST_TRIAL_S):
            return False
        if motion.steered and source.standing == "good":  # else the filter has learned it already
            kalman.fuse(BIAS, surprise / seconds, noise / seconds**2)
        return True
