"""The driver's commands, deactivation, lost links, restarts and alarms."""

import msgspec
import pytest

from escort_agent.escort.roster import MAX_DELETED
from escort_agent.model.context import Zone
from escort_agent.model.status import Alarm
from support import escorts as fms
from support.basics import EQUIPMENT_ID, ESCORT_ID, LEAPS
from support.escorts import TERMS, A, B, C, Rig

ACTIVATE, DEACTIVATE = "ActivateEscortRequestV1", "DeactivateEscortRequestV1"


@pytest.fixture
def active():
    rig = Rig()
    rig.receive(fms.fleet(A, B), fms.activate(), fms.answer([A, B]))
    assert rig.phase == "Active"
    return rig


def test_start_sends_the_request_with_the_position_and_defaults():
    rig = Rig(**TERMS)
    reply = rig.start(length_m=80.0)
    (request,) = rig.sent()
    position = request[ACTIVATE].pop("EscortPositionUpdateV1")
    assert request == fms.activate(escort=reply.escort_id, Length=80)
    assert (position["EscortId"], position["Pose"]["Latitude"]) == (reply.escort_id, -23.3595)
    assert (reply.ok, rig.phase, rig.streaming) == (True, "Pending", (reply.escort_id,))


def test_start_is_refused_without_a_position():
    rig = Rig(**TERMS)
    rig.lose_position()
    reply = rig.start()
    assert not reply.ok
    assert "the receiver has no fix (no_fix)" in reply.text
    assert (rig.streaming, rig.sent()) == ((), [])


def test_start_names_the_parameters_that_are_missing():
    reply = Rig(length_m=9, on_road_speed_limit_mps=9).start()
    assert not reply.ok
    assert "--width, --open-area-speed-limit, or set escort.width_m," in reply.text


def test_start_twice_is_one_escort_whose_parameters_stand():
    rig = Rig(**TERMS)
    first = rig.start()
    assert rig.start(width_m=6.0).escort_id == first.escort_id
    assert "Stop it first" in rig.start(width_m=7.0).text
    assert rig.streaming == (first.escort_id,)


def test_the_request_is_repeated_with_a_fresh_position_until_every_truck_answers():
    rig = Rig(**TERMS)
    rig.receive(fms.fleet(A, B))
    escort = rig.start().escort_id
    rig.receive(fms.answer(A, "Pending", escort=escort))
    rig.wait(6)
    sent = rig.sent()
    stamps = [each[ACTIVATE]["EscortPositionUpdateV1"]["Timestamp"] for each in sent]
    assert stamps == [each["Timestamp"] for each in sent]
    assert [stamp[17:19] for stamp in stamps] == ["00", "02", "04", "06"]
    rig.receive(fms.answer(B, "Rejected", escort=escort))
    rig.wait(6)
    assert rig.sent() == []


def test_the_request_waits_for_the_link_and_for_a_position():
    rig = Rig(**TERMS)
    rig.link(up=False)
    assert "link to the FMS is down" in rig.start().text
    rig.wait(5)
    rig.lose_position()
    rig.link(up=True)
    rig.wait(5)
    assert rig.sent() == []
    rig.drive(0.5)
    (request,) = rig.sent()
    stamp = request[ACTIVATE]["EscortPositionUpdateV1"]["Timestamp"]
    assert LEAPS.parse(stamp) == rig.context.time


@pytest.mark.parametrize("how", ["reconnect", "restart"])
def test_active_must_be_confirmed_again_after_messages_may_have_been_missed(active, how):
    active.link(up=False) if how == "reconnect" else active.restart()
    assert (active.phase, active.streaming) == ("Pending", (ESCORT_ID,))
    assert (active.answers, active.context.zone) == (
        dict.fromkeys([A, B], "Unconfirmed"),
        Zone(200, 6),
    )
    active.link(up=True)
    assert [each[ACTIVATE]["Length"] for each in active.sent()] == [200]
    active.receive(fms.answer([A, B]))
    assert active.phase == "Active"


def test_a_rejection_survives_a_restart_and_is_asked_about_again(active):
    active.receive(fms.answer([A, B], "Rejected", "UnexpectedOffline"))
    active.sent()
    active.restart()
    assert active.status.escort.trucks[0].reason == "UnexpectedOffline"
    assert len(active.sent()) == 1


def test_another_vehicles_state_file_is_not_resumed(active):
    active.disk = active.disk.replace(EQUIPMENT_ID.encode(), C.encode())
    active.restart()
    assert active.streaming == ()


def test_a_state_file_with_a_damaged_id_does_not_load(active):
    active.disk = active.disk.replace(ESCORT_ID.encode(), b"damaged")
    with pytest.raises(msgspec.ValidationError):
        active.restart()


def test_stop_streams_on_until_every_holder_has_answered(active):
    active.receive(fms.answer(C, "Rejected"))
    assert active.stop().ok
    active.receive(fms.deactivated(A), fms.answer(A), fms.activate())
    active.wait(2)
    assert [each[DEACTIVATE] for each in active.sent()] == [{"EscortId": ESCORT_ID}] * 2
    assert (active.phase, active.streaming) == ("PendingDelete", (ESCORT_ID,))
    active.receive(fms.deactivated(B))
    active.wait(5)
    assert (active.phase, active.streaming, active.sent()) == ("Deleted", (), [])
    assert active.context.zone is None


def test_a_truck_that_rejects_after_activating_may_still_hold_the_zone(active):
    active.receive(fms.answer(B, "Rejected", "UnexpectedOffline"))
    active.receive(fms.deactivate(), fms.deactivated(A))
    assert active.phase == "PendingDelete"
    active.receive(fms.deactivated(EQUIPMENT_ID))
    assert active.phase == "Deleted"


