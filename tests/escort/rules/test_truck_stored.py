"""When a stored copy of a truck's Activated counts as an answer to a new request."""

import pytest

from escort_agent.escort.truck import Truck
from escort_agent.model.units import ns
from support.answers import prompt, stamped, truck_after, unasked
from support.basics import START


@pytest.mark.parametrize(
    ("first", "good_s", "again", "restored"),
    [
        (("Rejected", 5), 6, ("Rejected", 5), True),
        (("Pending", 5), 6, ("Pending", 5), True),
        (("Pending", 5), 5, ("Pending", 5), True),
        (("Pending", 5), 5, ("Rejected", 5), False),
        (("Rejected", 5), 6, ("Rejected", 4), False),
        (("Rejected", None), 6, ("Rejected", None), False),
    ],
)
def test_a_stored_answer_outlives_only_a_copy_of_bad_news_that_it_had_overtaken(
    first, good_s, again, restored
):
    truck = truck_after(
        (first[0], stamped(5, first[1])), stamped(6, good_s), (again[0], stamped(7, again[1]))
    )
    assert truck.answer == again[0]
    truck.activate(stamped(10, good_s))
    assert truck.activate(stamped(20, good_s)) is restored


def test_repeated_bad_news_that_is_newer_than_the_good_bars_a_stored_answer_again():
    truck = truck_after(
        prompt(0), ("Pending", prompt(5)), stamped(6, None), ("Pending", stamped(7, 5))
    )
    assert not any(truck.activate(stamped(now_s, 0)) for now_s in (10, 20))


def test_an_answer_too_old_to_confirm_still_ends_the_bad_news():
    truck = truck_after(prompt(0), ("Rejected", prompt(1)), stamped(60, 2))
    assert truck.answer == "Rejected"
    assert [truck.activate(stamped(now_s, 2)) for now_s in (70, 80)] == [False, True]


@pytest.mark.parametrize("interrupt", [Truck.void, Truck.doubt])
def test_a_stored_answer_must_follow_two_requests_anew_once_it_is_voided(interrupt):
    truck = truck_after(prompt(0), stamped(10, 0))
    interrupt(truck)
    assert [truck.activate(stamped(now_s, 0)) for now_s in (20, 30)] == [False, True]


def test_a_new_answer_must_itself_be_stored_for_two_requests():
    truck = truck_after(prompt(0), unasked(8, 0), stamped(10, 0), prompt(15))
    assert [truck.activate(stamped(now_s, 15)) for now_s in (20, 30)] == [False, True]


@pytest.mark.parametrize(
    ("change", "spoils"),
    [(lambda truck: truck.void(expired=True), True), (Truck.void, False), (Truck.doubt, False)],
    ids=["expired", "voided", "reconnected"],
)
def test_an_unasked_copy_spoils_later_ones_unless_the_confirmation_had_been_cancelled(
    change, spoils
):
    truck = truck_after(prompt(0))
    change(truck)
    truck.activate(unasked(30, 0))
    truck.activate(stamped(40, 0))
    assert truck.activate(stamped(50, 0)) is not spoils


def test_copies_count_again_after_a_reconnect():
    truck = truck_after(prompt(0), unasked(8, 0))
    truck.doubt()
    assert [truck.activate(stamped(now_s, 0)) for now_s in (10, 20)] == [False, True]


@pytest.mark.parametrize("restart", [False, True])
def test_only_the_last_answer_in_a_synchronisation_and_outside_one_are_stored(restart):
    truck = truck_after(prompt(0), prompt(1), stamped(2, 0.5))
    for now_s in (3, 4):
        truck.activate(prompt(now_s), follows=True)
    truck = truck.lasting(with_stamps=True) if restart else truck
    assert [s for s in (0, 0.5, 1, 3, 4) if truck.repeats(START + ns(s))] == [1, 4]
    assert not Truck().repeats(None)


def test_a_rejection_is_not_overtaken_by_a_synchronisation_with_the_same_stamp():
    truck = truck_after(("Rejected", prompt(5)))
    assert truck.activate(stamped(6, 5), follows=True)
    truck.refuse("Rejected", None, stamped(7, 5))
    assert not any(truck.activate(stamped(now_s, 5)) for now_s in (10, 20))
