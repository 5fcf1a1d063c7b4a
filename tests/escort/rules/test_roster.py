"""What each message from the FMS does to the escorts and to the fleet."""

import pytest

from support import escorts as fms
from support.answers import Inbox
from support.basics import EQUIPMENT_ID, ESCORT_ID
from support.escorts import OTHER_ESCORT, A, B, C


def active():
    inbox = Inbox(fms.fleet(A, B), fms.activate(), fms.answer([A, B]))
    assert inbox.escort.phase == "Active"
    return inbox


@pytest.mark.parametrize(
    ("message", "voids", "refused"),
    [
        (fms.message("EscortPositionUpdateV1", {}, A), False, None),
        (fms.message("WeatherV1", {}, A), False, "unknown_payload"),
        (fms.message("WeatherV1", {}, None), False, "malformed"),
        (fms.message("OutOfSyncV2", {}, A), True, "unknown_payload"),
        (fms.answer(None, "Rejected"), True, "malformed"),
        (fms.answer(A) | {"OutOfSyncV1": {}}, True, "malformed"),
        (b"{", True, "malformed"),
    ],
)
def test_a_message_that_is_not_acted_on_voids_only_if_it_may_be_bad_news(message, voids, refused):
    inbox = active()
    assert inbox.receive(message) is voids
    assert inbox.escort.hindrance() == ("unreadable_message" if voids else None)
    assert inbox.refused == ({refused: 1} if refused else {})


def test_the_ninth_escort_is_refused_but_a_repeat_of_the_eighth_is_not():
    inbox = Inbox(*(fms.activate(escort=fms.uuid(n)) for n in (*range(8), 7)))
    assert inbox.refused == {}
    inbox.receive(fms.activate())
    assert (len(inbox.roster.escorts), inbox.refused) == (8, {"too_many_escorts": 1})


def test_the_fms_follows_up_its_own_request_even_for_an_escort_that_was_in_doubt():
    inbox = Inbox()
    inbox.roster.add(ESCORT_ID)
    inbox.roster.doubt()
    inbox.receive(fms.activate(A))
    assert not inbox.escort.lacks_answers()


@pytest.mark.parametrize("message", [fms.activate(C), fms.sync(C, ESCORT_ID), fms.deactivate(C)])
def test_a_truck_in_a_requests_header_is_waited_for_however_long_it_is_silent(message):
    inbox = active()
    inbox.receive(message)
    assert (inbox.answers[C], inbox.escort.trucks[C].named) == ("Unconfirmed", True)


@pytest.mark.parametrize("to", [EQUIPMENT_ID, None])
def test_a_list_for_no_truck_in_particular_is_for_the_whole_fleet(to):
    inbox = active()
    inbox.receive(fms.sync(to))
    assert inbox.answers == {A: "Unconfirmed", B: "Unconfirmed"}


def test_a_list_without_the_escort_leaves_a_rejection_standing():
    inbox = active()
    inbox.receive(fms.answer(A, "Rejected"), fms.sync([A, B], OTHER_ESCORT))
    assert inbox.answers == {A: "Rejected", B: "Unconfirmed"}


@pytest.mark.parametrize(
    ("response", "answer", "reason"),
    [
        (fms.synced(A), "Activated", None),
        (fms.synced(A, event=2), "Unconfirmed", None),
        (fms.synced(A, "Rejected", Reason="all"), "Rejected", "all"),
        (fms.synced(A, RejectedEscorts=[{"EscortId": OTHER_ESCORT}]), "Activated", None),
        (fms.synced(A, RejectedEscorts=[{"EscortId": ESCORT_ID}], Reason="all"), "Rejected", "all"),
    ],
)
def test_the_response_to_a_list_answers_for_the_escort_in_it(response, answer, reason):
    inbox = Inbox(fms.sync(A, ESCORT_ID), response)
    assert (inbox.answers, inbox.escort.trucks[A].reason) == ({A: answer}, reason)


