"""Which of a log's labels are believed."""

import pytest

from escort_agent.gnss.epoch import Epoch
from escort_agent.model.reasons import Reason
from escort_agent.model.units import DAY, SECOND, ns
from escort_agent.timescale.logged import LogTimeline
from support.basics import LEAPS, START, make_context

JUMP, ORDER = Reason.TIME_JUMP, Reason.TIME_ORDER
BEGINNING = list(range(12))


def epoch_at(at_s, fix=None, dated=True):
    day, of_day_ns = LEAPS.utc(START + ns(at_s))
    return Epoch(0, of_day_ns, day if dated else None, fix)


def placed(epochs, reference=None, undated=False, start=START):
    """Each epoch's seconds after `start`, or why it has none, in the order of the log."""
    timeline = LogTimeline(make_context(), reference, undated)
    results = [(id(epoch), time) for epoch, time in timeline.place(epochs)]
    assert len(results) == len(epochs)
    times = [dict(results)[id(epoch)] for epoch in epochs]
    return [time if isinstance(time, Reason) else (time - start) / SECOND for time in times]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([12.5], [12.5]),
        ([12.6], [JUMP]),
        ([11, 5, 12], [ORDER, ORDER, 12]),
        ([30, 31], [30, 31]),
        ([71, 72], [71, 72]),
        ([72, 73], [JUMP, JUMP]),
        ([72, 73, 74], [72, 73, 74]),
        ([30, 12, 13], [JUMP, 12, 13]),
        ([30, 31, 12, 13, 14], [JUMP, JUMP, 12, 13, 14]),
        ([30, 31, 12, 32], [30, 31, ORDER, 32]),
        ([30, 31, 32, 12, 13, 14], [30, 31, 32, ORDER, ORDER, ORDER]),
        ([*range(500, 510), 12, 13, 14], [*[JUMP] * 10, 12, 13, 14]),
        ([*range(500, 511), 12, 13, 14], [*range(500, 511), ORDER, ORDER, ORDER]),
        ([500, 501, 502, 12, 13], [500, 501, 502, ORDER, ORDER]),
        ([500, 501, 502, 12, 12, 12], [500, 501, 502, ORDER, ORDER, ORDER]),
        ([500, 501, 502, 12, 100, 200], [500, 501, 502, ORDER, ORDER, ORDER]),
        ([500, 560, 561], [500, 560, 561]),
        ([*range(500, 504), 501, 502, 503], [500, JUMP, JUMP, JUMP, 501, 502, 503]),
        ([500, 561, 562, 563], [JUMP, 561, 562, 563]),
        ([500, 501, 900, 901, 902], [JUMP, JUMP, 900, 901, 902]),
    ],
)
def test_a_jump_is_a_gap_only_if_the_epochs_after_it_bear_it_out(labels, expected):
    assert placed([epoch_at(at) for at in BEGINNING + labels]) == BEGINNING + expected


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([0], [JUMP]),
        ([0, 1], [0, 1]),
        ([500, 0, 1], [JUMP, 0, 1]),
        ([500, 501, 502, 0, 1, 2], [500, 501, 502, ORDER, ORDER, ORDER]),
        ([60, 61, 62, 0, 1, 2], [JUMP, JUMP, JUMP, 0, 1, 2]),
        ([90_000, 90_001, 90_002, 0, 1, 2], [JUMP, JUMP, JUMP, 0, 1, 2]),
    ],
)
def test_the_beginning_needs_bearing_out_too(labels, expected):
    assert placed([epoch_at(at) for at in labels]) == expected


def test_an_epoch_without_a_fix_never_begins_a_new_time_but_may_continue_one():
    lost, begun = Reason.NO_FIX, [epoch_at(at) for at in BEGINNING]
    assert placed([*begun, epoch_at(30, lost), epoch_at(31, lost)])[12:] == [lost, lost]
    assert placed([*begun, epoch_at(30), epoch_at(31, lost)])[12:] == [30, 31]
    assert placed([*begun, epoch_at(30), epoch_at(32, lost)])[12:] == [JUMP, lost]
    assert placed([*begun, epoch_at(30, Reason.NO_HEIGHT), epoch_at(31)])[12:] == [30, 31]


def test_a_log_without_dates_needs_to_be_given_the_first():
    epochs, today = [epoch_at(at, dated=False) for at in (0, 1)], LEAPS.utc(START)[0]
    assert placed(epochs, today) == [Reason.NO_DATE] * 2
    assert placed(epochs, today, undated=True) == [0, 1]


def test_one_wrong_date_is_not_handed_on_to_the_undated_epochs_after_it():
    epochs = [epoch_at(at) for at in (*BEGINNING, 86_412)]
    epochs += [epoch_at(at, dated=False) for at in (13, 14, 15)]
    assert placed(epochs)[12:] == [JUMP, 13, 14, 15]


@pytest.mark.parametrize("rate_hz", [1, 2])
@pytest.mark.parametrize("spelling", [(0, 86_400), (1, 86_400), (0, 86_399), (1, 0)])
def test_every_spelling_of_a_leap_second_gives_the_same_times(spelling, rate_hz):
    start = LEAPS.parse("2016-12-31T23:59:40Z")
    day = LEAPS.utc(start)[0]
    seconds = [*((0, second) for second in range(86_380, 86_400)), spelling, (1, 0), (1, 1), (1, 2)]
    epochs = [
        Epoch(0, ns(second + part / rate_hz), day + days, None)
        for days, second in seconds
        for part in range(rate_hz)
    ]
    assert placed(epochs, start=start) == [count / rate_hz for count in range(24 * rate_hz)]


@pytest.mark.parametrize(
    ("date", "before_s", "believed"), [("2099", 2, True), ("2099", 3, False), ("2018", 1, False)]
)
def test_an_unlisted_second_60_counts_only_when_due_and_past_the_table(date, before_s, believed):
    day = LEAPS.utc(LEAPS.parse(f"{date}-12-31T00:00:00Z"))[0]
    labels_ns = [*(DAY - ns(before_s + count) for count in (2, 1, 0)), DAY]
    assert (placed([Epoch(0, each, day, None) for each in labels_ns])[-1] is not JUMP) is believed
