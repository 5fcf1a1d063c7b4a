"""Which buttons the driver is offered."""

import pytest

from escort_agent.config.display import DisplayConfig, Preset
from escort_agent.config.escort import EscortConfig
from escort_agent.model.mesh_status import MeshStatus
from escort_agent.model.protection import Cause
from escort_agent.model.reasons import Reason
from escort_agent.monitor.controls import PresetView, controls
from support.basics import ESCORT_ID, make_state
from support.escorts import Rig
from support.monitor import make_escort, make_status, without_position


@pytest.mark.parametrize(
    ("phase", "changes", "offers", "running"),
    [
        ("None", {}, ["start"], False),
        ("Pending", {}, ["end"], True),
        ("Active", {}, ["end"], True),
        ("PendingDelete", {}, ["start"], False),
        ("Deleted", {}, ["start"], False),
        ("Pending", {"hindrance": Cause.AWAITING_DRIVER}, ["resume", "end"], False),
        ("Pending", {"always_streamed_id": ESCORT_ID}, ["end"], True),
        ("Pending", {"always_streamed_id": ESCORT_ID, "announced": False}, ["start"], True),
        ("Active", {"always_streamed_id": ESCORT_ID}, ["end"], True),
    ],
)
def test_the_offers_follow_the_phase(phase, changes, offers, running):
    view = controls(make_status(escort=make_escort(phase, **changes)), [], None, False)
    assert (view.offers, view.running) == (offers, running)


def test_a_vehicle_with_no_position_is_not_said_to_be_standing():
    statuses = [make_status(state=make_state(speed_mps=speed)) for speed in (0.2, 0.21)]
    statuses.append(without_position(Reason.NO_FIX))
    assert [controls(each, [], None, False).moving for each in statuses] == [False, True, None]


@pytest.mark.parametrize(
    ("mesh", "expected"),
    [
        (None, False),
        (MeshStatus(advice="proceed"), False),
        (MeshStatus(advice="give_way"), True),
        (MeshStatus(advice="give_way", why="own position unknown"), False),
    ],
)
def test_only_giving_way_to_a_vehicle_is_worth_a_chime(mesh, expected):
    assert controls(make_status(mesh=mesh), [], None, False).give_way is expected


def test_a_presets_limits_are_shown_in_kmh():
    view = controls(make_status(), [Preset("Crane", 120, 8, 10, 5)], None, False)
    assert view.presets == [PresetView("Crane", 120, 8, pytest.approx(36), pytest.approx(18))]


@pytest.mark.parametrize(("limit", "warnings"), [(20, 1), ("72km/h", 0)])
def test_a_presets_limit_is_doubted_only_without_its_unit(limit, warnings):
    terms = {"length_m": 60, "width_m": 8, "open_area_speed_limit_mps": 5}
    display = DisplayConfig(presets=({"name": "Bus", "on_road_speed_limit_mps": limit, **terms},))
    assert len([*display.warnings(display.offered(EscortConfig()))]) == warnings


def test_a_fixed_escort_id_is_offered_only_the_button_that_works():
    rig = Rig(id=ESCORT_ID)
    assert controls(rig.status, [], None, False).offers == ["start"]
    rig.start(length_m=60, width_m=8, on_road_speed_limit_mps=10, open_area_speed_limit_mps=5)
    assert controls(rig.status, [], None, False).offers == ["end"]
