"""Tests the receiver's speed and course against the vehicle's own sensors, and fuses them."""

import math

from msgspec import Struct, field

from escort_agent.fusion.accuracy import RTK
from escort_agent.fusion.contest import Contest
from escort_agent.fusion.doppler import SIGMA_MPS, Doppler
from escort_agent.fusion.heading import Direction
from escort_agent.fusion.kalman import CURVE, HEADING, SPEED
from escort_agent.fusion.motion import Motion, wrapped
from escort_agent.fusion.odometry import Odometry
from escort_agent.fusion.repeats import Repeats
from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.sources import GATE, HINT, Sources

# Multipath gives a parked receiver a false speed: little with RTK, and more without.
_MOVING_MPS = 0.4
_MOVING_WITHOUT_RTK_MPS = 0.9
# A value that is stuck counts for no more than what a driver can have done since, so that the
# positions can pull the estimate away.
_USUAL_MPS2 = 1.5
_LONGEST_CHANGE_S = 4.0
_USUAL_TURN_RATE = math.radians(8)


def _since_stuck(repeats: Repeats, rate: float, step_s: float) -> float:
    """The variance of a stuck value, which a fast receiver does not improve by repeating it."""
    if not repeats.is_stuck:
        return 0.0
    return (rate * min(repeats.seconds, _LONGEST_CHANGE_S)) ** 2 / min(step_s, 1)


class Reading(Struct, gc=False):
    """The velocity less what the filter expects."""

    speed_mps: float
    """Negative in reverse."""
    speed_noise: float
    turn_rad: float | None = None
    turn_noise: float = 0.0


