"""Leap seconds through the whole core: live, and from a log."""

import json
from datetime import date

import pytest
from msgspec.structs import replace

from escort_agent.model.leaps import day_of
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation
from escort_agent.model.units import SECOND
from escort_hil.models.leap_list import leap_seconds_list
from escort_hil.models.utc import Calendar
from support import nmea
from support.basics import LEAPS
from support.logs import replay
from support.rig import Rig

DAY = day_of(date(2045, 6, 30))
START = "2045-06-30T23:59:45Z"
EXPIRED = replace(LEAPS, expires=DAY - 200)
LISTED = {step: replace(LEAPS.with_leap(DAY, step), expires=DAY + 200) for step in (1, 0, -1)}
HABITS = [(1, "utc"), (1, "repeat-59"), (1, "repeat-00"), (1, "ignore")]
HABITS += [(-1, "utc"), (-1, "repeat-00"), (-1, "ignore")]


def through_leap(step, habit, table=None, rate_hz=1, ntp=dict, **sections):
    rig = Rig(START, LISTED[step], table, rate_hz=rate_hz, **sections)
    rig.label = nmea.leap_spelling(habit, LISTED[step], DAY)
    rig.ntp = lambda server: ntp()
    return rig.drive(40)


def assert_unbroken(rig, step):
    rig.assert_truthful()
    assert rig.measured_at[0] <= 3
    assert rig.measured_at[-1] >= 39
    assert rig.intervals == pytest.approx([1] * len(rig.intervals), abs=0.001)
    seconds = {stamp[11:19] for stamp in rig.stamps}
    assert ("23:59:60" in seconds, "23:59:59" in seconds) == (step == 1, step != -1)


@pytest.mark.parametrize("rate_hz", [1, 5, 20])
@pytest.mark.parametrize(("step", "habit"), HABITS)
def test_the_cadence_holds_through_every_spelling(step, habit, rate_hz):
    rig = through_leap(step, habit, rate_hz=rate_hz)
    assert_unbroken(rig, step)
    assert rig.status.degraded == [Degradation.RECEIVER_MISSED_LEAP] * (habit == "ignore")


@pytest.mark.parametrize(("step", "habit"), HABITS)
def test_also_without_ntp(step, habit):
    assert_unbroken(through_leap(step, habit, time={"policy": "gnss-only", "servers": []}), step)


@pytest.mark.parametrize(("step", "habit"), [(1, "utc"), (1, "repeat-59"), (-1, "utc")])
def test_a_leap_that_ntp_announces_is_honoured_past_the_tables_expiry(step, habit):
    rig = through_leap(step, habit, EXPIRED)
    assert_unbroken(rig, step)
    assert Degradation.LEAP_TABLE_EXPIRED in rig.status.degraded
    assert stored_leaps(rig) == [[DAY, step]]


def stored_leaps(rig):
    return json.loads(rig.saved)["announced_leaps"]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("habit", "longest_s"), [("repeat-00", 1), ("ignore", 9)])
def test_an_announced_leap_that_the_receiver_hides_waits_for_proof(step, habit, longest_s):
    rig = through_leap(step, habit, EXPIRED)
    rig.assert_truthful()
    missing = [at for at in range(2, 40) if at not in rig.measured_at]
    assert missing[0] == 15 + min(step, 0)
    assert missing[-1] - missing[0] < longest_s
    assert stored_leaps(rig) == [[DAY, step]]


@pytest.mark.parametrize("flag", [1, 2])
@pytest.mark.parametrize("rate_hz", [1, 10])
def test_an_announced_leap_that_nobody_makes_is_withdrawn_and_never_sent(flag, rate_hz):
    rig = through_leap(0, "utc", EXPIRED, rate_hz, ntp=lambda: {"leap": flag})
    rig.assert_truthful()
    assert rig.sent_between(2, 14) == 12
    assert rig.sent_between(25, 40) == 15
    assert stored_leaps(rig) == []
    assert rig.status.time.tai_minus_utc_s == LEAPS.rows[-1][1]
    assert rig.status.degraded == [Degradation.LEAP_TABLE_EXPIRED]


def test_a_leap_is_not_stored_before_it_is_made():
    rig = Rig(START, LISTED[1], EXPIRED).drive(10)
    assert (rig.status.time.leap_today, stored_leaps(rig)) == (1, [])


