"""Confirmations expire, bad news counts, and good news has to be newer."""

import json

import pytest

from escort_agent.escort.alarms import Limits
from escort_agent.escort.escort import Escort
from escort_agent.model.events import Dropped, GroundChanged
from escort_agent.model.status import Alarm
from support import escorts as fms
from support.basics import EQUIPMENT_ID, ESCORT_ID, START
from support.escorts import OTHER_ESCORT, TERMS, A, B, C, Rig


def green(rig=None):
    rig = rig or Rig()
    rig.receive(fms.fleet(A, B), fms.activate(), fms.answer([A, B], at_s=0))
    assert rig.cause == "protected"
    return rig


def now_s(rig):
    return (rig.context.time - START) / 1e9


def serve(rig, seconds, *answers):
    """Answer each request with these, or with what these functions give. Returns each cause."""
    causes = []
    for _ in range(2 * seconds):
        rig.wait(0.5)
        for each in answers * len(rig.sent()):
            rig.receive(each() if callable(each) else each)
            causes.append(rig.cause)
        causes.append(rig.cause)
    return causes


def test_it_asks_every_10_s_and_stays_green_while_answered():
    rig, asked = green(), []
    assert set(serve(rig, 45, lambda: asked.append(now_s(rig)) or fms.answer([A, B]))) == {
        "protected"
    }
    assert asked == [10, 20, 30, 40]


@pytest.mark.parametrize("who", [[A, B], EQUIPMENT_ID])
@pytest.mark.parametrize(
    ("config", "lifetime_s"), [({}, 25), ({"reconfirm_seconds": 2, "confirmation_seconds": 5}, 5)]
)
def test_a_dead_fms_loses_green_on_time_and_wins_it_back(who, config, lifetime_s):
    rig = Rig(**config)
    rig.receive(fms.fleet(*[A, B] * (who != EQUIPMENT_ID)), fms.activate(), fms.answer(who))
    rig.wait(lifetime_s - 0.5)
    assert rig.cause == "protected"
    rig.wait(0.5)
    assert (rig.cause, rig.phase) == ("confirmation_expired", "Pending")
    rig.sent()
    assert serve(rig, 2, fms.answer(who))[-1] == "protected"


def test_a_renewal_that_is_lost_is_asked_for_again_soon():
    rig = green()
    rig.wait(14)
    assert len(rig.sent()) == 3


def test_one_silent_truck_is_enough():
    rig = green()
    assert serve(rig, 25, fms.answer(A))[-1] == "confirmation_expired"
    assert rig.status.escort.detail == "no recent answer from 1 of 2 trucks"


def test_an_fms_that_answers_with_stored_messages_keeps_working():
    rig, stored = green(), fms.answer([A, B], at_s=0)
    assert set(serve(rig, 60, stored)) == {"protected"}
    rig.restart()
    assert serve(rig, 3, stored)[-1] == "protected"


@pytest.mark.parametrize("every_s", [1, 3, 7])
def test_copies_that_come_unasked_renew_nothing(every_s):
    rig = green()
    while now_s(rig) < 60:
        rig.wait(every_s)
        rig.receive(fms.answer([A, B], at_s=0))
        assert (rig.cause == "protected") == (now_s(rig) < 25)


def test_nor_does_one_stray_copy_that_happens_to_follow_a_request():
    rig = green()
    rig.wait(20)
    rig.receive(fms.answer([A, B], at_s=0))
    rig.wait(5)
    assert rig.cause == "confirmation_expired"


def test_an_answer_that_was_held_up_is_as_old_as_its_stamp():
    rig = green()
    rig.wait(30)
    rig.receive(fms.answer([A, B], at_s=9.9))
    rig.wait(5.5)
    assert rig.cause == "protected"
    rig.wait(0.5)
    assert rig.cause == "confirmation_expired"


@pytest.mark.parametrize("behind_s", [-86_400, 0, 3, 599, 86_400])
@pytest.mark.parametrize("between", [Rig.sent, Rig.restart, lambda rig: rig.link(up=False)])
def test_a_rejection_counts_whatever_its_clock_and_no_old_answer_undoes_it(behind_s, between):
    rig = green()
    rig.receive(fms.answer(A, "Rejected", at_s=-behind_s))
    between(rig)
    rig.link(up=True)
    old = fms.answer(A, at_s=0), fms.answer(A, at_s=-1), fms.answer(B)
    assert set(serve(rig, 40, *old)) == {"rejected"}


