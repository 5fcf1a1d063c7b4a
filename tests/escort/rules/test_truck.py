"""One sender's answers, when they are late, repeated, or stamped by a wrong clock."""

import pytest

from escort_agent.escort.truck import Truck
from escort_agent.model.units import ns
from support.answers import as_of_s, clock, prompt, stamped, truck_after, unasked
from support.basics import START


def vouched(truck, arrival, is_copy=False):
    return truck.vouch(Truck(confirmed_ns=arrival.now_ns), arrival, is_copy)


@pytest.mark.parametrize(
    "before",
    [
        [("Rejected", prompt(10))],
        [prompt(10), ("Rejected", stamped(10, 2))],
        [prompt(10), ("Rejected", stamped(10, None))],
        [("Rejected", prompt(2)), prompt(10)],
    ],
)
def test_an_activated_must_be_newer_than_the_newest_stamp_of_any_kind(before):
    assert not truck_after(*before).activate(stamped(11, 9.9))
    assert truck_after(*before).activate(stamped(11, 10.1))


def test_an_unstamped_activated_counts_unasked_if_there_was_no_bad_news():
    assert as_of_s(truck_after(prompt(0), unasked(7, None))) == 7


def test_a_late_answer_never_shortens_a_confirmation():
    assert as_of_s(truck_after(prompt(0), stamped(10, None), stamped(11, 1))) == 10


@pytest.mark.parametrize("ahead_s", [-3600, 0, 3600])
def test_delay_is_measured_against_the_senders_own_clock(ahead_s):
    truck = truck_after(prompt(0, ahead_s), prompt(20, ahead_s - 6))
    assert as_of_s(truck) == pytest.approx(15, abs=0.1)


def test_delay_is_measured_from_the_promptest_answer_so_far():
    truck = truck_after(prompt(0, -8), prompt(10), prompt(20, -4), prompt(30, -8))
    assert as_of_s(truck) == pytest.approx(23, abs=0.1)


def test_a_first_answer_that_was_late_does_not_excuse_the_next():
    assert as_of_s(truck_after(unasked(0, -10), unasked(5, -5))) == -4


def test_a_first_answer_that_was_late_does_not_count_against_a_prompt_one():
    assert as_of_s(truck_after(unasked(0, -100), prompt(5, -100))) == 5


def test_answers_count_by_their_order_alone_while_the_agent_lacks_the_time():
    truck = truck_after(prompt(0), prompt(20, -9)._replace(time=None))
    assert as_of_s(truck) == 20
    truck.activate(prompt(40, -9))
    assert as_of_s(truck) == pytest.approx(32, abs=0.1)


@pytest.mark.parametrize(
    ("before", "ahead_s", "believed"),
    [
        ([prompt(-100)], -40, False),
        ([prompt(-100, 20)], -40, False),
        ([prompt(-100, -10)], -40, False),
        ([prompt(-100, 40)], 0, True),
        ([prompt(-100, 40)], -20, True),
        ([prompt(-100), ("Rejected", prompt(-99))], -40, True),
        ([], -40, True),
    ],
)
def test_a_steady_lag_is_a_queue_unless_it_follows_bad_news_or_corrects_the_clock(
    before, ahead_s, believed
):
    truck = truck_after(*before, *(unasked(now_s, now_s + ahead_s) for now_s in (0, 4, 8, 12)))
    assert (as_of_s(truck) == 12) is believed


def test_a_clock_that_was_set_back_is_the_measure_from_then_on():
    truck = truck_after(prompt(0), *(prompt(now_s, -500) for now_s in (10, 14, 17, 20, 30)))
    assert as_of_s(truck) == 30


@pytest.mark.parametrize("between", [("Pending", prompt(18, -500)), prompt(18)])
def test_bad_news_or_a_prompt_answer_breaks_a_run_of_old_stamps(between):
    old = [prompt(now_s, -500) for now_s in (10, 14, 17)]
    assert not truck_after(prompt(0), *old, between).activate(prompt(20, -500))


