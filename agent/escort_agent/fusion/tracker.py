"""Takes each source through its test in turn, and keeps the filter up with the time."""

import math
from cmath import rect

from msgspec import Struct, field

from escort_agent.fusion.anchor import Anchor
from escort_agent.fusion.antennas import Antennas
from escort_agent.fusion.chords import Chords
from escort_agent.fusion.creeping import UNSENSED_MPS, allow_for_creeping
from escort_agent.fusion.doubt import MATTERS_M
from escort_agent.fusion.heading import Direction
from escort_agent.fusion.height import Height
from escort_agent.fusion.integrity import Integrity
from escort_agent.fusion.kalman import HEADING, SPEED
from escort_agent.fusion.landing import Landing, unmodelled_m
from escort_agent.fusion.motion import Motion, curve_sigma
from escort_agent.fusion.odometry import Odometry
from escort_agent.fusion.position import Position
from escort_agent.fusion.sighting import LONGEST_STEP_S, Sighting
from escort_agent.fusion.sources import HINT, Source, Sources
from escort_agent.fusion.stall import Stall
from escort_agent.fusion.velocity import Velocity
from escort_agent.model.vehicle_state import Quality

_PARKED_PACE = 0.25  # slower would cover lasting reflections better, and delay green after them
_UNCONFIRMED_AFTER_S = 5.0  # without a fix for this long, the vehicle could be almost anywhere near
_TURNS_ON_THE_SPOT_S = 15.0  # the least time in which it can come back facing the other way


