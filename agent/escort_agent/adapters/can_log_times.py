"""Leaves out the frames of a log whose time is damaged, and keeps the frames around them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from escort_agent.model.events import CanFrame
from escort_agent.model.units import MILLISECOND

# A logger with several channels writes them this far out of order.
_SLACK_NS = 50 * MILLISECOND
# Which later frames a time is compared with. A run of up to 64 that are too late is left out.
_WITNESSES = (0, 1, 3, 7, 15, 31, 63, 127)
# A signal that is sent once a second may miss a frame.
_JUMP_S = (-1.0, 2.5)


def is_jump(step_s: float) -> bool:
    """A pause, or the logger's clock being set. Forwards, the two look the same."""
    return not _JUMP_S[0] < step_s < _JUMP_S[1]


def in_order(frames: Iterable[CanFrame], left_out: Callable[[], None]) -> Iterator[CanFrame]:
    """A jump is believed if the frames after it carry on from there, as they do after a gap."""
    source = iter(frames)
    ahead = deque(islice(source, _WITNESSES[-1] + 1))
    last_ns: int | None = None
    while ahead:
        frame = ahead.popleft()
        ahead.extend(islice(source, 1))
        at_ns = int(frame.at_ns)
        runs_on = last_ns is not None and abs(at_ns - last_ns) <= _SLACK_NS
        if runs_on or _is_borne_out(at_ns, last_ns, ahead):
            last_ns = at_ns
            yield frame
        else:
            left_out()


def _is_borne_out(at_ns: int, last_ns: int | None, ahead: deque[CanFrame]) -> bool:
    later_ns = [int(ahead[index].at_ns) for index in _WITNESSES if index < len(ahead)]
    if last_ns is None:
        # A first frame long before all the others would be taken for the start of the log.
        alone = len(later_ns) > 2 and later_ns[0] - at_ns > 100 * abs(later_ns[-1] - later_ns[0])
        earlier = sum(each < at_ns - _SLACK_NS for each in later_ns)
        return not alone and earlier < 2
    if at_ns < last_ns:
        # The clock was set back, unless the frames that follow return to where it was.
        return len(later_ns) > 2 and all(at_ns - _SLACK_NS <= t < last_ns for t in later_ns[:3])
    between = sum(last_ns - _SLACK_NS <= each < at_ns - _SLACK_NS for each in later_ns)
    return between < max(1, min(2, len(later_ns)))
