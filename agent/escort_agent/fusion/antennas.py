"""Tests the heading from two antennas, which may be swapped, askew or frozen, and fuses it."""

import math
from cmath import rect

from msgspec import Struct, field

from escort_agent.fusion.contest import Contest
from escort_agent.fusion.heading import Direction
from escort_agent.fusion.kalman import HEADING, SPEED
from escort_agent.fusion.motion import Motion, wrapped
from escort_agent.fusion.repeats import Repeats
from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.skew import Skew
from escort_agent.fusion.sources import GATE, Sources
from escort_agent.fusion.velocity_reading import MOVING_MPS

_SIGMA_DEG = 0.4  # a baseline of about a metre
_SAME_LINE_RAD = math.radians(15)  # loose, since this only tells the front from the back
_PROVES_WITHIN_RAD = math.radians(3)  # a vaguer heading would pass antennas that are askew
_SHARP_TEST_RAD = math.radians(1)  # how far a bend may blur the course in a test that counts
_MOVING_MPS = 2.0  # above this, the course's noise is under 1.5°


class Antennas(Struct):
    offset_deg: float
    heading_rad: float | None = None
    noise: float = 0.0
    skew: Skew = field(default_factory=Skew)
    contest: Contest = field(default_factory=Contest)
    repeats: Repeats = field(default_factory=Repeats)

    def check(self, motion: Motion, sources: Sources, direction: Direction, seen: Sighting) -> int:
        """Returns 1 if they agree with the heading, -1 if they are opposite to it, and else 0."""
        source, fix, before_rad = sources.antennas, seen.fix, self.heading_rad
        was_heard, source.heard = source.heard, fix.heading_deg is not None
        if fix.heading_deg is None:
            return 0
        self.heading_rad = math.radians((fix.heading_deg - self.offset_deg) % 360)
        self.noise = math.radians(min(fix.sigma_heading_deg or _SIGMA_DEG, 180)) ** 2
        if was_heard and before_rad is not None:
            self.skew.follow(motion, seen, before_rad, self.heading_rad, sources.velocity.dismissed)
        # A receiver that loses its heading may repeat the last one, or say zero.
        is_news = self.heading_rad != before_rad and fix.heading_deg != 0
        moving = abs(motion.speed_mps) > MOVING_MPS
        self.repeats.follow(self.heading_rad == before_rad, moving, seen.seconds)
        if not direction.is_known(motion) and source.proven and is_news:
            if motion.oriented and math.cos(self.heading_rad - motion.heading_rad) < 0:
                motion.turn_round()
            motion.orient(self.heading_rad, self.noise)
            direction.take_for_certain()
            return 1
        turn_rad = wrapped(self.heading_rad - motion.heading_rad)
        if direction.is_known(motion):
            self._test(motion, sources, direction, seen, turn_rad, is_news)
        if not motion.oriented or source.dismissed or not is_news:
            return 0
        return (abs(turn_rad) < _SAME_LINE_RAD) - (abs(turn_rad) > math.pi - _SAME_LINE_RAD)

    def _test(
        self,
        motion: Motion,
        sources: Sources,
        direction: Direction,
        seen: Sighting,
        turn_rad: float,
        is_news: bool,
    ) -> None:
        source, kalman = sources.antennas, motion.kalman
        variance = kalman.p[HEADING][HEADING]
        if not source.proven:  # the heading so far is a course, which swings in a turn
            variance += motion.course_variance
        # In a tight bend antennas that are askew would pass, so it earns them nothing.
        skew_rad = self.skew.angle_rad
        counts = is_news and not skew_rad and motion.course_variance < _SHARP_TEST_RAD**2
        if source.test(turn_rad, variance + self.noise, min(seen.seconds, 1) * counts):
            self.contest.close()
            is_sharp = variance < _PROVES_WITHIN_RAD**2 + self.noise
            source.proven |= is_sharp and is_news and not skew_rad
            if skew_rad and self.repeats.is_stuck:
                source.find("implausible")
            seen.doubt(0.0, skew_rad * source.proven)
            if source.proven and is_news:
                kalman.fuse(HEADING, turn_rad, self.noise)
        elif source.proven and is_news and not motion.steered and self._has_course(motion, seen):
            source.find("confirmed")
            sources.yaw_rate.find("outvoted")
            direction.correct(motion, turn_rad, self.noise)
        elif self.repeats.is_stuck:
            source.find("implausible")
        elif not source.dismissed:
            seen.doubt(0.0, turn_rad)
            moves = abs(motion.speed_mps) > GATE * kalman.sigma(SPEED)
            moves |= min(abs(motion.speed_mps), seen.fix.speed_mps or 0) > _MOVING_MPS
            if not (moves and seen.reckoned):
                return
            winner = self.contest.judge(seen, seen.reckoned * rect(1, turn_rad), seen.reckoned)
            if winner == "second":
                source.find("outvoted")
            elif winner:
                source.find("confirmed")
                sources.velocity.find("outvoted")
                if not motion.steered:
                    sources.yaw_rate.find("outvoted")
                direction.correct(motion, turn_rad, self.noise)

    def _has_course(self, motion: Motion, seen: Sighting) -> bool:
        """Whether the course is with the antennas, and clearly not with the filter."""
        if seen.fix.course_deg is None or (seen.fix.speed_mps or 0) < _MOVING_MPS:
            return False
        assert self.heading_rad is not None
        course_rad = math.radians(seen.fix.course_deg) + math.pi * (motion.speed_mps < 0)
        ours_rad = abs(wrapped(course_rad - self.heading_rad))
        theirs_rad = abs(wrapped(course_rad - motion.heading_rad))
        return theirs_rad > max(
            GATE * ours_rad, _PROVES_WITHIN_RAD + GATE * math.sqrt(motion.course_variance)
        )