@pytest.mark.parametrize(
    ("stamp_s", "is_copy", "covered"),
    [
        (100, False, True),
        (99.9, False, False),
        (75.1, False, False),
        (75, False, True),
        (99.9, True, True),
        (None, False, True),
    ],
)
def test_the_fleets_answer_from_just_before_a_truck_joined_does_not_cover_it(
    stamp_s, is_copy, covered
):
    truck = Truck(joined_at=START + ns(100))
    assert vouched(truck, stamped(101, stamp_s), is_copy) is covered


@pytest.mark.parametrize(("bad_s", "good_s"), [(None, 4), (0, None)])
def test_without_both_stamps_the_fleets_answer_is_placed_by_its_arrival(bad_s, good_s):
    assert vouched(truck_after(("Rejected", stamped(0, bad_s))), stamped(4, good_s))


@pytest.mark.parametrize(("true_s", "covered"), [(9.9, False), (10, True)])
def test_the_fleets_answer_covers_a_loss_of_synchronisation_at_once_if_it_is_no_older(
    true_s, covered
):
    truck = truck_after(("Unconfirmed", prompt(10)))
    assert truck.vouch(Truck(confirmed_ns=clock(true_s)), prompt(11), False) is covered


def test_a_duplicate_does_not_shorten_a_refusal_that_was_insisted_on():
    truck = truck_after(*(("Rejected", prompt(now_s)) for now_s in (0, 2, 2.1)))
    assert not vouched(truck, prompt(20))


def test_a_refusal_after_the_trucks_own_activated_is_a_first_refusal_again():
    truck = truck_after(("Rejected", prompt(0)), prompt(2), ("Rejected", prompt(4)))
    assert vouched(truck, prompt(8))


def test_once_the_fms_has_covered_a_refusal_its_stored_answer_goes_on_covering_it():
    truck = truck_after(("Rejected", prompt(0)))
    assert vouched(truck, prompt(4))
    assert vouched(truck, stamped(14, 4), is_copy=True)
    assert (as_of_s(truck), truck.reason) == (14, None)


@pytest.mark.parametrize(
    ("answer", "reconnected", "restarted"),
    [
        ("Activated", "Unconfirmed", "Unconfirmed"),
        ("Pending", "Unconfirmed", "Unconfirmed"),
        ("Rejected", "Rejected", "Rejected"),
        ("Deactivated", "Deactivated", "Deactivated"),
    ],
)
def test_only_a_rejection_or_a_release_outlasts_missed_messages(answer, reconnected, restarted):
    truck = Truck(answer=answer)
    saved = truck.lasting(with_stamps=True)
    truck.doubt()
    assert (truck.answer, saved.answer) == (reconnected, restarted)
    assert truck.released() == saved.released() == (answer == "Deactivated")


@pytest.mark.parametrize("tell", [Truck.activate, vouched])
def test_even_an_activated_that_does_not_count_means_that_the_truck_may_hold_the_zone(tell):
    truck = truck_after(("Rejected", prompt(5)))
    assert not tell(truck, stamped(6, 4))
    assert (truck.answer, truck.released()) == ("Rejected", False)


@pytest.mark.parametrize(
    "news",
    [Truck.doubt, lambda t: t.activate(prompt(30)), lambda t: t.refuse("Pending", "", prompt(30))],
)
def test_any_later_news_replaces_expiry_as_the_explanation(news):
    truck = truck_after(prompt(0))
    truck.void(expired=True)
    news(truck)
    assert not truck.expired


def test_a_restart_remembers_the_newest_stamp_and_the_senders_clock():
    truck = truck_after(prompt(0, 100))
    assert not truck.lasting(with_stamps=True).activate(stamped(1, 99))
    assert not truck.lasting(with_stamps=True).activate(prompt(60, 60))
    assert truck.lasting(with_stamps=True).activate(prompt(60, 100))
