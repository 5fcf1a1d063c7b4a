"""Pending and Active: who must have said what."""

import pytest

from escort_agent.escort.escort import MAX_TRUCKS
from escort_agent.escort.roster import MAX_ESCORTS
from escort_agent.model.context import Zone
from support import escorts as fms
from support.basics import EQUIPMENT_ID, ESCORT_ID
from support.escorts import OTHER_ESCORT, A, B, C, Rig


@pytest.fixture
def pending():
    rig = Rig()
    rig.receive(fms.fleet(A, B), fms.activate())
    return rig


@pytest.fixture
def active(pending):
    pending.receive(fms.answer(A), fms.answer(B))
    assert pending.phase == "Active"
    return pending


def test_a_request_from_the_fms_streams_at_once_and_is_not_answered(pending):
    assert (pending.phase, pending.streaming) == ("Pending", (ESCORT_ID,))
    assert pending.context.zone == Zone(200, 6)
    pending.wait(9.5)
    assert pending.sent() == []


def test_another_vehicles_escort_is_ignored():
    rig = Rig()
    rig.receive(fms.activate(EscorterId=C), fms.answer(EQUIPMENT_ID), fms.deactivate())
    assert (rig.phase, rig.streaming, rig.context.zone, rig.disk) == ("None", (), None, None)


def test_active_waits_for_the_slowest_truck(pending):
    pending.receive(fms.answer(A), fms.answer(B, "Pending"))
    assert (pending.phase, pending.status.escort.detail) == ("Pending", "waiting for 1 of 2 trucks")
    pending.receive(fms.answer(B))
    assert pending.phase == "Active"


def test_requests_headers_name_trucks_in_either_form_and_any_case():
    rig = Rig()
    escort = OTHER_ESCORT.upper()
    rig.receive(fms.activate([A.upper(), B], escort, EscorterId=EQUIPMENT_ID.upper()))
    rig.receive(fms.activate(C, OTHER_ESCORT), fms.answer([A, B.upper()], escort=OTHER_ESCORT))
    assert rig.answers == {A: "Activated", B: "Activated", C: "Unconfirmed"}
    assert rig.streaming == (escort,)


def test_an_answer_proves_nothing_while_the_fleet_is_unknown():
    rig = Rig()
    rig.receive(fms.activate(), fms.answer(A))
    assert rig.phase == "Pending"
    rig.receive(fms.fleet(A, manned=[B, EQUIPMENT_ID]))
    assert (rig.phase, rig.answers) == ("Active", {A: "Activated"})


def test_the_fms_may_answer_for_the_fleet(pending):
    pending.receive(fms.answer(EQUIPMENT_ID, "Pending"))
    assert pending.phase == "Pending"
    pending.receive(fms.answer(EQUIPMENT_ID))
    assert pending.phase == "Active"


@pytest.mark.parametrize("status", ["Pending", "Rejected"])
def test_the_fms_may_take_its_answer_back(pending, status):
    pending.receive(fms.answer(EQUIPMENT_ID), fms.answer(EQUIPMENT_ID, status, at_s=1))
    assert pending.phase == "Pending"


@pytest.mark.parametrize(
    ("who", "shown"), [(B, "HT-bb"), (C, C), (EQUIPMENT_ID, "the FMS")], ids=["truck", "new", "fms"]
)
def test_a_rejection_is_shown_with_its_reason_and_logged_once(active, who, shown):
    active.receive(*[fms.answer(who, "Rejected", "SomethingNew")] * 2)
    escort = active.status.escort
    assert (escort.phase, escort.rejected) == ("Pending", True)
    assert escort.detail == f"rejected by {shown}: SomethingNew"
    assert [note.level for note in active.notes("escort")] == ["info", "info", "warning"]
    assert active.streaming == (ESCORT_ID,)


def test_parameters_never_change(active):
    active.receive(fms.activate(Length=5))
    assert (active.phase, active.status.escort.length_m) == ("Active", 200)
    assert active.context.dropped == {"fms": {"changed_parameters": 1}}


def test_a_new_truck_is_unconfirmed_and_a_decommissioned_one_is_forgotten(active):
    active.receive(fms.fleet(A, B, C))
    assert (active.phase, active.answers[C]) == ("Pending", "Unconfirmed")
    active.receive(fms.fleet(A))
    assert (active.phase, list(active.answers)) == ("Active", [A])


