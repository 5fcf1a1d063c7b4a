"""The receiver's velocity, brought up to the time of its position, which it lags."""

import math
from cmath import rect

from msgspec import Struct, field

from escort_agent.fusion.repeats import Repeats
from escort_agent.fusion.sighting import LONGEST_STEP_S, ZERO, Pair, Sighting, pair
from escort_agent.fusion.sources import GATE, HINT
from escort_agent.model import geo
from escort_agent.model.vehicle_state import Quality

SIGMA_MPS = 0.05  # data sheets give 0.03 to 0.05 in the open
# How fast the velocity and the positions part is learned. This cautious start and the floor under
# it were chosen on two real drives.
_FIRST_DRIFT_MPS = 0.06
_LEAST_DRIFT_MPS = 0.02
# The steady error of a sound velocity, along the road and across it. No slower drift can be seen,
# and smaller values would widen the sigmas of sound drives. Mountain View's errors are below the
# first. The second was chosen on Berlin's reference track, whose course and positions part that
# fast for seconds at a time.
_SPEED_ERROR_MPS = 0.04
_SIDEWAYS_ERROR_MPS = 0.07
_KNOWN_LAG_SIGMA_S = 0.03  # good enough that learning can wait while a drift is suspected
_DRIFT_LASTS_S = 4.0  # an error of the velocity is taken to last as long as the window
_MOST_LESSONS = 60  # about a minute of driving, so that it follows a change of sky
_WALK_LESSONS = 12  # fewer would let one odd step blunt the test for drift
_LAG_SIGMA_S = 0.2  # so that the longest lag seen, 0.48 s, is within 2.5 sigmas of none
_LONGEST_LAG_S = 0.7  # receivers filter their velocity, and a real one lagged by 0.48 s
_SHORTEST_LAG_S = -0.01  # a filter only delays, and more room here would hide a drift
_LAG_WANDER = 0.002**2  # a lag hardly changes, but learning must never stop
_TEACHES_MPS = 0.4  # eight sigmas of the velocity, so that noise teaches nothing
_SMOOTHS_S = 0.3  # longer is less noisy, but late at the start of a bend or of braking
_HAS_TURN_RATE_MPS = 1.0  # any slower, the course's noise would pass for turning
_FASTEST_TURN_RATE = 0.8  # radians a second: full lock at 5 m/s
_BRISK_MPS2 = 2.5  # the most that ordinary driving gives
_ABRUPT_LASTS_S = 4.0  # time for the positions to show whether the new speed is true
_HARDEST_MPS2 = 4.0  # so that one false speed is not carried far over the lag
_BEYOND_GRIP_MPS2 = 10.0  # about 1 g
_JOLT_MPS = 1.5  # a roof antenna that sways, or a receiver that lets go of a standstill
_JERK_SIGMA_MPS2 = 0.5  # the change in acceleration within a lag


