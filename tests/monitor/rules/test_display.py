"""What reaches the display's speed, list of trucks and plan view."""

import pytest

from escort_agent.model.escort_status import EscortStatus, TruckStatus
from escort_agent.model.mesh_status import MeshStatus, NeighbourStatus
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Alarm, LinkStatus, Status
from escort_agent.monitor.display import display
from support.basics import make_state


def view_of(**fields):
    return display(Status(equipment_id="", **{"state": make_state()} | fields), 0)


def test_without_trucks_the_summary_says_so_whatever_else_is_wrong():
    assert view_of().trucks_summary == view_of(reason=Reason.NO_FIX).trucks_summary == "none known"


@pytest.mark.parametrize(
    ("fields", "tone", "summary"),
    [
        ({"reason": Reason.NO_ESCORT}, "good", "1 of 1 activated"),
        ({"reason": Reason.FMS_SLOW}, "idle", "last known"),
        ({"position_reason": Reason.NO_FIX}, "idle", "last known"),
        ({"links": {"fms": LinkStatus(up=False)}}, "idle", "last known"),
    ],
)
def test_a_trucks_answer_is_only_the_last_known_while_it_can_get_no_update(fields, tone, summary):
    view = view_of(escort=EscortStatus(trucks=[TruckStatus("a", "Activated")]), **fields)
    assert (view.trucks[0].tone, view.trucks_summary) == (tone, summary)


def test_only_overspeed_turns_the_speed_red():
    assert view_of(alarms=[Alarm.REVERSING, Alarm.LINK_LOST]).speed.tone == "idle"


def test_each_speed_limit_is_shown_under_its_own_name():
    escort = EscortStatus(on_road_speed_limit_mps=10, open_area_speed_limit_mps=5)
    assert view_of(escort=escort).speed.limits_kmh == pytest.approx({"Road": 36, "Open area": 18})


def test_the_plan_is_centred_on_the_vehicle_and_scaled_for_its_latitude():
    plan = view_of(state=make_state(latitude_deg=60, longitude_deg=0), track=[(0, 9)]).plan
    assert (plan.origin, plan.track) == ((60, 0), [(0, 9)])
    assert plan.metres_per_degree == pytest.approx((111_412, 55_800), abs=1)


def test_the_plan_shows_neighbours_and_blockages_only_with_a_mesh():
    other = NeighbourStatus(transmitter_id="1", vehicle_type="HV", latitude_deg=0, longitude_deg=0)
    plan = view_of(mesh=MeshStatus(neighbours=[other], blockages=[(1, 2)])).plan
    assert (plan.neighbours, plan.blockages) == ([other], [(1, 2)])
    bare = view_of().plan
    assert (bare.neighbours, bare.blockages, bare.route) == ([], [], [])
