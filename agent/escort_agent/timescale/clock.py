"""The agent's own clock: the monotonic clock, plus an offset that NTP sets and GNSS holds."""

from typing import Literal

from msgspec import Struct

from escort_agent.model.context import Context
from escort_agent.model.moments import LONG_AGO, Monotonic, to_instant
from escort_agent.model.status import Degradation, ServerStatus, Status
from escort_agent.model.units import DAY, SECOND, ns
from escort_agent.timescale.labels import honour_leap
from escort_agent.timescale.ntp import NtpPool, Sample
from escort_agent.timescale.ntp_packet import Verdict

_DRIFT = 50e-6  # an ordinary crystal, across a vehicle's range of temperature
_POLLS_UNTIL_LOST = 3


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
    gnss_offset_ns: int | None = None
    """Accepted epochs' time minus their arrival, smoothed."""
    in_doubt: bool = True
    """Time is unverified or disputed, so the servers are polled sooner."""

    def source(self, now_ns: Monotonic) -> Literal["none", "ntp", "holdover", "gnss"]:
        if self.sample is None:
            return "none" if self.offset_ns is None else "gnss"
        return "ntp" if now_ns < self.fresh_until_ns else "holdover"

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
        # A server's warning can be a month early or plain wrong, so it counts only on the day,
        # and only where the table is too old to know.
        today = context.leaps.utc(to_instant(context.now_ns, sample.offset_ns))[0]
        if today >= context.leaps.expires:
            honour_leap(today, self.announced_step, "NTP", context)

    def _count_votes(self, context: Context) -> None:
        now_ns = context.now_ns
        winners = self.pool.vote(context)
        if winners:
            held = self.offset_ns or 0
            self.rivals = sorted(winners, key=lambda sample: abs(sample.offset_ns - held))
            self.in_doubt &= self.sample is not None
            self.sample_ns = now_ns
            self.adopt(self.rivals[0], context)
        if winners or (self.source(now_ns) == "ntp" and self._says(Verdict.NEAR_LEAP)):
            lost_s = _POLLS_UNTIL_LOST * self.pool.config.poll_seconds + 1
            self.fresh_until_ns = now_ns + ns(lost_s)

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
