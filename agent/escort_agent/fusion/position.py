"""Tests each position against the motion that the other sources show, and fuses it."""

import math
from cmath import rect

from msgspec import Struct, field

from escort_agent.fusion.doppler import SIGMA_MPS, Doppler
from escort_agent.fusion.doubt import MATTERS_M, Doubt, Window
from escort_agent.fusion.drift import Drift
from escort_agent.fusion.height import Height
from escort_agent.fusion.kalman import HEADING, SPEED
from escort_agent.fusion.motion import Motion
from escort_agent.fusion.sighting import ZERO, Pair, Sighting, pair
from escort_agent.fusion.sources import GATE, HINT, Source, Sources
from escort_agent.fusion.velocity import Velocity
from escort_agent.fusion.velocity_reading import MOVING_MPS
from escort_agent.model.vehicle_state import Quality

# A position's error changes slowly, so beside a velocity a fast receiver has little more to add.
_FUSES_EVERY_S = 0.95
_RECKONING_LASTS_S = 2.0  # the correlation time of the errors in a reckoned velocity
_STANDING_LASTS_S = 0.25  # short, since wheels that stand have no error that adds up
_DRIFTS_MPS = 0.7  # how fast multipath moved a real float solution
_BENDS_MOST_MPS = 2.0  # a sigma of 20°, which still tells forward from reverse
_EMERGENCY_MPS2 = 8.0  # hard braking on dry bitumen
_STILL_DRIFTING_S = 3.0  # jumps closer together than this are taken for one drift
_UNREST_LASTS_S = 1.0  # longer would keep the heading vague after the solution has calmed
_WILDEST_MPS = 12.0  # so that one wild step does not make the filter ignore the next ones


