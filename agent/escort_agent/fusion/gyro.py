"""Checks the yaw rate against the measured heading, and learns its bias."""

import math

from msgspec import Struct

from escort_agent.fusion.heading import Angle
from escort_agent.model import geo
from escort_agent.model.moments import Instant
from escort_agent.model.units import SECOND

_FIRST_BIAS_SIGMA_DPS = 0.6  # a stability-control sensor, uncalibrated
_BIAS_WANDER_DPS_PER_ROOT_S = 0.005
_SCALE_SIGMA = 0.02
_WINDOW_S = 4.0
_LONGEST_STEP_S = 1.5
_CONTRADICTS_SIGMAS = 4.0
_CLEAR_TURN_DEG = 20.0


class Window(Struct):
    """A few seconds in which both the heading and the yaw rate were known. Turns are clockwise."""

    first_sigma_deg: float
    time: Instant
    heading_deg: float
    yaw_rate_dps: float
    seconds: float = 0.0
    turned_deg: float = 0.0
    gyro_turned_deg: float = 0.0
    sampling_sigma_deg: float = 0.0


class Gyro(Struct):
    bias_dps: float = 0.0
    bias_variance: float = _FIRST_BIAS_SIGMA_DPS**2
    contradicted: bool = False
    """As by a wrong sign or unit. It stays so until the gyro has got a clear turn right."""
    window: Window | None = None

    def rate(self, yaw_rate_dps: float | None) -> tuple[float, float] | None:
        """The yaw rate less its bias, and its sigma; None where it cannot be used."""
        if yaw_rate_dps is None or self.contradicted:
            return None
        sigma_dps = math.hypot(math.sqrt(self.bias_variance), _SCALE_SIGMA * yaw_rate_dps)
        return yaw_rate_dps - self.bias_dps, sigma_dps

    def update(self, time: Instant, heading: Angle | None, yaw_rate_dps: float | None) -> None:
        """`heading` is None unless it was measured at this time."""
        window, self.window = self.window, None
        if heading is None or yaw_rate_dps is None:
            return
        if window and 0 < (seconds := (time - window.time) / SECOND) <= _LONGEST_STEP_S:
            window.seconds += seconds
            window.turned_deg += geo.turn_deg(window.heading_deg, heading.deg)
            window.gyro_turned_deg -= seconds * (window.yaw_rate_dps + yaw_rate_dps) / 2
            window.sampling_sigma_deg += seconds * abs(yaw_rate_dps - window.yaw_rate_dps) / 3
            window.time, window.heading_deg, window.yaw_rate_dps = time, heading.deg, yaw_rate_dps
            if window.seconds < _WINDOW_S:
                self.window = window
                return
            self._learn(window, heading.sigma_deg)
        self.window = Window(heading.sigma_deg, time, heading.deg, yaw_rate_dps)

    def _learn(self, window: Window, last_sigma_deg: float) -> None:
        self.bias_variance += _BIAS_WANDER_DPS_PER_ROOT_S**2 * window.seconds
        surprise_dps = (window.turned_deg - window.gyro_turned_deg) / window.seconds - self.bias_dps
        noise_deg = math.hypot(
            window.first_sigma_deg,
            last_sigma_deg,
            window.sampling_sigma_deg,
            _SCALE_SIGMA * window.turned_deg,
        )
        variance = self.bias_variance + (noise_deg / window.seconds) ** 2
        if abs(surprise_dps) > _CONTRADICTS_SIGMAS * math.sqrt(variance):
            self.contradicted = True
            return
        self.contradicted &= abs(window.turned_deg) < _CLEAR_TURN_DEG
        gain = self.bias_variance / variance
        self.bias_dps += gain * surprise_dps
        self.bias_variance *= 1 - gain