class Doppler(Struct):
    velocity: Pair | None = None
    speed_mps: float | None = None
    course_deg: float | None = None
    course_is_new: bool = False
    leaps: bool = False
    """The speed has just changed faster than a vehicle's can."""
    abrupt_mps: float = 0.0
    """The part of the last change in speed that is beyond ordinary driving."""
    acceleration_mps2: float = 0.0
    turn_rate: float = 0.0
    """Of the course, clockwise."""
    change: Pair = ZERO
    """Of the velocity, in the last step."""
    step_variance: float = 0.0
    bend_m: float = 0.0
    speed_repeats: Repeats = field(default_factory=Repeats)
    course_repeats: Repeats = field(default_factory=Repeats)
    lag_s: float = 0.0
    lag_variance: float = _LAG_SIGMA_S**2
    drift_variance: float = _FIRST_DRIFT_MPS**2
    walk: float = SIGMA_MPS**2
    """What the velocity's noise adds in a second to the variance of a sum of steps."""
    lessons: int = 2
    # All three are learned from about a second at a time.
    lesson_s: float = 0.0
    lesson_miss: Pair = ZERO
    lesson_change: Pair = ZERO
    last_miss: Pair | None = None

    def follow(self, seen: Sighting) -> None:
        """Fills in `seen.doppler`, if both ends of the step have a velocity."""
        speed_mps, course_deg, seconds = seen.fix.speed_mps, seen.fix.course_deg, seen.seconds
        before, before_mps = self.velocity, self.speed_mps
        moving = min(speed_mps or 0, before_mps or 0) > _TEACHES_MPS
        self.speed_repeats.follow(speed_mps == before_mps, moving, seconds)
        self.course_repeats.follow(course_deg == self.course_deg, moving, seconds)
        change_mps = 0.0 if speed_mps is None or before_mps is None else abs(speed_mps - before_mps)
        self.leaps = change_mps > _BEYOND_GRIP_MPS2 * seconds + _JOLT_MPS
        if speed_mps == before_mps:  # it may have stuck at the value to which it leapt
            self.abrupt_mps *= math.exp(-seconds / _ABRUPT_LASTS_S)
        else:
            self.abrupt_mps = max(change_mps - _BRISK_MPS2 * seconds - GATE * SIGMA_MPS, 0.0)
        self.course_is_new = course_deg != self.course_deg
        self._follow_course(course_deg, min(speed_mps or 0, before_mps or 0), seconds)
        self.speed_mps, self.course_deg, self.velocity = speed_mps, course_deg, None
        if speed_mps is None:
            return
        # Many receivers leave the course out at a standstill.
        if course_deg is not None or speed_mps < GATE * SIGMA_MPS:
            now = 0j if course_deg is None else rect(speed_mps, math.radians(course_deg))
            self.velocity = pair(now)
        if before_mps is None or seconds > LONGEST_STEP_S:
            self.acceleration_mps2 = 0.0
            return
        gained_mps = speed_mps - before_mps - self.acceleration_mps2 * seconds
        acceleration = self.acceleration_mps2 + gained_mps / max(seconds, _SMOOTHS_S)
        self.acceleration_mps2 = max(-_HARDEST_MPS2, min(acceleration, _HARDEST_MPS2))
        if before is None or self.velocity is None:
            return
        change = now - complex(*before)
        # In a turn the mean of the two ends is shorter than the mean velocity.
        arc = 1 + (self.turn_rate * seconds) ** 2 / 12
        seen.doppler = (now - change / 2) * seconds * arc + self.lag_s * change
        # The mean of the two ends is exact only if the acceleration between them is steady.
        self.bend_m = abs(change - complex(*self.change)) * seconds / 8
        if min(speed_mps, before_mps) < GATE * SIGMA_MPS:  # it may stop or set off at any moment
            self.bend_m = max(self.bend_m, abs(change) * seconds / 8)
        noise = max(_LEAST_DRIFT_MPS, (seen.fix.sigma_speed_mps or 0) / 2) ** 2
        if course_deg is None:
            noise += speed_mps**2
        self.step_variance = noise * seconds + self.bend_m**2
        self.change = pair(change)

    def _follow_course(self, course_deg: float | None, speed_mps: float, seconds: float) -> None:
        before_deg = self.course_deg
        moves = speed_mps > _HAS_TURN_RATE_MPS and seconds <= LONGEST_STEP_S
        if course_deg is None or before_deg is None or not moves:
            self.turn_rate = 0.0
            return
        turn_rad = math.radians(geo.turn_deg(before_deg, course_deg))
        turn_rad *= abs(turn_rad) < math.pi / 2  # else it went from forward to reverse
        gained_rad = turn_rad - self.turn_rate * seconds
        turn_rate = self.turn_rate + gained_rad / max(seconds, _SMOOTHS_S)
        self.turn_rate = max(-_FASTEST_TURN_RATE, min(turn_rate, _FASTEST_TURN_RATE))

    @property
    def is_stuck(self) -> bool:
        return self.speed_repeats.is_stuck or self.course_repeats.is_stuck

    def bias_mps(self, miss: complex, grade: float) -> float:
        """The steady error that a sound velocity may have, in the direction of `miss`."""
        if self.speed_repeats.length and self.course_repeats.length:
            return GATE * SIGMA_MPS  # it may have stuck, with the noise of that moment
        velocity = complex(*self.velocity or ZERO)
        if not miss or abs(velocity) < _TEACHES_MPS:
            return _SPEED_ERROR_MPS
        way = miss / velocity
        # A receiver may give the speed along the slope, and not over the map.
        along_mps = _SPEED_ERROR_MPS + abs(velocity) * grade * grade / 2
        return math.hypot(along_mps * way.real, _SIDEWAYS_ERROR_MPS * way.imag) / abs(way)

    def lag_share(self, miss: complex, change: complex) -> float:
        """The variance that an error in the lag adds to `miss`. The lag can only be so short."""
        variance = self.lag_variance
        if (miss * change.conjugate()).real < 0:
            variance = min(variance, ((self.lag_s - _SHORTEST_LAG_S) / HINT) ** 2)
        return variance * abs(change) ** 2

    @property
    def unseen_m(self) -> float:
        """The sigma of the move within the lag that a change of acceleration has yet to show."""
        return _JERK_SIGMA_MPS2 * self.lag_s**2

    def walk_variance(self, seen: Sighting) -> float:
        """`walk`, but no less than the data sheets give if the noise lasts half a second."""
        stated = max(seen.fix.sigma_speed_mps or 0, SIGMA_MPS) ** 2 * max(seen.seconds, 0.5)
        return max(stated, self.walk)

    def drift_variances(self, seconds: float) -> tuple[float, float]:
        """What the learned drift adds to one step's variance, and to that of a sum of steps."""
        if (self.speed_mps or 0) <= _TEACHES_MPS:
            return 0.0, 0.0
        lasting = max(self.drift_variance, _SPEED_ERROR_MPS**2)
        return self.drift_variance * seconds**2, lasting * seconds * _DRIFT_LASTS_S

    def speed(self, seen: Sighting) -> tuple[float, float]:
        """The speed now, and its variance."""
        acceleration = self.acceleration_mps2
        variance = (
            max(seen.fix.sigma_speed_mps or 0, SIGMA_MPS) ** 2
            + self.lag_variance * acceleration**2
            + (self.lag_s * _JERK_SIGMA_MPS2) ** 2
        )
        return max((self.speed_mps or 0) + self.lag_s * acceleration, 0), variance

    def learn(self, seen: Sighting, calm: bool, may_drift: bool = False) -> None:
        """A lag shows as a step that misses by the lag times the change in velocity."""
        assert seen.doppler is not None
        miss = complex(*self.lesson_miss) + seen.step - seen.doppler
        change = complex(*self.lesson_change) + complex(*self.change)
        self.lesson_s += seen.seconds
        if self.lesson_s < 0.99:
            self.lesson_miss, self.lesson_change = pair(miss), pair(change)
            return
        self.lag_variance = min(self.lag_variance + _LAG_WANDER, _LAG_SIGMA_S**2)
        noise = seen.accuracy.step_variance(1) + self.step_variance / seen.seconds
        if calm and (self.speed_mps or 0) > _TEACHES_MPS:
            expected = noise + self.lag_variance * abs(change) ** 2
            shown = min(abs(miss) ** 2 / 2, GATE * (expected + self.drift_variance)) - expected
            self.lessons = min(self.lessons + 1, _MOST_LESSONS)
            shown = max(min(shown, GATE * (SIGMA_MPS**2 + self.drift_variance)), 0)
            self.drift_variance += (shown - self.drift_variance) / self.lessons
        is_sharp = (
            seen.accuracy.quality is Quality.RTK_FIXED and self.bend_m < GATE * self.walk**0.5 / 3
        )
        if is_sharp and self.last_miss and (self.speed_mps or 0) > _TEACHES_MPS:
            # A drift is the same in two lessons, so their difference shows only the noise.
            shown = abs(miss - complex(*self.last_miss)) ** 2 * max(seen.seconds, 0.5)
            self.walk += (min(shown, GATE * self.walk) - self.walk) / _WALK_LESSONS
            self.walk = max(self.walk, SIGMA_MPS**2 / 2)
        self.last_miss = pair(miss) if is_sharp else None
        if (size_mps := abs(change)) > _TEACHES_MPS and not self.abrupt_mps:
            noise += self.drift_variance
            surprise_s, variance = (miss / change).real, self.lag_variance + noise / size_mps**2
            # While the speed changes, a drift along the road looks like a longer lag.
            misleads = may_drift and surprise_s > 0 and self.lag_variance < _KNOWN_LAG_SIGMA_S**2
            if surprise_s**2 < GATE**2 * variance and not misleads:
                gain = self.lag_variance / variance
                self.lag_s = max(
                    _SHORTEST_LAG_S, min(self.lag_s + gain * surprise_s, _LONGEST_LAG_S)
                )
                self.lag_variance *= 1 - gain
        self.lesson_s, self.lesson_miss, self.lesson_change = 0.0, ZERO, ZERO
