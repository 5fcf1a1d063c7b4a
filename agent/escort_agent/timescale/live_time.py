"""The live core's sense of time: its clock, the check of each epoch, and what to report."""

from msgspec import Struct

from escort_agent.config.sources import TimeConfig
from escort_agent.model.context import Context
from escort_agent.model.events import HostClock
from escort_agent.model.moments import to_instant
from escort_agent.model.status import Degradation, Status
from escort_agent.model.units import SECOND
from escort_agent.timescale.arrivals import Arrivals
from escort_agent.timescale.clock import Clock
from escort_agent.timescale.ntp import NtpPool

# A host whose kernel repeats a leap second is a second out for that long, and is not wrong.
_HOST_TOLERANCE_S = 1.5


class Timekeeper(Struct):
    clock: Clock
    arrivals: Arrivals
    host: HostClock | None = None

    @classmethod
    def start(cls, config: TimeConfig) -> "Timekeeper":
        return cls(Clock(NtpPool.start(config)), Arrivals(config))

    def report(self, status: Status, context: Context) -> None:
        clock, leaps, time = self.clock, context.leaps, status.time
        clock.report(status, context)
        time.leap_table_expires_unix_s = leaps.expires * 86_400
        time.leap_table_source = leaps.source
        if clock.offset_ns is None:
            return
        today = leaps.utc(to_instant(context.now_ns, clock.offset_ns))[0]
        time.tai_minus_utc_s, time.leap_today = leaps.offset_s(today), leaps.leap_ending(today)
        if clock.sample and clock.gnss_offset_ns is not None:
            status.gnss.latency_s = (clock.offset_ns - clock.gnss_offset_ns) / SECOND
        if self.host:
            ours_ns = leaps.to_unix_ns(to_instant(self.host.at_ns, clock.offset_ns))
            time.host_offset_s = (ours_ns - self.host.unix_ns) / SECOND
        missed_leap = self.arrivals.correction_s and self.arrivals.correction_s == -(
            leaps.leap_ending(today - 1)
        )
        for degradation, applies in (
            (Degradation.RECEIVER_MISSED_LEAP, missed_leap),
            (Degradation.LEAP_TABLE_EXPIRED, today >= leaps.expires),
            (Degradation.HOST_CLOCK_WRONG, abs(time.host_offset_s or 0) > _HOST_TOLERANCE_S),
        ):
            if applies:
                status.degraded.append(degradation)
