"""What every back end of the live bus returns, and how the age of its frames is found."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

from escort_agent.model.events import SendCan

BUS_OFF = 0x40  # CAN_ERR_BUSOFF in linux/can/error.h
# Two crystals of 100 ppm each. A lag that grows more slowly than this is taken for drift.
DRIFT = 200e-6

Heard: TypeAlias = tuple[int, bool, bytes, float]
"""The identifier, whether it has 29 bits, the data, and the back end's timestamp in seconds."""


class Batch(NamedTuple):
    frames: Sequence[Heard] = ()
    now_s: float = 0.0
    """The timestamp that a frame would get if it were on the bus at this moment."""
    complete: bool = True
    """False if the read ended at its limit, so that newer frames are still waiting."""


class Bus(Protocol):
    """Neither call blocks, and both raise only OSError."""

    def read(self) -> Batch: ...

    def write(self, frame: SendCan) -> None: ...


class StampClock:
    """Follows a clock that stamps frames elsewhere, and whose offset from ours is unknown.

    The frame that came quickest gives the offset. Any frame that took longer is late by the rest.
    """

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._stamp_s = -math.inf
        self._at_s = 0.0
        self._lag_s = 0.0

    def lag_s(self, stamp_s: float, at_s: float) -> float:
        """How late the newest frame is, when it is read at `at_s` on the monotonic clock."""
        offset_s = at_s - stamp_s
        if stamp_s <= self._stamp_s:
            # No delay turns timestamps back: that clock was set, has wrapped, or does not run.
            self._offset_s = offset_s - self._lag_s
        else:
            self._offset_s = min(offset_s, self._offset_s + DRIFT * (at_s - self._at_s))
        self._stamp_s, self._at_s, self._lag_s = stamp_s, at_s, offset_s - self._offset_s
        return self._lag_s