@pytest.mark.parametrize("behind_s", [20, 3600])
def test_a_clock_that_is_set_back_costs_no_green_and_bars_none_for_good(behind_s):
    rig = green()
    answers = lambda: fms.answer(A, at_s=now_s(rig) - behind_s), fms.answer(B)
    assert set(serve(rig, 60, *answers)) == {"protected"}
    rig.receive(fms.answer(A, "Pending", at_s=86_400))
    causes = serve(rig, 13, *answers)
    assert (causes[20], causes[-1]) == ("trucks_pending", "protected")


@pytest.mark.parametrize(("word", "cause"), [("Pending", "protected"), ("Rejected", "rejected")])
def test_within_one_stamp_an_activated_outdates_only_a_pending(word, cause):
    rig = green()
    rig.receive(fms.answer(A, word, at_s=1), fms.answer(A, at_s=1))
    assert rig.cause == cause


def test_an_unstamped_activated_outdates_a_rejection_only_in_answer_to_a_request():
    rig, unstamped = green(), fms.answer(A) | {"Timestamp": None}
    rig.receive(fms.answer(B, "Pending"))
    rig.wait(0.5)
    rig.receive(fms.answer(A, "Rejected"), unstamped)
    assert rig.cause == "rejected"
    assert serve(rig, 2, unstamped, fms.answer(B))[-1] == "protected"


@pytest.mark.parametrize("order", [1, -1])
def test_the_fms_cannot_outvote_a_truck_that_keeps_rejecting(order):
    rig, answers = green(), [fms.answer(A, "Rejected"), fms.answer(EQUIPMENT_ID)][::order]
    rig.receive(fms.answer(A, "Rejected"))
    assert set(serve(rig, 60, *answers)) == {"rejected"}
    assert serve(rig, 30, fms.answer(EQUIPMENT_ID))[-1] == "protected"


@pytest.mark.parametrize(("word", "cause"), [("Pending", "fms_pending"), ("Rejected", "rejected")])
@pytest.mark.parametrize("order", [1, -1])
def test_a_refusal_for_the_fleet_takes_green_away_while_it_is_repeated(word, cause, order):
    rig, answers = green(), [fms.answer(EQUIPMENT_ID, word), fms.answer([A, B])][::order]
    rig.receive(*answers)
    assert set(serve(rig, 60, *answers)) == {cause}
    assert serve(rig, 36, fms.answer([A, B]))[-1] == "protected"
    rig.receive(fms.fleet(A, B, C))
    assert rig.cause == "trucks_pending"


def test_a_first_pending_for_the_fleet_is_outdated_by_the_trucks():
    rig = Rig()
    rig.receive(fms.fleet(A), fms.activate(), fms.answer(EQUIPMENT_ID, "Pending"), fms.answer(A))
    assert rig.cause == "protected"


@pytest.mark.parametrize("to", [A, EQUIPMENT_ID, None])
def test_a_list_without_the_escort_takes_green_away(to):
    rig = green()
    rig.receive(fms.sync(to, event=5), fms.synced(A, event=5))
    assert (rig.cause, len(rig.sent())) == ("trucks_pending", 1)


def test_so_does_a_list_that_was_not_relayed_or_was_taken_up_in_part():
    unseen, part = green(), green()
    unseen.receive(fms.synced(A, event=9))
    part.receive(fms.sync(A, ESCORT_ID), fms.synced(A, RejectedEscorts=[{"EscortId": ESCORT_ID}]))
    assert (unseen.cause, part.cause) == ("trucks_pending", "rejected")


def test_trucks_in_a_header_are_not_the_fleet():
    rig = Rig()
    rig.receive(fms.activate([A, B]), fms.answer([A, B]))
    assert rig.cause == "fleet_unknown"


