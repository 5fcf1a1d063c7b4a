"""Which live epochs are believed, by the rules under "The check" in docs/time.md."""

from datetime import date

import pytest

from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND
from support.basics import make_state
from support.timekeeping import Timekeeping, about

JUMP, MISMATCH, BACKLOG = Reason.TIME_JUMP, Reason.TIME_MISMATCH, Reason.BACKLOG
DAY_S = 24 * 3600


def running(times_s=(1, 2, 3), delay_s=0.05, **config):
    rig = Timekeeping(**config).poll(0)
    assert rig.epochs(times_s, delay_s) == list(times_s)
    return rig


def sending(times_s, delay_s=0.05):
    """As `running`, and the last epoch's state is still fresh."""
    rig = running(times_s, delay_s)
    rig.context.state = make_state()
    return rig


def without_ntp(delay_s=0.05, **config):
    rig = Timekeeping(servers="", policy="gnss-only", **config)
    assert rig.epochs([0, 1, 2, 3], delay_s) == [Reason.SETTLING, 1, 2, 3]
    return rig


def test_no_epoch_is_believed_before_the_first_ntp_reply():
    assert Timekeeping().epochs(range(15)) == [Reason.TIME_UNVERIFIED] * 15


@pytest.mark.parametrize(
    ("aheads_s", "verdicts"), [((0, 7), ["ok", "outvoted"]), ((-7, 0), ["outvoted", "ok"])]
)
def test_the_receiver_breaks_a_tie_between_servers(aheads_s, verdicts):
    rig = Timekeeping(servers="ab").poll(0, *aheads_s)
    assert (rig.epoch(1), rig.ahead_s, rig.verdicts) == (1, about(0), verdicts)


def test_a_server_that_the_receiver_voted_down_does_not_vouch_for_it_later():
    rig = Timekeeping(servers="abc").poll(0, -7, 0, 7)
    assert rig.epoch(1) == 1
    assert rig.epochs([2, 3, 4], wrong_s=7) == [MISMATCH] * 3
    assert rig.ahead_s == about(0)


def test_an_epoch_that_fits_the_clock_does_not_hand_it_to_a_rival():
    rig = Timekeeping(servers="ab").poll(0, 0, 0.3)
    assert (rig.epoch(1), rig.ahead_s) == (1, about(0))


@pytest.mark.parametrize(
    ("last_s", "has_state", "result"),
    [(1.4, True, None), (1.4, False, MISMATCH), (1.5, True, MISMATCH)],
)
def test_a_late_epoch_is_excused_only_with_a_fresh_state_and_even_times(last_s, has_state, result):
    rig = (sending if has_state else running)((1, 1.2, last_s))
    assert rig.epoch(1.6, 0.95) is result


def test_after_one_mismatch_a_late_epoch_is_no_longer_excused():
    rig = running((1, 1.1, 1.2))
    assert rig.epoch(1.3, 0.95) is MISMATCH
    rig.context.state = make_state()
    assert rig.epoch(1.4, 0.95) is MISMATCH


@pytest.mark.parametrize(("gap_ends_s", "result"), [(6, None), (9.5, 9.5)])
def test_an_epoch_after_a_gap_is_held_back_only_if_a_batch_came_lately(gap_ends_s, result):
    rig = sending((1, 1.2, 1.4))
    assert rig.epoch(1.6, 1.0) is None
    assert rig.epoch(gap_ends_s) == result


def test_a_gap_alone_costs_no_epoch():
    assert running().epochs([8, 9]) == [8, 9]


def test_the_spread_of_the_delays_is_shared_as_the_jitter():
    rig = running()
    assert rig.context.jitter_ns == 0
    rig.epoch(4, 0.3)
    assert rig.context.jitter_ns / SECOND == about(0.25)


def test_a_changed_delay_must_hold_steady_for_its_2_s():
    rig = running(delay_s=0)
    assert rig.epoch(4.5, 0.4) is JUMP
    assert rig.epochs([5.2, 6.4, 7.1], 0.85) == [JUMP] * 3
    assert rig.epoch(7.3, 0.85) == 7.3


@pytest.mark.parametrize("between", [{"delay_s": 0.05}, {"wrong_s": 30}])
def test_any_other_epoch_makes_a_changed_delay_begin_its_2_s_again(between):
    rig = running()
    assert rig.epoch(4.5, 0.6) is JUMP
    rig.epoch(5.8, **between)
    assert rig.epoch(6.7, 0.6) is JUMP


def test_an_epoch_that_came_before_its_time_condemns_the_delayed_ones_after_it():
    rig = Timekeeping().poll(0)
    assert rig.epoch(1, 0.05, wrong_s=1) is MISMATCH
    assert rig.epoch(2, 1.05, wrong_s=1) is MISMATCH
    assert Timekeeping().poll(0).epoch(2, 1.05, wrong_s=1) == 3


def found_right_by_a_distant_server(delays_s):
    """Its error is 0.19 s, so a delay from -0.19 to -0.01 s could also be a second ahead."""
    rig = Timekeeping().poll(0, error_s=0.19)
    for at_s, delay_s in enumerate(delays_s, 1):
        assert rig.epoch(at_s, delay_s) == at_s
    return rig


@pytest.mark.parametrize(
    ("delays_s", "at_s", "result"),
    [
        ([], 1, MISMATCH),
        ([0.15, 0.15, 0.15], 9, 9),
        ([0.35, 0.35, 0.35], 9, MISMATCH),
        ([0.35, 0.35, 0.35], 4, 4),
        ([0.15, 0.15, 0.4], 9, 9),
        ([0.15, 0.15, 0.6], 9, MISMATCH),
        ([0.15, 0.15, 0.6, 0.15], 5, 5),
    ],
)
def test_a_doubtful_delay_passes_only_if_the_receiver_cannot_have_gained_a_second(
    delays_s, at_s, result
):
    assert found_right_by_a_distant_server(delays_s).epoch(at_s, -0.1) == result


