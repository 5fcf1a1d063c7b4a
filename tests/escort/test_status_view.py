import io

import pytest
from rich.console import Console

from escort_agent.cli.status_view import status_view
from escort_agent.model.escort_status import EscortStatus, TruckStatus
from escort_agent.model.mesh_status import MeshStatus, NeighbourStatus
from escort_agent.model.mpai_status import MpaiStatus
from escort_agent.model.protection import Protection
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Alarm, LinkStatus, Status, WheelStatus
from support.basics import EQUIPMENT_ID, make_state

GREEN_BACKGROUND = ";42m"


def shown(colour=False, **fields):
    console = Console(file=io.StringIO(), width=200, color_system="standard" if colour else None)
    console.print(status_view(Status(equipment_id=EQUIPMENT_ID, **fields)))
    return console.file.getvalue()


def test_silence_is_explained():
    text = shown(reason=Reason.NO_FIX, position_reason=Reason.NO_FIX)
    assert "No escort" in text
    assert "silent: the receiver has no fix (no_fix)" in text


def test_speed_is_shown_beside_the_limits():
    escort = EscortStatus(phase="Active", on_road_speed_limit_mps=10, open_area_speed_limit_mps=5)
    text = shown(state=make_state(speed_mps=7.5), escort=escort, wheels=WheelStatus(None, 1.02))
    assert "36 km/h (10.0 m/s) on roads" in text
    assert "27 km/h (7.5 m/s), heading 90.0" in text


@pytest.mark.parametrize("tone", ["good", "info", "warn", "bad", "idle"])
def test_the_banner_is_the_verdict_whatever_the_phase(tone):
    verdict = Protection(tone=tone, title="Title", detail="Why", action="Do this")
    fields = {"escort": EscortStatus(phase="Active"), "protection": verdict}
    assert (GREEN_BACKGROUND in shown(colour=True, **fields)) == (tone == "good")
    assert shown(**fields).splitlines()[0] == " Title  Why. Do this."


@pytest.mark.parametrize("alarm", Alarm)
def test_an_alarm_comes_first(alarm):
    assert alarm in shown(alarms=[alarm]).splitlines()[1]


def test_a_large_fleet_shows_its_rejections_and_counts_the_rest():
    trucks = [TruckStatus(str(n), "Activated") for n in range(99)]
    trucks.append(TruckStatus("x", "Rejected", "HT-100", "UnexpectedOffline"))
    text = shown(escort=EscortStatus(phase="Pending", trucks=trucks))
    assert "HT-100: UnexpectedOffline" in text
    assert "and 90 Activated" in text


def test_outside_text_stays_text():
    outside = "[red]:skull:\x1b[2J\x9b\u202e\n"
    neighbour = NeighbourStatus(
        transmitter_id="7", vehicle_type=outside, latitude_deg=0, longitude_deg=0, advice="give_way"
    )
    text = shown(
        protection=Protection(detail=outside),
        escort=EscortStatus(
            escort_id="x", detail=outside, trucks=[TruckStatus("x", "Rejected", None, outside)]
        ),
        links={"fms": LinkStatus(detail=outside)},
        mesh=MeshStatus(advice="give_way", neighbours=[neighbour]),
        mpai=MpaiStatus(last_refusal=outside),
    )
    assert text.count(r"[red]:skull:\x1b[2J\x9b\u202e\n") == 6
    assert text.replace("\n", "").isprintable()
    assert "GIVE WAY" in text
