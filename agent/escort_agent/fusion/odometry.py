"""Moves the filter on by the wheels and the yaw rate, and tests the wheels."""

import math
from cmath import rect

from msgspec import Struct, field

from escort_agent.fusion.accuracy import RTK
from escort_agent.fusion.gyro import Gyro
from escort_agent.fusion.kalman import SCALE, SPEED
from escort_agent.fusion.motion import Motion
from escort_agent.fusion.prediction import predict
from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.sources import GATE, Source, Sources
from escort_agent.model.units import SECOND
from escort_agent.vehicle.wheels import WheelReading

_NOISE_MPS = 0.03  # more would hide slip, and less would fail sound wheels on a rough road
_AT_ZERO_SIGMA_MPS = 0.05  # a wheel sensor reads zero below a walking pace
_SLIP_SIGMA = 0.003  # as a share of the speed, of tyres that grip
_LAG_S = 0.04  # of a bus's filtering and its frames
_ACCELERATION_SIGMA_MPS2 = 0.8  # of ordinary driving, since the last frame
_HARDEST_START_MPS2 = 5.0  # beyond a work vehicle, so the wheels must be spinning
_HARDEST_STOP_MPS2 = 8.0  # hard braking on dry bitumen, so any more is a locked wheel
_JOLT_MPS = 0.35  # on a rough road, or as a sensor wakes
_STOPPED_MPS = 0.3  # a stop between two frames leaves a reading below this
_PROVES_ABOVE_MPS = 2.0  # any slower, a wrong scale would be lost in the noise
_STUCK_S = 2.0  # live wheels in motion change their last digit sooner
_RELEARN_S = 30.0  # slip does not last this long, so the scale itself was learned wrongly
_UNCHECKED_LASTS_S = 2.0  # about as long as the positions take to show a wrong speed
_ROLLS_AGAINST_GEAR_M = 1.5  # as a sigma, for a roll back on a ramp before the driver brakes
FASTEST_REVERSE_MPS = 7.0  # 25 km/h; lower would know the front sooner, and be wrong more
FORWARD_M3PS2 = 600.0
"""Drivers do not reverse both far and fast. This is 150 m at 2 m/s, or 24 m at 5 m/s."""
SEEN_REVERSING_SHARE = 0.3
"""That counts for less against a vehicle that has been seen to stop, and may be backing."""


