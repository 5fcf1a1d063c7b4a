"""Polls the NTP servers in rounds, and lets those that answer vote on the time."""

from msgspec import Struct, field

from escort_agent.config.sources import TimeConfig
from escort_agent.model.context import Context
from escort_agent.model.events import Send
from escort_agent.model.leaps import LeapTable
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic, offset_between
from escort_agent.model.units import DAY, MILLISECOND, SECOND, ns
from escort_agent.timescale.ntp_packet import (
    NONCE_BYTES,
    Answer,
    Verdict,
    nonce_of,
    read_reply,
    request,
)
from escort_agent.timescale.smear import SmearWatch

_ROUND_NS = 400 * MILLISECOND  # Replies that come within this time vote together.
_UNANSWERED_UNTIL_SILENT = 3  # One or two lost replies are usual on a radio network.
# By default ntpd wants 2 s between a client's requests. It also charges 6 s for each, takes one
# second off for each that passes, and refuses a client that owes more than 56 s.
_QUICK_POLL_NS = 2100 * MILLISECOND
_CHARGE_NS = 6500 * MILLISECOND  # ntpd's 6 s, with a margin.
_ROUTINE_DEBT_NS = 24 * SECOND  # Lower, which leaves room for a burst when the time is in dispute.
_HURRIED_DEBT_NS = 44 * SECOND  # With one more charge, still under ntpd's 56 s.
_UNLIMITED_BELOW_S = 4  # A site that polls faster than the default knows its own server.
_LARGEST_ERROR_NS = 450 * MILLISECOND  # Under half a second, so that whole seconds stay apart.
_CRYSTAL = 100e-6  # the tolerance of a cheap one
_LONGEST_POLL_NS = 1024 * SECOND  # The same as ntpd's longest interval by default.
_AGREEMENT_NS = 20 * MILLISECOND  # Two servers agree if they differ by their errors plus this.
# Servers repeat a second at a leap, and chronyd 4.3 also said for 2 s that it was unsynchronised.
_DISTRUST_NS = 5 * SECOND
# Only from 23:59:59 on is a reply ambiguous, so a first one may come this close before a leap.
_FIRST_DISTRUST_NS = 2 * SECOND


