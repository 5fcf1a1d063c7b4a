"""The display's row of sources: green only for a source with nothing wrong."""

import pytest
from msgspec.structs import replace

from escort_agent.model.mesh_status import MeshStatus
from escort_agent.model.mpai_status import MpaiStatus
from escort_agent.model.reasons import Reason
from escort_agent.model.status import (
    Degradation,
    GnssStatus,
    LinkStatus,
    Status,
    TimeStatus,
    WheelStatus,
)
from escort_agent.monitor.sources import sources
from support.basics import make_state

LINKS = {
    "gnss": "GNSS", "ntrip": "Corrections", "can": "CAN", "fms": "FMS",
    "v2x": "V2X", "mesh": "Mesh", "mpai": "MPAI",
}  # fmt: skip
WELL = Status(
    equipment_id="",
    state=make_state(),
    station_id=7,
    updates_sent=12,
    links={link: LinkStatus(up=True) for link in LINKS},
    gnss=GnssStatus(satellites=14, correction_age_s=1.2, correction_stream_age_s=2),
    wheels=WheelStatus(0.0, 1.02),
    time=TimeStatus(source="ntp", error_bound_s=0.012),
    mesh=MeshStatus(),
    mpai=MpaiStatus(),
)


def shown(**changes):
    return {x.name: (x.tone, x.title, x.detail) for x in sources(replace(WELL, **changes))}


def not_green(**changes):
    return {name: line[0] for name, line in shown(**changes).items() if line[0] != "good"}


def test_with_nothing_wrong_every_source_is_green():
    assert shown() == {
        "GNSS": ("good", "RTK fixed", "14 satellites, corrections 1 s old"),
        "Time": ("good", "NTP", "Within 12 ms"),
        "Corrections": ("good", "Receiving", "Last 2 s ago"),
        "CAN": ("good", "Reading", "Scale 1.020"),
        "FMS": ("good", "Connected", "12 sent"),
        "V2X": ("good", "Open", "Id 7"),
        "Mesh": ("good", "Open", "0 nearby"),
        "MPAI": ("good", "No route", ""),
    }


def test_a_link_that_is_not_configured_is_not_shown():
    assert list(shown(links={"fms": LinkStatus(up=True)})) == ["GNSS", "Time", "FMS"]


@pytest.mark.parametrize("fault", Degradation)
def test_every_fault_turns_one_source_amber_and_says_why(fault):
    ((name, tone),) = not_green(degraded=[fault]).items()
    assert tone == "warn"
    assert shown(degraded=[fault])[name][2] not in ("", *shown().get(name, ()))


@pytest.mark.parametrize(("link", "name"), LINKS.items())
def test_a_link_that_is_down_is_red_if_updates_need_it_and_else_amber(link, name):
    links = WELL.links | {link: LinkStatus(detail="refused")}
    assert not_green(links=links) == {name: "bad" if link in ("gnss", "fms") else "warn"}
    assert shown(links=links)[name][2] == "refused"


def test_a_lesser_fault_does_not_soften_a_red_source():
    lost = {"state": None, "position_reason": Reason.NO_FIX, "degraded": [Degradation.COASTING]}
    assert shown(**lost)["GNSS"] == ("bad", "No position", "No fix")


@pytest.mark.parametrize("reason", [each for each in Reason if each.startswith("time_")])
def test_a_time_fault_is_shown_under_time_and_not_blamed_on_the_receiver(reason):
    assert not_green(state=None, position_reason=reason) == {"GNSS": "idle", "Time": "bad"}


@pytest.mark.parametrize(
    ("changes", "tones"),
    [
        ({"time": TimeStatus()}, {"Time": "bad"}),
        ({"wheels": None}, {"CAN": "warn"}),
        ({"wheels": WheelStatus(None, 1)}, {"CAN": "warn"}),
        ({"gnss": GnssStatus()}, {"Corrections": "warn"}),
        ({"gnss": GnssStatus(correction_stream_age_s=9.9)}, {}),
        ({"gnss": GnssStatus(correction_stream_age_s=10)}, {"Corrections": "warn"}),
        ({"mesh": MeshStatus(map_outdated=True)}, {"Mesh": "warn"}),
        ({"mesh": None, "mpai": None, "station_id": None}, {}),
    ],
)
def test_a_source_that_is_up_but_gives_nothing_usable_is_not_green(changes, tones):
    assert not_green(**changes) == tones


def test_the_details():
    assert shown(time=TimeStatus(source="ntp", error_bound_s=1e-4))["Time"][2] == "Within 1 ms"
    assert shown(time=TimeStatus(source="gnss"))["Time"] == ("good", "GNSS only", "")
    assert shown(time=TimeStatus(source="ntp", leap_today=1))["Time"][2] == "Leap second today"
    route = MpaiStatus(phase="executing", last_refusal="too long")
    assert shown(mpai=route)["MPAI"] == ("good", "Executing", "Refused: too long")
