"""The receiver's velocity, brought up to the time of its position, which it lags."""

import math
from cmath import rect

from msgspec import Struct, field

from escort_agent.fusion.repeats import Repeats
from escort_agent.fusion.sighting import LONGEST_STEP_S, ZERO, Pair, Sighting, pair
from escort_agent.fusion.sources import GATE
from escort_agent.model import geo

SIGMA_MPS = 0.05  # data sheets give 0.03 to 0.05 in the open
# How fast the velocity and the positions part company is learned, from what two real drives show.
_FIRST_DRIFT_MPS = 0.06
_LEAST_DRIFT_MPS = 0.02
_STEADY_ERROR_MPS = 0.04
_DRIFT_LASTS_S = 4.0
_MOST_LESSONS = 60
_LAG_SIGMA_S = 0.2
_LONGEST_LAG_S = 0.7  # receivers filter their velocity, and a real one lagged by 0.48 s
_LAG_WANDER = 0.002**2
_TEACHES_MPS = 0.4
_SMOOTHS_S = 0.3
_HAS_TURN_RATE_MPS = 1.0
_FASTEST_TURN_RATE = 0.8  # radians a second: full lock at 5 m/s
_BRISK_MPS2 = 2.5
_ABRUPT_LASTS_S = 4.0  # time for the positions to show whether the new speed is true
_HARDEST_MPS2 = 4.0
_BEYOND_GRIP_MPS2 = 10.0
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
    lessons: int = 2
    # Both are learned from about a second at a time.
    lesson_s: float = 0.0
    lesson_miss: Pair = ZERO
    lesson_change: Pair = ZERO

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
        seen.doppler = (now - change / 2) * seconds + self.lag_s * change
        # The mean of the two ends is exact only if the acceleration between them is steady.
        self.bend_m = abs(change - complex(*self.change)) * seconds / 8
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

    @property
    def bias_mps(self) -> float:
        return max(math.sqrt(self.drift_variance), _STEADY_ERROR_MPS)

    def drift_variances(self, seconds: float) -> tuple[float, float]:
        """What the learned drift adds to one step's variance, and to that of a sum of steps."""
        drift = self.drift_variance * ((self.speed_mps or 0) > _TEACHES_MPS)
        return drift * seconds**2, drift * seconds * _DRIFT_LASTS_S

    def speed(self, seen: Sighting) -> tuple[float, float]:
        """The speed now, and its variance."""
        acceleration = self.acceleration_mps2
        variance = (
            max(seen.fix.sigma_speed_mps or 0, SIGMA_MPS) ** 2
            + self.lag_variance * acceleration**2
            + (self.lag_s * _JERK_SIGMA_MPS2) ** 2
        )
        return max((self.speed_mps or 0) + self.lag_s * acceleration, 0), variance

    def learn(self, seen: Sighting, calm: bool) -> None:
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
            self.drift_variance += (max(shown, 0) - self.drift_variance) / self.lessons
        if (size_mps := abs(change)) > _TEACHES_MPS:
            noise += self.drift_variance
            surprise_s, variance = (miss / change).real, self.lag_variance + noise / size_mps**2
            if surprise_s**2 < GATE**2 * variance:
                gain = self.lag_variance / variance
                self.lag_s = max(-0.1, min(self.lag_s + gain * surprise_s, _LONGEST_LAG_S))
                self.lag_variance *= 1 - gain
        self.lesson_s, self.lesson_miss, self.lesson_change = 0.0, ZERO, ZERO