class Sample(Struct, frozen=True):
    offset_ns: int
    """TAI minus the monotonic clock."""
    error_ns: int
    leap_step: int

    def agrees_with(self, other: "Sample") -> bool:
        limit_ns = self.error_ns + other.error_ns + _AGREEMENT_NS
        return abs(self.offset_ns - other.offset_ns) <= limit_ns

    def narrowed(self, earlier: "Sample", elapsed_ns: int) -> "Sample":
        """Where both allow the time to be. On a radio network each reply errs its own way."""
        slack_ns = earlier.error_ns + round(_CRYSTAL * elapsed_ns)
        low_ns = max(self.offset_ns - self.error_ns, earlier.offset_ns - slack_ns)
        high_ns = min(self.offset_ns + self.error_ns, earlier.offset_ns + slack_ns)
        if low_ns > high_ns:
            return self
        return Sample((low_ns + high_ns) // 2, (high_ns - low_ns) // 2, self.leap_step)


class Server(Struct):
    verdict: Verdict = Verdict.SILENT
    stratum: int | None = None
    nonce: bytes | None = None
    """Of the request that is still unanswered."""
    unanswered: int = 0
    sample: Sample | None = None
    """The newest, kept through one lost reply so that a false server cannot win by that loss."""
    known: tuple[Sample, Monotonic] | None = None
    """The newest and its time, kept through any loss, for the next one to build on."""
    rest_ns: int = 0
    """How long the server has asked to be left alone."""
    asked_ns: Monotonic = LONG_AGO
    smear: SmearWatch = field(default_factory=SmearWatch)


class NtpPool(Struct):
    config: TimeConfig
    servers: dict[str, Server]
    round_ns: Monotonic = LONG_AGO
    """When the last round began."""
    rounds: int = 0
    is_open: bool = False
    has_news: bool = False
    debt_ns: int = 0
    """What ntpd's rate limit held against us when the last round began."""
    follows: bool = False
    """The requests come from a recording, and none is made here."""

    @classmethod
    def start(cls, config: TimeConfig) -> "NtpPool":
        return cls(config, {name: Server() for name in config.servers})

    def wake_ns(self, hurry: bool) -> Monotonic | None:
        if not self.servers or (self.follows and not self.is_open):
            return None
        if self.is_open:
            return self.round_ns + _ROUND_NS
        if self.rounds == 0:
            return LONG_AGO
        return self.round_ns + self.interval_ns(hurry)

    def interval_ns(self, hurry: bool) -> int:
        interval_ns = ns(self.config.poll_seconds)
        if hurry:
            interval_ns = min(interval_ns, _QUICK_POLL_NS)
        if self.config.poll_seconds < _UNLIMITED_BELOW_S:
            return interval_ns
        return max(interval_ns, self.debt_ns - (_HURRIED_DEBT_NS if hurry else _ROUTINE_DEBT_NS))

    def max_error_ns(self) -> int:
        """With more, a receiver that is right could not be told from one a second out."""
        return min(SECOND - ns(self.config.max_latency_seconds), _LARGEST_ERROR_NS)

    def follow(self, name: str, request: bytes, context: Context) -> None:
        self.follows = True
        self.round_ns, self.is_open = context.now_ns, True
        if server := self.servers.get(name):
            self._count_silence(name, context)
            server.nonce, server.asked_ns = nonce_of(request), context.now_ns
            server.unanswered += 1

    def forget_times(self) -> None:
        """The leap table has changed under the samples."""
        self.has_news = self.is_open = False
        for server in self.servers.values():
            server.sample, server.known, server.smear = None, None, SmearWatch()

    def poll(self, context: Context) -> None:
        owed_ns = self.debt_ns - (context.now_ns - self.round_ns)
        self.debt_ns = min(max(owed_ns, 0), _HURRIED_DEBT_NS) + _CHARGE_NS
        self.round_ns, self.is_open = context.now_ns, True
        self.rounds += 1
        for name, server in self.servers.items():
            self._count_silence(name, context)
            if server.rest_ns and context.now_ns < server.asked_ns + server.rest_ns:
                continue
            server.nonce = context.random_bytes(f"ntp/{name}", NONCE_BYTES)
            server.asked_ns = context.now_ns
            server.unanswered += 1
            context.emit(Send("ntp", request(server.nonce), peer=name))

    def _count_silence(self, name: str, context: Context) -> None:
        server = self.servers[name]
        if server.unanswered > 1:
            server.sample = None
        if server.unanswered >= _UNANSWERED_UNTIL_SILENT:
            self._judge(name, Verdict.SILENT, context)

    def on_reply(
        self, name: str, data: bytes, verified: bool, gnss_offset_ns: int | None, context: Context
    ) -> bool:
        """Take in one datagram. True if it completes the round."""
        server = self.servers.get(name)
        if server is None:
            return False
        round_trip_ns = context.now_ns - server.asked_ns
        answer = read_reply(data, server.nonce, round_trip_ns, self.max_error_ns())
        if answer.verdict is not Verdict.OK:
            context.drop("ntp", answer.verdict.value)
        if answer.stratum is None:
            # Not provably an answer to our request, so it must not displace one.
            if server.verdict is Verdict.SILENT:
                server.verdict = answer.verdict
            return False
        server.nonce = None
        # On a radio network one slow reply is as usual as one lost, and counts the same.
        was_slow = answer.verdict is Verdict.TOO_DISTANT and server.verdict is Verdict.OK
        if not (was_slow and server.unanswered < _UNANSWERED_UNTIL_SILENT):
            self._take(name, answer, verified, gnss_offset_ns, context)
        return all(other.nonce is None for other in self.servers.values()) or not self.is_open

    def _take(
        self,
        name: str,
        answer: Answer,
        verified: bool,
        gnss_offset_ns: int | None,
        context: Context,
    ) -> None:
        server = self.servers[name]
        server.unanswered, server.stratum, server.sample = 0, answer.stratum, None
        if answer.verdict is Verdict.RATE_LIMITED:
            longer_ns = 2 * max(server.rest_ns, ns(self.config.poll_seconds))
            server.rest_ns = min(longer_ns, _LONGEST_POLL_NS)
        else:
            server.rest_ns = _LONGEST_POLL_NS if answer.verdict is Verdict.DENIED else 0
        if verdict := self._sample(server, answer, verified, gnss_offset_ns, context):
            self._judge(name, verdict, context)
        self.has_news |= server.sample is not None

    def vote(self, context: Context) -> list[Sample]:
        """End the round. The best sample of the largest group that agrees; on a tie, of each."""
        has_news, self.has_news, self.is_open = self.has_news, False, False
        if not has_news:
            return []
        samples = [server.sample for server in self.servers.values() if server.sample]
        support = {sample: sum(map(sample.agrees_with, samples)) for sample in samples}
        winners: list[Sample] = []
        for sample in sorted(samples, key=lambda sample: sample.error_ns):
            if support[sample] == max(support.values()) and not any(
                map(sample.agrees_with, winners)
            ):
                winners.append(sample)
        return winners

    def settle(self, chosen: Sample, context: Context) -> int:
        """Mark who was right, and return the leap second that most of those announce."""
        steps = []
        for name, server in self.servers.items():
            if server.sample:
                right = server.sample.agrees_with(chosen)
                self._judge(name, Verdict.OK if right else Verdict.OUTVOTED, context)
                steps += [server.sample.leap_step] * right
        return next((step for step in (1, -1) if 2 * steps.count(step) > len(steps)), 0)

    def _sample(
        self,
        server: Server,
        answer: Answer,
        verified: bool,
        gnss_offset_ns: int | None,
        context: Context,
    ) -> Verdict | None:
        """Give the server a vote, or say why it has none."""
        if answer.verdict is not Verdict.OK:
            return answer.verdict
        time = context.leaps.from_unix_ns(answer.unix_ns)
        if _near_leap(time, _DISTRUST_NS if verified else _FIRST_DISTRUST_NS, context.leaps):
            return Verdict.NEAR_LEAP
        offset_ns = offset_between(time, context.now_ns)
        if server.smear.is_smearing(
            offset_ns, answer.error_ns, gnss_offset_ns, context.now_ns, context.leaps
        ):
            return Verdict.SMEARING
        sample = Sample(offset_ns, answer.error_ns, answer.leap_step)
        if server.known:
            sample = sample.narrowed(server.known[0], context.now_ns - server.known[1])
        server.sample, server.known = sample, (sample, context.now_ns)
        return None

    def _judge(self, name: str, verdict: Verdict, context: Context) -> None:
        server = self.servers[name]
        if server.verdict is not verdict:
            server.verdict = verdict
            fine = verdict in (Verdict.OK, Verdict.NEAR_LEAP)
            context.note("info" if fine else "warning", "ntp", f"NTP server {name}: {verdict}")


def _near_leap(time: Instant, before_ns: int, leaps: LeapTable) -> bool:
    day, of_day_ns = leaps.utc(time)
    if of_day_ns < _DISTRUST_NS:
        return leaps.leap_ending(day - 1) != 0
    step = leaps.leap_ending(day)
    return step != 0 and of_day_ns >= DAY + min(step, 0) * SECOND - before_ns