class Tracker(Struct):
    motion: Motion
    direction: Direction
    antennas: Antennas
    sources: Sources = field(default_factory=Sources)
    odometry: Odometry = field(default_factory=Odometry)
    velocity: Velocity = field(default_factory=Velocity)
    position: Position = field(default_factory=Position)
    height: Height = field(default_factory=Height)
    stall: Stall = field(default_factory=Stall)
    landing: Landing = field(default_factory=Landing)
    chords: Chords = field(default_factory=Chords)
    integrity: Integrity = field(default_factory=Integrity)
    anchor: Anchor | None = None
    confirmed: bool = False
    """A second fix has followed from the first, since the start or a long gap."""
    unwatched_s: float = 0.0
    """Since the last fix, the time for which no wheels showed the motion."""
    wheels_ahead_mps: float = 0.0

    @property
    def is_calm(self) -> bool:
        """Every source that is heard agrees, and there is no doubt."""
        sources, position = self.sources, self.position
        if position.unexplained_m or self.height.unexplained_m:
            return False
        if self.stall.claimed_m or self.landing.doubt_m:
            return False
        others = sources.wheels, sources.yaw_rate, sources.antennas
        agree = all(source.standing == "good" or not source.heard for source in others)
        return agree and self.velocity.trusted

    def begin(self, seen: Sighting) -> None:
        """Start from this fix, which nothing has checked."""
        self.confirmed = False
        self.motion.place(seen.accuracy.white_m**2)
        self.position.window.restart()
        self.height.window.restart()
        self.height.follow(seen)
        self.chords.steps = []

    def on_fix(self, seen: Sighting, is_first: bool, may_coast: bool) -> None:
        """While `may_coast`, a position that has jumped is kept out of the filter."""
        motion, sources, odometry = self.motion, self.sources, self.odometry
        sources.position.heard = sources.height.heard = True
        self.velocity.doppler.follow(seen)
        surely_mps = abs(motion.speed_mps) - 2 * motion.kalman.sigma(SPEED)
        was_withheld = self.stall.frozen
        creeping = odometry.creeping and not self.velocity.doppler.is_stuck
        thaws = not is_first and self.stall.check(sources, seen, surely_mps, creeping)
        if is_first or self.unwatched_s or not odometry.driving:
            self.anchor = None
        elif self.anchor:
            self.anchor.follow(seen, creeping)
        if self.stall.frozen:
            sources.position.measure(self.stall.hidden_m, seen.accuracy.step_variance(1))
            sources.position.find("disagrees")
            self.unwatched_s += seen.seconds * (not odometry.driving)
            return
        if thaws:
            seen.continues, seen.doppler = False, None
        self._allow_for_gap(seen)
        if self.direction.saved:
            self.direction.resume(motion, seen)
        excused_m = self._excused_m(seen)
        by_antennas = self.antennas.check(motion, sources, self.direction, seen)
        self.velocity.check(motion, sources, odometry, self.direction, seen)
        allow_for_creeping(motion, odometry, sources.velocity, self.position, seen)
        agreed = False
        if is_first:
            self.begin(seen)
            self._judge(seen, 0.0, 0.0)
        elif thaws:
            self._thaw(seen, was_withheld)
        elif self.stall.is_pinned and self._repeats(seen):
            self._judge(seen, 0.0, 0.0)  # the stall covers the distance, so it is no drift too
        else:
            agreed = self._check_place(seen, max(excused_m, self.stall.hidden_m), may_coast)
        self._check_wheels(seen, agreed)
        odometry.gyro.test(motion, sources.yaw_rate)
        if self.direction.weigh(motion, sources.gear, seen, by_antennas):
            odometry.gyro.trial, self.height.grade = None, -self.height.grade
        self.unwatched_s = 0.0

    def _excused_m(self, seen: Sighting) -> float:
        """The sigma of what the filter may have missed, in a gap or by guessing the wrong way."""
        motion, sources, odometry = self.motion, self.sources, self.odometry
        excused_m = odometry.guess_sigma_m if not seen.continues else 0.0
        if seen.seconds > LONGEST_STEP_S:
            excused_m = math.hypot(excused_m, unmodelled_m(seen, motion.steered, self.unwatched_s))
        if odometry.guessed_m is not None:
            guessed_m = odometry.guessed_m
            unsound = sources.velocity.dismissed or self.velocity.doppler.is_stuck
            forward_mps = None if unsound else self.velocity.forward_mps(motion, seen)
            if odometry.check_way(motion, seen, forward_mps):
                excused_m, seen.reckoned = guessed_m + seen.accuracy.wander_m, -seen.reckoned
        return excused_m

    def _repeats(self, seen: Sighting) -> bool:
        return self.confirmed and not seen.step and seen.fix.elevation_m == self.height.elevation_m

    def _thaw(self, seen: Sighting, was_withheld: bool) -> None:
        """The stall has accepted the step, but it knows nothing of the height."""
        driven_m = max(self.stall.thawed_m, abs(seen.step))
        if climb := self.height.check(self.sources.height, seen, driven_m):
            self.height.doubt.add(*climb)
        confirmed = self.confirmed and not was_withheld
        self.begin(seen)
        self.confirmed = confirmed
        self._judge(seen, 0.0, 0.0)

    def _allow_for_gap(self, seen: Sighting) -> None:
        motion, unwatched = self.motion, self.unwatched_s > LONGEST_STEP_S
        if self.unwatched_s > _TURNS_ON_THE_SPOT_S:
            motion.lose_heading()
        elif unwatched or (seen.seconds > LONGEST_STEP_S and motion.steered):
            # A vehicle turns only by moving, and it may have moved more than was predicted.
            extra_m = abs(seen.step - seen.reckoned) - 2 * math.sqrt(seen.accuracy.step_variance(9))
            if not unwatched:  # the wheels have missed no more than a crawl
                extra_m = min(extra_m, UNSENSED_MPS * seen.seconds)
            turn_rad = curve_sigma(motion.speed_mps) * max(extra_m, 0)
            motion.kalman.p[HEADING][HEADING] += min(turn_rad, math.pi) ** 2
        self.direction.review(motion, seen.seconds)

    def _check_place(self, seen: Sighting, excused_m: float, may_coast: bool) -> bool:
        """Test the position and the height. True if both follow from the last fix."""
        motion, sources, position = self.motion, self.sources, self.position
        on_wheels = self.odometry.driving and sources.wheels.standing == "good"
        has_velocity = sources.velocity.heard and sources.velocity.standing == "good"
        left_out = may_coast and self.integrity.jumped_s is not None
        if left_out:
            excused_m = math.inf if seen.continues and not self.velocity.trusted else excused_m
        jump = position.check(
            motion, sources, self.velocity, seen, on_wheels, min(excused_m, 1e6), self.height.grade
        )
        climb = self.height.check(sources.height, seen, self._driven_m(seen, on_wheels, bool(jump)))
        undone = self.landing.follow(seen, jump[0] if jump else None)
        if undone or (not self.confirmed and (jump or (climb and seen.fix.sigmas[2]))):
            position.drift_mps = 0.0
            self.begin(seen)
            return False
        self.confirmed = bool(jump) or self.unwatched_s <= _UNCONFIRMED_AFTER_S
        if jump:
            position.doubt.add(*jump)
            position.drift_mps *= bool(position.doubt.size_m)  # a jump that is undone was no drift
        if climb:
            self.height.doubt.add(*climb)
        self._judge(seen, abs(jump[0]) if jump else 0.0, abs(climb[0]) if climb else 0.0)
        if may_coast and self.integrity.jumped_s is not None:
            return False
        position.follow_unrest(motion, self.height, seen)
        if jump or left_out or seen.creeps or (self.odometry.creeping and self.velocity.trusted):
            motion.place(seen.accuracy.white_m**2)
        else:
            motion.let_position_wander(excused_m**2)
            position.fuse(motion, seen, self.velocity.trusted, on_wheels)
        if motion.oriented or not seen.continues or (jump and not has_velocity):
            self.chords.steps = []
        elif not has_velocity or seen.fix.course_deg is None:
            known = on_wheels or has_velocity
            if not self.chords.follow(motion, self.direction, seen, known, position.unrest):
                (sources.velocity if has_velocity else sources.wheels).find("disagrees")
        return not jump

    def _driven_m(self, seen: Sighting, on_wheels: bool, jump: bool) -> float:
        """The distance of the step, by a source that noise in the positions does not lengthen."""
        motion = self.motion
        if on_wheels and not self.unwatched_s:
            distance_m = seen.wheel_m
        elif seen.seconds <= LONGEST_STEP_S and (motion.oriented or self.velocity.trusted):
            distance_m = max(abs(motion.speed_mps) * seen.seconds, abs(seen.reckoned))
        else:
            distance_m = abs(seen.step)
        if self.velocity.contest.seconds or self.position.drift_mps:
            distance_m = max(distance_m, 0 if jump else abs(seen.step))
        return motion.way * distance_m

    def _judge(self, seen: Sighting, jump_m: float, climb_m: float) -> None:
        across, up = self.position.doubt, self.height.doubt
        # Without RTK or stated sigmas, a real receiver's height swings by tens of metres.
        is_precise = seen.fix.sigmas[2] or seen.accuracy.wander_m < 1
        worst_m = max(jump_m, climb_m / 2 if is_precise else 0)
        fixed, anchor = seen.accuracy.quality is Quality.RTK_FIXED, self.anchor
        if fixed and anchor and anchor.awaits_test and not self.landing.left_s:
            anchor.test(seen, across, up)
        astray = anchor is not None and anchor.refutes
        if self.integrity.on_fix(seen, worst_m, bool(across.size_m or up.size_m), astray):
            across.clear()
            up.clear()
        if fixed and not (
            across.size_m or up.size_m or self.stall.claimed_m or self.landing.left_s
        ):
            self.anchor = Anchor(seen.fix.elevation_m)
        # Reflections last for as long as the vehicle stays beside what makes them.
        stays = abs(self.motion.speed_mps) < 1 and not fixed
        pace = _PARKED_PACE if stays else 1.0
        for doubt, source in ((across, self.sources.position), (up, self.sources.height)):
            if doubt.size_m:
                doubt.fade(min(seen.seconds, 1) * pace, seen.accuracy.wander_m)
            _stand(source, doubt.size_m > max(HINT * seen.accuracy.wander_m, MATTERS_M))

    def _check_wheels(self, seen: Sighting, agreed: bool) -> None:
        sources, motion = self.sources, self.motion
        agreed &= not sources.velocity.heard or sources.velocity.standing == "good"
        ahead_mps = self.odometry.test(motion, sources, seen, agreed)
        self.wheels_ahead_mps = ahead_mps
        if not sources.velocity.heard and self.odometry.driving:
            sources.wheels.ratio = sources.position.ratio
            noise_m = HINT * math.sqrt(seen.accuracy.step_variance(seen.seconds))
            if seen.continues and (miss_m := abs(abs(seen.step) - seen.wheel_m)) > noise_m:
                seen.doubt((miss_m - noise_m) / seen.seconds, 0.0)
        if sources.wheels.heard and sources.wheels.standing == "disputed":
            seen.doubt(ahead_mps, 0.0)
            if not sources.velocity.heard and not self.stall.claimed_m and self.confirmed:
                # One against one: the positions may be what is wrong.
                behind_m = -motion.way * ahead_mps * min(seen.seconds, 1)
                self.position.doubt.add(rect(behind_m, motion.heading_rad), 0.0)


def _stand(source: Source, in_dispute: bool) -> None:
    if in_dispute or source.standing != "good":
        source.find("disagrees" if in_dispute else "agrees")
