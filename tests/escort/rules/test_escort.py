"""How the answers of the trucks and of the FMS combine, and when they call for a new request."""

import pytest

from escort_agent.escort.escort import Escort, Terms
from support.answers import LIFETIME_NS, as_of_s, clock, prompt, stamped
from support.escorts import TERMS

FMS = "fms"


def escort_of(trucks="ab", **changes):
    fields = {"terms": Terms(**TERMS), "fleet_defined": bool(trucks), "asking": True}
    escort = Escort(id="E", **fields | changes)
    escort.name(trucks)
    return escort


def say(escort, who, answer, arrival):
    speakers = [escort.fleet] if who == FMS else escort.meet(who)
    escort.record(speakers, answer, None, arrival)


def confirmed(by="ab", **changes):
    escort = escort_of(was_active=True, **changes)
    say(escort, by, "Activated", prompt(0))
    assert (escort.phase, escort.lacks_answers()) == ("Active", False)
    return escort


def answers(escort):
    return [truck.answer for truck in escort.trucks.values()]


@pytest.mark.parametrize(
    ("word", "was_active", "too_soon_s", "enough_s"),
    [("Pending", True, 12.9, 13), ("Rejected", True, 34.9, 35), ("Rejected", False, 34.9, 35)],
)
def test_a_refusal_for_the_fleet_stands_until_every_truck_has_answered_after_its_time(
    word, was_active, too_soon_s, enough_s
):
    escort = escort_of(was_active=was_active)
    say(escort, FMS, word, prompt(10))
    say(escort, "ab", "Activated", prompt(too_soon_s))
    assert (escort.fleet_refusal(), escort.lacks_answers()) == (word, True)
    escort.unsure = False
    say(escort, "a", "Activated", prompt(enough_s))
    assert escort.fleet_refusal() == word
    say(escort, "b", "Activated", prompt(enough_s))
    assert (escort.phase, escort.lacks_answers()) == ("Active", False)


def test_a_first_pending_for_the_fleet_yields_to_later_answers_but_not_to_earlier_ones():
    escort = escort_of()
    say(escort, "ab", "Activated", prompt(10))
    say(escort, FMS, "Pending", prompt(10))
    assert (escort.hindrance(), escort.lacks_answers()) == ("fms_pending", True)
    say(escort, "ab", "Activated", prompt(10.1))
    assert escort.phase == "Active"


def test_a_pending_for_the_fleet_does_not_extend_a_trucks_confirmation():
    escort = confirmed()
    say(escort, FMS, "Pending", prompt(20))
    assert escort.oldest_confirmation_ns() == clock(0)


@pytest.mark.parametrize("changes", [{"fleet_defined": False}, {"overflowed": True}])
def test_trucks_cannot_outdate_a_refusal_for_the_fleet_while_there_may_be_others(changes):
    escort = escort_of(**changes)
    say(escort, FMS, "Pending", prompt(0))
    say(escort, "ab", "Activated", prompt(60))
    assert escort.hindrance() == "fms_pending"


def test_a_truck_that_has_since_refused_does_not_outdate_a_refusal_for_the_fleet():
    escort = escort_of()
    say(escort, FMS, "Pending", prompt(0))
    say(escort, "a", "Activated", prompt(1))
    say(escort, "a", "Pending", prompt(2))
    say(escort, "b", "Activated", prompt(3))
    assert escort.hindrance() == "fms_pending"


@pytest.mark.parametrize(("who", "cause"), [("a", "fms_pending"), ("ab", "trucks_pending")])
def test_an_outdated_refusal_for_the_fleet_does_not_come_back(who, cause):
    escort = escort_of()
    say(escort, FMS, "Pending", prompt(0))
    say(escort, who, "Activated", prompt(1))
    escort.expire(clock(1), LIFETIME_NS)
    escort.name("c")
    assert escort.hindrance() == cause


@pytest.mark.parametrize(("by", "left"), [(FMS, "Unconfirmed"), ("ab", "Activated")])
def test_the_fms_takes_back_only_the_confirmations_that_it_gave(by, left):
    escort = confirmed(by)
    say(escort, FMS, "Pending", prompt(1))
    assert (answers(escort), escort.lacks_answers()) == ([left, left], True)


@pytest.mark.parametrize(("who", "word"), [("ab", "Pending"), (FMS, "Pending"), (FMS, "Rejected")])
def test_a_refusal_that_contradicts_nothing_is_an_answer_like_any_other(who, word):
    escort = escort_of()
    say(escort, who, word, prompt(0))
    assert not escort.lacks_answers()


def test_one_trucks_refusal_leaves_the_others_confirmed_and_is_asked_about():
    escort = confirmed()
    say(escort, "a", "Pending", prompt(1))
    assert (answers(escort), escort.lacks_answers()) == (["Pending", "Activated"], True)


@pytest.mark.parametrize(("last_word", "asks"), [("Activated", False), ("Rejected", True)])
def test_an_outdated_activated_is_asked_about_unless_the_truck_is_confirmed(last_word, asks):
    escort = escort_of("a")
    say(escort, "a", last_word, prompt(5))
    say(escort, "a", "Activated", stamped(6, 4))
    assert escort.lacks_answers() is asks


def test_an_answer_for_the_fleet_that_cannot_cover_a_truck_is_asked_about():
    escort = escort_of()
    say(escort, "a", "Rejected", prompt(0))
    say(escort, FMS, "Activated", prompt(1))
    assert (answers(escort), escort.lacks_answers()) == (["Rejected", "Activated"], True)