class Odometry(Struct):
    gyro: Gyro = field(default_factory=Gyro)
    raw_mps: float | None = None
    age_s: float = 0.0
    acceleration_mps2: float = 0.0
    variance: float = 0.0
    driving: bool = False
    """The wheels gave the filter its speed in the last step."""
    unchanged_s: float = 0.0
    creeping: bool = False
    """They read zero, and the last fix showed a speed too low for them."""
    is_stuck: bool = False
    """The wheels and the receiver both repeat their speeds, so neither vouches for the other."""
    dismissed_s: float = 0.0
    unchecked_mps: float = 0.0
    """How far out they may still have been when they were taken back."""
    measurable: bool = False
    """There has been a velocity or RTK, which can measure any scale."""
    guessed_m: float | None = None
    """Driven since a stop, while nothing has shown whether forward or in reverse."""
    forward: float = 0.0
    """How much of that was too far and fast for reversing, in the units of `Direction`."""
    in_gear: bool = False
    shown_m: float = 0.0
    """How far forward the positions have gone meanwhile."""

    def advance(
        self,
        motion: Motion,
        sources: Sources,
        wheel: WheelReading | None,
        seconds: float,
        alone: bool,
    ) -> tuple[complex, float]:
        """The antenna's step and the wheels' distance. `alone`: no fix will check them."""
        source, before_mps = sources.wheels, self.raw_mps
        source.heard = wheel is not None
        sources.gear.heard = wheel is not None and wheel.reversing is not None
        if wheel is None:
            self.raw_mps, self.driving, sources.yaw_rate.heard = None, False, False
            self.gyro.last = self.gyro.trial = None  # it has missed part of any turn
            return predict(motion, seconds, None, None, False), 0.0
        self._follow(wheel, seconds, source)
        mean_mps = wheel.speed_mps if before_mps is None else (before_mps + wheel.speed_mps) / 2
        wheel_m = motion.kalman.x[SCALE] * mean_mps * seconds
        usable = source.standing == "good" and before_mps is not None and not self.is_stuck
        self.driving = usable and (source.proven or not alone)
        if self.driving:
            self._guess_way(motion, wheel, wheel_m, sources.gear)
        standing = self.driving and mean_mps == 0 and not self.creeping
        rate, proven = self.gyro.rate(motion, sources.yaw_rate, wheel, seconds, standing)
        speed = (wheel.speed_mps, self.variance) if self.driving else None
        return predict(motion, seconds, speed, rate, proven), wheel_m

    def _follow(self, wheel: WheelReading, seconds: float, source: Source) -> None:
        speed_mps, age_s = wheel.speed_mps, wheel.age_ns / SECOND
        change_mps = 0.0 if self.raw_mps is None else speed_mps - self.raw_mps
        hardest_mps2 = _HARDEST_START_MPS2 if change_mps > 0 else _HARDEST_STOP_MPS2
        slack_mps = _JOLT_MPS + wheel.resolution_mps
        if abs(change_mps) > hardest_mps2 * (seconds + self.age_s) + slack_mps:
            source.find("implausible")
            change_mps = self.unchanged_s = 0.0
        self.unchanged_s = 0.0 if change_mps else self.unchanged_s + seconds
        self.acceleration_mps2 += (change_mps - self.acceleration_mps2 * seconds) / max(
            seconds, 0.3
        )
        self.raw_mps, self.age_s = speed_mps, age_s
        self.variance = (
            (_NOISE_MPS if speed_mps else _AT_ZERO_SIGMA_MPS) ** 2
            + (_SLIP_SIGMA * speed_mps) ** 2
            + wheel.resolution_mps**2 / 12
            + self.acceleration_mps2**2 * (_LAG_S**2 + age_s**2)
            + (_ACCELERATION_SIGMA_MPS2 * age_s / 2) ** 2
        )

    def _guess_way(self, motion: Motion, wheel: WheelReading, wheel_m: float, gear: Source) -> None:
        """Forward and reverse change only through a stop. After one, the gear is a first guess."""
        if wheel.speed_mps < _STOPPED_MPS + wheel.resolution_mps + 2 * self.age_s:
            self.in_gear = gear.heard and gear.standing == "good"
            self.guessed_m, self.forward = self.guessed_m or 0.0, 0.0
            is_new = self.guessed_m == 0 and wheel.speed_mps < _STOPPED_MPS
            if (self.in_gear or is_new) and motion.way != (-1 if wheel.reversing else 1):
                motion.change_way()
        if self.guessed_m is not None:
            self.guessed_m += wheel_m
            self.forward += wheel_m * wheel.speed_mps**2 / FORWARD_M3PS2
            too_fast = wheel.speed_mps > FASTEST_REVERSE_MPS
            if motion.way > 0 and (too_fast or self.forward * SEEN_REVERSING_SHARE > 1):
                self.guessed_m = None

    @property
    def guess_sigma_m(self) -> float:
        """A wrong guess is out by twice the distance: three of these, or five once it is rare."""
        sigma_m = (0.7 - 0.3 * min(self.forward, 1)) * (self.guessed_m or 0.0)
        return min(sigma_m, _ROLLS_AGAINST_GEAR_M) if self.in_gear else sigma_m

    def check_way(self, motion: Motion, seen: Sighting, forward_mps: float | None) -> bool:
        """Settle a guess by a clear velocity, or by the positions. True if it was wrong."""
        if self.guessed_m is None:
            return False
        self.shown_m += (seen.step / rect(1, motion.heading_rad)).real if seen.continues else 0
        noise_m = math.sqrt(
            seen.accuracy.step_variance(self.guessed_m / max(self.raw_mps or 0, 0.1))
        )
        if forward_mps is None and not (self.raw_mps and seen.continues):
            self.guessed_m = self.shown_m = 0.0
            return False
        # Positions that have hardly moved either way show nothing, however far the wheels went.
        clear_m = math.sqrt(self.guessed_m * min(abs(self.shown_m), self.guessed_m))
        if forward_mps is None and 2 * clear_m < (GATE - 1) * noise_m:
            return False
        wrong = motion.oriented and (forward_mps or self.shown_m) * motion.way < 0
        miss_m = self.guessed_m + abs(self.shown_m)
        if wrong and self.in_gear and forward_mps is None and miss_m < 1.5 * GATE * noise_m:
            return False  # the gear is usually right, so it takes more to overrule it
        self.guessed_m, self.shown_m = None, 0.0
        if wrong:
            motion.change_way()
        return wrong

    def test(self, motion: Motion, sources: Sources, seen: Sighting, agreed: bool) -> float:
        """After the receiver has had its say. Returns the wheels' speed less the estimate.

        `agreed` means that the receiver passed its own test, which wheels in use have set.
        """
        if not self.measurable and (seen.fix.speed_mps is not None or seen.fix.quality in RTK):
            self.measurable = True
            motion.lose_scale()
        if self.raw_mps is None:
            return 0.0
        kalman, source, velocity = motion.kalman, sources.wheels, sources.velocity
        surprise_mps = kalman.x[SCALE] * self.raw_mps - abs(motion.speed_mps)
        if self.driving and source.standing == "good":
            source.proven |= agreed and self.raw_mps > _PROVES_ABOVE_MPS
            self.dismissed_s = 0.0
            self.unchecked_mps *= math.exp(-seen.seconds / _UNCHECKED_LASTS_S)
            if not velocity.heard:
                seen.doubt(self.unchecked_mps, 0.0)
                motion.reopen_odd_scale()
            return surprise_mps
        was_doubted = source.standing != "good"
        has_velocity = velocity.heard and velocity.standing == "good"
        variance = kalman.variance(SPEED, SCALE, -motion.way * self.raw_mps) + self.variance
        if source.standing == "disputed" and source.disputed_s < _STUCK_S and not has_velocity:
            # Positions alone take a while to give a speed that the wheels could fail against.
            source.disputed_s += seen.seconds
        elif source.test(surprise_mps, variance, min(seen.seconds, 1) * (not self.is_stuck)):
            self.guessed_m = None if abs(motion.speed_mps) > 2 * kalman.sigma(SPEED) else 0.0
            if was_doubted:  # Wheels that are heard for the first time have done nothing wrong.
                self.unchecked_mps = abs(surprise_mps) + math.sqrt(variance)
                seen.doubt(self.unchecked_mps * (not velocity.heard), 0.0)
        elif source.dismissed:
            self.dismissed_s += seen.seconds
            if self.dismissed_s > _RELEARN_S and self.unchanged_s < _STUCK_S:
                motion.lose_scale()
                self.dismissed_s = 0.0
        elif self.unchanged_s > _STUCK_S and -surprise_mps > _PROVES_ABOVE_MPS:
            source.find("implausible")  # no fault of a receiver looks like steady driving
        return surprise_mps
