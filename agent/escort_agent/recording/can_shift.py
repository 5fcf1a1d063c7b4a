"""Lines a CAN log up with a receiver's log, by the speed that both of them hold."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, median, pstdev

from escort_agent.model.errors import UserError
from escort_agent.model.events import CanFrame
from escort_agent.model.units import SECOND
from escort_agent.vehicle.alignment import SpeedMatcher, Trace, Window, refine_shift, speed_varies
from escort_agent.vehicle.signals import CanSignals

LONGEST_S = 12 * 3600
"""How much of each log is compared."""

_LEAST_OVERLAP_S = 10  # A shorter overlap would suit shorter logs, and match by chance more often.
_SPACING_S = 0.09  # Thins the frames to about 10 a second.
_MOST_SENDERS = 8  # Bounds the memory. Only a few control units send the speed.
_MOST_WINDOWS = 2000  # The shift is refined on a sample of this size, to keep a long log quick.
# The same drive gave 0.99 on positions alone in a street canyon.
_LEAST_CORRELATION = 0.95
# Worn tyres or a wrong tyre size, but not a stretch of the drive at another speed.
_SCALES = (0.85, 1.15)


def wheel_speed(frames: Iterable[CanFrame], signals: CanSignals) -> Trace | None:
    """From the sender whose speed varies most, as another may always say zero."""
    senders: dict[int, tuple[list[float], list[float]]] = {}
    for frame in frames:
        for signal in signals.speed:
            known = frame.frame_id in senders or len(senders) < _MOST_SENDERS
            if known and signal.is_in(frame.frame_id, frame.extended, frame.data):
                times_s, speeds = senders.setdefault(frame.frame_id, ([], []))
                at_s, speed = int(frame.at_ns) / SECOND, signal.value(frame.data)
                due = not times_s or times_s[-1] + _SPACING_S < at_s < times_s[0] + LONGEST_S
                if due and speed is not None:
                    times_s.append(at_s)
                    speeds.append(abs(speed))
    usable = [sender for sender in senders.values() if sender[1]]
    return Trace(*max(usable, key=lambda sender: pstdev(sender[1]))) if usable else None


def find_shift_s(wheels: Trace | None, windows: Sequence[Window]) -> float | None:
    """None if the speed does not vary enough to tell. UserError if it does, and nothing fits."""
    if wheels is None or len(windows) < _LEAST_OVERLAP_S or not speed_varies(windows):
        return None
    start_s, span_s = wheels.times_s[0], wheels.times_s[-1] - wheels.times_s[0]
    speeds = [wheels.mean(start_s + n, start_s + n + 1) for n in range(int(span_s))]
    match = SpeedMatcher(windows, _LEAST_OVERLAP_S).best(start_s + 0.5, speeds)
    if match and match.correlation >= _LEAST_CORRELATION:
        shared = [w for w in windows if 2 < w.start_s - match.shift_s - start_s < span_s - 3]
        some = shared[:: len(shared) // _MOST_WINDOWS + 1]
        shift_s = refine_shift(lambda s: _fit(wheels, some, s)[0], match.shift_s, 1.5)
        if speed_varies(shared) and _SCALES[0] < _fit(wheels, some, shift_s)[1] < _SCALES[1]:
            return shift_s
    raise UserError(
        "--can-shift auto found no stretch in which the wheel speed follows GNSS. Check that the "
        "logs are of one drive and that can.speed is right, or give the shift in seconds"
    )


def _fit(wheels: Trace, windows: Sequence[Window], shift_s: float) -> tuple[float, float]:
    """The mean error, with outliers capped at 1 m/s, and the scale that gives that error."""
    means = ((wheels.mean(w.start_s - shift_s, w.end_s - shift_s), w.speed_mps) for w in windows)
    pairs = [(wheel, gnss) for wheel, gnss in means if wheel is not None]
    if not (ratios := [gnss / wheel for wheel, gnss in pairs if wheel > 1]):
        return math.inf, 0.0
    scale = median(ratios)
    return fmean(min(abs(scale * wheel - gnss), 1.0) for wheel, gnss in pairs), scale