def test_each_haulage_system_has_its_own_fleet(active):
    active.receive(fms.fleet(C, system=2))
    assert list(active.answers) == [A, B, C]


@pytest.mark.parametrize("late", ["Pending", "Rejected"])
def test_bad_news_with_an_old_stamp_counts_and_is_asked_about(active, late):
    active.receive(fms.answer(A, late, at_s=-1))
    assert (active.phase, len(active.sent())) == ("Pending", 1)
    active.receive(fms.answer(A))
    assert active.phase == "Active"


def test_an_answer_from_a_wrong_clock_does_not_mask_a_rejection(active):
    active.receive(fms.answer(A, at_s=86_400), fms.answer(A, "Rejected"))
    assert active.phase == "Pending"


@pytest.mark.parametrize("event", [1, None])
def test_out_of_sync_voids_an_answer_even_if_it_comes_again_late(active, event):
    active.receive(fms.out_of_sync(A, event, at_s=5), fms.answer(A), fms.answer(EQUIPMENT_ID))
    assert (active.phase, active.answers[A]) == ("Pending", "Unconfirmed")


@pytest.mark.parametrize("relayed", [[], [fms.sync(A, ESCORT_ID)]])
def test_a_synchronisation_confirms_an_escort_that_was_active(active, relayed):
    lost = active.stamped(fms.out_of_sync(A))
    active.receive(lost, *relayed, fms.synced(A, event=2))
    assert active.phase == "Pending"
    active.receive(fms.synced(A), lost)
    assert active.phase == "Active"


def test_a_synchronisation_without_the_escort_confirms_nothing(active):
    active.receive(fms.out_of_sync(A), fms.sync(A), fms.synced(A))
    assert active.phase == "Pending"


def test_a_synchronisation_does_not_confirm_a_pending_escort(pending):
    pending.receive(fms.answer(A), fms.out_of_sync(B), fms.synced(B))
    assert pending.phase == "Pending"


def test_a_rejected_synchronisation_shows_this_escorts_reason(active):
    rejected = [{"EscortId": ESCORT_ID, "Reason": "InvalidPosition"}]
    active.receive(fms.synced(A, "Rejected", Reason="Several", RejectedEscorts=rejected))
    assert active.status.escort.detail == "rejected by HT-aa: InvalidPosition"


def test_an_escort_that_only_the_fms_remembers_is_taken_up_and_asked_about():
    rig = Rig()
    rig.receive(fms.sync(EQUIPMENT_ID, ESCORT_ID))
    assert (rig.phase, rig.streaming) == ("Pending", (ESCORT_ID,))
    assert rig.sent()[0]["ActivateEscortRequestV1"]["EscortId"] == ESCORT_ID


def test_a_truck_that_lets_go_unasked_is_unconfirmed(active):
    active.receive(fms.deactivated(A))
    assert (active.phase, active.answers[A]) == ("Pending", "Unconfirmed")


def test_a_replacement_overlaps_and_is_the_one_shown(active):
    active.receive(fms.activate(escort=OTHER_ESCORT, Length=50, Width=9))
    escort = active.status.escort
    assert (escort.escort_id, escort.phase) == (OTHER_ESCORT, "Pending")
    assert [each.phase for each in escort.others] == ["Active"]
    assert (active.streaming, active.context.zone) == ((ESCORT_ID, OTHER_ESCORT), Zone(200, 9))


def test_escorts_are_bounded():
    rig = Rig()
    rig.receive(*(fms.activate(escort=fms.uuid(n)) for n in range(MAX_ESCORTS + 2)))
    assert len(rig.streaming) == MAX_ESCORTS
    assert rig.context.dropped == {"fms": {"too_many_escorts": 2}}


@pytest.mark.parametrize("name", [fms.activate, lambda trucks: fms.fleet(*trucks)])
def test_with_too_many_trucks_to_track_only_the_fms_can_confirm(active, name):
    trucks = [fms.uuid(n) for n in range(MAX_TRUCKS + 1)]
    active.receive(name(trucks), fms.answer(trucks))
    assert (active.phase, len(active.answers)) == ("Pending", MAX_TRUCKS)
    active.receive(fms.answer(EQUIPMENT_ID))
    assert active.phase == "Active"
