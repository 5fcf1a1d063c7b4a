"""A drive's CAN frames, thinned and sorted by identifier, within fixed limits of memory."""

import random
from array import array
from bisect import bisect_left
from itertools import pairwise
from statistics import median

from escort_agent.adapters.can_log_times import is_jump
from escort_agent.model.events import CanFrame
from escort_agent.model.units import SECOND

LONGEST_S = 1800  # Far more than the drive needs. The search takes longer with every minute.
MAX_STREAMS = 2048  # Every 11-bit identifier. Noise on a bus could otherwise add them without end.
MAX_BYTES = 96 << 20  # Holds LONGEST_S of about 140 busy identifiers, and fits a small computer.
# Twenty frames a second on average. An even spacing could always meet a counter at one value, or
# a multiplexed message at one page, and make it look constant.
_SPACINGS_S = (0.01, 0.07)


class Stream:
    """The frames of one identifier and length."""

    def __init__(self, frame_id: int, extended: bool, size: int) -> None:
        self.frame_id, self.extended, self.size = frame_id, extended, size
        self.times_s = array("d")
        self.data = bytearray()
        self.due_s = -1e18
        self._heard_s = -1e18
        self._steps_s: list[float] = []

    @property
    def label(self) -> str:
        return f"{self.frame_id:0{8 if self.extended else 3}X}"

    @property
    def period_s(self) -> float:
        """As sent, before any thinning."""
        return median(self._steps_s[1:] or [LONGEST_S])

    def heard(self, at_s: float) -> None:
        if len(self._steps_s) < 200:
            self._steps_s.append(at_s - self._heard_s)
            self._heard_s = at_s

    def words(self, big_endian: bool) -> list[int]:
        """Each frame as one number, in which a signal of that byte order is a run of bits."""
        starts = range(0, len(self.data) + 1, self.size)
        return [
            int.from_bytes(self.data[start:end], "big" if big_endian else "little")
            for start, end in pairwise(starts)
        ]

    def each_second(self) -> list[int | None]:
        """The index of a frame for each second since the first, or None in a gap."""
        times_s = self.times_s
        wanted_s = (times_s[0] + n for n in range(int(times_s[-1] - times_s[0])))
        found = ((bisect_left(times_s, at_s), at_s) for at_s in wanted_s)
        return [index if times_s[index] - at_s < 1 else None for index, at_s in found]


class Capture:
    def __init__(self, spent_s: float = 0.0, spent_bytes: int = 0) -> None:
        """Earlier pieces of a log have spent so much of the limits."""
        self.streams: dict[tuple[int, bool, int], Stream] = {}
        self.frames = 0
        self.start_s = self.end_s = 0.0
        self.full = False
        """A limit was reached, and later frames are not taken."""
        self._spent_s, self._bytes = spent_s, spent_bytes
        self._random = random.Random(0)

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s

    def runs_on_to(self, frame: CanFrame) -> bool:
        return not (self.frames and is_jump(int(frame.at_ns) / SECOND - self.end_s))

    def next_piece(self) -> "Capture":
        return Capture(self._spent_s + self.seconds, self._bytes)

    def add(self, frame: CanFrame) -> None:
        at_s, size = int(frame.at_ns) / SECOND, len(frame.data)
        if not self.frames:
            self.start_s = at_s
        spent_s = self._spent_s + at_s - self.start_s
        self.full = self.full or spent_s > LONGEST_S or self._bytes > MAX_BYTES
        if self.full or not 0 < size <= 64 or frame.frame_id >> (29 if frame.extended else 11):
            return
        self.frames += 1
        self.end_s = max(self.end_s, at_s)
        key = frame.frame_id, frame.extended, size
        if (stream := self.streams.get(key)) is None:
            if len(self.streams) == MAX_STREAMS:
                return
            stream = self.streams[key] = Stream(*key)
        stream.heard(at_s)
        if at_s >= max(stream.due_s, self.start_s - 1):
            stream.due_s = at_s + self._random.uniform(*_SPACINGS_S)
            stream.times_s.append(at_s)
            stream.data += frame.data
            self._bytes += size + stream.times_s.itemsize
