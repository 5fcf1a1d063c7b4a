"""One fix, beside what the other sources say about the time since the fix before it."""

from typing import TypeAlias

from msgspec import Struct

from escort_agent.fusion.accuracy import Accuracy
from escort_agent.gnss.epoch import Fix
from escort_agent.vehicle.wheels import WheelReading

Pair: TypeAlias = tuple[float, float]
"""North and east."""
ZERO: Pair = (0.0, 0.0)
LONGEST_STEP_S = 1.6
"""A longer time between two fixes is a gap, which the velocities at its ends do not describe.

It is one epoch at 1 Hz with room for jitter, and less than two.
"""


def pair(vector: complex) -> Pair:
    return vector.real, vector.imag


class Sighting(Struct, gc=False):
    """It lasts for one epoch, and is never part of a snapshot."""

    fix: Fix
    accuracy: Accuracy
    seconds: float
    step: complex
    """By the positions."""
    continues: bool
    """No gap and no change of solution lies between the two fixes, so `step` shows motion."""
    reckoned: complex
    """The step that the filter predicted."""
    wheel_m: float
    wheel: WheelReading | None
    doppler: complex | None = None
    """The step by the receiver's velocity."""
    creeps: bool = False
    """The wheels read zero, but the velocity shows a speed that they may be too slow to count."""
    speed_doubt_mps: float = 0.0
    """How far from the estimate the story of a disputed source is."""
    heading_doubt_rad: float = 0.0

    def doubt(self, speed_mps: float, heading_rad: float) -> None:
        self.speed_doubt_mps = max(self.speed_doubt_mps, abs(speed_mps))
        self.heading_doubt_rad = max(self.heading_doubt_rad, abs(heading_rad))