class Position(Struct):
    window: Window = field(default_factory=Window)
    drift: Drift = field(default_factory=Drift)
    doubt: Doubt = field(default_factory=Doubt)
    owed: Pair | None = None
    """The miss as the position began to repeat. Its next move may make up for that, because a
    receiver can hold its position while the vehicle still rolls to a stop."""
    unfused_s: float = 0.0
    calm_s: float = _STILL_DRIFTING_S
    """Since the last jump, or the last part of a drift."""
    last_jump: Pair = ZERO
    drift_mps: float = 0.0
    """The speed that it would take to explain that, for as long as it may be going on."""
    drift_lasts_s: float = 0.0
    surprise: float = 0.0
    unrest: float = 0.0
    """How fast the solution has lately moved beyond what it admits, in (m/s)²."""

    @property
    def unexplained_m(self) -> float:
        return self.doubt.size_m + max(self.window.hint_m, self.drift.hint_m)

    def check(
        self,
        motion: Motion,
        sources: Sources,
        velocity: Velocity,
        seen: Sighting,
        on_wheels: bool,
        excused_m: float,
        grade: float = 0.0,
    ) -> tuple[complex, float] | None:
        """The jump or drift that this fix shows, with its variance. The filter is not changed.

        `excused_m` is the sigma of a motion that the filter is known to have missed.
        """
        self.calm_s += seen.seconds
        self.unfused_s += seen.seconds
        if self.calm_s > self.drift_lasts_s:
            self.drift_mps = 0.0
        if not seen.continues:
            self.window.restart()
            self.drift.on_break(seen)
        if velocity.trusted and seen.doppler is not None and seen.continues:
            jump = self._against_velocity(sources.position, velocity.doppler, seen, grade)
        else:
            self.owed = None
            self._keep_hint()
            jump = self._against_filter(motion, sources, seen, on_wheels, excused_m)
            has_track = seen.reckoned or not seen.wheel_m  # without a heading, none is reckoned
            has_track = has_track and not seen.creeps
            if not jump and on_wheels and seen.continues and has_track and not excused_m:
                jump = self._against_wheels(motion, sources.position, seen)
            if jump and velocity.doppler.is_stuck and self._goes_on(jump[0]):
                sources.velocity.find("implausible")
                motion.doubt_velocity(abs(jump[0]) / self.calm_s)
            elif jump and on_wheels and self._goes_on(jump[0]):
                self._dispute_reckoning(motion, sources, jump[0])
            elif jump and self._goes_on(jump[0]) and not sources.velocity.heard:
                motion.doubt_velocity(abs(jump[0]) / self.calm_s)
        if jump:
            if sources.velocity.heard and not on_wheels and self._goes_on(jump[0]):
                # It may be the velocity that is wrong, and then the vehicle may be turning.
                motion.steer_blind(abs(jump[0]) * motion.steered)
            self.drift_mps = abs(jump[0]) / min(self.calm_s, max(seen.seconds, 1))
            if velocity.trusted and self.calm_s < _STILL_DRIFTING_S:
                self._doubt_course(motion)
            self.drift_lasts_s = max(2 * min(self.calm_s, _STILL_DRIFTING_S / 2), 0.5)
            self.calm_s, self.last_jump = 0.0, pair(jump[0])
        return jump

    def _keep_hint(self) -> None:
        """Without the velocity, nothing can confirm a drift that was showing, or clear it."""
        if self.drift.hint_m:
            self.doubt.add(self.drift.whole, self.drift.noise)
            self.drift.clear()

    def _doubt_course(self, motion: Motion) -> None:
        """Reflections bend the course too, and a vehicle that stops keeps the heading it gave."""
        speed_mps, p = abs(motion.speed_mps), motion.kalman.p
        if motion.steered and speed_mps > MOVING_MPS:
            bent_rad = min(self.drift_mps, _DRIFTS_MPS) / max(speed_mps, _BENDS_MOST_MPS)
            p[HEADING][HEADING] = max(p[HEADING][HEADING], bent_rad**2)

    def _goes_on(self, jump: complex) -> bool:
        """Whether this is more of the last jump, and not its end."""
        same_way = (jump * complex(*self.last_jump).conjugate()).real > 0
        return same_way and self.calm_s < _STILL_DRIFTING_S

    def _against_velocity(
        self, source: Source, doppler: Doppler, seen: Sighting, grade: float
    ) -> tuple[complex, float] | None:
        assert seen.doppler is not None
        window, drift = self.window, self.drift
        white = 2 * seen.accuracy.white_m**2 + doppler.unseen_m**2
        miss, change = seen.step - seen.doppler, complex(*doppler.change)
        variance = seen.accuracy.wander_variance(seen.seconds) + doppler.step_variance
        in_step, in_sum = doppler.drift_variances(seen.seconds)
        step_variance = white + variance + in_step + doppler.lag_variance * abs(change) ** 2
        # A change late in the step would explain the miss, but so would a velocity gone wrong.
        noise_m = (GATE - 1) * math.sqrt(step_variance - doppler.bend_m**2)
        if (wrong_mps := (abs(miss) - noise_m) / seen.seconds) > 0:
            seen.doubt(wrong_mps, wrong_mps / max(doppler.speed_mps or 0, 2))
        owed, self.owed = self.owed, None if seen.step else self.owed or pair(miss)
        if not source.measure(abs(miss), step_variance):
            self.owed = None
            if owed and seen.step and source.measure(abs(miss + complex(*owed)), step_variance):
                window.restart()  # the sums would have forgotten the first miss, and keep this one
                drift.clear()
                return None
            return miss, step_variance
        window.add(miss, variance + in_sum, seen.seconds, change)
        lag = doppler.lag_variance * abs(complex(*window.change)) ** 2
        drift.add(miss, doppler, seen, grade)
        jump = window.take_excess(source, white + lag)
        goes_on = drift.hint_m and self.doubt.size_m > MATTERS_M
        if drift.is_certain or goes_on or (jump and abs(drift.whole) > abs(jump[0])):
            window.count_all()
            jump = drift.whole, drift.noise
        if jump:
            self.drift.clear()  # the doubt takes over
            return jump
        before_s = doppler.lag_s
        calm = not (window.drifting_s or window.hint_m or drift.hint_m)
        doppler.learn(seen, calm, may_drift=drift.forgiven_m > 0)
        if learned_s := doppler.lag_s - before_s:  # the sums were made with the old lag
            for each in (window, drift):
                each.miss = pair(complex(*each.miss) - learned_s * complex(*each.change))
            drift.weigh(doppler, seen)
        return None

    def _against_wheels(
        self, motion: Motion, source: Source, seen: Sighting
    ) -> tuple[complex, float] | None:
        """The filter would follow a slow drift, so the steps are also summed outside it."""
        p, accuracy = motion.kalman.p, seen.accuracy
        blur = p[SPEED][SPEED] + motion.speed_mps**2 * p[HEADING][HEADING] + motion.swing_variance()
        blur *= seen.seconds * (_RECKONING_LASTS_S if motion.speed_mps else _STANDING_LASTS_S)
        variance = accuracy.wander_variance(seen.seconds) + blur
        self.window.add(seen.step - seen.reckoned, variance, seen.seconds)
        return self.window.take_excess(source, 2 * accuracy.white_m**2)

    def _against_filter(
        self, motion: Motion, sources: Sources, seen: Sighting, on_wheels: bool, excused_m: float
    ) -> tuple[complex, float] | None:
        noise = seen.accuracy.white_m**2
        miss, variance = motion.position_innovation(noise)
        variance += excused_m**2
        if not on_wheels and seen.continues:
            variance += (_EMERGENCY_MPS2 * seen.seconds**2 / 2 / GATE) ** 2
            self.surprise = max(abs(miss) ** 2 / 2 - variance, 0.0)
        if sources.position.measure(abs(miss), variance):
            return None
        self.window.restart()
        if seen.doppler is not None and abs(seen.step - seen.doppler) < abs(miss) / GATE:
            return None  # the receiver agrees with itself, and its contest with the filter goes on
        return miss, variance

    def _dispute_reckoning(self, motion: Motion, sources: Sources, miss: complex) -> None:
        """The positions keep leaving the reckoned track, and no velocity says which is right."""
        ahead = miss / rect(1, motion.heading_rad)
        if not motion.oriented or abs(ahead.real) > abs(ahead.imag) or abs(motion.speed_mps) < 1:
            if abs(miss) > self.calm_s:  # else the filter could not tell when they agree again
                sources.wheels.find("disagrees")
                motion.kalman.reset(SPEED, motion.speed_mps, (abs(miss) / self.calm_s) ** 2)
        else:
            if not motion.steered:
                sources.yaw_rate.find("outvoted")
            if sources.antennas.proven:
                sources.antennas.find("outvoted")
            swing_rad = abs(miss) / self.calm_s / abs(motion.speed_mps)
            motion.orient(motion.heading_rad, min(swing_rad, math.pi) ** 2)

    def follow_unrest(self, motion: Motion, height: Height, seen: Sighting) -> None:
        """The height shows a solution on the move, because a driver cannot be blamed for that."""
        surprise, self.surprise = max(self.surprise, height.surprise / 2), 0.0
        seconds = min(seen.seconds, 1)
        shown = min(surprise / seconds + height.drift_mps**2, _WILDEST_MPS**2)
        shown *= seen.accuracy.quality is not Quality.RTK_FIXED  # a fix jumps, and does not stray
        lasts_s = _UNREST_LASTS_S if shown < self.unrest else _UNREST_LASTS_S / GATE
        self.unrest += (shown - self.unrest) * seconds / (lasts_s + seconds)
        motion.let_error_wander(self.unrest * seconds)

    def fuse(self, motion: Motion, seen: Sighting, beside_velocity: bool, on_wheels: bool) -> None:
        if beside_velocity and seen.continues and self.unfused_s < _FUSES_EVERY_S:
            return
        self.unfused_s, noise = 0.0, seen.accuracy.white_m**2
        drifts_mps = _DRIFTS_MPS + math.sqrt(self.unrest)
        creeps = abs(motion.speed_mps) < drifts_mps and motion.steered
        fixed = seen.accuracy.quality is Quality.RTK_FIXED
        if creeps and (not fixed or abs(motion.speed_mps) < HINT * SIGMA_MPS):
            motion.hold_heading()  # the drift of a parked receiver would steer it
        miss, variance = motion.position_innovation(noise)
        gate = GATE if beside_velocity else 2 * GATE
        if abs(miss) ** 2 < gate**2 * variance and motion.oriented and variance < 1e6 * noise:
            motion.fuse_position(noise)
        else:
            motion.place(noise)
        if motion.steered and motion.oriented and not (beside_velocity or (creeps and on_wheels)):
            # A drift looks like driving, so no number of positions gives a better heading.
            drift = self.unrest + (_DRIFTS_MPS / 2) ** 2 * (not fixed)
            p, least = motion.kalman.p, drift / max(motion.speed_mps**2, 1)
            p[HEADING][HEADING] = max(p[HEADING][HEADING], least)
