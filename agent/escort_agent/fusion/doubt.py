"""Motion that nothing explains, and for how long it stays in the sigmas.

A jump may be the fault or its end, so the sigma covers the sum of all jumps and drift. That doubt
ends when the sum comes back to nothing or a fresh RTK fix holds steady, and else fades slowly.
"""

import math
from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

from escort_agent.fusion.sighting import ZERO, Pair, pair
from escort_agent.fusion.sources import GATE, HINT, Source

FADES_S = 180.0  # longer covers a lasting fault better, and keeps the display from green for longer
# A doubt also loses this much a second, so that a few decimetres do not linger for many minutes.
# But a quarter of any jump is still there after a minute.
_FADES_MPS = 0.006
_FADES_SHARE = 0.009
WINDOW_S = 4.0  # long enough for a drift of 5 cm/s to stand out from RTK's noise
_UNDONE_SHARE = 0.25  # a fault's size changes a little while it lasts
MATTERS_M = 0.5  # a smaller doubt, or one that the fix's own sigma admits, only widens the sigmas
_Metres: TypeAlias = Annotated[float, Meta(ge=-1e12, le=1e12)]  # these come from the state file


class Window(Struct):
    """The sum of the last few seconds' unexplained steps, which shows a jump and a drift alike."""

    miss: Pair = ZERO
    variance: float = 0.0
    change: Pair = ZERO
    """Of the velocity, whose lag is known only so well."""
    drifting_s: float = 0.0
    """While this lasts nothing is forgotten, so that all of a drift is counted."""
    hint_m: float = 0.0
    """The part of a sum that has nearly failed the test. It widens the sigma while it lasts."""

    def add(self, miss: complex, variance: float, seconds: float, change: complex = 0j) -> None:
        kept = 1.0 if self.drifting_s > 0 else math.exp(-seconds / WINDOW_S)
        self.miss = pair(complex(*self.miss) * kept + miss)
        self.change = pair(complex(*self.change) * kept + change)
        self.variance = self.variance * kept * kept + variance
        self.drifting_s = max(self.drifting_s - seconds, 0.0)

    def take_excess(self, source: Source, noise: float) -> tuple[complex, float] | None:
        """The sum and its variance if it fails the test, which follows that of the last step."""
        miss, variance = complex(*self.miss), self.variance + noise
        step_ratio = source.ratio or 0.0
        passes = source.measure(abs(miss), variance)
        source.ratio = max(source.ratio or 0.0, step_ratio)
        if passes:
            self.hint_m = max(abs(miss) - HINT * math.sqrt(variance), 0.0)
            return None
        self.count_all()
        return miss, variance

    def count_all(self) -> None:
        """A drift has been found, and it may go on."""
        self.restart()
        self.drifting_s = 2 * WINDOW_S

    def restart(self) -> None:
        self.miss = self.change = ZERO
        self.variance = self.hint_m = 0.0


class Doubt(Struct):
    offset: tuple[_Metres, _Metres] = ZERO
    """From where the other sources put the antenna to where the receiver does."""
    variance: Annotated[float, Meta(ge=0)] = 0.0
    size_m: Annotated[float, Meta(ge=0, le=1e12)] = 0.0
    """What is left of the offset's length as it fades. It is sent as one sigma."""

    def add(self, jump: complex, variance: float) -> None:
        before = complex(*self.offset)
        after = before + jump
        self.variance += variance
        noise_m = min((GATE - 1) * math.sqrt(self.variance), abs(jump) / 2)
        if before and abs(after) < max(noise_m, _UNDONE_SHARE * abs(jump), self.size_m / 10):
            self.clear()
        else:
            # What has faded stays faded, and a jump only part of the way back undoes nothing.
            grown_m = min(abs(after), self.size_m + abs(jump))
            self.offset, self.size_m = pair(after), max(self.size_m, grown_m)

    def cover(self, offset: complex) -> None:
        """The whole offset is known to be at least this."""
        if abs(offset) > self.size_m:
            self.offset, self.size_m = pair(offset), abs(offset)

    def fade(self, seconds: float, noise_m: float) -> None:
        """`noise_m` is the fix's own sigma, beside which a small doubt no longer matters."""
        offset_m = abs(complex(*self.offset))
        self.size_m *= math.exp(-seconds / FADES_S)
        self.size_m -= min(_FADES_MPS, _FADES_SHARE * offset_m) * seconds
        if self.size_m <= min(noise_m, offset_m) / GATE:
            self.clear()

    def clear(self) -> None:
        self.offset, self.variance, self.size_m = ZERO, 0.0, 0.0
