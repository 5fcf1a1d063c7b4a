"""Gives each epoch of a log its instant.

A log has no arrival times, so its labels are believed while continuous. After a jump they are
held back until the epochs that follow show whether it was a gap or a glitch.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from escort_agent.gnss.epoch import Epoch
from escort_agent.model.context import Context
from escort_agent.model.leaps import Day
from escort_agent.model.moments import Instant
from escort_agent.model.reasons import Reason
from escort_agent.model.units import DAY, SECOND
from escort_agent.timescale.labels import honour_leap, nearest_day, unroll

_NEAR_NS = 60 * SECOND  # A jump of up to this is believed after _RUN epochs that agree.
# A longer jump must also last this long, as in the service without NTP.
_FAR_JUMP_PERSISTS_NS = 10 * SECOND
_RUN = 3  # Two epochs can be wrong alike. A longer run would lose more of a short log.
_MAX_HELD = 1000  # Bounds the memory, whatever the log holds.

Placed = tuple[Epoch, Instant | Reason]


@dataclass(slots=True)
class _Held:
    epoch: Epoch
    time: Instant
    ambiguous: bool = False
    """Says 00:00:00 where 23:59:60 was due, and may be either."""


class LogTimeline:
    def __init__(self, context: Context, reference: Day | None, undated: bool) -> None:
        """`reference` settles week rollover, and is the first date of an `undated` log."""
        self._context = context
        self._reference = reference
        self._first_day = reference if undated else None
        self._held: deque[_Held] = deque()
        self._rival: list[_Held] = []
        self._last: Instant | None = None
        self._period_ns = 0
        self._missed_negative_leap = False

    def place(self, epochs: Iterable[Epoch]) -> Iterator[Placed]:
        for epoch in epochs:
            time = self._read(epoch)
            if isinstance(time, Reason):
                yield epoch, time
            elif self._last is not None and time <= self._last:
                yield epoch, Reason.TIME_ORDER
            elif not self._held and self._runs_on(time):
                yield self._release(_Held(epoch, time))
            elif isinstance(epoch.fix, Reason) and epoch.fix is not Reason.NO_HEIGHT:
                # Without a fix, a receiver's date and time can be anything.
                if self._held and 0 < time - self._held[-1].time <= SECOND:
                    yield from self._hold(epoch, time)
                else:
                    yield epoch, epoch.fix
            else:
                yield from self._hold(epoch, time)
        yield from self._end_run(enough=2 if self._last is None else _RUN)
        yield from self._drop_rival()

    def _runs_on(self, time: Instant) -> bool:
        return self._last is not None and 2 * (time - self._last) <= 3 * self._period_ns

    def _read(self, epoch: Epoch) -> Instant | Reason:
        of_day_ns, context = epoch.of_day_ns, self._context
        if of_day_ns is None:
            return Reason.TIME_JUMP
        previous = self._held[-1].time if self._held else self._last
        day = self._day(epoch.day, of_day_ns, previous)
        if day is None:
            return Reason.NO_DATE
        if of_day_ns >= DAY:
            # Some receivers give second 60 the next day's date.
            day -= context.leaps.leap_ending(day - 1) == 1
            due = previous is not None and context.leaps.instant(day, DAY) - previous <= 2 * SECOND
            if day >= context.leaps.expires and due:
                honour_leap(day, 1, "the receiver", context)
            if context.leaps.leap_ending(day) != 1:
                return Reason.TIME_JUMP
        time = context.leaps.instant(day, of_day_ns)
        repeats = previous is not None and 0 <= previous - time < SECOND
        if of_day_ns // SECOND == 86_399:
            step = context.leaps.leap_ending(day)
            self._missed_negative_leap = step == -1
            return time + SECOND if step == 1 and repeats else time
        self._missed_negative_leap &= repeats
        return time + SECOND if self._missed_negative_leap else time

    def _day(self, stated: Day | None, of_day_ns: int, previous: Instant | None) -> Day | None:
        leaps = self._context.leaps
        if stated is not None:
            return unroll(stated, self._reference)
        if self._held and self._last is not None:
            # A date that is still in doubt is not handed on while the old one fits.
            day = nearest_day(of_day_ns, self._last, leaps)
            if 0 < leaps.instant(day, of_day_ns) - self._last <= _NEAR_NS:
                return day
        return self._first_day if previous is None else nearest_day(of_day_ns, previous, leaps)

    def _hold(self, epoch: Epoch, time: Instant) -> Iterator[Placed]:
        held = self._held
        ambiguous = self._settle_repeated_midnight(time)
        new = [_Held(epoch, time, ambiguous)]
        if self._last is None and len(held) >= _RUN and _NEAR_NS < held[0].time - time < DAY:
            # Not a wrong date, but an earlier capture appended. Keep the log's own beginning.
            yield from self._end_run(enough=_RUN)
            yield epoch, Reason.TIME_ORDER
            return
        if held and time <= held[-1].time:
            # Either this epoch is out of place or the held ones are. The longer run wins.
            if self._rival and not 0 < time - self._rival[-1].time <= _NEAR_NS:
                yield from self._drop_rival()
            self._rival += new
            if len(self._rival) < min(len(held), _RUN):
                return
            new, self._rival = self._rival, []
            while held and held[-1].time >= new[0].time:
                yield held.pop().epoch, Reason.TIME_JUMP
        if held and new[0].time - held[-1].time > _NEAR_NS:
            yield from self._end_run(enough=_RUN)
        yield from self._drop_rival()
        held += new
        while held and not ambiguous and self._is_borne_out():
            yield self._release(held.popleft())

    def _drop_rival(self) -> Iterator[Placed]:
        while self._rival:
            yield self._rival.pop().epoch, Reason.TIME_ORDER

    def _settle_repeated_midnight(self, time: Instant) -> bool:
        """Whether this epoch is ambiguous. If it repeats 00:00:00, the first pass was 23:59:60."""
        day, of_day_ns = self._context.leaps.utc(time)
        if of_day_ns >= SECOND or self._context.leaps.leap_ending(day - 1) != 1:
            return False
        held = self._held
        if held and held[-1].ambiguous:
            if time > held[-1].time:
                return len(held) < _MAX_HELD
            for item in held:
                item.time, item.ambiguous = item.time - SECOND * item.ambiguous, False
        previous = held[-1].time if held else self._last
        return previous is None or previous < time - of_day_ns - SECOND

    def _is_near(self, time: Instant) -> bool:
        return self._last is not None and time - self._last <= _NEAR_NS

    def _is_borne_out(self) -> bool:
        held = self._held
        if self._runs_on(held[0].time) or len(held) > _MAX_HELD:
            return True
        if len(held) < _RUN:
            return False
        return self._is_near(held[0].time) or held[-1].time - held[0].time >= _FAR_JUMP_PERSISTS_NS

    def _end_run(self, enough: int) -> Iterator[Placed]:
        """Nothing more will follow on from the held epochs: believe them if there are enough."""
        held = self._held
        believed = held and len(held) >= (2 if self._is_near(held[0].time) else enough)
        while held:
            item = held.popleft()
            yield self._release(item) if believed else (item.epoch, Reason.TIME_JUMP)

    def _release(self, item: _Held) -> Placed:
        if self._last is not None:
            step_ns = min(item.time - self._last, SECOND)
            self._period_ns = min(step_ns, 2 * self._period_ns or step_ns)
        self._last = item.time
        return item.epoch, Reason.LEAP_AMBIGUOUS if item.ambiguous else item.time
