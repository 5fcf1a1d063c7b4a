"""Follows the receiver's labels from one epoch to the next, to tell a late epoch from a wrong one.

A slow line or a serial server delays epochs, and leaves their labels evenly spaced. A fault in the
receiver's time does not.
"""

from msgspec import Struct

from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.units import DAY, MILLISECOND, SECOND

STEADY_NS = 350 * MILLISECOND
"""How much the delay may change without evidence from the labels. Well under half a second."""
# Labels printed to a hundredth of a second space the epochs of an 8 Hz receiver this unevenly.
_ROUNDING_NS = 11 * MILLISECOND
# A wait is forgotten at 1 part in this of the time that passes, in case the labels were corrected.
_FORGET_DIVISOR = 10


class Sequence(Struct):
    of_day_ns: int | None = None
    at_ns: Monotonic = LONG_AGO
    step_ns: int = 0
    period_ns: int = 0
    """The last step that was the same as the one before it."""
    runs_on: bool = False
    """The newest label is as far after the last as that was after the one before."""
    stepped_back: bool = False
    """The labels fell behind in one step. Cleared when an epoch is accepted."""
    waited_ns: int = 0
    """How much longer the newest epoch took to arrive than the promptest of the last few."""
    skipped_ns: Monotonic = LONG_AGO
    """When the labels last leapt a second or more: epochs were lost, or the time is now wrong."""

    def add(self, of_day_ns: int, at_ns: Monotonic) -> None:
        if self.of_day_ns is not None:
            step_ns = (of_day_ns - self.of_day_ns + DAY // 2) % DAY - DAY // 2
            elapsed_ns = at_ns - self.at_ns
            self.runs_on = step_ns > 0 and abs(step_ns - self.step_ns) <= _ROUNDING_NS
            self.stepped_back |= not self.runs_on and elapsed_ns - step_ns > STEADY_NS
            waited_ns = self.waited_ns + elapsed_ns - step_ns - elapsed_ns // _FORGET_DIVISOR
            if self.runs_on:
                self.period_ns = step_ns
            put_back = step_ns <= max(self.period_ns - 2 * _ROUNDING_NS, 0)
            self.waited_ns = 0 if put_back else min(max(waited_ns, 0), SECOND)
            if step_ns - self.step_ns >= SECOND - _ROUNDING_NS:
                self.skipped_ns = at_ns
            self.step_ns = step_ns
        self.of_day_ns, self.at_ns = of_day_ns, at_ns
