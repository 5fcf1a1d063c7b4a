"""A leap second that only NTP has announced, until it is known whether it happened.

The warning can be wrong. So once the leap is due, nothing is sent until the receiver shows it, or
the servers say on which side of it they are.
"""

from collections.abc import Iterable

from msgspec import Struct

from escort_agent.model.context import Context
from escort_agent.model.leaps import Day
from escort_agent.model.moments import Instant
from escort_agent.model.units import DAY, SECOND
from escort_agent.timescale.labels import honour_leap


class Announcement(Struct):
    day: Day | None = None
    """The day that ends with the unproven leap. The state file leaves it out."""

    def on_warning(self, today: Day, step: int, context: Context) -> None:
        """A warning counts only on the day, and only where the table is too old to know."""
        # The lack of a warning withdraws only a leap that NTP alone announced.
        if today >= context.leaps.expires and (self.day == today or (step and self.day is None)):
            honour_leap(today, step, "NTP", context)
            self.day = today if context.leaps.leap_ending(today) else None

    def due(self, context: Context) -> Instant | None:
        """The first moment whose label depends on the leap."""
        if self.day is None:
            return None
        step = context.leaps.leap_ending(self.day)
        return context.leaps.instant(self.day, DAY + min(step, 0) * SECOND)

    def allows(self, time: Instant, of_day_ns: int, correction_s: int, context: Context) -> bool:
        """Whether an epoch's time is certain. One that shows the leap proves it."""
        due = self.due(context)
        if self.day is None or due is None or time < due:
            return True
        step = context.leaps.leap_ending(self.day)
        if correction_s == -step or (step == -1 and of_day_ns // SECOND == 86_399):
            return False
        self._settle(context)
        return True

    def is_withdrawn_by(self, moves_ns: Iterable[int], context: Context) -> bool:
        """`moves_ns` is how far each server that answered since the leap is from our clock."""
        assert self.day is not None
        seconds = [round(move_ns / SECOND) for move_ns in moves_ns]
        made, missed = seconds.count(0), seconds.count(context.leaps.leap_ending(self.day))
        if missed > made:
            honour_leap(self.day, 0, "NTP", context)
        if missed != made:
            self._settle(context)
        return missed > made

    def _settle(self, context: Context) -> None:
        self.day = None
        context.save_soon()
