"""Gives each live epoch its true instant, from its label and the clock at its arrival.

An epoch is believed if the receiver's latency explains its arrival, and no whole-second error of
the receiver would explain it too. That also tells apart the seconds that a receiver spells alike at
a leap.
"""

from msgspec import Struct, field

from escort_agent.config.sources import TimeConfig
from escort_agent.gnss.epoch import Epoch
from escort_agent.model.context import Context
from escort_agent.model.leaps import Day, LeapTable, day_of
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic, offset_between, to_instant
from escort_agent.model.reasons import Reason
from escort_agent.model.units import DAY, MILLISECOND, SECOND, ns
from escort_agent.timescale.clock import Clock
from escort_agent.timescale.labels import honour_leap, nearest_day, unroll
from escort_agent.timescale.latency import WINDOW_NS, Latency
from escort_agent.timescale.ntp import Sample
from escort_agent.timescale.sequence import STEADY_NS, Sequence

# Allowed for on top of a good NTP reply: a receiver's own clock, and the host's scheduling.
_LEAST_ERROR_NS = 100 * MILLISECOND
# How long a changed delay must last before it is taken for a new latency.
_NEW_LATENCY_NS = 2 * SECOND
_FIRST_GNSS_TIME_NS = 900 * MILLISECOND  # two epochs at 1 Hz
_NEW_GNSS_TIME_NS = 10 * SECOND  # Without NTP, how long a new time must last before it is believed.
# How near midnight a date may be a day out, or a label show a leap second.
_AROUND_MIDNIGHT_NS = 3 * SECOND
_LONGEST_BATCH_NS = 1400 * MILLISECOND  # A state expires after the same time.


class Streak(Struct):
    """Refused epochs that agree with each other."""

    offset_ns: int
    since_ns: Monotonic


