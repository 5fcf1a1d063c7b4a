"""What a receiver's label (its date and time of day) means, given roughly what time it is."""

from escort_agent.model.context import Context
from escort_agent.model.leaps import Day, LeapTable, date_of
from escort_agent.model.moments import Instant
from escort_agent.model.units import DAY

ROLLOVER_DAYS = 1024 * 7
"""GPS counts weeks in ten bits, so a receiver's date can be out by any multiple of this."""


def unroll(day: Day, reference: Day | None) -> Day:
    if reference is None:
        return day
    return day + round((reference - day) / ROLLOVER_DAYS) * ROLLOVER_DAYS


def nearest_day(of_day_ns: int, near: Instant, leaps: LeapTable) -> Day:
    """The day that puts this time of day closest to `near`."""
    day, near_of_day_ns = leaps.utc(near)
    return day + round((near_of_day_ns - of_day_ns) / DAY)


def may_leap(day: Day) -> bool:
    """UTC allows a leap at any month's end, but none has come outside June and December."""
    date = date_of(day)
    return (date.month, date.day) in ((6, 30), (12, 31))


def honour_leap(day: Day, step: int, who: str, context: Context) -> None:
    """Put a leap second that the table does not list into it, or with a step of 0 take it out."""
    if may_leap(day) and context.leaps.leap_ending(day) != step:
        context.leaps = context.leaps.with_leap(day, step)
        context.save_soon()
        change = f"announces a leap second of {step:+}" if step else "withdraws the leap second"
        context.note("warning", "leap", f"{who} {change} at the end of {date_of(day)}")


def restore_leaps(announced: list[tuple[Day, int]], context: Context) -> None:
    """Put back the leap seconds that the state file kept, unless they cannot be true."""
    for day, step in announced:
        if day >= context.leaps.expires and may_leap(day):
            context.leaps = context.leaps.with_leap(day, step)
