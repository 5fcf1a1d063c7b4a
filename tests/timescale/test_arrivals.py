"""The check of each epoch against the clock, and the clock in holdover, asked directly."""

import pytest

from escort_agent.config.sources import TimeConfig
from escort_agent.gnss.epoch import Epoch
from escort_agent.model.events import HostClock
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation, Status
from escort_agent.model.units import MILLISECOND as MS
from escort_agent.model.units import SECOND, ns
from escort_agent.timescale.latency import Latency
from escort_agent.timescale.live_time import Timekeeper
from escort_agent.timescale.ntp import Sample
from escort_agent.timescale.ntp_packet import Verdict
from escort_agent.timescale.sequence import Sequence
from support.basics import LEAPS, make_context

UP_NS = 1000 * SECOND


class Receiver:
    """`error_s` is the error of the NTP reply that set the clock, or None if there is no NTP."""

    def __init__(self, error_s=0.001, start="2026-03-02T04:10:00Z", **config):
        config = {"policy": "gnss-only"} if error_s is None else {"servers": ["a"]} | config
        self.keeper, self.start = Timekeeper.start(TimeConfig(**config)), LEAPS.parse(start)
        self.clock, self.context = self.keeper.clock, make_context(now_ns=UP_NS)
        if error_s is not None:
            self.clock.take_over(self.start - UP_NS, ns(error_s), self.context)

    def says(self, label_s, delay_s=0.05, days_out=0):
        day, of_day_ns = LEAPS.utc(self.start + ns(label_s))
        self.context.now_ns = at_ns = UP_NS + ns(label_s) + ns(delay_s)
        epoch = Epoch(at_ns, of_day_ns, None if days_out is None else day + days_out, None)
        time = self.keeper.arrivals.place(epoch, self.clock, self.context)
        return "sent" if time == self.start + ns(label_s) else time

    def runs(self, labels_s, delay_s=0.05):
        return [self.says(label_s, delay_s) for label_s in labels_s]

    def status(self, at_s):
        status, self.context.now_ns = Status(equipment_id=""), UP_NS + ns(at_s)
        self.keeper.report(status, self.context)
        return status


@pytest.mark.parametrize(
    ("error_s", "latency_s", "earliest_s", "latest_s"),
    [(0.001, 0.8, -0.1, 0.9), (0.001, 0.3, -0.1, 0.4), (0.175, 0.8, -0.025, 0.825),
     (0.3, 0.3, -0.3, 0.6)],
)  # fmt: skip
def test_a_delay_passes_if_latency_explains_it_and_a_whole_second_would_not(
    error_s, latency_s, earliest_s, latest_s
):
    delays = earliest_s, earliest_s + 0.001, latest_s - 0.001, latest_s
    seen = [Receiver(error_s, max_latency_seconds=latency_s).says(1, each) for each in delays]
    assert seen == [Reason.TIME_MISMATCH, "sent", "sent", Reason.TIME_MISMATCH]


@pytest.mark.parametrize(
    ("label_s", "days_out", "sent"),
    [(-3, 1, False), (-2.9, 1, True), (2.9, -1, True), (3, -1, False), (1, 2, False), (9, 0, True)],
)
def test_the_date_may_be_a_day_out_only_at_midnight(label_s, days_out, sent):
    receiver = Receiver(start="2026-03-02T00:00:00Z")
    assert (receiver.says(label_s, days_out=days_out) == "sent") is sent


@pytest.mark.parametrize(("delay_s", "first"), [(0.4, "sent"), (0.401, Reason.TIME_JUMP)])
def test_a_delay_that_changes_with_uneven_times_must_last_2_s(delay_s, first):
    receiver = Receiver()
    receiver.runs([0, 1, 2])
    assert receiver.runs([3.5, 4.2, 5.4, 5.5], delay_s) == [first, first, first, "sent"]


def test_with_even_times_it_may_change_by_any_amount():
    receiver = Receiver()
    receiver.runs([0, 1, 2])
    assert receiver.says(3, 0.85) == "sent"


@pytest.mark.parametrize(("delay_s", "result"), [(1.24, None), (1.25, Reason.TIME_MISMATCH)])
def test_an_epoch_that_is_only_late_is_skipped_while_the_last_state_holds(delay_s, result):
    receiver = Receiver()
    receiver.runs([0, 0.2, 0.4])
    assert receiver.says(0.6, delay_s) is result


