"""Which other vehicles the advice names."""

import pytest

from escort_agent.model.escort_status import EscortStatus
from escort_agent.model.mesh_status import MeshStatus, NeighbourStatus
from escort_agent.model.mpai_status import MpaiStatus
from escort_agent.model.status import Status
from escort_agent.model.v2x_status import StationStatus
from escort_agent.monitor.traffic import advice, stations

PLACE = {"latitude_deg": 0, "longitude_deg": 0}


@pytest.mark.parametrize(
    ("causes", "detail"),
    [([], ""), ([""], ""), (["", "loaded"], "HV 1: loaded"), (["a"] * 4, "HV 0: a, and 3 more")],
)
def test_the_first_vehicle_with_a_cause_is_named_and_the_others_are_counted(causes, detail):
    others = [
        NeighbourStatus(transmitter_id=str(n), vehicle_type="HV", advice="give_way", why=x, **PLACE)
        for n, x in enumerate(causes)
    ]
    mesh = MeshStatus(advice="give_way", neighbours=others)
    assert [line.detail for line in advice(Status(equipment_id="", mesh=mesh))] == [detail]


def test_giving_way_comes_before_standing_still_and_both_are_amber():
    mpai = MpaiStatus(phase="executing", route=[(0, 0)])
    lines = advice(Status(equipment_id="", mesh=MeshStatus(advice="give_way"), mpai=mpai))
    assert [(x.tone, x.title) for x in lines] == [("warn", "Give way"), ("warn", "Stand still")]


@pytest.mark.parametrize(("name", "shown"), [("HT-101", "HT-101"), ("", "Truck 7")])
def test_a_blank_name_in_the_fleet_is_no_name(name, shown):
    heard = StationStatus(station_id=7, station_type=8, **PLACE)
    escort = EscortStatus(station_names={"7": name})
    assert stations(Status(equipment_id="", stations=[heard], escort=escort))[0].name == shown
