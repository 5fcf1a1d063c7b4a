"""When one truck's Activated counts, and how changes of its answer are noted."""

import pytest

from escort_agent.escort.escort import Escort
from escort_agent.escort.truck import Arrival, Truck
from escort_agent.escort.truck_log import TruckLog
from escort_agent.model.units import SECOND, ns
from support.basics import START, make_context

UP_NS = 1000 * SECOND


def at(now_s, stamp_s="now", asked_s="now"):
    stamp_s, asked_s = (now_s if each == "now" else each for each in (stamp_s, asked_s))
    return Arrival(
        None if stamp_s is None else START + ns(stamp_s),
        UP_NS + ns(now_s),
        START + ns(now_s),
        25 * SECOND,
        None if asked_s is None else UP_NS + ns(asked_s),
    )


def activated(*arrivals):
    truck = Truck()
    for arrival in arrivals or [at(0)]:
        truck.activate(arrival)
    return truck


def confirmed_s(truck):
    return (truck.confirmed_ns - UP_NS) / SECOND if truck.answer == "Activated" else None


@pytest.mark.parametrize(
    ("arrival", "as_of_s"),
    [
        (at(0, -100, asked_s=-5), 0),
        (at(0, -100, asked_s=-5.1), None),
        (at(0, -100, asked_s=None), None),
        (at(0, -1, asked_s=None), 0),
        (at(0, -25.9, asked_s=None), -24.9),
        (at(0, -26, asked_s=None), None),
    ],
)
def test_a_first_answer_is_fresh_if_it_follows_a_request_and_else_as_old_as_it_says(
    arrival, as_of_s
):
    assert confirmed_s(activated(arrival)) == as_of_s


@pytest.mark.parametrize(("stamp_s", "as_of_s"), [(1000, 1000), (998.1, 1000), (990, 991.99)])
def test_a_clock_may_lose_a_part_in_a_thousand_and_any_more_is_a_delay(stamp_s, as_of_s):
    assert confirmed_s(activated(at(0), at(1000, stamp_s))) == pytest.approx(as_of_s)


@pytest.mark.parametrize(
    ("bad_news", "arrival", "follows", "counts"),
    [
        ("Rejected", at(6, 5.001), False, True),
        ("Rejected", at(6, 5), False, False),
        ("Rejected", at(6, 5), True, True),
        ("Pending", at(6, 5), False, True),
        ("Pending", at(6, 4.999), False, False),
        ("Rejected", at(6, 0), True, False),
        ("Rejected", at(6, None, asked_s=5), False, True),
        ("Rejected", at(6, None, asked_s=4.9), False, False),
        ("Pending", at(6, None, asked_s=None), False, True),
        ("Rejected", at(6, None, asked_s=None), False, False),
    ],
)
def test_good_news_must_be_newer_than_the_bad_even_after_a_restart(
    bad_news, arrival, follows, counts
):
    truck = activated()
    truck.refuse(bad_news, "why", at(5))
    assert truck.reason == ("why" if bad_news == "Rejected" else None)
    if not counts and arrival.stamp:
        assert not truck.lasting(with_stamps=False).activate(arrival, follows)
    assert truck.activate(arrival, follows) is counts
    assert (truck.answer, truck.barred) == ("Activated" if counts else bad_news, not counts)


@pytest.mark.parametrize(
    ("times_s", "believed"),
    [([10, 14, 17, 20], True), ([10, 14, 17, 19.9], False), ([10, 20, 30], False)],
)
def test_old_stamps_come_from_a_clock_set_back_once_four_have_kept_pace_for_10_s(times_s, believed):
    truck = activated(at(0), *(at(now_s, now_s - 500) for now_s in times_s))
    assert confirmed_s(truck) == (times_s[-1] if believed else 0)


@pytest.mark.parametrize(("out_s", "believed"), [(2, True), (2.1, False), (-2.1, False)])
def test_keeping_pace_means_within_two_seconds(out_s, believed):
    answers = [at(now_s, now_s - 500) for now_s in (10, 14, 17)]
    assert confirmed_s(activated(at(0), *answers, at(20, out_s - 480))) == 20 * believed


def test_a_stored_answer_counts_from_the_second_request_that_it_follows():
    truck, seen = activated(), []
    for now_s, asked_s in ((11, 10), (12, 10), (21, 20)):
        truck.activate(at(now_s, 0, asked_s))
        seen.append(confirmed_s(truck))
    assert seen == [0, 0, 20]


@pytest.mark.parametrize(("unasked_s", "as_of_s"), [(5, 20), (5.1, 0)])
def test_but_never_once_a_copy_has_come_unasked(unasked_s, as_of_s):
    copies = at(unasked_s, 0, asked_s=None), at(10, 0), at(20, 0)
    assert confirmed_s(activated(at(0), *copies)) == as_of_s


@pytest.mark.parametrize(
    ("refused_s", "arrival", "is_copy", "covered"),
    [
        ([], at(1), True, True),
        ([0], at(2.9), False, False),
        ([0], at(3), False, True),
        ([0], at(3), True, False),
        ([0, 0.9], at(4), False, True),
        ([0, 1], at(25.9), False, False),
        ([0, 1], at(26), False, True),
        ([0], at(24.9, 0), False, False),
        ([0], at(25, 0), False, True),
    ],
)
def test_the_fms_speaks_for_a_truck_that_has_refused_only_after_it_could_refuse_again(
    refused_s, arrival, is_copy, covered
):
    truck = Truck()
    for now_s in refused_s:
        truck.refuse("Rejected", None, at(now_s))
    assert truck.vouch(Truck(confirmed_ns=arrival.now_ns), arrival, is_copy) is covered
    assert (truck.answer == "Activated", truck.released()) == (covered, False)


def test_outside_text_is_kept_to_100_characters():
    truck = Truck()
    truck.refuse("Rejected", "x" * 999, at(0))
    assert (truck.reason, truck.released()) == ("x" * 100, True)


def notes_of(log, trucks, now_s):
    context = make_context(now_ns=UP_NS + ns(now_s))
    log.review([Escort(id="E", trucks=trucks)], {"a": "T1"}, context)
    return [(note.level, note.text) for note in context.actions]


def test_each_change_of_an_answer_is_noted_once():
    log, trucks = (
        TruckLog(),
        {"a": activated(), "b": Truck(), "c": Truck(answer="Rejected", reason="No")},
    )
    assert notes_of(log, trucks, 0) == [
        ("info", "truck T1 (a) is Activated for escort E"),
        ("warning", "truck c (c) is Rejected for escort E: No"),
    ]
    trucks["a"].void(expired=True)
    assert notes_of(log, trucks, 1) == [
        ("warning", "truck T1 (a) is Unconfirmed for escort E: its confirmation expired")
    ]


@pytest.mark.parametrize(("answer", "level"), [("Pending", "info"), ("Rejected", "warning")])
def test_of_each_answer_25_are_named_in_10_s_and_the_rest_counted(answer, level):
    trucks = {str(n): Truck(answer=answer if n < 26 else "Activated") for n in range(51)}
    log = TruckLog()
    assert len(notes_of(log, trucks, 0)) == 50
    assert notes_of(log, trucks, 9.9) == []
    assert notes_of(log, trucks, 10) == [(level, f"1 more changes of trucks' answers: 1 {answer}")]
    assert notes_of(log, trucks, 30) == []