def test_without_ntp_two_dated_epochs_set_the_time():
    assert Receiver(None).runs([0, 0.4, 0.8, 0.9]) == [Reason.SETTLING] * 3 + ["sent"]
    receiver = Receiver(None)
    assert receiver.says(0, days_out=None) is Reason.NO_DATE
    assert [receiver.says(1), receiver.says(2, days_out=None)] == [Reason.SETTLING] * 2
    assert receiver.says(3) == "sent"


@pytest.mark.parametrize("jump_s", [5, -5])
def test_without_ntp_a_jump_must_last_10_s(jump_s):
    receiver = Receiver(None)
    receiver.runs(range(4))
    seen = receiver.runs(range(4 + jump_s, 16 + jump_s), 0.05 - jump_s)
    assert seen == [Reason.TIME_JUMP] * 10 + ["sent"] * 2


@pytest.mark.parametrize(("behind_s", "result"), [(0.649, "sent"), (0.65, Reason.BACKLOG)])
def test_without_ntp_epochs_that_fall_behind_are_a_backlog(behind_s, result):
    receiver = Receiver(None)
    receiver.runs(range(4))
    assert receiver.says(4, 0.05 + behind_s) == result


def test_ntp_is_lost_after_three_polls_and_the_bound_grows_by_50_ppm():
    receiver = Receiver(poll_seconds=10)
    before, after = receiver.status(30.9), receiver.status(31)
    assert (before.time.source, before.degraded) == ("ntp", [])
    assert (after.time.source, after.degraded) == ("holdover", [Degradation.NTP_LOST])
    assert receiver.status(1000).time.error_bound_s == pytest.approx(0.051)


@pytest.mark.parametrize(("alone_s", "drift_ms"), [(10, 0), (1000, 200), (10_000, 350)])
def test_holdover_without_a_fix_allows_for_200_ppm_up_to_a_limit(alone_s, drift_ms):
    assert Receiver().clock.drift_ns(UP_NS + ns(alone_s)) == drift_ms * MS


@pytest.mark.parametrize(
    ("ppm", "followed_ppm"), [(100, 100), (-100, -100), (900, 200), (-900, -200)]
)
def test_in_holdover_the_clock_follows_the_receiver_by_at_most_200_ppm(ppm, followed_ppm):
    receiver = Receiver()
    for at_s in range(100, 401):
        assert receiver.says(at_s, 0.3 - ppm * 1e-6 * (at_s - 100)) == "sent"
        if at_s == 160:
            before_ns = receiver.clock.offset_ns
    moved_ppm = (receiver.clock.offset_ns - before_ns) / 240e3
    assert 0.8 < moved_ppm / followed_ppm < 1.01


@pytest.mark.parametrize("delay_s", [0.05, 0.29, 0.31, 0.5])
def test_with_ntp_a_new_latency_is_shown_and_moves_neither_the_clock_nor_a_baseline(delay_s):
    receiver = Receiver(poll_seconds=60)
    receiver.runs(range(3), 0.3)
    smear = receiver.clock.pool.servers["a"].smear
    smear.baseline_ns = ns(0.3)
    receiver.runs(range(3, 16), delay_s)
    assert receiver.status(16).gnss.latency_s == pytest.approx(delay_s)
    assert receiver.clock.offset_ns == receiver.start - UP_NS
    assert smear.baseline_ns == ns(delay_s if abs(delay_s - 0.3) > 0.02 else 0.3)


@pytest.mark.parametrize(("out_s", "wrong"), [(1.5, False), (1.6, True), (-1.6, True)])
def test_the_host_clock_may_be_a_leap_second_out(out_s, wrong):
    receiver = Receiver()
    receiver.keeper.host = HostClock(UP_NS, LEAPS.to_unix_ns(receiver.start) - ns(out_s))
    status = receiver.status(1)
    assert (status.time.host_offset_s, bool(status.degraded)) == (out_s, wrong)
    assert status.time.leap_table_expires_unix_s == LEAPS.expires * 24 * 60 * 60


@pytest.mark.parametrize(
    ("start", "announced", "suspect"),
    [("2016-12-31T23:00:00Z", 0, False), ("2016-12-31T23:00:01Z", 0, True),
     ("2016-12-31T23:00:01Z", 1, False), ("2016-12-30T23:00:01Z", 1, False)],
)  # fmt: skip
def test_no_warning_in_the_last_hour_suggests_a_smear(start, announced, suspect):
    receiver = Receiver(start=start)
    receiver.clock.announced_step = announced
    assert receiver.status(1).degraded == [Degradation.NTP_SMEARING] * suspect


