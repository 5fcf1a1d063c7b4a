"""The agent's own clock: the monotonic clock, plus an offset that NTP sets and GNSS holds."""

from typing import Literal

from msgspec import Struct, field

from escort_agent.model.context import Context
from escort_agent.model.moments import LONG_AGO, Monotonic, to_instant
from escort_agent.model.status import Degradation, ServerStatus, Status
from escort_agent.model.units import DAY, MILLISECOND, SECOND
from escort_agent.timescale.announcement import Announcement
from escort_agent.timescale.latency import WINDOW_NS
from escort_agent.timescale.ntp import NtpPool, Sample
from escort_agent.timescale.ntp_packet import Verdict
from escort_agent.timescale.sequence import STEADY_NS

_DRIFT = 50e-6  # an ordinary crystal, across a vehicle's range of temperature
_POLLS_UNTIL_LOST = 3  # As many as make one server count as silent.
_HOLDOVER_SLEW = 200e-6  # more than a crystal drifts, and too little to follow a false time far
_NEW_LATENCY_NS = 20 * MILLISECOND  # A smaller change from one window to the next may be drift.


class Clock(Struct):
    pool: NtpPool
    offset_ns: int | None = None
    """TAI minus the monotonic clock."""
    sample: Sample | None = None
    """What NTP last said."""
    sample_ns: Monotonic = LONG_AGO
    fresh_until_ns: Monotonic = LONG_AGO
    rivals: list[Sample] = []
    """Times with as many votes as `sample`. The receiver breaks the tie."""
    announced_step: int = 0
    """The leap second that the servers announce."""
    announcement: Announcement = field(default_factory=Announcement)
    gnss_offset_ns: int | None = None
    """The time of the least late epochs minus their arrival."""
    epoch_ns: Monotonic = LONG_AGO
    """When the last accepted epoch arrived."""
    in_doubt: bool = True
    """Time is unverified or disputed, so the servers are polled sooner."""

    def source(self, now_ns: Monotonic) -> Literal["none", "ntp", "holdover", "gnss"]:
        if self.sample is None:
            return "none" if self.offset_ns is None else "gnss"
        return "ntp" if now_ns < self.fresh_until_ns else "holdover"

    def drift_ns(self, now_ns: Monotonic) -> int:
        """How far the crystal may have strayed in holdover, with no fix to follow either."""
        if self.source(now_ns) != "holdover":
            return 0
        alone_ns = now_ns - max(self.sample_ns, self.epoch_ns)
        return min(round(_HOLDOVER_SLEW * alone_ns), STEADY_NS)

    def wake_ns(self) -> Monotonic | None:
        return self.pool.wake_ns(self.in_doubt)

    def on_tick(self, context: Context) -> None:
        if self.pool.is_open:
            self._count_votes(context)
        else:
            self.pool.poll(context)

    def on_reply(self, server: str, data: bytes, context: Context) -> None:
        verified = self.sample is not None
        if self.pool.on_reply(server, data, verified, self.gnss_offset_ns, context):
            self._count_votes(context)

    def adopt(self, sample: Sample, context: Context) -> None:
        self.sample, self.offset_ns = sample, sample.offset_ns
        self.announced_step = self.pool.settle(sample, context)
        today = context.leaps.utc(to_instant(context.now_ns, sample.offset_ns))[0]
        self.announcement.on_warning(today, self.announced_step, context)

    def verified(self) -> tuple[int, int] | None:
        """The offset and the bound on its error, for another core to `take_over`."""
        if self.sample is None or self.offset_ns is None:
            return None
        return self.offset_ns, self.sample.error_ns

    def take_over(self, offset_ns: int, error_ns: int, context: Context) -> None:
        self.sample, self.offset_ns = Sample(offset_ns, error_ns, 0), offset_ns
        self.sample_ns = context.now_ns
        self._refresh(context.now_ns)

    def set_by_gnss(self, offset_ns: int) -> None:
        self.offset_ns = self.gnss_offset_ns = offset_ns
        self.sample, self.rivals = None, []

    def on_epoch(self, offset_ns: int, least_late_ns: int | None, at_ns: Monotonic) -> None:
        """An accepted epoch's time minus its arrival, and at a window's end the greatest such."""
        assert self.offset_ns is not None
        drift_ns, self.epoch_ns = self.drift_ns(at_ns), at_ns
        if self.gnss_offset_ns is None:
            self.gnss_offset_ns = offset_ns
        elif offset_ns > self.gnss_offset_ns + _NEW_LATENCY_NS:
            lost_ns = min(offset_ns - self.gnss_offset_ns, drift_ns)
            self.offset_ns += lost_ns
            self.gnss_offset_ns += lost_ns
            self._change_latency(offset_ns - self.gnss_offset_ns)
        elif least_late_ns is not None:
            step_ns = least_late_ns - self.gnss_offset_ns
            if self.source(at_ns) != "ntp":
                limit_ns = round(_HOLDOVER_SLEW * WINDOW_NS)
                step_ns = max(-limit_ns, min(limit_ns, step_ns))
                self.offset_ns += step_ns
            elif abs(step_ns) > _NEW_LATENCY_NS:
                self._change_latency(step_ns)
                return
            self.gnss_offset_ns += step_ns

    def _change_latency(self, step_ns: int) -> None:
        """The receiver has moved against the servers, and that is no sign that they smear."""
        assert self.gnss_offset_ns is not None
        self.gnss_offset_ns += step_ns
        if self.sample is None:
            self.offset_ns = self.gnss_offset_ns
        for server in self.pool.servers.values():
            if server.smear.baseline_ns is not None:
                server.smear.baseline_ns -= step_ns

    def _leap_is_withdrawn(self, context: Context) -> bool:
        due, offset_ns = self.announcement.due(context), self.offset_ns
        if due is None or offset_ns is None:
            return False
        moves_ns = [
            server.smear.last_offset_ns - offset_ns
            for server in self.pool.servers.values()
            if to_instant(server.smear.last_ns, offset_ns) > due
        ]
        return self.announcement.is_withdrawn_by(moves_ns, context)

    def _refresh(self, now_ns: Monotonic) -> None:
        self.fresh_until_ns = now_ns + _POLLS_UNTIL_LOST * self.pool.interval_ns(False) + SECOND

    def _count_votes(self, context: Context) -> None:
        now_ns = context.now_ns
        if self._leap_is_withdrawn(context):
            self.announced_step = 0
            self.pool.forget_times()
            return
        winners = self.pool.vote(context)
        if winners:
            held = self.offset_ns or 0
            self.rivals = sorted(winners, key=lambda sample: abs(sample.offset_ns - held))
            self.in_doubt &= self.sample is not None
            self.sample_ns = now_ns
            self.adopt(self.rivals[0], context)
        if winners or (self.source(now_ns) == "ntp" and self._says(Verdict.NEAR_LEAP)):
            self._refresh(now_ns)

    def _says(self, verdict: Verdict) -> bool:
        return any(server.verdict is verdict for server in self.pool.servers.values())

    def report(self, status: Status, context: Context) -> None:
        time = status.time
        time.source = self.source(context.now_ns)
        if self.sample:
            time.ntp_age_s = (context.now_ns - self.sample_ns) / SECOND
            time.error_bound_s = self.sample.error_ns / SECOND + _DRIFT * time.ntp_age_s
        for name, server in self.pool.servers.items():
            time.servers[name] = shown = ServerStatus(server.verdict.value, server.stratum)
            if self.offset_ns and (server.sample or server.verdict is Verdict.SMEARING):
                last_ns = server.smear.last_offset_ns
                shown.offset_s = (last_ns - self.offset_ns) / SECOND if last_ns else None
        unchecked, smearing = time.source in ("holdover", "gnss"), self._says(Verdict.SMEARING)
        unwarned = time.source == "ntp" and self._leap_is_unannounced(context)
        for degradation, applies in (
            (Degradation.NTP_LOST, self.pool.servers and unchecked and not smearing),
            (Degradation.NTP_SMEARING, smearing or unwarned),
            (Degradation.NTP_FALSE_SERVER, self._says(Verdict.OUTVOTED)),
        ):
            if applies:
                status.degraded.append(degradation)

    def _leap_is_unannounced(self, context: Context) -> bool:
        """A server that will smear gives no warning. An honest one has by the last hour."""
        assert self.sample
        day, of_day_ns = context.leaps.utc(to_instant(self.sample_ns, self.sample.offset_ns))
        step = context.leaps.leap_ending(day)
        return step != 0 and step != self.announced_step and of_day_ns > DAY - 3600 * SECOND
