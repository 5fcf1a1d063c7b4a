"""Speed from GNSS and the wheels together, with the wheels' scale learned along the way."""

import math
from typing import NamedTuple

from msgspec import Struct

from escort_agent.fusion.track import LOST_NS, TYPICAL_ACCELERATION_MPS2, Chord
from escort_agent.model.moments import Instant
from escort_agent.model.units import SECOND
from escort_agent.vehicle.wheels import WheelReading

DOPPLER_SIGMA_MPS = 0.06  # data sheets give 0.03 to 0.05 in the open
_DOPPLER_LAG_S = 0.05  # receivers filter their velocity
_WHEEL_SIGMA_MPS = 0.03
_WHEEL_LAG_S = 0.03
_WHEEL_AT_ZERO_SIGMA_MPS = 0.05  # a wheel sensor reads zero below a walking pace
_FIRST_SCALE_SIGMA = 0.05  # a change of tyre size is within three of these
_SCALE_WANDER_PER_ROOT_S = 2e-4  # with tyre pressure, load and ground
_SCALE_RANGE = (0.75, 1.25)
_LEARNS_ABOVE_MPS = 2.0
_CONTRADICTS_SIGMAS = 3.5
_RELEARN_NS = 60 * SECOND


class Speed(NamedTuple):
    mps: float
    sigma_mps: float


class SpeedFilter(Struct):
    scale: float = 1.0
    scale_variance: float = _FIRST_SCALE_SIGMA**2
    wheels_proven: bool = False
    """They agreed with GNSS when the vehicle last moved, and have not disagreed since."""
    contradicted_since: Instant | None = None
    slipping: bool = False
    time: Instant = Instant(0)
    last_mps: float = 0.0
    acceleration_mps2: float = 0.0

    def update(
        self,
        time: Instant,
        doppler_mps: float | None,
        chord: Chord | None,
        wheel: WheelReading | None,
        wheel_mid_chord: WheelReading | None,
    ) -> Speed:
        """`chord` and the wheel reading at its middle stand in where there is no Doppler speed."""
        if chord is None:
            assert doppler_mps is not None
            seconds = self._follow(time, doppler_mps)
            lag_mps = self.acceleration_mps2 * _DOPPLER_LAG_S
            gnss = witness = Speed(doppler_mps, math.hypot(DOPPLER_SIGMA_MPS, lag_mps))
            witnessed = wheel
        else:
            seconds = self._follow(time, chord.speed_mps)
            lag_mps = TYPICAL_ACCELERATION_MPS2 * chord.seconds / 2
            gnss = Speed(chord.speed_mps, math.hypot(chord.sigma_mps, lag_mps))
            witness = Speed(chord.speed_mps, math.hypot(chord.sigma_mps, lag_mps / 3))
            witnessed = wheel_mid_chord
        if wheel is None:
            self.contradicted_since, self.slipping = None, False
            return gnss
        if not self._check(witnessed or wheel, witness if witnessed else gnss, seconds):
            return gnss
        wheels = self._from_wheels(wheel)
        if chord is not None:
            # The chord lags, so it is left out of the mean; but it still bounds a sudden fault.
            return wheels if abs(wheels.mps - gnss.mps) <= 6 * gnss.sigma_mps else gnss
        share = gnss.sigma_mps**2 / (gnss.sigma_mps**2 + wheels.sigma_mps**2)
        difference = wheels.mps - gnss.mps
        # Slip too slight to count as a contradiction shows as a difference, and widens the sigma.
        sigma_mps = max(math.sqrt(share) * wheels.sigma_mps, share * abs(difference) / 2)
        return Speed(gnss.mps + share * difference, sigma_mps)

    def coast(self, time: Instant, wheel: WheelReading) -> Speed:
        self._follow(time, self.scale * wheel.speed_mps)
        return self._from_wheels(wheel)

    def _from_wheels(self, wheel: WheelReading) -> Speed:
        variance = self._wheel_variance(wheel) + self.scale_variance * wheel.speed_mps**2
        return Speed(self.scale * wheel.speed_mps, math.sqrt(variance))

    def _wheel_variance(self, wheel: WheelReading) -> float:
        noise_mps = _WHEEL_SIGMA_MPS if wheel.speed_mps else _WHEEL_AT_ZERO_SIGMA_MPS
        age_s = wheel.age_ns / SECOND
        lag_mps = self.acceleration_mps2 * math.hypot(_WHEEL_LAG_S, age_s)
        unseen_mps = TYPICAL_ACCELERATION_MPS2 * age_s / 2
        return noise_mps**2 + wheel.resolution_mps**2 / 12 + lag_mps**2 + unseen_mps**2

    def _follow(self, time: Instant, speed_mps: float) -> float:
        """Track the acceleration over about half a second. Returns the step, at most 1 s."""
        step_ns, change_mps = time - self.time, speed_mps - self.last_mps
        self.time, self.last_mps = time, speed_mps
        if not 0 < step_ns <= LOST_NS:
            self.acceleration_mps2 = 0.0
            return 1.0
        seconds = step_ns / SECOND
        self.acceleration_mps2 += (change_mps / seconds - self.acceleration_mps2) * min(
            2 * seconds, 1
        )
        self.scale_variance += _SCALE_WANDER_PER_ROOT_S**2 * seconds
        self.scale_variance = min(self.scale_variance, _FIRST_SCALE_SIGMA**2)
        return min(seconds, 1.0)

    def _check(self, wheel: WheelReading, gnss: Speed, seconds: float) -> bool:
        """Whether the wheels agree with GNSS. If they do, that refines their scale."""
        wheels = self._from_wheels(wheel)
        surprise_mps = gnss.mps - wheels.mps
        limit_mps = _CONTRADICTS_SIGMAS * math.hypot(gnss.sigma_mps, wheels.sigma_mps)
        if abs(surprise_mps) > limit_mps:
            self.wheels_proven = False
            self.slipping = wheel.speed_mps > 0 and abs(surprise_mps) > 0.1 * gnss.mps
            if self.contradicted_since is None:
                self.contradicted_since = self.time
            elif self.time - self.contradicted_since > _RELEARN_NS:
                # Slip does not last this long: the scale itself was learned wrongly.
                self.scale_variance = _FIRST_SCALE_SIGMA**2
            return False
        self.contradicted_since, self.slipping = None, False
        if wheel.speed_mps > _LEARNS_ABOVE_MPS:
            self.wheels_proven |= gnss.mps > limit_mps
            # Errors within one second are much alike, so a faster receiver teaches no more.
            noise = (gnss.sigma_mps**2 + self._wheel_variance(wheel)) / seconds
            gain = self.scale_variance / (self.scale_variance * wheel.speed_mps**2 + noise)
            learned = self.scale + gain * wheel.speed_mps * surprise_mps
            self.scale = min(max(learned, _SCALE_RANGE[0]), _SCALE_RANGE[1])
            self.scale_variance *= 1 - gain * wheel.speed_mps**2
        return True