def test_jitter_is_the_spread_of_this_window_and_the_last_up_to_a_second():
    latency = Latency()
    offsets_ms = [-50, -250, *[-60] * 11, -3000]
    ends, jitters = [], []
    for at_s, offset_ms in enumerate(offsets_ms):
        ends.append(latency.add(offset_ms * MS, ns(at_s)))
        jitters.append(latency.jitter_ns() / MS)
    assert {at: end / MS for at, end in enumerate(ends) if end} == {6: -50, 12: -60}
    assert jitters == [0, *[200] * 11, 0, 1000]


def sequence_of(*epochs_ms):
    sequence = Sequence()
    for label_ms, at_ms in epochs_ms:
        sequence.add(label_ms * MS % (86_400 * SECOND), at_ms * MS)
    return sequence


@pytest.mark.parametrize(
    ("labels_ms", "even"),
    [([0, 130, 250], True), ([0, 120, 251], True), ([0, 130, 248], False), ([0, 120, 252], False),
     ([-1000, 0, 1000], True), ([5, 5, 5], False), ([2000, 1000, 0], False)],
)  # fmt: skip
def test_labels_are_even_to_their_printed_digits_and_across_midnight(labels_ms, even):
    assert sequence_of(*[(label, 0) for label in labels_ms]).runs_on is even


@pytest.mark.parametrize(
    ("last", "waited_ms", "stepped_back", "skipped"),
    [
        ((3000, 3000), 0, False, False),
        ((3000, 3500), 350, False, False),
        ((3000, 9000), 1000, False, False),
        ((2650, 3000), 0, False, False),
        ((2649, 3000), 0, True, False),
        ((3988, 3000), 0, False, False),
        ((3989, 3000), 0, False, True),
    ],
)
def test_a_late_epoch_is_told_from_a_wrong_label(last, waited_ms, stepped_back, skipped):
    sequence = sequence_of((0, 0), (1000, 1000), (2000, 2000), last)
    assert (sequence.waited_ns / MS, sequence.stepped_back) == (waited_ms, stepped_back)
    assert (sequence.skipped_ns == last[1] * MS) is skipped


@pytest.mark.parametrize(("skips_s", "result"), [(0, "sent"), (1, None)])
def test_after_a_late_epoch_one_that_skips_a_second_waits_for_the_rest_of_its_batch(
    skips_s, result
):
    receiver = Receiver()
    receiver.runs([0, 0.2, 0.4])
    assert receiver.says(0.6, 1.0) is None
    assert receiver.says(0.8 + skips_s, 0.85 - 0.8 * skips_s) == result
    assert receiver.says(1.7 + skips_s) == "sent"


def test_a_wrong_time_just_after_a_late_epoch_is_still_refused():
    receiver = Receiver()
    receiver.runs([0, 0.2, 0.4])
    assert receiver.says(0.6, 1.0) is None
    assert receiver.says(9, -7.3) is Reason.TIME_MISMATCH


@pytest.mark.parametrize(("delay_s", "hurried"), [(0.05, False), (5, True)])
def test_the_servers_are_asked_sooner_while_an_epoch_disagrees(delay_s, hurried):
    receiver = Receiver()
    receiver.says(1, delay_s)
    assert receiver.clock.in_doubt is hurried


def test_an_epoch_with_no_time_is_refused():
    receiver = Receiver()
    epoch = Epoch(UP_NS, None, None, None)
    assert (
        receiver.keeper.arrivals.place(epoch, receiver.clock, receiver.context) is Reason.TIME_JUMP
    )


@pytest.mark.parametrize(
    ("verdict", "votes", "offset_s", "degraded"),
    [
        (Verdict.OK, True, 0.25, []),
        (Verdict.OUTVOTED, True, 0.25, [Degradation.NTP_FALSE_SERVER]),
        (Verdict.SMEARING, False, 0.25, [Degradation.NTP_SMEARING]),
        (Verdict.SILENT, False, None, []),
    ],
)
def test_a_servers_offset_is_shown_only_while_it_is_current(verdict, votes, offset_s, degraded):
    receiver = Receiver()
    server, offset_ns = receiver.clock.pool.servers["a"], receiver.clock.offset_ns + 250 * MS
    server.verdict, server.smear.last_offset_ns = verdict, offset_ns
    server.sample = Sample(offset_ns, MS, 0) if votes else None
    status = receiver.status(1)
    assert (status.time.servers["a"].offset_s, status.degraded) == (offset_s, degraded)