def test_one_silent_truck_is_enough_to_ask_again():
    escort = escort_of()
    say(escort, "a", "Activated", prompt(0))
    assert escort.lacks_answers()


@pytest.mark.parametrize("trucks", ["", "ab"])
def test_an_answer_for_the_fleet_expires_with_or_without_a_list_of_trucks(trucks):
    escort = confirmed(FMS, trucks=trucks)
    escort.expire(clock(24.9), LIFETIME_NS)
    assert escort.phase == "Active"
    escort.expire(clock(25), LIFETIME_NS)
    assert (escort.hindrance(), escort.lacks_answers()) == ("confirmation_expired", True)


def test_one_expired_confirmation_explains_the_wait_even_beside_a_new_truck():
    escort = confirmed()
    escort.name("c")
    escort.expire(clock(25), LIFETIME_NS)
    assert escort.hindrance() == "confirmation_expired"


def test_a_refusal_does_not_expire_nor_count_as_the_oldest_confirmation():
    escort = escort_of("abc")
    say(escort, "a", "Rejected", prompt(0))
    say(escort, "b", "Activated", prompt(30))
    say(escort, "c", "Activated", prompt(40))
    escort.expire(clock(41), LIFETIME_NS)
    assert (escort.hindrance(), escort.lacks_answers()) == ("rejected", False)
    assert escort.oldest_confirmation_ns() == clock(30)


@pytest.mark.parametrize(
    ("last", "changes", "now_s", "kept"),
    [
        (("Pending", prompt(0)), {}, 24.9, True),
        (("Pending", prompt(0)), {}, 25, False),
        (("Activated", prompt(0)), {}, 25, False),
        (("Activated", stamped(10, -99)), {}, 34.9, True),
        (("Pending", prompt(0)), {"fleet_defined": False}, 99, True),
        (("Pending", prompt(0)), {"stopping": True}, 99, True),
    ],
)
def test_a_truck_outside_a_known_fleet_is_forgotten_after_25_s_of_silence(
    last, changes, now_s, kept
):
    escort = escort_of(**changes)
    say(escort, "x", *last)
    escort.expire(clock(now_s), LIFETIME_NS)
    assert list(escort.trucks) == ["a", "b", "x"][: 2 + kept]


def test_after_a_restart_the_silence_of_a_truck_outside_the_fleet_is_timed_anew():
    escort = escort_of()
    say(escort, "x", "Rejected", prompt(0))
    escort = escort.lasting(with_stamps=True)
    escort.fleet_defined = True
    for now_s, trucks in (100, "abx"), (124.9, "abx"), (125, "ab"):
        escort.expire(clock(now_s), LIFETIME_NS)
        assert "".join(escort.trucks) == trucks


@pytest.mark.parametrize(("agreeing", "phase"), [(True, "Active"), (False, "Pending")])
def test_beyond_1000_trucks_only_bad_news_cancels_the_answer_for_the_fleet(agreeing, phase):
    escort = confirmed(FMS, trucks=list(map(str, range(1000))))
    assert not escort.overflowed
    assert escort.meet(["one more"], agreeing) == []
    assert (escort.phase, escort.lacks_answers()) == (phase, not agreeing)
    assert escort.lasting(with_stamps=False).overflowed


@pytest.mark.parametrize("by_driver", [True, False])
def test_only_the_drivers_stop_has_to_be_sent_and_the_first_stop_decides(by_driver):
    escort = confirmed(held=False, asked_ns=clock(0))
    escort.stop(by_driver=by_driver)
    escort.stop(by_driver=not by_driver)
    assert (escort.phase, escort.lacks_answers()) == ("PendingDelete", by_driver)


def test_a_late_rejection_does_not_show_that_the_fms_has_the_stop():
    escort = escort_of()
    escort.stop(by_driver=True)
    say(escort, "ab", "Rejected", prompt(0))
    assert not escort.released()
    escort.stop(by_driver=False)
    assert escort.released()


@pytest.mark.parametrize("who", ["a", FMS])
def test_a_release_is_final(who):
    escort = confirmed()
    escort.stop(by_driver=True)
    say(escort, "a", "Deactivated", prompt(1))
    say(escort, who, "Activated", prompt(9))
    assert answers(escort) == ["Deactivated", "Activated"]


def test_a_release_for_the_fleet_cancels_every_confirmation_of_a_running_escort():
    escort = confirmed()
    say(escort, FMS, "Deactivated", prompt(1))
    assert (answers(escort), escort.released()) == (["Unconfirmed"] * 2, False)


@pytest.mark.parametrize("interrupt", [Escort.doubt, Escort.resume])
def test_after_missed_messages_the_vehicle_asks_even_for_an_escort_of_the_fms(interrupt):
    escort = confirmed(FMS, trucks="", asking=False)
    interrupt(escort)
    assert (escort.hindrance(), escort.lacks_answers()) == ("fleet_unknown", True)


@pytest.mark.parametrize(
    ("first", "event", "stamp_s", "ignored"),
    [("1", "1", 1, True), ("1", "2", 1, False), ("1", "1", 3, False), (None, None, 1, False)],
)
def test_only_an_exact_copy_of_a_loss_of_synchronisation_is_ignored(first, event, stamp_s, ignored):
    escort = confirmed()
    escort.out_of_sync(escort.meet("a"), first, prompt(1))
    say(escort, "a", "Activated", prompt(2))
    escort.out_of_sync(escort.meet("a"), event, stamped(3, stamp_s))
    assert as_of_s(escort.trucks["a"]) == (2 if ignored else None)