def test_an_older_fleet_definition_removes_no_truck():
    rig = green()
    rig.receive(fms.fleet(A, B, C, at_s=2), fms.fleet(A, B, at_s=1))
    assert rig.cause == "trucks_pending"
    rig.receive(fms.fleet(A, B, at_s=3))
    assert rig.cause == "protected"


def test_a_truck_in_no_list_is_not_waited_for_once_it_has_long_been_silent():
    rig = green()
    rig.receive(fms.out_of_sync(C))
    causes = serve(rig, 28, fms.answer([A, B]))
    assert (causes[40], causes[-1]) == ("trucks_pending", "protected")


def text(message):
    return json.dumps(message).encode()


@pytest.mark.parametrize(
    "unreadable",
    [
        b"\xff",
        text(fms.answer(A, "Rejected"))[:-9],
        b"[" * 99,
        fms.answer(A, "Suspended"),
        fms.answer(None, "Rejected"),
        fms.answer(A) | {"Version": 2},
        fms.answer(A) | {"OutOfSyncV1": {}},
        fms.message("ActivateEscortResponseV2", {}, A),
        Dropped(0, "fms", "oversized"),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_voids_the_confirmations_and_is_asked_about(unreadable):
    rig = green()
    rig.handle(unreadable) if isinstance(unreadable, Dropped) else rig.receive(unreadable)
    assert (rig.cause, len(rig.sent())) == ("unreadable_message", 1)
    rig.receive(fms.answer([A, B], at_s=0), b"?")
    assert (rig.cause, rig.sent()) == ("unreadable_message", [])
    assert serve(rig, 2, fms.answer([A, B]))[-1] == "protected"


def test_other_business_voids_nothing():
    rig = green()
    rig.receive(fms.message("WeatherV1", {}, A), fms.answer(A, "Rejected", escort=OTHER_ESCORT))
    rig.handle(Dropped(0, "fms", "stale"))
    assert rig.cause == "protected"


def test_an_unreadable_fleet_definition_leaves_the_fleet_unknown():
    rig = green()
    rig.receive(text(fms.fleet(A, B, C))[:-9], fms.answer([A, B]))
    assert rig.cause == "unreadable_message"
    rig.receive(fms.fleet(A, B))
    assert rig.cause == "protected"


@pytest.mark.parametrize(("system", "spelt"), [("Pit, North", b'"Pit, North"'), ("7", b"7")])
def test_another_systems_definition_does_not_make_up_for_an_unreadable_one(system, spelt):
    rig, good = green(), fms.fleet(C)
    good["FleetDefinitionV2"]["AHSId"] = system
    bad = text(good).replace(b'"%s"' % system.encode(), spelt)[:-9]
    rig.receive(bad, fms.fleet(A, B))
    assert set(serve(rig, 30, fms.answer([A, B]))) == {"unreadable_message"}
    rig.receive(good, fms.answer(C))
    assert rig.cause == "protected"


@pytest.mark.parametrize("between", [Rig.restart, lambda rig: rig.link(up=False)])
def test_but_each_connection_brings_every_definition_anew(between):
    rig = green()
    rig.receive(text(fms.fleet(C, system=2))[:-9])
    between(rig)
    rig.link(up=True)
    rig.receive(fms.answer([A, B]))
    assert rig.cause != "protected"
    rig.receive(fms.fleet(A, B))
    assert rig.cause == "protected"


@pytest.mark.parametrize(
    ("defined_s", "cause"),
    [(4, "protected"), (5, "trucks_pending"), (28, "trucks_pending"), (29, "protected")],
)
def test_an_answer_for_the_fleet_does_not_cover_a_truck_that_joined_after_it(defined_s, cause):
    rig = green()
    rig.wait(5)
    rig.receive(fms.fleet(A, B, C, at_s=defined_s), fms.answer(EQUIPMENT_ID, at_s=4))
    assert rig.cause == cause
    assert serve(rig, 26, fms.answer(EQUIPMENT_ID))[-1] == "protected"


def test_unless_the_fms_goes_on_giving_it_in_answer_to_requests():
    rig, stored = green(), fms.answer(EQUIPMENT_ID, at_s=0)
    rig.receive(fms.fleet(A, B, C, at_s=1), stored)
    assert rig.cause == "trucks_pending"
    assert serve(rig, 5, stored)[-1] == "protected"


@pytest.mark.parametrize("who", [[A, B], EQUIPMENT_ID])
@pytest.mark.parametrize("word", ["Pending", "Rejected"])
@pytest.mark.parametrize(("stored_s", "mended"), [(2, True), (0.5, False)])
def test_a_stored_answer_counts_if_the_truck_recovered_during_an_outage(
    who, word, stored_s, mended
):
    rig = green()
    rig.receive(fms.answer(who, at_s=0), fms.answer(who, word, at_s=1))
    rig.link(up=False)
    rig.wait(60)
    rig.sent()
    rig.link(up=True)
    causes = serve(rig, 5, fms.answer(who, at_s=stored_s))
    assert (causes[0] == "protected", causes[-1] == "protected") == (False, mended)


@pytest.mark.parametrize(
    "slip",
    [
        lambda data: data[:-2] + b",}, }",
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: data.replace(b'"Version": 1', b'"Version": "1"'),
        lambda data: data.replace(b'"?"', b"17"),
        lambda data: data.replace(b'"?"', b'{"Code": [NaN]}'),
        lambda data: data.replace(b'"?"', b'"caf\xe9 \\ud800\t"'),
        lambda data: data.replace(b'Z"', b'+0000"'),
    ],
)
@pytest.mark.parametrize(("word", "cause"), [("Activated", "protected"), ("Rejected", "rejected")])
def test_a_cosmetic_slip_never_makes_a_message_unreadable(slip, word, cause):
    rig = green()
    rig.receive(fms.out_of_sync(A), slip(text(fms.answer(A, word, "?", at_s=1))))
    assert (rig.cause, rig.context.dropped) == (cause, {})


def test_forgiving_a_comma_leaves_strings_alone():
    rig = green()
    rig.receive(text(fms.answer(A, "Rejected", 'a,] \\",}'))[:-2] + b",}}")
    assert rig.status.escort.trucks[0].reason == 'a,] \\",}'


def test_numbers_serve_as_names():
    rig, fleet = green(), fms.fleet(A, B, C)
    fleet["FleetDefinitionV2"]["Equipment"][2] |= {"HID": 107, "StationId": 9, "Autonomous": None}
    rig.receive(fleet)
    escort = rig.status.escort
    assert (escort.trucks[2].name, escort.station_names) == ("107", {"9": "107"})


def test_a_fixed_id_with_parameters_is_asked_for_again_once_the_fms_knows_it():
    rig = Rig(id=ESCORT_ID, **TERMS)
    rig.wait(30)
    assert rig.sent() == []
    rig.receive(fms.answer(EQUIPMENT_ID))
    assert set(serve(rig, 30, fms.answer(EQUIPMENT_ID))) == {"protected"}
    rig.restart()
    assert serve(rig, 1, fms.answer(EQUIPMENT_ID))[-1] == "protected"
    assert serve(rig, 25)[-1] == "confirmation_expired"


def test_a_fixed_id_without_parameters_cannot_be_asked_for_and_expires_all_the_same():
    rig, stored = Rig(id=ESCORT_ID), fms.answer(EQUIPMENT_ID, at_s=0)
    rig.receive(stored)
    rig.wait(24.5)
    assert rig.cause == "protected"
    rig.wait(0.5)
    rig.receive(stored)
    assert (rig.cause, rig.sent()) == ("confirmation_expired", [])
    assert "speed limit is not set" in rig.status.protection.detail


@pytest.mark.parametrize(("behind_s", "ignored"), [(0, 0), (-3600, 0), (3600, 3)])
def test_but_it_stays_green_while_the_fms_confirms_it_unasked(behind_s, ignored):
    rig, seen = Rig(id=ESCORT_ID), []
    for _ in range(8):
        rig.receive(fms.answer(EQUIPMENT_ID, at_s=now_s(rig) - behind_s))
        rig.wait(10)
        seen.append(rig.cause == "protected")
    assert seen == [False] * ignored + [True] * (8 - ignored)


@pytest.mark.parametrize("terms", [{}, TERMS])
def test_an_old_answer_for_a_fixed_id_confirms_nothing_and_is_asked_about_if_it_can_be(terms):
    rig = Rig(id=ESCORT_ID, **terms)
    rig.receive(fms.out_of_sync(EQUIPMENT_ID, at_s=-7200))
    assert rig.sent() == []
    rig.receive(fms.answer(EQUIPMENT_ID, at_s=-3600))
    assert rig.cause == "fleet_unknown"
    causes = serve(rig, 1, lambda: fms.answer(EQUIPMENT_ID, at_s=now_s(rig) - 3600))
    assert causes[-1] == ("protected" if terms else "fleet_unknown")


@pytest.mark.parametrize(
    "between", [lambda rig: rig.start(**TERMS), Rig.restart], ids=["start", "restart"]
)
def test_a_rejection_of_a_fixed_id_stands_until_there_is_newer_good_news(between):
    rig = Rig(id=ESCORT_ID)
    rig.receive(fms.fleet(A))
    rig.wait(10)
    rig.receive(fms.answer(A, "Rejected", at_s=10))
    between(rig)
    rig.receive(fms.answer(A, at_s=5))
    assert rig.cause == "rejected"
    rig.wait(1)
    rig.receive(fms.answer(A, at_s=now_s(rig)))
    assert rig.cause == "protected"


def test_starting_a_fixed_id_asks_at_once_and_needs_new_confirmations():
    rig = Rig(id=ESCORT_ID)
    rig.receive(fms.fleet(A), fms.answer(A, at_s=0))
    rig.start(**TERMS)
    assert (rig.cause, len(rig.sent())) == ("trucks_pending", 1)


def test_a_fixed_id_that_was_never_asked_for_does_not_wait_for_the_driver_after_a_long_stop():
    rig = Rig(id=ESCORT_ID, **TERMS)
    rig.restart(off_s=7200)
    assert (rig.cause, rig.streaming, rig.sent()) == ("fleet_unknown", (ESCORT_ID,), [])


@pytest.mark.parametrize("first", [1, 2])
def test_the_fleet_is_unknown_until_every_oversized_definition_has_been_replaced(first):
    rig, too_many = Rig(), [fms.uuid(number) for number in range(1001)]
    rig.receive(fms.activate(), *(fms.fleet(*too_many, system=system) for system in (1, 2)))
    rig.receive(fms.fleet(A, system=first), fms.answer(A))
    assert rig.cause == "fleet_unknown"
    rig.receive(fms.fleet(B, system=3 - first), fms.answer(B))
    assert rig.cause == "protected"


def test_an_hour_off_resumes_by_itself():
    rig = green()
    rig.restart(off_s=3600)
    assert (rig.streaming, len(rig.sent())) == ((ESCORT_ID,), 1)


@pytest.mark.parametrize("off_s", [3601, 9 * 86_400, -3601])
@pytest.mark.parametrize("decide", [Rig.resume, Rig.start, Rig.stop])
def test_after_longer_the_driver_decides(off_s, decide):
    rig = green()
    rig.restart(off_s)
    rig.restart()
    rig.receive(fms.activate(), fms.answer([A, B]))
    rig.wait(30)
    assert (rig.cause, rig.streaming, rig.sent()) == ("awaiting_driver", (), [])
    assert (rig.context.zone, rig.status.alarms) == (None, [])
    assert decide(rig).escort_id == ESCORT_ID
    name = "DeactivateEscortRequestV1" if decide is Rig.stop else "ActivateEscortRequestV1"
    assert [name in each for each in rig.sent()] == [True]
    assert rig.cause == ("ending" if decide is Rig.stop else "trucks_pending")


def test_resume_with_nothing_held_changes_nothing():
    rig = green()
    assert (rig.resume().ok, rig.cause, Rig().resume().ok) == (True, "protected", False)


def test_a_large_fleet_is_settled_in_batches_and_a_rejection_shows_at_once(monkeypatch):
    rig, trucks, passes = Rig(), [fms.uuid(number) for number in range(1000)], []
    rig.receive(fms.fleet(*trucks), fms.activate())
    rig.wait(0.5)
    monkeypatch.setattr(Escort, "expire", lambda *_: passes.append(1))
    rig.receive(*map(fms.answer, trucks), fms.answer(trucks[-1], "Rejected", "Full"))
    assert (rig.cause, len(passes) < 3) == ("rejected", True)
    rig.wait(11)
    notes = [note.text for note in rig.notes("truck")]
    assert len(notes) == 27
    assert notes[-2] == f"truck HT-00 ({trucks[-1]}) is Rejected for escort {ESCORT_ID}: Full"
    assert notes[-1] == "974 more changes of trucks' answers: 974 Activated"


def test_a_renewal_is_no_change_of_answer():
    rig = green()
    serve(rig, 30, fms.answer(A))
    assert [note.text.split(" is ")[1] for note in rig.notes("truck")] == [
        *[f"Activated for escort {ESCORT_ID}"] * 2,
        f"Unconfirmed for escort {ESCORT_ID}: its confirmation expired",
    ]


@pytest.mark.parametrize(("ground", "limit"), [(None, 10), ("road", 10), ("open_area", 6)])
def test_a_map_says_which_limit_applies(ground, limit):
    rig = green()
    rig.handle(GroundChanged(0, ground))
    rig.drive(1, speed_mps=8.0)
    assert Limits(10, 6).on(ground) == limit
    assert rig.status.alarms == [Alarm.OVERSPEED] * (limit < 8)


@pytest.mark.parametrize(
    "stamp", ["9999-12-31T23:59:59Z", "0001-01-01T00:00:00+09:00", "1970-01-01", "soon", 5]
)
def test_a_wild_stamp_is_saved_and_bars_nothing_for_good(stamp):
    rig = green()
    rig.receive(fms.answer(A, "Rejected") | {"Timestamp": stamp})
    assert rig.cause == "rejected"
    rig.restart()
    assert serve(rig, 14, fms.answer([A, B]))[-1] == "protected"


@pytest.mark.parametrize(("growth", "longest_s"), [(1, 40), (0.08, 40), (1, 15)])
def test_answers_from_a_queue_are_as_old_as_the_queue_is_long(growth, longest_s):
    rig = green()

    def queued():
        return fms.answer([A, B], at_s=max(now_s(rig) * (1.001 - growth), now_s(rig) - longest_s))

    serve(rig, round(longest_s / growth), queued)
    expected = "protected" if longest_s < 25 else "confirmation_expired"
    assert set(serve(rig, 60, queued)) == {expected}
    assert serve(rig, 3, fms.answer([A, B]))[-1] == "protected"


@pytest.mark.parametrize(("before_s", "after_s", "bad_news"), [(60, 0, False), (0, -60, True)])
def test_a_clock_that_was_set_back_during_a_silence_bars_nothing(before_s, after_s, bad_news):
    rig = green()
    rig.receive(fms.answer(A, at_s=before_s), *[fms.out_of_sync(A)] * bad_news)
    rig.wait(100)
    rig.sent()
    answers = lambda: fms.answer(A, at_s=now_s(rig) + after_s), fms.answer(B)
    assert serve(rig, 14, *answers)[-1] == "protected"


def test_a_first_answer_that_is_old_and_unasked_is_asked_for_again():
    rig = Rig()
    rig.receive(fms.fleet(A), fms.activate(), fms.answer(A, at_s=-600))
    assert rig.cause == "trucks_pending"
    causes = serve(rig, 60, lambda: fms.answer(A, at_s=now_s(rig) - 600))
    assert set(causes) == {"protected"}


def test_stored_answers_go_on_working_after_a_synchronisation():
    rig, stored = green(), fms.answer([A, B], at_s=0)
    rig.wait(3)
    rig.receive(fms.out_of_sync(A), fms.sync(A, ESCORT_ID), fms.synced(A))
    assert set(serve(rig, 60, stored)) == {"protected"}


@pytest.mark.parametrize("word", ["Pending", "Rejected"])
def test_a_last_word_from_a_truck_that_has_left_the_fleet_lapses(word):
    rig = green()
    rig.receive(fms.fleet(A), fms.answer(B, word))
    assert "protected" not in serve(rig, 40, fms.answer(A), fms.answer(B, word))
    causes = serve(rig, 36, fms.answer(A))
    assert (causes[30] == "protected", causes[-1]) == (False, "protected")
