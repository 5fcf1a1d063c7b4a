"""Notices a server that spreads a leap second over hours instead of inserting it.

No flag marks a smear. The sign is a server that moves away from the receiver and from the
monotonic clock, while those two keep together.
"""

from typing import Literal

from msgspec import Struct

from escort_agent.model.leaps import LeapTable
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic, to_instant
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.timescale.labels import may_leap

# A drift from the receiver counts once it exceeds the errors by this.
_NOTICED_NS = 50 * MILLISECOND
_LARGEST_SMEAR_NS = 1200 * MILLISECOND  # A smear spreads one second, so more is another fault.
_LARGEST_STRIDE_NS = 400 * MILLISECOND  # A larger move between two replies is a step, not a smear.
_FASTEST_OSCILLATOR = 500e-6  # RFC 5905's tolerance


def _leap_within_a_day(now: Instant, leaps: LeapTable) -> Literal["listed", "possible"] | None:
    today = leaps.utc(now)[0]
    days = today - 1, today
    if any(map(leaps.leap_ending, days)):
        return "listed"
    return "possible" if any(day >= leaps.expires and may_leap(day) for day in days) else None


class SmearWatch(Struct):
    """Follows one server."""

    baseline_ns: int | None = None
    """Its time minus the receiver's, before any smear."""
    baseline_error_ns: int = 0
    last_offset_ns: int = 0
    last_error_ns: int = 0
    last_ns: Monotonic = LONG_AGO
    strides: int = 0
    """Successive moves that no oscillator explains; negative if backwards."""

    def is_smearing(
        self,
        offset_ns: int,
        error_ns: int,
        gnss_offset_ns: int | None,
        now_ns: Monotonic,
        leaps: LeapTable,
    ) -> bool:
        moved_ns, elapsed_ns = offset_ns - self.last_offset_ns, now_ns - self.last_ns
        if self.baseline_ns is None and self.last_ns and gnss_offset_ns is not None:
            # Its first reply came before the receiver's first epoch.
            self.baseline_ns = self.last_offset_ns - gnss_offset_ns
            self.baseline_error_ns = self.last_error_ns
        explained_ns = _FASTEST_OSCILLATOR * elapsed_ns + self.last_error_ns + error_ns
        self.last_offset_ns, self.last_error_ns, self.last_ns = offset_ns, error_ns, now_ns
        if explained_ns < abs(moved_ns) < _LARGEST_STRIDE_NS and elapsed_ns < 60 * SECOND:
            way = 1 if moved_ns > 0 else -1
            self.strides = self.strides + way if self.strides * way > 0 else way
        else:
            self.strides = 0
        if gnss_offset_ns is None:
            return False
        apart_ns = offset_ns - gnss_offset_ns
        near_leap = _leap_within_a_day(to_instant(now_ns, offset_ns), leaps)
        if (
            self.baseline_ns is None
            or not (near_leap or self.strides)
            # A much surer reply that fits the baseline replaces it. A slow one may be lopsided.
            or abs(apart_ns - self.baseline_ns) + error_ns < self.baseline_error_ns
        ):
            self.baseline_ns, self.baseline_error_ns = apart_ns, error_ns
        drift_ns = abs(apart_ns - self.baseline_ns)
        if drift_ns > _LARGEST_SMEAR_NS:
            return False
        noticed_ns = _NOTICED_NS + self.baseline_error_ns + error_ns
        if drift_ns <= noticed_ns:
            return False
        if near_leap == "possible" and abs(drift_ns - SECOND) <= noticed_ns:
            # The server has made a leap second that the table is too old to list.
            self.baseline_ns, self.baseline_error_ns = apart_ns, error_ns
            return False
        return near_leap is not None or abs(self.strides) >= 2