def test_stop_reaches_the_fms_even_if_every_truck_rejected():
    rig = Rig()
    rig.receive(fms.activate(A), fms.answer(A, "Rejected"))
    rig.stop()
    assert (rig.phase, len(rig.sent())) == ("PendingDelete", 1)


def test_deactivation_times_out_and_a_duplicate_does_not_extend_it():
    rig = Rig(deactivation_timeout_seconds=5)
    rig.receive(fms.activate(A), fms.deactivate(A))
    rig.wait(4.5)
    rig.receive(fms.deactivate(A))
    assert rig.phase == "PendingDelete"
    rig.wait(0.5)
    assert (rig.phase, rig.streaming, rig.sent()) == ("Deleted", (), [])
    assert rig.status.escort.detail.startswith("timed out waiting for 1 of 1 trucks")


def test_a_stop_during_a_long_outage_is_still_delivered(active):
    active.link(up=False)
    active.lose_position()
    active.stop()
    active.wait(40)
    assert active.phase == "Deleted"
    active.restart()
    assert [each[DEACTIVATE] for each in active.sent()] == [{"EscortId": ESCORT_ID}]
    active.receive(fms.deactivated(A))
    active.wait(5)
    assert active.sent() == []


def test_a_stop_is_resumed_after_a_restart(active):
    active.stop()
    active.receive(fms.deactivated(A))
    active.sent()
    active.restart()
    assert (active.phase, DEACTIVATE in active.sent()[0]) == ("PendingDelete", True)
    active.receive(fms.deactivated(B))
    assert active.phase == "Deleted"


def test_a_deleted_escort_is_not_revived_even_after_a_restart(active):
    active.receive(fms.deactivate(), fms.deactivated([A, B]))
    active.restart()
    active.receive(fms.activate(), fms.sync(A, ESCORT_ID), fms.answer(EQUIPMENT_ID))
    assert (active.phase, active.streaming) == ("Deleted", ())


def test_deleted_ids_are_bounded():
    rig = Rig()
    for escort in map(fms.uuid, range(MAX_DELETED + 5)):
        rig.receive(fms.activate(A, escort), fms.deactivate(A, escort), fms.deactivated(A, escort))
    assert rig.lifecycle.saved().deleted == [fms.uuid(n + 5) for n in range(MAX_DELETED)]


def test_stop_with_nothing_running_is_harmless():
    rig = Rig()
    assert (rig.stop().ok, rig.sent(), rig.phase) == (True, [], "None")


def test_the_configured_escort_streams_unannounced():
    rig = Rig(id=ESCORT_ID, **TERMS)
    rig.link(up=False)
    rig.link(up=True)
    rig.wait(5)
    assert (rig.phase, rig.streaming, rig.sent()) == ("Pending", (ESCORT_ID,), [])
    assert (rig.context.zone, rig.status.escort.length_m) == (Zone(200, 6), 200)
    assert "remove escort.id" in rig.stop().text
    rig.receive(fms.answer(EQUIPMENT_ID))
    assert rig.phase == "Active"


def test_start_announces_the_configured_escort_which_streams_on_when_deleted():
    rig = Rig(id=ESCORT_ID, **TERMS)
    assert (rig.start().escort_id, rig.phase, len(rig.sent())) == (ESCORT_ID, "Pending", 1)
    rig.stop()
    rig.receive(fms.deactivated(EQUIPMENT_ID))
    rig.restart()
    assert (rig.phase, rig.streaming) == ("Deleted", (ESCORT_ID,))
    assert rig.start().escort_id != ESCORT_ID


@pytest.mark.parametrize(
    ("state", "alarms"),
    [
        ({"speed_mps": 6.0}, []),
        ({"speed_mps": 29 / 3.6}, []),
        ({"speed_mps": 10.09}, []),
        ({"speed_mps": 10.11}, [Alarm.OVERSPEED]),
        ({"speed_mps": 10.27, "sigma_speed_mps": 5}, []),
        ({"speed_mps": 10.29, "sigma_speed_mps": 5}, [Alarm.OVERSPEED]),
        ({"speed_mps": 1.0, "reversing": True}, [Alarm.REVERSING]),
        ({"speed_mps": 0.0, "reversing": True}, []),
    ],
)
@pytest.mark.parametrize("limits", [(10, 6), (6, 10)])
def test_driving_alarms_rise_at_once_and_hold_briefly(state, alarms, limits):
    rig = Rig()
    rig.receive(fms.activate(OnRoadSpeedLimit=limits[0], OpenAreaSpeedLimit=limits[1]))
    rig.drive(0.5, **state)
    assert rig.status.alarms == alarms
    rig.drive(1.5, speed_mps=1.0)
    assert rig.status.alarms == alarms
    rig.wait(0.5)
    assert rig.status.alarms == []


def test_the_configured_escort_is_held_to_the_configured_limit():
    rig = Rig(id=ESCORT_ID, open_area_speed_limit_mps=4)
    rig.drive(1, speed_mps=5.0)
    assert rig.status.alarms == [Alarm.OVERSPEED]


def test_losses_are_alarms_only_during_an_escort(active):
    idle = Rig(**TERMS)
    for rig in active, idle:
        rig.drive(1, speed_mps=30.0)
        rig.link(up=False)
        rig.lose_position()
    assert active.status.alarms == [Alarm.OVERSPEED, Alarm.POSITION_LOST, Alarm.LINK_LOST]
    assert idle.status.alarms == []
