"""Tests the height. A vehicle climbs only by driving, and on a road whose grade changes little."""

import math

from msgspec import Struct, field

from escort_agent.fusion.accuracy import ERROR_LASTS_S
from escort_agent.fusion.doubt import WINDOW_S, Doubt, Window
from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.sources import HINT, Source

GRADE_SIGMA = 0.08
"""Haul ramps are built to 8 or 10%."""
STEEPEST_GRADE = 0.25  # well beyond any ramp; a lower value would take steep tracks for drift
_GRADE_CHANGE_SIGMA = 0.045  # four of these go from a ramp up to a ramp down
_GRADE_LASTS_M = 10.0  # about two vehicle lengths, over which a road's grade can change
_SUSPENSION_M = 0.03  # how far a roof bounces
_RISE_LASTS_S = 40.0  # longer finds a slower drift, and takes longer to forget it


class Height(Struct):
    elevation_m: float = 0.0
    wander_m: float = 0.0
    grade: float = 0.0
    """Upward in the direction that the vehicle points."""
    surprise: float = 0.0
    """The last step's variance beyond what the fix and the road allow."""
    window: Window = field(default_factory=Window)
    rise_m: float = 0.0
    """The window's sum over most of a minute, for a drift that is too slow for the window."""
    hint_m: float = 0.0
    """The part of that which is beyond noise."""
    doubt: Doubt = field(default_factory=Doubt)

    @property
    def unexplained_m(self) -> float:
        return self.doubt.size_m + max(self.window.hint_m, self.hint_m)

    @property
    def drift_mps(self) -> float:
        return abs(self.window.miss[0]) / WINDOW_S

    def follow(self, seen: Sighting) -> float:
        """Go to the fix's height. Returns the climb."""
        climb_m = seen.fix.elevation_m - self.elevation_m
        accuracy, self.elevation_m = seen.accuracy, seen.fix.elevation_m
        self.wander_m = accuracy.up_m * min(accuracy.wander_m / accuracy.horizontal_m, 1)
        return climb_m

    def check(
        self, source: Source, seen: Sighting, driven_m: float
    ) -> tuple[complex, float] | None:
        """`driven_m` is negative in reverse. Returns any jump or drift, with its variance."""
        accuracy, before_m, distance_m = seen.accuracy, self.wander_m, abs(driven_m)
        climb_m = self.follow(seen)
        white = (2 * accuracy.white_m) ** 2 + seen.fix.height_step_m**2 / 12 + _SUSPENSION_M**2
        if seen.continues:
            wander = 2 * self.wander_m**2 * seen.seconds / ERROR_LASTS_S
            wander += abs(self.wander_m**2 - before_m**2)
            variance = 2 * white + wander + (_GRADE_CHANGE_SIGMA * distance_m) ** 2
        else:
            self.window.restart()
            self.rise_m = self.hint_m = 0.0
            self.grade, wander = 0.0, 0.0
            variance = 2 * white + self.wander_m**2 + before_m**2 + (GRADE_SIGMA * distance_m) ** 2
        jump_m = climb_m - self.grade * driven_m
        self.surprise = max(jump_m**2 - variance, 0.0) * seen.continues
        if not source.measure(jump_m, variance):
            return jump_m, variance
        if not seen.continues:
            return None
        if distance_m:
            grade = self.grade + jump_m * driven_m / distance_m / max(distance_m, _GRADE_LASTS_M)
            self.grade = max(-STEEPEST_GRADE, min(grade, STEEPEST_GRADE))
        return self._drift(source, seen, climb_m, distance_m, wander, white)

    def _drift(
        self,
        source: Source,
        seen: Sighting,
        climb_m: float,
        distance_m: float,
        wander: float,
        white: float,
    ) -> tuple[complex, float] | None:
        """The climb of the last few seconds that even the steepest road does not explain."""
        window, road_m = self.window, STEEPEST_GRADE * distance_m
        window.add(climb_m, wander, seen.seconds)
        window.miss = _beyond(window.miss[0], road_m), 0.0
        kept = math.exp(-seen.seconds / _RISE_LASTS_S)
        self.rise_m = _beyond(self.rise_m * kept + climb_m, road_m)
        self.hint_m = abs(_beyond(self.rise_m, HINT * math.sqrt(2 * white + self.wander_m**2)))
        if drift := window.take_excess(source, 2 * white):
            self.rise_m = self.hint_m = 0.0  # the doubt takes over
        return drift


def _beyond(value: float, limit: float) -> float:
    return value - max(-limit, min(value, limit))
