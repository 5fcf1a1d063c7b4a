"""Which state is picked for each second, when it leaves, and when it is too old to."""

import pytest

from escort_agent.core.cadence import Cadence
from escort_agent.model.units import SECOND, ns
from support.basics import START, make_state


class Picker:
    """Times are in seconds. The monotonic clock reads 0 at START."""

    def __init__(self, rate_hz=10, live=True):
        self.cadence, self.period_ns = Cadence(live), SECOND // rate_hz

    def offer(self, measured_s, lag_s=0, anchor=True):
        now_ns = ns(measured_s) + ns(lag_s)
        if self.cadence.admit(ns(lag_s), now_ns):
            state = make_state(time=START + ns(measured_s))
            self.cadence.offer(state, self.period_ns, anchor, now_ns)
        return self

    def take(self):
        """When the state that leaves next was measured."""
        return (self.cadence.take(self.cadence.wake_ns).time - START) / SECOND

    def send(self, measured_s, lag_s=0):
        assert self.offer(measured_s, lag_s).take() == measured_s
        return self

    @property
    def due_s(self):
        return None if self.cadence.wake_ns is None else self.cadence.wake_ns / SECOND


def test_the_first_state_leaves_at_once_even_just_after_boot():
    assert Picker().offer(0.1).due_s == 0.1


@pytest.mark.parametrize(("late_s", "expires_s"), [(0, 12.05), (0.3, 12.05), (-0.05, 12)])
def test_a_state_expires_0_95_s_after_it_came_or_should_have_come(late_s, expires_s):
    picker = Picker().send(10, lag_s=0.1).offer(11, lag_s=0.1 + late_s)
    picker.cadence.drop_expired(ns(expires_s) - 1)
    assert picker.due_s is not None
    picker.cadence.drop_expired(ns(expires_s))
    assert picker.due_s is None


def test_nothing_expires_in_the_replay_of_a_log():
    picker = Picker(live=False).send(10).offer(11, lag_s=5)
    picker.cadence.drop_expired(ns(100))
    assert picker.take() == 11


def test_after_a_late_update_the_next_waits_to_keep_the_interval_over_0_9_s():
    picker = Picker().send(10, lag_s=0.3).offer(11)
    assert 0.9 < picker.due_s - 10.3 < 1


def test_but_not_in_the_replay_of_a_log():
    assert Picker(live=False).send(10, lag_s=0.3).offer(11).due_s == 11


@pytest.mark.parametrize(
    ("rate_hz", "early_s", "at_once"),
    [(10, 0.05, True), (10, 0.051, False), (20, 0.025, True), (20, 0.026, False),
     (1, 0.1, True), (1, 0.101, False), (10, -0.3, True)],
)  # fmt: skip
def test_an_epoch_fills_the_slot_if_early_by_at_most_half_a_period_and_100_ms(
    rate_hz, early_s, at_once
):
    picker = Picker(rate_hz, live=False).send(10).offer(11 - early_s)
    assert (picker.due_s is not None) is at_once


def test_a_stand_in_waits_until_a_lost_sentence_would_have_been_given_up_on():
    picker = Picker().send(10).offer(10.9)
    assert 11.05 < picker.due_s < 11.075


def test_a_stand_in_leaves_within_1_1_s_of_the_last_update_however_late_it_came():
    picker = Picker().send(10).offer(10.8, lag_s=0.2)
    assert 11.05 < picker.due_s < 11.1


@pytest.mark.parametrize(("measured_s", "stands_in"), [(10.35, False), (10.6, True)])
def test_an_epoch_that_is_nearer_to_the_last_slot_does_not_stand_in(measured_s, stands_in):
    assert (Picker().send(10).offer(measured_s).due_s is not None) is stands_in


def test_a_stand_in_does_not_move_the_point_in_the_second():
    picker = Picker().send(10)
    assert picker.offer(10.8).take() == 10.8
    assert picker.offer(11.8).offer(12).take() == 12


@pytest.mark.parametrize("next_s", [10.9, 11, 13])
def test_a_stand_in_gives_way_to_any_newer_state(next_s):
    assert Picker().send(10).offer(10.8).offer(next_s).take() == next_s


@pytest.mark.parametrize("next_s", [11.1, 11.7])
def test_the_slots_own_state_gives_way_to_none(next_s):
    assert Picker().send(10, lag_s=0.8).offer(11).offer(next_s).take() == 11


@pytest.mark.parametrize(
    ("measured_s", "anchor", "taken"),
    [(11.4, False, True), (11.7, False, False), (11.7, True, True),
     (9.9, False, False), (9.9, True, True), (10, True, False)],
)  # fmt: skip
def test_far_from_the_slot_it_locks_afresh_to_the_best_epoch(measured_s, anchor, taken):
    picker = Picker().send(10).offer(measured_s, anchor=anchor)
    assert (picker.due_s is not None) is taken


@pytest.mark.parametrize(("apart_s", "locks"), [(1.5, False), (2.5, True), (-2.5, True)])
def test_it_settles_for_any_epoch_once_the_best_has_had_two_chances(apart_s, locks):
    picker = Picker().offer(10, anchor=False).offer(10 + apart_s / 2, anchor=False)
    assert picker.due_s is None
    assert (picker.offer(10 + apart_s, anchor=False).due_s is not None) is locks


def test_the_best_epoch_gets_its_two_chances_after_each_gap():
    assert Picker().send(10).offer(20, anchor=False).due_s is None


@pytest.mark.parametrize(
    ("at_s", "clear_s"), [(10.5, 10.5), (10.89, 10.89), (10.95, 11.1), (11.09, 11.1), (11.2, 11.2)]
)
def test_other_work_is_put_off_while_the_next_update_is_due(at_s, clear_s):
    assert Picker().send(10).cadence.clear_of_update(ns(at_s)) == ns(clear_s)


def test_no_work_is_put_off_before_the_first_update():
    assert Picker().cadence.clear_of_update(SECOND) == SECOND
