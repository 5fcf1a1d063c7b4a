"""A first speed and heading from successive positions, for a receiver that gives no velocity."""

import math
from cmath import phase

from msgspec import Struct

from escort_agent.fusion.heading import Direction
from escort_agent.fusion.kalman import SPEED
from escort_agent.fusion.motion import Motion, curve_sigma
from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.sources import GATE
from escort_agent.model.vehicle_state import Quality

_SHORTEST_ROUGH_S = 0.95  # without an RTK fix, one step may be anything
_LONGEST_S = 4.0  # a longer chord stands out from more noise, but cuts across bends
_ACCELERATION_SIGMA_MPS2 = 1.0  # of ordinary driving, which a chord's mean speed lags


class Chords(Struct):
    steps: list[tuple[float, float, float]] = []
    """North, east and seconds, newest first, since the heading was lost."""

    def follow(
        self, motion: Motion, direction: Direction, seen: Sighting, speed_known: bool, unrest: float
    ) -> bool:
        """Use the shortest chord that stands out from the noise, or else the longest.

        False if it contradicts a speed that was taken as known.
        """
        self.steps.insert(0, (seen.step.real, seen.step.imag, seen.seconds))
        shortest_s = 0.0 if seen.accuracy.quality is Quality.RTK_FIXED else _SHORTEST_ROUGH_S
        chord, seconds, noise, speed_mps = 0j, 0.0, math.inf, 0.0
        for count, (north_m, east_m, step_s) in enumerate(self.steps, 1):
            chord, seconds = chord + complex(north_m, east_m), seconds + step_s
            variance = seen.accuracy.step_variance(seconds) + unrest * seconds
            lag_mps = _ACCELERATION_SIGMA_MPS2 * max(seconds, 0.5) / 2
            if variance / seconds**2 + lag_mps**2 < noise:
                noise, speed_mps = variance / seconds**2 + lag_mps**2, abs(chord) / seconds
            is_clear = abs(chord) ** 2 > (GATE - 1) ** 2 * variance and seconds >= shortest_s
            if is_clear or seconds >= _LONGEST_S:
                del self.steps[count:]
                break
        agrees = (speed_mps - abs(motion.speed_mps)) ** 2 < GATE**2 * noise
        if not (speed_known and agrees):
            if seconds < shortest_s:  # one wild step must not replace what was known
                noise = max(noise, speed_mps**2)
            # Noise only ever lengthens a chord.
            speed_mps *= speed_mps**2 / (speed_mps**2 + noise * (not is_clear)) if speed_mps else 0
            motion.kalman.reset(SPEED, motion.way * speed_mps, noise)
        length_m = abs(chord)
        # A drifting position gives no heading to a vehicle that is known to stand.
        if is_clear and abs(motion.speed_mps) * seconds > length_m / 2:
            bend_rad = curve_sigma(length_m / seconds) * (length_m / 2 + abs(motion.forward_m))
            direction.acquire(
                motion, phase(motion.way * chord), variance / length_m**2 + bend_rad**2
            )
            self.steps = []
        return agrees or not speed_known
