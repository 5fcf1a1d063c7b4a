"""What the lifecycle sends, shows, logs and saves, and when it asks to be woken."""

import pytest

from escort_agent.escort.lifecycle import Lifecycle
from escort_agent.model.context import Zone
from escort_agent.model.events import (
    AcknowledgeAlarm,
    Dropped,
    GroundChanged,
    LinkChanged,
    Received,
)
from escort_agent.model.status import Alarm
from escort_agent.model.units import SECOND
from support import escorts as fms
from support.answers import active_rig, encoded
from support.basics import ESCORT_ID, make_state
from support.escorts import OTHER_ESCORT, TERMS, A, B, Rig


def wakes_in_s(rig):
    wake_ns = rig.lifecycle.wake_ns()
    return wake_ns and (wake_ns - rig.context.now_ns) / SECOND


def logged(rig):
    return [(note.level, note.text.partition(" is ")[2]) for note in rig.notes("escort")]


def saves(rig, message):
    event = Received(rig.context.now_ns, "fms", encoded(rig.stamped(message)))
    rig.lifecycle.on_event(event, rig.context)
    return rig.context.take_save()


@pytest.mark.parametrize(
    ("event", "voids"),
    [
        (Dropped(0, "fms", "oversized"), True),
        (Dropped(0, "fms", "retained"), True),
        (Dropped(0, "fms", "malformed"), True),
        (Dropped(0, "fms", "link_slow"), False),
        (Dropped(0, "mesh", "malformed"), False),
        (LinkChanged(0, "mesh", False), False),
        (LinkChanged(0, "fms", True), False),
    ],
)
def test_only_the_loss_of_a_message_from_the_fms_voids_and_asks_at_once(event, voids):
    rig = active_rig()
    rig.handle(event)
    assert (rig.phase, len(rig.sent())) == (("Pending", 1) if voids else ("Active", 0))


@pytest.mark.parametrize("deleted", [False, True])
def test_a_reconnect_sends_a_request_at_once_however_recent_the_last(deleted):
    rig = active_rig(deactivation_timeout_seconds=1)
    rig.stop()
    rig.wait(1 if deleted else 0)
    rig.sent()
    rig.link(up=False)
    rig.link(up=True)
    assert (rig.phase == "Deleted", len(rig.sent())) == (deleted, 1)


def test_an_unanswered_stop_is_repeated_every_2_s_after_the_escort_is_deleted():
    rig = active_rig(deactivation_timeout_seconds=1)
    rig.stop()
    rig.wait(1)
    rig.sent()
    rig.receive(fms.fleet(A))
    assert (rig.sent(), wakes_in_s(rig)) == ([], 2)
    rig.wait(6)
    assert len(rig.sent()) == 3


def test_a_request_that_waits_for_the_time_goes_within_a_second_of_its_being_known():
    rig = Rig(**TERMS)
    rig.context.time = None
    rig.start()
    assert (rig.sent(), wakes_in_s(rig)) == ([], 1)


def test_a_request_that_waits_for_a_position_goes_with_the_first():
    rig = active_rig()
    rig.lose_position()
    rig.wait(10)
    rig.context.state = make_state()
    rig.lifecycle.on_state(rig.context.state, rig.context)
    assert len(rig.sent()) == 1


def test_it_sleeps_until_the_next_request_and_for_good_without_an_escort():
    assert wakes_in_s(Rig()) is None
    rig = Rig(**TERMS)
    rig.start()
    assert wakes_in_s(rig) == 2


def test_a_fixed_id_that_cannot_be_asked_for_is_woken_to_expire():
    rig = Rig(id=ESCORT_ID)
    rig.receive(fms.answer(fms.EQUIPMENT_ID))
    assert wakes_in_s(rig) == 25


def test_the_answers_of_1000_trucks_are_settled_together_within_a_quarter_of_a_second():
    rig = Rig()
    rig.receive(fms.activate([A, *map(str, range(999))]), fms.answer(A, "Rejected"))
    assert rig.notes("truck") == []
    assert 0.1 < wakes_in_s(rig) < 0.25
    rig.wait(0.5)
    assert [note.level for note in rig.notes("truck")] == ["warning"]


def test_a_change_is_saved_at_once_but_a_renewal_is_not():
    rig = active_rig()
    rig.receive(fms.answer(A, "Rejected"))
    assert not saves(rig, fms.answer(B))
    assert saves(rig, fms.answer(B, "Rejected"))
    assert not saves(rig, fms.answer(B, escort=OTHER_ESCORT))


def test_starting_up_saves_nothing():
    rig = active_rig()
    lifecycle = Lifecycle.start(rig.config, rig.lifecycle.saved())
    lifecycle.on_tick(rig.context)
    assert not rig.context.must_save


