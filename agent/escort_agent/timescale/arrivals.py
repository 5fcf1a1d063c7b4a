"""Gives each live epoch its true instant, from its label and the clock at its arrival.

An epoch is believed if it arrives within the receiver's latency after the time that it names, and
about as long after as the ones before it did. That window is no more than a second wide, so it
tells apart the seconds that a receiver spells alike at a leap.
"""

from msgspec import Struct

from escort_agent.config.sources import TimeConfig
from escort_agent.gnss.epoch import Epoch
from escort_agent.model.context import Context
from escort_agent.model.leaps import Day, LeapTable, day_of
from escort_agent.model.moments import Instant, Monotonic, offset_between, to_instant
from escort_agent.model.reasons import Reason
from escort_agent.model.units import DAY, MILLISECOND, SECOND, ns
from escort_agent.timescale.clock import Clock
from escort_agent.timescale.labels import honour_leap, nearest_day, unroll
from escort_agent.timescale.ntp_packet import MAX_ERROR_NS

_STEADY_NS = 350 * MILLISECOND
_NEW_LATENCY_NS = 2 * SECOND
_FIRST_GNSS_TIME_NS = 900 * MILLISECOND
_NEW_GNSS_TIME_NS = 10 * SECOND
_AROUND_MIDNIGHT_NS = 3 * SECOND
_SMOOTHING_NS = 8 * SECOND
_HOLDOVER_SLEW = 200e-6  # more than a crystal drifts, and too little to follow a false time far


class Streak(Struct):
    """Refused epochs that agree with each other."""

    offset_ns: int
    since_ns: Monotonic


