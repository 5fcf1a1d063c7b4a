"""The mean angle between two antennas and the track, which one test may be too coarse to show."""

import math
from cmath import rect

from msgspec import Struct

from escort_agent.fusion.doppler import SIGMA_MPS
from escort_agent.fusion.motion import Motion, wrapped
from escort_agent.fusion.sighting import Sighting

_SIDESLIP_RAD = math.radians(1)  # on a cambered or loose road
_COMPARED_OVER_M = 25.0  # longer shows a smaller angle, but later
_HAS_COURSE_MPS = 1.0  # any slower, a step is mostly noise
_LAG_SIGMA_S = 0.2  # of a velocity whose lag has not been learned


class Skew(Struct):
    driven_m: float = 0.0
    sideways_m: float = 0.0
    turned_m: float = 0.0
    """How far sideways the turns may have taken the antenna, as a sigma."""
    noise: float = 0.0
    white: float = 0.0

    def follow(
        self, motion: Motion, seen: Sighting, from_rad: float, to_rad: float, by_positions: bool
    ) -> None:
        """Add a step in which the antennas turned from one heading to another."""
        speed_mps, turn_rad = abs(motion.speed_mps), wrapped(to_rad - from_rad)
        if speed_mps < _HAS_COURSE_MPS or not seen.continues:
            return
        if by_positions or seen.doppler is None:
            step, noise = seen.step, seen.accuracy.wander_variance(seen.seconds)
            self.white = 2 * seen.accuracy.white_m**2
        else:
            step, noise, self.white = seen.doppler, (SIGMA_MPS * seen.seconds) ** 2, 0.0
        step /= rect(1, from_rad + turn_rad / 2)
        distance_m, way = speed_mps * seen.seconds, math.copysign(1, motion.speed_mps)
        if abs(step.imag) > distance_m / 2 + 3 * math.sqrt(noise + self.white):
            return  # the other tests see to an angle this large, and to a jump
        kept = math.exp(-distance_m / _COMPARED_OVER_M)
        arm_m = motion.axle_sigma_m + _LAG_SIGMA_S * speed_mps
        self.driven_m = self.driven_m * kept + distance_m
        self.sideways_m = self.sideways_m * kept + way * (step.imag - motion.forward_m * turn_rad)
        self.turned_m = self.turned_m * kept + way * arm_m * turn_rad
        self.noise = self.noise * kept * kept + noise

    @property
    def angle_rad(self) -> float:
        """What turns, sideslip and noise do not explain."""
        excess_m = abs(self.sideways_m) - 2 * math.sqrt(self.turned_m**2 + self.noise + self.white)
        return max(excess_m / self.driven_m - _SIDESLIP_RAD, 0.0) if excess_m > 0 else 0.0
