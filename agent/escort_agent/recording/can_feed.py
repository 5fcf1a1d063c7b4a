"""A CAN log's frames on the clock of a replay, and an account of how many were of use."""

from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from escort_agent.adapters.can_log import CanLog
from escort_agent.model.context import Context
from escort_agent.model.events import CanFrame
from escort_agent.model.moments import LONG_AGO, Monotonic, to_instant, to_monotonic
from escort_agent.model.units import SECOND, ns
from escort_agent.model.words import counted
from escort_agent.recording.can_shift import find_shift_s, wheel_speed
from escort_agent.vehicle.alignment import Window
from escort_agent.vehicle.signals import CanSignals

# Time zones differ by at least this.
_SAME_ZONE_NS = 15 * 60 * SECOND


class CanFeed:
    def __init__(self, path: Path, name: Path, signals: CanSignals, context: Context) -> None:
        self._log = CanLog(path, name)
        self._signals, self._context = signals, context
        self._frames: Iterator[CanFrame] = self._log.wanted(signals)
        self._next = next(self._frames, None)
        self._shift_ns = 0
        self._remarks: list[str] = []
        self.used = 0
        """The frames that fell within the time of the receiver's log."""
        self._speeds = self._speeds_used = self._invalid = 0
        self._epochs = self._epochs_covered = 0
        self._speed_ns = LONG_AGO

    def shift(self, shift_ns: int, first_epoch_ns: Monotonic) -> None:
        self._shift_ns = shift_ns
        if self._next is None or not self._log.zone_ns:
            return
        # python-can writes UTC where Vector's and PEAK's tools write local time.
        apart_ns = int(self._next.at_ns) + shift_ns - self._unix_ns(first_epoch_ns)
        if abs(apart_ns + self._log.zone_ns) < _SAME_ZONE_NS < abs(apart_ns):
            self._shift_ns += self._log.zone_ns
            self._remarks.append("its times are read as UTC, because local time does not fit")

    def shift_to_fit(self, windows: list[Window], first_epoch_ns: Monotonic) -> None:
        if self._next is None:
            return
        log = CanLog(self._log.path, self._log.name)
        wheels = wheel_speed(log.wanted(self._signals), self._signals)
        unsure = "the speed varies too little to line the logs up by"
        if (shift_s := find_shift_s(wheels, windows)) is not None:
            self._shift_ns = ns(shift_s)
            self._remarks.append(f"its times are shifted by {shift_s:.2f} s, to fit GNSS speed")
        elif wheels and windows and _overlap(wheels.times_s[0], wheels.times_s[-1], windows):
            self._remarks.append(f"{unsure}, so its times are taken as they are")
        else:
            self._shift_ns = self._unix_ns(first_epoch_ns) - int(self._next.at_ns)
            self._remarks.append(f"{unsure}, so both are taken to begin together")

    def next_ns(self) -> Monotonic | None:
        if self._next is None:
            return None
        unix_ns = int(self._next.at_ns) + self._shift_ns
        return to_monotonic(self._context.leaps.from_unix_ns(unix_ns), 0)

    def take(self, at_ns: Monotonic) -> CanFrame:
        frame = self.skip()
        self.used += 1
        for signal in self._signals.speed:
            if signal.is_in(frame.frame_id, frame.extended, frame.data):
                if signal.value(frame.data) is None:
                    self._invalid += 1
                else:
                    self._speeds_used += 1
                    self._speed_ns = at_ns
                break
        return replace(frame, at_ns=at_ns)

    def skip(self) -> CanFrame:
        assert self._next is not None
        frame, self._next = self._next, next(self._frames, None)
        self._speeds += any(
            signal.is_in(frame.frame_id, frame.extended, frame.data)
            for signal in self._signals.speed
        )
        return frame

    def count_epoch(self, at_ns: Monotonic) -> None:
        self._epochs += 1
        self._epochs_covered += at_ns - self._speed_ns <= self._signals.stale_ns

    def summary(self) -> list[str]:
        """Call it at the end: it reads the rest of the log."""
        while self._next is not None:
            self.skip()
        outside = self._speeds - self._speeds_used - self._invalid
        counts = (
            (outside, "speed frames outside the time of the receiver's log"),
            (self._invalid, "speed frames with an error code or a value out of range"),
            (self._log.bad_times, "frames with a damaged time"),
            (self._log.jumps, "jumps in its times, from a pause or from its clock being set"),
        )
        return [
            f"wheel speed for {self._epochs_covered} of {counted(self._epochs, 'epoch')} "
            f"({self._epochs_covered / max(self._epochs, 1):.0%}), "
            f"from {self._speeds_used} of {counted(self._speeds, 'speed frame')}",
            *(f"  {what}: {count}" for count, what in counts if count),
            *(f"  CAN log: {remark}" for remark in self._remarks),
        ]

    def _unix_ns(self, at_ns: Monotonic) -> int:
        return self._context.leaps.to_unix_ns(to_instant(at_ns, 0))


def _overlap(start_s: float, end_s: float, windows: list[Window]) -> bool:
    return start_s < windows[-1].end_s and windows[0].start_s < end_s
