"""Two sources tell different stories of the motion, and the positions cast the deciding vote."""

import math
from typing import Literal

from msgspec import Struct

from escort_agent.fusion.sighting import ZERO, Pair, Sighting, pair
from escort_agent.fusion.sources import GATE

_LONGEST_S = 10.0  # after this, bends and the receiver's own wander blur the stories


class Contest(Struct):
    track: Pair = ZERO
    first: Pair = ZERO
    second: Pair = ZERO
    seconds: float = 0.0

    def judge(
        self,
        seen: Sighting,
        first: complex,
        second: complex,
        *,
        by_length: bool = False,
        blur_m: float = 0.0,
    ) -> Literal["first", "second"] | None:
        """Add a step of each story. None until they are far enough apart to tell which is true.

        `blur_m` is the sigma of a story that is sound.
        """
        if not seen.continues or self.seconds > _LONGEST_S:
            self.close()
            return None
        if by_length:
            first, second = abs(first), abs(second)
        track = complex(*self.track) + seen.step
        first += complex(*self.first)
        second += complex(*self.second)
        self.track, self.first, self.second = pair(track), pair(first), pair(second)
        self.seconds += seen.seconds
        if by_length:
            track, first, second = abs(track), abs(first), abs(second)
        variance = seen.accuracy.step_variance(self.seconds) + blur_m**2
        if abs(first - second) < GATE * math.sqrt(variance):
            return None
        self.close()
        return "first" if abs(track - first) < abs(track - second) else "second"

    def close(self) -> None:
        self.track = self.first = self.second = ZERO
        self.seconds = 0.0