@pytest.mark.parametrize("between", [fms.answer(A, "Pending"), b"unreadable"])
def test_the_response_to_a_list_confirms_nothing_after_bad_news(between):
    assert Inbox(fms.sync(A, ESCORT_ID), between, fms.synced(A)).answers[A] != "Activated"


def test_the_response_to_a_list_may_share_its_stamp_with_the_loss_of_synchronisation():
    response = {**fms.synced(A), "Timestamp": fms.out_of_sync(A, at_s=1)["Timestamp"]}
    inbox = Inbox(fms.activate(), fms.out_of_sync(A, at_s=1), fms.sync(A, ESCORT_ID))
    inbox.escort.asked_ns = inbox.context.now_ns
    inbox.receive(response)
    assert inbox.answers == {A: "Activated"}


@pytest.mark.parametrize(("last_word", "asks"), [("Activated", True), ("Pending", False)])
def test_the_response_to_an_unseen_list_is_asked_about_if_it_cost_a_confirmation(last_word, asks):
    inbox = Inbox(fms.activate(), fms.answer(A, last_word), fms.synced(A))
    assert inbox.escort.lacks_answers() is asks


@pytest.mark.parametrize(
    ("message", "phase"),
    [
        (fms.answer(A), "Active"),
        (fms.answer(A, "Pending"), "Pending"),
        (fms.out_of_sync(A), "Pending"),
    ],
)
def test_bad_news_counts_even_from_a_truck_for_which_there_is_no_room(message, phase):
    inbox = Inbox(fms.activate(list(map(str, range(1000)))), fms.answer(EQUIPMENT_ID), message)
    assert inbox.escort.phase == phase


def test_the_last_256_deleted_ids_are_refused():
    inbox = Inbox()
    for number in range(257):
        inbox.roster.delete(inbox.roster.add(fms.uuid(number)))
    inbox.receive(*(fms.activate(escort=fms.uuid(n)) for n in (0, 1, 256)))
    assert list(inbox.roster.escorts) == [fms.uuid(0)]


def test_the_last_8_unanswered_stops_are_kept_until_each_is_answered():
    inbox = Inbox()
    for number in range(10):
        inbox.roster.delete(inbox.roster.add(fms.uuid(number)))
    inbox.receive(fms.deactivated(A, fms.uuid(5).upper()))
    assert inbox.roster.unanswered_stops == [fms.uuid(n) for n in (2, 3, 4, 6, 7, 8, 9)]


@pytest.mark.parametrize(
    ("messages", "kept"), [([], False), ([fms.activate()], True), ([fms.deactivate()], True)]
)
def test_an_id_that_is_no_longer_fixed_goes_on_only_with_parameters_or_while_it_stops(
    messages, kept
):
    inbox = Inbox()
    inbox.roster.add(ESCORT_ID)
    inbox.receive(*messages)
    assert (ESCORT_ID in inbox.roster.restored(None).escorts) is kept


def test_an_answer_from_before_a_restart_does_not_confirm_again():
    inbox = active()
    inbox.roster = inbox.roster.restored(None)
    inbox.receive(fms.answer(A, at_s=2.5), fms.answer(B))
    assert inbox.answers == {A: "Unconfirmed", B: "Activated"}


@pytest.mark.parametrize(
    ("was_active", "between", "answer"),
    [(True, [], "Activated"), (False, [], "Unconfirmed"), (True, [b"{"], "Unconfirmed")],
)
def test_an_unseen_list_is_taken_to_hold_only_an_escort_known_to_have_been_active(
    was_active, between, answer
):
    inbox = active()
    inbox.escort.was_active = was_active
    inbox.receive(*between, fms.message("OutOfSyncV1", {"EventId": fms.uuid(1).upper()}, A))
    inbox.receive(fms.synced(A))
    assert inbox.answers[A] == answer
