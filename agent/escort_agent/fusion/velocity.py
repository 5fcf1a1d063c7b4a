"""Tests the receiver's speed and course against the vehicle's own sensors, and fuses them."""

import math

from msgspec import Struct, field

from escort_agent.fusion.contest import Contest
from escort_agent.fusion.doppler import SIGMA_MPS, Doppler
from escort_agent.fusion.heading import Direction
from escort_agent.fusion.kalman import CURVE, HEADING, SPEED
from escort_agent.fusion.motion import Motion
from escort_agent.fusion.odometry import Odometry
from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.sources import GATE, HINT, Sources
from escort_agent.fusion.velocity_reading import (
    LONGEST_CHANGE_S,
    MOVING_MPS,
    USUAL_MPS2,
    Reading,
    read,
)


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
        if was_good and self.doppler.leaps:
            source.find("implausible")
        seen.doubt(self.doppler.abrupt_mps * (not odometry.driving), 0.0)
        if seen.fix.speed_mps == 0 and seen.continues and not odometry.driving:
            seen.doubt(abs(seen.step) / seen.seconds, 0.0)  # a dead velocity reads zero too
        is_stuck = self._allow_for_repeats(odometry, seen)
        reading = read(self.doppler, motion, seen, odometry.driving, is_stuck or source.dismissed)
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
        # A dead velocity reads zero too, so agreeing with a standstill earns it nothing.
        counts = is_live and bool(seen.fix.speed_mps)
        if source.test(math.sqrt(worst), 1, min(seen.seconds, 1) * counts):
            self.trusted = was_good and is_live
            reading.discount_repeats(self.doppler, seen.seconds)
            self._fuse(motion, direction, reading, lever_m)
            self._check_wheels(sources, seen)
        elif not source.dismissed and (
            self.doppler.course_repeats.is_stuck if course_fails else is_stuck
        ):
            source.find("implausible")
        elif (
            is_live and (source.ratio or 0) > 1 and self._wins(sources, seen, reading, course_fails)
        ):
            self._overrule(motion, sources, odometry, direction, reading, course_fails)
            self.trusted = True
        elif not source.dismissed:
            seen.doubt(reading.speed_mps if course_fails else surprise_mps, 0.0)
            seen.doubt(0.0, (reading.turn_rad or 0) * course_fails)
        elif not course_fails and (is_stuck or surprise_mps**2 > GATE**2 * speed_variance):
            self._fuse_course(motion, reading, lever_m)

    def _allow_for_repeats(self, odometry: Odometry, seen: Sighting) -> bool:
        """True if the speed is stuck. Wheels that repeat themselves too do not bear it out."""
        repeats = self.doppler.speed_repeats
        wheels_live = odometry.driving and odometry.unchanged_s < repeats.seconds / 2
        if repeats.is_suspect and not wheels_live and not odometry.is_stuck:
            seen.doubt(USUAL_MPS2 * min(repeats.seconds, LONGEST_CHANGE_S), 0.0)
        odometry.is_stuck = repeats.is_stuck and odometry.unchanged_s >= repeats.seconds / 2
        return repeats.is_stuck

    def _fuse(self, motion: Motion, direction: Direction, reading: Reading, lever_m: float) -> None:
        kalman = motion.kalman
        if reading.turn_rad is not None and motion.oriented:
            kalman.fuse(HEADING, reading.turn_rad, reading.turn_noise, CURVE, lever_m)
        kalman.fuse(SPEED, reading.speed_mps - motion.speed_mps, reading.speed_noise)
        if reading.turn_rad is not None and not motion.oriented:
            direction.acquire(motion, motion.heading_rad + reading.turn_rad, reading.turn_noise)

    def _fuse_course(self, motion: Motion, reading: Reading, lever_m: float) -> None:
        """Only the speed is at fault."""
        if reading.turn_rad is not None and motion.oriented and self.doppler.course_is_new:
            motion.kalman.fuse(HEADING, reading.turn_rad, reading.turn_noise, CURVE, lever_m)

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
        elif winner and (seen.fix.speed_mps or 0) > MOVING_MPS:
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
        winner = self.contest.judge(
            seen, story, rival, by_length=by_length, blur_m=self.doppler.unseen_m
        )
        if winner == "second" and seen.step:  # a position that repeats is no witness
            sources.velocity.find("outvoted")
        # A receiver that reports no motion is one witness, and cannot outvote the wheels.
        # Nor can it come back that way, or noise in the positions would sooner or later let it.
        is_opposed = on_wheels or sources.velocity.dismissed
        return winner == "first" and (abs(reading.speed_mps) > GATE * SIGMA_MPS or not is_opposed)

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