@pytest.mark.parametrize("flag", [1, 2])
def test_a_flag_raised_in_october_inserts_no_second(flag):
    rig = Rig("2045-10-31T23:59:45Z", LISTED[0], EXPIRED)
    rig.ntp = lambda server: {"leap": flag}
    assert_unbroken(rig.drive(40), 0)


def test_a_false_leap_that_was_stored_is_dropped():
    saved = json.dumps({"format": 1, "announced_leaps": [[day_of(date(2045, 5, 31)), 1]]})
    rig = Rig(START, LISTED[0], EXPIRED, saved.encode()).drive(5)
    assert (rig.status.time.tai_minus_utc_s, stored_leaps(rig)) == (LEAPS.rows[-1][1], [])


def test_so_is_one_that_only_the_receiver_announces_and_it_outlives_a_restart():
    rig = through_leap(1, "utc", EXPIRED, ntp=lambda: {"leap": 0})
    assert_unbroken(rig, 1)
    later = Rig("2045-07-01T00:01:00Z", LISTED[1], EXPIRED, rig.saved).drive(3)
    assert later.status.time.tai_minus_utc_s == LEAPS.rows[-1][1] + 1


def test_ntp_and_the_receiver_together_outweigh_a_table_that_is_in_date():
    assert_unbroken(through_leap(1, "utc", LISTED[0]), 1)


def test_a_false_warning_from_ntp_alone_does_not():
    assert_unbroken(through_leap(0, "utc", ntp=lambda: {"leap": 1}), 0)


def test_a_false_second_60_is_withheld():
    rig = Rig(START, LISTED[0])
    rig.label = lambda t: ("235960.00", "300645") if t == rig.start + 15 * SECOND else nmea.spell(t)
    rig.drive(20).assert_truthful()
    assert [at for at in range(2, 20) if at not in rig.measured_at] == [15]


def test_a_receiver_that_ignored_the_leap_comes_right_without_a_gap():
    rig = through_leap(1, "ignore")
    rig.label = lambda instant: nmea.spell(instant, LISTED[1])
    assert_unbroken(rig.drive(10), 1)
    assert rig.status.degraded == []


@pytest.mark.parametrize("wrong_s", [-1, 1, 2, 18])
def test_a_stale_leap_count_is_withheld_until_the_almanac_is_in(wrong_s):
    rig = Rig()
    rig.label = lambda instant: nmea.spell(instant + wrong_s * SECOND)
    assert rig.drive(20).status.reason is Reason.TIME_MISMATCH
    assert rig.updates == []
    rig.label = nmea.spell
    rig.drive(5).assert_truthful()
    assert len(rig.updates) == 4


def replay_leap(tmp_path, step, habit, rate_hz, listed=True):
    table = tmp_path / "leap-seconds.list"
    table.write_text(leap_seconds_list(Calendar.starting(START, step)))
    start = LISTED[step].parse(START)
    log = nmea.drive(30, rate_hz, start, nmea.leap_spelling(habit, LISTED[step], DAY))
    result = replay(tmp_path, log, *["--set", f"time.leap_file={table}"] * listed)
    labelled = [(LISTED[step].parse(stamp) - start) / SECOND for stamp in result.stamps]
    return labelled, [round(nmea.seconds_driven(update), 2) for update in result.updates]


@pytest.mark.parametrize("rate_hz", [1, 5, 20])
@pytest.mark.parametrize(("step", "habit"), [h for h in HABITS if h != (1, "ignore")])
def test_a_log_loses_no_second_to_a_leap(tmp_path, step, habit, rate_hz):
    labelled, true = replay_leap(tmp_path, step, habit, rate_hz)
    assert labelled == true == list(range(1, 30))


def test_a_log_past_the_tables_expiry_can_announce_a_leap(tmp_path):
    labelled, true = replay_leap(tmp_path, 1, "utc", 1, listed=False)
    assert labelled == true == list(range(1, 30))


def test_a_log_that_ignores_the_leap_is_believed_but_for_the_doubtful_second(tmp_path):
    labelled, _ = replay_leap(tmp_path, 1, "ignore", 1)
    assert labelled == [*range(1, 15), *range(17, 31)]