class Arrivals(Struct):
    config: TimeConfig
    accepted_ns: Monotonic | None = None
    correction_s: int = 0
    """What the last accepted label was short by, because of a leap second."""
    overdue_ns: Monotonic = LONG_AGO
    """When an epoch last came too late to be checked."""
    is_proven: bool = False
    """The labels have run on evenly from one that was accepted."""
    in_backlog: bool = False
    streak: Streak | None = None
    sequence: Sequence = field(default_factory=Sequence)
    latency: Latency = field(default_factory=Latency)

    def place(self, epoch: Epoch, clock: Clock, context: Context) -> Instant | Reason | None:
        """None for an epoch that is only too late to be checked, such as the first of a batch."""
        if epoch.of_day_ns is None:
            return Reason.TIME_JUMP
        self.sequence.add(epoch.of_day_ns, epoch.at_ns)
        self.is_proven &= self.sequence.runs_on
        if clock.offset_ns is None and self.config.policy == "ntp":
            return Reason.TIME_UNVERIFIED
        time = self._fit(epoch, clock.offset_ns, clock.sample, clock, context)
        for rival in clock.rivals[1:] if time is None else ():
            if (time := self._fit(epoch, rival.offset_ns, rival, clock, context)) is not None:
                clock.rivals = [rival]
                clock.adopt(rival, context)
                break
        if time is None and self._is_only_late(epoch, context):
            self.overdue_ns = epoch.at_ns
            return None
        if time is not None and self._may_be_late_and_ahead(epoch):
            return None
        clock.in_doubt = time is None or clock.sample is None
        if time is None:
            self.is_proven = False
            return self._refuse(epoch, clock, context)
        if not clock.announcement.allows(time, epoch.of_day_ns, self.correction_s, context):
            clock.in_doubt = True
            return Reason.TIME_UNVERIFIED
        return self._accept(time, epoch, clock, context)

    def _accept(
        self, time: Instant, epoch: Epoch, clock: Clock, context: Context
    ) -> Instant | Reason:
        offset_ns = offset_between(time, epoch.at_ns)
        usual_ns = clock.gnss_offset_ns
        steady = usual_ns is None or abs(offset_ns - usual_ns) <= STEADY_NS
        if not (
            steady or self.sequence.runs_on or self._persists(offset_ns, epoch, _NEW_LATENCY_NS)
        ):
            return Reason.TIME_JUMP
        clock.on_epoch(offset_ns, self.latency.add(offset_ns, epoch.at_ns), epoch.at_ns)
        context.jitter_ns = self.latency.jitter_ns()
        return self._believe(time, epoch)

    def _believe(self, time: Instant, epoch: Epoch) -> Instant:
        self.accepted_ns, self.streak, self.is_proven = epoch.at_ns, None, True
        self.sequence.stepped_back = self.in_backlog = False
        return time

    def _may_be_late_and_ahead(self, epoch: Epoch) -> bool:
        """A second of delay would hide a second of error, until the rest of the batch is in."""
        just_skipped = epoch.at_ns - self.sequence.skipped_ns < STEADY_NS
        return just_skipped and epoch.at_ns - self.overdue_ns < WINDOW_NS

    def _is_only_late(self, epoch: Epoch, context: Context) -> bool:
        return (
            self.is_proven
            and context.state is not None
            and self.accepted_ns is not None
            and epoch.at_ns - self.accepted_ns < _LONGEST_BATCH_NS
        )

    def _window_ns(self, sample: Sample | None) -> tuple[int, int]:
        """The delays, from an epoch's time to its arrival by our clock, that prove it right."""
        if sample is None:
            # The clock is set by the promptest epoch, and a later one may be prompter still.
            latest_ns = SECOND - STEADY_NS
            early_ns = min(latest_ns, SECOND - _LEAST_ERROR_NS - self.latency.jitter_ns())
            return -max(early_ns * self.sequence.runs_on, STEADY_NS), latest_ns
        error_ns = max(sample.error_ns, _LEAST_ERROR_NS)
        latest_ns = ns(self.config.max_latency_seconds) + error_ns
        # A receiver that is right gives a delay from -error to latest. One that is a second ahead
        # or behind gives the same range moved by a second, and what overlaps proves nothing.
        return max(-error_ns, latest_ns - SECOND), min(latest_ns, SECOND - error_ns)

    def _fit(
        self,
        epoch: Epoch,
        offset_ns: int | None,
        sample: Sample | None,
        clock: Clock,
        context: Context,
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
        earliest_ns, latest_ns = self._window_ns(sample)
        corrections = self._corrections(day, of_day_ns, epoch.at_ns, context.leaps)
        if sample:
            soonest_ns = -max(sample.error_ns, _LEAST_ERROR_NS) - clock.drift_ns(epoch.at_ns)
            if not any(corrections) and self._is_continuous(label, epoch, clock):
                earliest_ns = soonest_ns
            # One epoch that came before its time shows that the later ones are ahead too.
            earliest_ns = max(earliest_ns, soonest_ns + self.sequence.waited_ns)
        for correction_s in corrections:
            time = label + correction_s * SECOND
            if earliest_ns < arrival - time < latest_ns:
                if of_day_ns >= DAY and not self._has_second_60(day, clock, context):
                    return None
                self.correction_s = correction_s
                return time
        return None

    def _is_continuous(self, label: Instant, epoch: Epoch, clock: Clock) -> bool:
        """Whether the receiver cannot have gained a second since it was last found right."""
        usual_ns = clock.gnss_offset_ns
        if usual_ns is None or self.latency.jitter_ns() > STEADY_NS:
            return self.is_proven
        return self.is_proven or abs(offset_between(label, epoch.at_ns) - usual_ns) <= STEADY_NS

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

    def _persists(self, offset_ns: int, epoch: Epoch, needed_ns: int) -> bool:
        tolerance_ns = SECOND if self.sequence.runs_on else STEADY_NS
        if self.streak is None or abs(offset_ns - self.streak.offset_ns) > tolerance_ns:
            self.streak = Streak(offset_ns, epoch.at_ns)
        self.streak.offset_ns = max(self.streak.offset_ns, offset_ns)
        return epoch.at_ns - self.streak.since_ns >= needed_ns

    def _refuse(self, epoch: Epoch, clock: Clock, context: Context) -> Instant | Reason | None:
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
            near = to_instant(epoch.at_ns, self.streak.offset_ns)
            day = nearest_day(epoch.of_day_ns, near, context.leaps)
        else:
            return Reason.NO_DATE if first else Reason.TIME_JUMP
        time = context.leaps.instant(day, epoch.of_day_ns)
        offset_ns = offset_between(time, epoch.at_ns)
        behind_ns = 0 if clock.offset_ns is None else clock.offset_ns - offset_ns
        # A backlog also grows while epochs are missing, and that looks like a step.
        if 0 < behind_ns < DAY // 2 and (self.in_backlog or not self.sequence.stepped_back):
            self.streak, self.in_backlog = None, True
            return Reason.BACKLOG
        needed_ns = _FIRST_GNSS_TIME_NS if first else _NEW_GNSS_TIME_NS
        # Only a second date confirms the first.
        if not self._persists(offset_ns, epoch, needed_ns) or epoch.day is None:
            return Reason.SETTLING if first else Reason.TIME_JUMP
        assert self.streak is not None
        clock.set_by_gnss(self.streak.offset_ns)
        self.latency = Latency()
        return self._believe(time, epoch)