def test_not_even_a_continuous_receiver_may_be_earlier_than_the_error_allows():
    assert found_right_by_a_distant_server([0.1] * 3).epoch(4, -0.2) is MISMATCH


@pytest.mark.parametrize(("delay_s", "result"), [(-0.25, 1003), (-0.35, MISMATCH)])
def test_after_1000_s_with_no_source_the_check_allows_0_2_s_more(delay_s, result):
    assert running(delay_s=-0.05).epoch(1003, delay_s) == result


def test_under_the_ntp_policy_a_wrong_time_is_never_taken_even_in_holdover():
    assert running().epochs(range(100, 130), wrong_s=5) == [MISMATCH] * 30


def test_under_the_gnss_only_policy_a_server_has_a_veto_only_while_it_answers():
    rig = running(policy="gnss-only")
    assert rig.epochs([4, 5], wrong_s=5) == [MISMATCH] * 2
    assert rig.epochs(range(100, 112), wrong_s=5) == [JUMP] * 10 + [115, 116]
    assert rig.status().time.source == "gnss"


def test_the_servers_stay_hurried_while_only_the_receiver_says_the_time():
    rig = Timekeeping(policy="gnss-only", poll_seconds=60).poll(0, None)
    assert rig.epochs([1, 2, 3])[-1] == 3
    assert rig.wake_s() == about(2.1)


@pytest.mark.parametrize(
    ("at_s", "sooner_s", "result"), [(4, 0.6, 4), (4, 0.7, JUMP), (5, 0.3, 5), (5, 0.4, JUMP)]
)
def test_without_ntp_an_epoch_may_come_much_sooner_only_if_its_time_is_even(at_s, sooner_s, result):
    assert without_ntp(0.8).epoch(at_s, 0.8 - sooner_s) == result


@pytest.mark.parametrize(("sooner_s", "result"), [(0.38, 6), (0.42, JUMP)])
def test_without_ntp_the_jitter_and_an_early_arrival_must_not_add_up_to_a_second(sooner_s, result):
    rig = without_ntp(0.5)
    assert [rig.epoch(4, 1.0), rig.epoch(5, 0.5)] == [4, 5]
    assert rig.epoch(6, 0.5 - sooner_s) == result


def test_without_ntp_the_promptest_epoch_sets_the_clock():
    rig = Timekeeping(servers="", policy="gnss-only")
    assert [rig.epoch(0, 0.2), rig.epoch(0.5, 0.1), rig.epoch(1, 0.3)][-1] == 1
    assert rig.ahead_s == about(-0.1)


@pytest.mark.parametrize("wrong_s", [1, -1])
def test_without_ntp_two_first_epochs_that_disagree_set_nothing(wrong_s):
    rig = Timekeeping(servers="", policy="gnss-only")
    assert [rig.epoch(0, wrong_s=wrong_s), rig.epoch(3)] == [Reason.SETTLING] * 2
    assert rig.epoch(4) == 4


@pytest.mark.parametrize(("later_s", "result"), [(0.8, 3614), (1.2, JUMP)])
def test_a_new_time_with_even_labels_may_arrive_up_to_a_second_unevenly(later_s, result):
    rig = without_ntp()
    assert rig.epochs(range(4, 14), wrong_s=3600) == [JUMP] * 10
    assert rig.epoch(14, 0.05 + later_s, wrong_s=3600) == result


def test_a_new_time_brings_no_jitter_with_it():
    rig = without_ntp()
    assert rig.epochs(range(4, 16), wrong_s=3600)[-1] == 3615
    assert rig.context.jitter_ns == 0


def test_only_a_dated_epoch_can_begin_or_confirm_a_new_time():
    rig = without_ntp()
    assert rig.epochs(range(4, 20), wrong_s=3600, dated=False) == [JUMP] * 16
    assert rig.epoch(20, wrong_s=3600) is JUMP
    assert rig.epochs(range(21, 35), wrong_s=3600, dated=False) == [JUMP] * 14
    assert rig.epoch(35, wrong_s=3600) == 3635


def test_a_date_that_goes_back_a_day_is_a_new_time_and_no_backlog():
    assert without_ntp().epochs(range(4, 15), wrong_s=-DAY_S) == [JUMP] * 10 + [14 - DAY_S]


def test_a_backlog_is_never_taken_for_a_new_time_even_if_epochs_go_missing():
    rig = without_ntp()
    assert rig.epochs(range(4, 20), 2) == [BACKLOG] * 16
    assert rig.epochs(range(22, 40), 5) == [BACKLOG] * 18


def test_once_a_backlog_has_drained_a_step_back_is_a_jump_again():
    rig = without_ntp()
    assert rig.epochs([4, 5, 6], 0.9) == [BACKLOG] * 3
    assert rig.epoch(7) == 7
    assert rig.epoch(8, wrong_s=-5) is JUMP


def test_once_a_step_back_is_undone_a_lag_is_a_backlog_again():
    rig = without_ntp()
    assert rig.epoch(4, wrong_s=-5) is JUMP
    assert rig.epochs([5, 6, 7]) == [5, 6, 7]
    assert rig.epoch(8, 0.9) is BACKLOG


def test_a_reference_date_puts_a_rolled_over_receiver_in_the_right_era():
    rig = Timekeeping(servers="", policy="gnss-only", reference_date=date(2030, 1, 1))
    day, of_day_ns = rig.leaps.utc(rig.start)
    times = [rig.epoch(at, says=(day - 1024 * 7, of_day_ns / SECOND + at)) for at in (0, 1)]
    assert times == [Reason.SETTLING, 1]