class Velocity(Struct):
    doppler: Doppler = field(default_factory=Doppler)
    contest: Contest = field(default_factory=Contest)
    trusted: bool = False
    """It passed at both ends of the last step, so the positions can be checked against it."""

    def forward_mps(self, motion: Motion, seen: Sighting) -> float | None:
        """The velocity along the heading, if its sign is clear."""
        speed_mps, course_deg = seen.fix.speed_mps, seen.fix.course_deg
        if speed_mps is None or course_deg is None:
            return None
        along_mps = speed_mps * math.cos(math.radians(course_deg) - motion.heading_rad)
        return along_mps if abs(along_mps) > max(GATE * SIGMA_MPS, speed_mps / 2) else None

    def check(
        self,
        motion: Motion,
        sources: Sources,
        odometry: Odometry,
        direction: Direction,
        seen: Sighting,
    ) -> None:
        source, kalman = sources.velocity, motion.kalman
        was_good = source.heard and source.standing == "good"
        source.heard, self.trusted = seen.fix.speed_mps is not None, False
        if not source.heard:
            odometry.is_stuck = False
            return
        is_stuck = self._allow_for_repeats(odometry, seen)
        reading = self._read(motion, seen, odometry.driving, is_stuck or source.dismissed)
        surprise_mps = reading.speed_mps - motion.speed_mps
        speed_variance = kalman.p[SPEED][SPEED] + reading.speed_noise
        if odometry.driving:
            sources.wheels.measure(surprise_mps, speed_variance)
            if not source.dismissed and surprise_mps**2 > HINT**2 * speed_variance:
                seen.doubt(surprise_mps / 2, 0.0)  # the filter follows the wheels, which may be out
        worst, lever_m = surprise_mps**2 / speed_variance, motion.forward_m * motion.steered
        course_fails = False
        if reading.turn_rad is not None and motion.oriented:
            variance = kalman.variance(HEADING, CURVE, lever_m) + reading.turn_noise
            course_fails = reading.turn_rad**2 > GATE**2 * variance
            worst = max(worst, reading.turn_rad**2 / variance)
        is_live = not self.doppler.is_stuck
        if source.test(math.sqrt(worst), 1, min(seen.seconds, 1) * is_live):
            self.trusted = was_good and is_live
            self._fuse(motion, direction, reading, lever_m)
            self._check_wheels(sources, seen)
        elif (source.ratio or 0) > 1 and self._wins(sources, seen, reading, course_fails):
            self._overrule(motion, sources, odometry, direction, reading, course_fails)
            self.trusted = True
        elif not source.dismissed:
            seen.doubt(reading.speed_mps if course_fails else surprise_mps, 0.0)
            seen.doubt(0.0, (reading.turn_rad or 0) * course_fails)
        elif reading.turn_rad is not None and motion.oriented and not course_fails:
            speed_is_at_fault = is_stuck or surprise_mps**2 > GATE**2 * speed_variance
            if speed_is_at_fault and self.doppler.course_is_new:
                kalman.fuse(HEADING, reading.turn_rad, reading.turn_noise, CURVE, lever_m)

    def _allow_for_repeats(self, odometry: Odometry, seen: Sighting) -> bool:
        """True if the speed is stuck. Wheels that repeat themselves too do not bear it out."""
        repeats = self.doppler.speed_repeats
        wheels_live = odometry.driving and odometry.unchanged_s < repeats.seconds / 2
        if repeats.is_suspect and not wheels_live and not odometry.is_stuck:
            seen.doubt(_USUAL_MPS2 * min(repeats.seconds, _LONGEST_CHANGE_S), 0.0)
        odometry.is_stuck = repeats.is_stuck and odometry.unchanged_s >= repeats.seconds / 2
        return repeats.is_stuck

    def _read(self, motion: Motion, seen: Sighting, on_wheels: bool, in_doubt: bool) -> Reading:
        """While the stated speed is `in_doubt`, the filter's says what the course is worth."""
        doppler, fix, rate = self.doppler, seen.fix, motion.turn_rate
        stated_mps, noise = doppler.speed(seen)
        speed_mps = stated_mps
        if in_doubt:
            speed_mps = max(abs(motion.speed_mps) - 2 * motion.kalman.sigma(SPEED), 0.0)
        sure = fix.quality in RTK or (on_wheels and abs(motion.speed_mps) > _MOVING_MPS)
        moving = speed_mps > (_MOVING_MPS if sure else _MOVING_WITHOUT_RTK_MPS)
        if not (sure or on_wheels or in_doubt) and speed_mps < 2 * _MOVING_WITHOUT_RTK_MPS:
            seen.doubt(speed_mps, 0.0)
        way = motion.way
        if fix.course_deg is not None:
            turn_rad = math.radians(fix.course_deg) + doppler.lag_s * rate - motion.heading_rad
            if motion.oriented and not (on_wheels and speed_mps < _MOVING_MPS):
                way = 1 if math.cos(turn_rad) > 0 else -1
        # In a turn the antenna also moves sideways, and faster on the outside.
        swing_mps = rate * motion.forward_m * motion.oriented
        along_mps = way * math.sqrt(max(speed_mps**2 - swing_mps**2, speed_mps**2 / 2))
        noise += (motion.swing_variance() / (2 * max(speed_mps, 1))) ** 2
        noise += _since_stuck(doppler.speed_repeats, _USUAL_MPS2, seen.seconds)
        forward_mps = along_mps + way * (stated_mps - speed_mps)
        reading = Reading(forward_mps + rate * motion.right_m * motion.oriented, noise)
        if moving and fix.course_deg is not None:
            reading.turn_rad = wrapped(turn_rad - math.atan2(swing_mps, along_mps))
            sideways = max(fix.sigma_speed_mps or 0, SIGMA_MPS) ** 2 + motion.swing_variance()
            reading.turn_noise = (
                max(sideways / speed_mps**2, math.radians(fix.sigma_course_deg or 0) ** 2)
                + doppler.lag_variance * rate**2
                + _since_stuck(doppler.course_repeats, _USUAL_TURN_RATE, seen.seconds)
            )
        return reading

    def _fuse(self, motion: Motion, direction: Direction, reading: Reading, lever_m: float) -> None:
        kalman = motion.kalman
        if reading.turn_rad is not None and motion.oriented:
            kalman.fuse(HEADING, reading.turn_rad, reading.turn_noise, CURVE, lever_m)
        kalman.fuse(SPEED, reading.speed_mps - motion.speed_mps, reading.speed_noise)
        if reading.turn_rad is not None and not motion.oriented:
            direction.acquire(motion, motion.heading_rad + reading.turn_rad, reading.turn_noise)

    def _check_wheels(self, sources: Sources, seen: Sighting) -> None:
        """The filter follows the receiver, but wheels that are left out may yet be right."""
        wheels = sources.wheels
        if not (wheels.heard and wheels.standing == "disputed" and seen.doppler is not None):
            if self.contest.seconds:
                self.contest.close()
            return
        winner = self.contest.judge(seen, seen.doppler, seen.wheel_m, by_length=True)
        if winner == "second":
            sources.velocity.find("outvoted")
            wheels.find("confirmed")
        elif winner and (seen.fix.speed_mps or 0) > _MOVING_MPS:
            wheels.find("outvoted")
        self.trusted = winner == "first"

    def _wins(self, sources: Sources, seen: Sighting, reading: Reading, by_course: bool) -> bool:
        """Whether the positions side with the velocity against the filter."""
        story = seen.doppler
        if story is None and seen.fix.course_deg is None:
            story = complex(reading.speed_mps * seen.seconds)
        if story is None:
            return False
        on_wheels = sources.wheels.heard and sources.wheels.standing == "good"
        by_length = not by_course and (seen.doppler is None or not seen.reckoned)
        rival = complex(seen.wheel_m) if by_length and on_wheels else seen.reckoned
        winner = self.contest.judge(seen, story, rival, by_length=by_length)
        if winner == "second" and seen.step:  # a position that repeats is no witness
            sources.velocity.find("outvoted")
        # A receiver that reports no motion is one witness, and cannot outvote the wheels.
        return winner == "first" and (abs(reading.speed_mps) > _MOVING_MPS or not on_wheels)

    def _overrule(
        self,
        motion: Motion,
        sources: Sources,
        odometry: Odometry,
        direction: Direction,
        reading: Reading,
        by_course: bool,
    ) -> None:
        kalman = motion.kalman
        sources.velocity.find("confirmed")
        gap_mps = abs(reading.speed_mps) - abs(motion.speed_mps)
        if odometry.driving and gap_mps**2 > GATE**2 * (
            kalman.p[SPEED][SPEED] + reading.speed_noise
        ):
            sources.wheels.find("outvoted")
        kalman.reset(SPEED, reading.speed_mps, reading.speed_noise)
        motion.way = -1 if reading.speed_mps < 0 else 1
        if by_course and reading.turn_rad is not None:
            if not motion.steered:
                sources.yaw_rate.find("outvoted")
            if sources.antennas.heard and sources.antennas.proven:
                sources.antennas.find("outvoted")
            direction.correct(motion, reading.turn_rad, reading.turn_noise)
            odometry.gyro.trial = None