class Arrivals(Struct):
    config: TimeConfig
    accepted_ns: Monotonic | None = None
    correction_s: int = 0
    """What the last accepted label was short by, because of a leap second."""
    streak: Streak | None = None

    def place(self, epoch: Epoch, clock: Clock, context: Context) -> Instant | Reason:
        if epoch.of_day_ns is None:
            return Reason.TIME_JUMP
        if clock.offset_ns is None and self.config.policy == "ntp":
            return Reason.TIME_UNVERIFIED
        time = self._fit(epoch, clock.offset_ns, clock, context)
        for rival in clock.rivals[1:] if time is None else ():
            if (time := self._fit(epoch, rival.offset_ns, clock, context)) is not None:
                clock.rivals = [rival]
                clock.adopt(rival, context)
                break
        clock.in_doubt = time is None or clock.sample is None
        if time is None:
            return self._refuse(epoch, clock, context)
        offset_ns = offset_between(time, epoch.at_ns)
        if clock.gnss_offset_ns is not None and abs(offset_ns - clock.gnss_offset_ns) <= _STEADY_NS:
            self._follow(offset_ns - clock.gnss_offset_ns, epoch.at_ns, clock)
        elif clock.gnss_offset_ns is None or self._persists(offset_ns, epoch, _NEW_LATENCY_NS):
            clock.gnss_offset_ns = offset_ns
        else:
            return Reason.TIME_JUMP
        self.accepted_ns, self.streak = epoch.at_ns, None
        return time

    def _fit(
        self, epoch: Epoch, offset_ns: int | None, clock: Clock, context: Context
    ) -> Instant | None:
        """The reading of the label that suits its arrival by a clock with this offset."""
        if offset_ns is None or epoch.of_day_ns is None:
            return None
        of_day_ns, arrival = epoch.of_day_ns, to_instant(epoch.at_ns, offset_ns)
        day = nearest_day(of_day_ns, arrival, context.leaps)
        if epoch.day is not None:
            # At midnight, some receivers change the date an epoch before or after the time.
            slack = min(of_day_ns, DAY - of_day_ns) < _AROUND_MIDNIGHT_NS
            if abs(unroll(epoch.day, day) - day) > slack:
                return None
        label = context.leaps.instant(day, of_day_ns)
        # Without NTP the offset includes the latency, so an epoch can seem early.
        earliest_ns = -MAX_ERROR_NS if clock.sample else -_STEADY_NS
        latest_ns = (
            ns(self.config.max_latency_seconds) + MAX_ERROR_NS if clock.sample else _STEADY_NS
        )
        for correction_s in self._corrections(day, of_day_ns, epoch.at_ns, context.leaps):
            time = label + correction_s * SECOND
            if earliest_ns < arrival - time < latest_ns:
                if of_day_ns >= DAY and not self._has_second_60(day, clock, context):
                    return None
                self.correction_s = correction_s
                return time
        return None

    def _corrections(
        self, day: Day, of_day_ns: int, at_ns: Monotonic, leaps: LeapTable
    ) -> list[int]:
        """By how many seconds a receiver that was right a moment ago can now be out."""
        corrections = [0]
        if self.accepted_ns is not None and at_ns - self.accepted_ns < 2 * _AROUND_MIDNIGHT_NS:
            if of_day_ns // SECOND == 86_399 and leaps.leap_ending(day) == 1:
                corrections.append(1)
            elif of_day_ns < _AROUND_MIDNIGHT_NS:
                corrections.append(-leaps.leap_ending(day - 1))
        # One that ignored the leap stays out until it has a new almanac.
        if self.correction_s and self.correction_s == -leaps.leap_ending(day - 1):
            corrections.append(self.correction_s)
        return corrections

    def _has_second_60(self, day: Day, clock: Clock, context: Context) -> bool:
        if day >= context.leaps.expires or clock.announced_step == 1:
            honour_leap(day, 1, "the receiver", context)
        return context.leaps.leap_ending(day) == 1

    def _follow(self, error_ns: int, at_ns: Monotonic, clock: Clock) -> None:
        assert clock.gnss_offset_ns is not None
        assert clock.offset_ns is not None
        elapsed_ns = at_ns - (self.accepted_ns or at_ns)
        step_ns = error_ns * min(elapsed_ns, SECOND) // _SMOOTHING_NS
        if clock.source(at_ns) != "ntp":
            limit_ns = round(_HOLDOVER_SLEW * elapsed_ns)
            step_ns = max(-limit_ns, min(limit_ns, step_ns))
            clock.offset_ns += step_ns
        clock.gnss_offset_ns += step_ns

    def _persists(self, offset_ns: int, epoch: Epoch, needed_ns: int) -> bool:
        if self.streak is None or abs(offset_ns - self.streak.offset_ns) > _STEADY_NS:
            self.streak = Streak(offset_ns, epoch.at_ns)
        return epoch.at_ns - self.streak.since_ns >= needed_ns

    def _refuse(self, epoch: Epoch, clock: Clock, context: Context) -> Instant | Reason:
        """No reading fits. Where GNSS alone may say the time, a new one that persists is taken."""
        if self.config.policy == "ntp" or clock.source(epoch.at_ns) == "ntp":
            self.streak = None
            return Reason.TIME_MISMATCH
        assert epoch.of_day_ns is not None
        first = clock.offset_ns is None
        if epoch.day is not None:
            reference = self.config.reference_date
            day = unroll(epoch.day, day_of(reference) if reference else None)
        elif self.streak:
            day = nearest_day(
                epoch.of_day_ns, to_instant(epoch.at_ns, self.streak.offset_ns), context.leaps
            )
        else:
            return Reason.NO_DATE if first else Reason.TIME_JUMP
        time = context.leaps.instant(day, epoch.of_day_ns)
        needed_ns = _FIRST_GNSS_TIME_NS if first else _NEW_GNSS_TIME_NS
        # Only a second date confirms the first.
        if (
            not self._persists(offset_between(time, epoch.at_ns), epoch, needed_ns)
            or epoch.day is None
        ):
            return Reason.SETTLING if first else Reason.TIME_JUMP
        clock.offset_ns = clock.gnss_offset_ns = offset_between(time, epoch.at_ns)
        clock.sample, clock.rivals = None, []
        self.accepted_ns, self.streak = epoch.at_ns, None
        return time