def test_each_phase_and_hindrance_is_logged_once_and_each_rejection_is_a_warning():
    rig = Rig()
    rig.receive(fms.fleet(A, B), fms.activate(), fms.answer(A), fms.answer(B), fms.answer(B))
    rig.receive(*(fms.answer(A, "Rejected", why) for why in ("Full", "Full", "Busy")))
    rig.receive(fms.deactivate(), fms.deactivated(A), fms.deactivated(B))
    assert logged(rig) == [
        ("info", "Pending: waiting for 2 of 2 trucks"),
        ("info", "Active: confirmed for every truck"),
        ("warning", "Pending: rejected by HT-aa: Full"),
        ("warning", "Pending: rejected by HT-aa: Busy"),
        ("info", "PendingDelete: waiting for 2 of 2 trucks to release the zone"),
        ("info", "Deleted: the trucks have released the zone"),
    ]


def test_a_new_hindrance_and_a_stop_that_times_out_are_logged():
    rig = Rig(deactivation_timeout_seconds=1)
    rig.receive(fms.activate(), fms.fleet(A), fms.deactivate())
    rig.wait(1)
    assert [(level, text.split(":")[0]) for level, text in logged(rig)] == [
        ("info", "Pending"),
        ("info", "Pending"),
        ("info", "PendingDelete"),
        ("warning", "Deleted"),
    ]


def test_an_acknowledged_alarm_is_logged_with_its_cause_and_display():
    rig = Rig()
    rig.handle(AcknowledgeAlarm(0, "cab", "link_down"))
    (note,) = rig.notes("alarm")
    assert note.text == "the driver acknowledged the alarm (link_down) on display cab"


def test_an_unreadable_message_stops_being_the_cause_once_the_escort_is_confirmed_again():
    rig = active_rig()
    rig.receive(b"{", fms.answer([A, B]), fms.out_of_sync(A))
    assert rig.cause == "trucks_pending"


def test_once_an_escort_of_the_fms_has_been_active_the_vehicle_asks_for_missing_answers():
    rig = active_rig()
    rig.receive(fms.fleet(A, B, fms.C))
    assert len(rig.sent()) == 1


def test_the_escort_shown_after_a_restart_is_the_last_that_was_deleted():
    rig = Rig()
    for escort in map(fms.uuid, range(4)):
        rig.receive(fms.activate(A, escort), fms.deactivate(A, escort), fms.deactivated(A, escort))
    rig.restart()
    assert (rig.phase, rig.status.escort.escort_id) == ("Deleted", fms.uuid(3))


def test_a_running_escort_is_shown_before_a_newer_one_that_is_stopping_and_a_fixed_id_last():
    rig = Rig(id=fms.uuid(1), length_m=50)
    rig.receive(fms.activate(), fms.activate(escort=OTHER_ESCORT))
    rig.receive(fms.deactivate(escort=OTHER_ESCORT))
    shown = rig.status.escort
    assert (shown.escort_id, shown.length_m) == (ESCORT_ID, 200)
    assert [each.escort_id for each in shown.others] == [OTHER_ESCORT, fms.uuid(1)]


def test_the_status_has_the_names_of_the_stations():
    rig, definition = Rig(), fms.fleet(A)
    definition["FleetDefinitionV2"]["Equipment"][0]["StationId"] = "7"
    rig.receive(definition)
    assert rig.status.escort.station_names == {"7": "HT-aa"}


@pytest.mark.parametrize(
    ("config", "zone"),
    [
        ({"id": ESCORT_ID, "length_m": 50, "width_m": 4}, Zone(50, 4)),
        ({"id": ESCORT_ID, "length_m": 50}, None),
        ({"id": ESCORT_ID, "width_m": 4}, None),
        ({"length_m": 50, "width_m": 4}, None),
    ],
)
def test_the_configuration_gives_a_zone_only_to_a_fixed_id_with_both_sizes(config, zone):
    assert Rig(**config).context.zone == zone


def test_overlapping_escorts_have_the_greatest_length_and_width():
    rig = active_rig()
    rig.receive(fms.activate(escort=OTHER_ESCORT, Length=100, Width=9))
    assert rig.context.zone == Zone(200, 9)


@pytest.mark.parametrize(("speed_mps", "alarms"), [(4, []), (5, [Alarm.OVERSPEED])])
def test_a_road_limit_alone_applies_everywhere(speed_mps, alarms):
    rig = Rig(id=ESCORT_ID, on_road_speed_limit_mps=4)
    rig.drive(0.5, speed_mps=speed_mps)
    assert rig.status.alarms == alarms


def test_driving_before_an_escort_begins_raises_no_alarm_in_it():
    rig = Rig(**TERMS)
    rig.drive(0.5, reversing=True)
    rig.start()
    assert rig.status.alarms == []


def test_the_status_says_what_ground_the_vehicle_is_on():
    rig = Rig()
    rig.handle(GroundChanged(0, "road"))
    assert rig.status.escort.ground == "road"


def test_an_unanswered_request_of_the_fms_is_repeated_10_s_after_it_came():
    rig = Rig()
    rig.receive(fms.activate())
    rig.wait(5)
    rig.receive(fms.fleet(A))
    assert (rig.sent(), wakes_in_s(rig)) == ([], 5)
