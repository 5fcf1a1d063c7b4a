"""What the display is sent."""

import pytest
from msgspec.structs import replace

from escort_agent.model.escort_status import EscortStatus, TruckStatus
from escort_agent.model.mesh_status import MeshStatus
from escort_agent.model.mpai_status import MpaiStatus
from escort_agent.model.protection import Protection
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Alarm, Status
from escort_agent.model.v2x_status import StationStatus
from escort_agent.monitor.display import display
from escort_agent.monitor.view import Line
from support.basics import make_state
from support.monitor import make_status


def test_the_headline_is_the_verdict_with_what_to_do():
    verdict = Protection(tone="warn", title="Title", detail="Why", action="Do this")
    status = replace(make_status(), protection=verdict)
    assert display(status, 0).headline == Line("warn", "Title", "Why. Do this.")


def test_the_speed_is_red_only_with_the_alarm():
    assert display(make_status(), 0).speed.tone == "idle"
    view = display(make_status(alarms=[Alarm.OVERSPEED]), 0)
    assert (view.speed.tone, view.alerts[0].title) == ("bad", "Slow down")


def view_of(**fields):
    return display(Status(equipment_id="", **{"state": make_state()} | fields), 0)


@pytest.mark.parametrize(
    ("alarm", "title"),
    [
        (Alarm.OVERSPEED, "Slow down"),
        (Alarm.REVERSING, "Reversing"),
        (Alarm.POSITION_LOST, "Position lost"),
        (Alarm.LINK_LOST, "FMS link lost"),
    ],
)
def test_an_alarm_is_red_and_comes_before_advice(alarm, title):
    alerts = view_of(alarms=[alarm], mesh=MeshStatus(advice="give_way")).alerts
    assert [(line.tone, line.title) for line in alerts] == [("bad", title), ("warn", "Give way")]


def escort(phase):
    answers = ["Deactivated", "Activated", "Activated", "Pending", "Unconfirmed", "Rejected"]
    trucks = [TruckStatus(str(n), answer) for n, answer in enumerate(answers)]
    trucks[-1].name, trucks[-1].reason = "T9", "Too close"
    return EscortStatus(phase=phase, trucks=trucks, length_m=200, width_m=14)


def test_the_most_urgent_truck_is_first_and_only_an_activated_one_is_green():
    assert view_of(escort=escort("Pending")).trucks == [
        Line("bad", "Rejected", "Too close", "T9"),
        Line("warn", "No answer", "", "4"),
        Line("warn", "Pending", "", "3"),
        Line("good", "Activated", "", "1"),
        Line("good", "Activated", "", "2"),
        Line("idle", "Released", "", "0"),
    ]


def test_no_truck_is_green_while_updates_are_withheld():
    view = view_of(escort=escort("Active"), reason=Reason.FMS_DOWN)
    assert [line.tone for line in view.trucks] == ["bad", "warn", "warn", "idle", "idle", "idle"]
    assert view.trucks_summary == "last known"


@pytest.mark.parametrize(
    ("phase", "summary", "zone"),
    [
        ("Pending", "2 of 6 activated", (200, 14)),
        ("Active", "2 of 6 activated", (200, 14)),
        ("PendingDelete", "1 of 6 released", (200, 14)),
        ("Deleted", "1 of 6 released", (None, None)),
    ],
)
def test_the_count_of_trucks_and_the_zone_follow_the_phase(phase, summary, zone):
    view = view_of(escort=escort(phase))
    assert (view.trucks_summary, (view.plan.zone_length_m, view.plan.zone_width_m)) == (
        summary,
        zone,
    )


def test_speeds_are_in_kmh_and_a_limit_that_is_not_set_is_left_out():
    speed = view_of(escort=EscortStatus(on_road_speed_limit_mps=10)).speed
    assert (speed.kmh, speed.limits_kmh) == (pytest.approx(18), {"Road": pytest.approx(36)})


def test_without_a_position_the_plan_stays_where_the_track_ends():
    view = view_of(state=None, track=[(0, 9), (30, 9), (60, 9)])
    assert (view.speed.kmh, view.plan.vehicle, view.plan.origin) == (None, None, (60, 9))
    assert view.plan.metres_per_degree == pytest.approx((111_412, 55_800), abs=1)
    assert view_of(state=None).plan is None


@pytest.mark.parametrize(("phase", "drawn"), [("executing", 2), ("suspended", 0)])
def test_a_route_is_drawn_only_while_it_is_to_be_followed(phase, drawn):
    assert len(view_of(mpai=MpaiStatus(phase=phase, route=[(0, 0), (0, 1)])).plan.route) == drawn


def test_a_station_has_the_fleets_name_or_else_its_etsi_type():
    kinds = ["Station", "Person", "Cyclist", "Moped", "Motorcycle", "Car", "Bus", "Light truck"]
    kinds = dict(enumerate([*kinds, "Truck", "Trailer", "Special vehicle"])) | {15: "Roadside unit"}
    blank = dict.fromkeys(StationStatus.__struct_fields__, 0)
    heard = [StationStatus(**blank | {"station_id": n, "station_type": n}) for n in (*kinds, 99)]
    view = view_of(stations=heard, escort=EscortStatus(station_names={"99": "x" * 100}))
    names = [f"{kind} {number}" for number, kind in kinds.items()]
    assert [station.name for station in view.plan.stations] == [*names, "x" * 24]
