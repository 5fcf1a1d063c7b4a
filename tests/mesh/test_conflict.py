"""Who waits for whom, from two packets, with each gate tried from both sides."""

import cmath
import math

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.config.mesh import MeshConfig
from escort_agent.mesh.conflict import assess
from escort_agent.mesh.lines import Plane
from escort_agent.mesh.messages import LocationAwareness
from escort_agent.mesh.motion import motion_of
from escort_agent.mesh.routes import RouteMap
from support.mesh import Network, point


def vehicle(id_, front, heading_deg, speed_mps, length_m=5, age_s=0, **fields):
    """It is 2 m wide and knows just where it is, so two pass with their centres 3 m apart."""
    way, front = cmath.rect(1, math.radians(90 - heading_deg)), complex(front)
    rear, far, velocity = front - way * length_m, front + way * 300, way * speed_mps
    fields = {
        "LocationIsotropicUncertainty": 0,
        "RoutePlan": "offroute" if speed_mps else "static",
        "Velocity": [velocity.real, velocity.imag, 0],
        "Width": 2,
        "Tail": [point(rear.real, rear.imag)],
        "Path": [point(far.real, far.imag)],
    } | fields
    packet = Network().awareness(front.real, front.imag, transmitter_id=id_, **fields)
    packet = msgspec.convert(packet, LocationAwareness)
    return motion_of(packet, age_s, Plane(point(0, 0)), RouteMap())


def role(own, other, pace_mps=0, listed=False):
    """None unless the conflict is pressing."""
    conflict = assess(own, other, pace_mps, listed, MeshConfig())
    return conflict.role if conflict and conflict.pressing else None


@pytest.mark.parametrize(
    ("apart_m", "fields", "expected"),
    [
        (3.1, {}, None),
        (2.9, {}, "second"),
        (6.1, {"Width": 8}, None),
        (5.9, {"Width": 8}, "second"),
        (7.1, {"LocationIsotropicUncertainty": 4}, None),
        (6.9, {"LocationIsotropicUncertainty": 4}, "second"),
        (5.1, {"VehicleType": "HV", "Width": 0}, None),
        (4.9, {"VehicleType": "HV", "Width": 0}, "second"),
        (12.1, {"VehicleType": "PL"}, None),
        (11.9, {"VehicleType": "PL"}, "second"),
    ],
)
def test_oncoming_vehicles_pass_if_there_is_room(apart_m, fields, expected):
    a, b = vehicle(1, 0, 90, 10), vehicle(2, 80 + apart_m * 1j, 270, 10, **fields)
    assert role(a, b) == role(b, a) == expected


@pytest.mark.parametrize(("apart_m", "expected"), [(144, "second"), (151, None)])
def test_vehicles_on_one_line_are_warned_in_time_for_both_to_stop(apart_m, expected):
    assert role(vehicle(1, 0, 90, 10), vehicle(2, apart_m, 270, 10)) == expected


@pytest.mark.parametrize(
    ("gap_m", "listed", "expected"),
    [
        (12, False, "second"),
        (50, False, "second"),
        (51, False, None),
        (55, True, "second"),
        (56, True, None),
    ],
)
def test_the_following_distance(gap_m, listed, expected):
    behind, ahead = vehicle(2, 0, 90, 10), vehicle(1, gap_m + 5, 90, 10)
    assert (role(behind, ahead, listed=listed), role(ahead, behind)) == (expected, None)


def test_a_follower_that_is_speeding_up_needs_more_room():
    ahead = vehicle(1, 65, 90, 10)
    assert (
        role(vehicle(2, 0, 90, 10, Velocity=[8, 0, 0], InstantVelocity=[10, 0]), ahead) == "second"
    )


def test_a_follower_that_has_settled_at_the_speed_ahead_is_released():
    ahead = vehicle(1, 50, 90, 5)
    braking = vehicle(2, 0, 90, 5, Velocity=[9, 0, 0], InstantVelocity=[5, 0])
    assert role(braking, ahead, pace_mps=12, listed=True) == "second"
    assert role(vehicle(2, 0, 90, 5), ahead, pace_mps=12, listed=True) is None


@pytest.mark.parametrize(("gap_m", "expected"), [(92, "blocked"), (94, None)])
def test_a_standing_vehicle_is_announced_earlier(gap_m, expected):
    assert role(vehicle(2, 0, 90, 10), vehicle(1, gap_m + 5, 90, 0)) == expected


@pytest.mark.parametrize(("back_m", "expected"), [(162, "second"), (164, None)])
def test_a_crossing_is_announced_at_the_horizon(back_m, expected):
    assert role(vehicle(1, -back_m, 90, 10), vehicle(2, -back_m * 1j, 0, 10)) == expected


@pytest.mark.parametrize(("back_m", "expected"), [(110, "second"), (112, None)])
def test_vehicles_that_cross_at_different_times_are_no_conflict(back_m, expected):
    assert role(vehicle(1, -80, 90, 10), vehicle(2, -back_m * 1j, 0, 10)) == expected


@pytest.mark.parametrize(
    ("back_m", "fields", "roles"),
    [
        (49, {}, ("second", "first")),
        (47, {}, ("first", "second")),
        (29, {"GivesWayTo": [2]}, ("second", "first")),
        (27, {"GivesWayTo": [2]}, ("first", "second")),
    ],
)
def test_who_can_no_longer_stop_goes_first(back_m, fields, roles):
    low, high = vehicle(1, -back_m, 90, 10, **fields), vehicle(2, -55j, 0, 10)
    assert (role(low, high), role(high, low)) == roles


def test_nobody_goes_first_if_neither_can_stop():
    a, b = vehicle(1, -30, 90, 10), vehicle(2, -30j, 0, 10)
    assert role(a, b) == role(b, a) == "second"


@pytest.mark.parametrize(
    ("held", "roles"), [(False, ("second", "first")), (True, ("first", "second"))]
)
def test_a_vehicle_that_is_held_up_goes_last(held, roles):
    low, high = vehicle(1, -55, 90, 10), vehicle(2, -12j, 0, 0, Held=held)
    assert (role(low, high), role(high, low)) == roles


@pytest.mark.parametrize(("speed_mps", "waits_as"), [(4, "second"), (0, "blocked")])
def test_a_body_across_the_path_goes_first(speed_mps, waits_as):
    convoy, truck = vehicle(1, 40, 90, speed_mps, length_m=100), vehicle(2, -70j, 0, 10)
    assert (role(convoy, truck), role(truck, convoy)) == ("occupying", waits_as)


@pytest.mark.parametrize(
    ("front_m", "back_m", "expected"),
    [(-2, 30, "second"), (-2, 45, "occupying"), (0, 30, "occupying")],
)
def test_a_vehicle_that_has_only_nosed_in_waits_for_one_that_cannot_stop(front_m, back_m, expected):
    assert role(vehicle(1, front_m, 90, 1), vehicle(2, -back_m * 1j, 0, 10)) == expected


@pytest.mark.parametrize(("waits_for", "expected"), [([], None), ([9], "second")])
def test_a_waiting_vehicle_looks_further_ahead(waits_for, expected):
    waiting = vehicle(1, -100, 90, 0, GivesWayTo=waits_for, Held=False)
    assert role(waiting, vehicle(2, -180j, 0, 10), pace_mps=10) == expected


def test_a_reversing_vehicle_leads_with_its_rear():
    reversing = vehicle(1, 0, 270, 2, Tail=[point(-14, 0)])
    assert role(reversing, vehicle(2, -35, 0, 0)) == "blocked"
    assert role(reversing, vehicle(2, -45, 0, 0)) is None


def test_a_silent_vehicle_may_have_stopped_anywhere_since():
    silent = vehicle(1, 60, 90, 10, age_s=6)
    assert role(vehicle(2, 20, 90, 10), silent) == "second"


@pytest.mark.parametrize("front", [-12, -40 + 0.5j, -90 - 4j])
def test_a_vehicle_inside_an_escorts_zone_follows_it(front):
    escort = vehicle(1, 0, 90, 10, length_m=100, Width=6, Escorting=True)
    inside = vehicle(2, front + 0.1j, 90, 10)
    assert (role(escort, inside), role(inside, escort)) == (None, "second")


@pytest.mark.parametrize(
    ("own_id", "apart_m", "passing", "waits_for", "expected"),
    [
        (3, 5.1, False, [3], "first"),
        (3, 5.0, False, [3], "blocked"),
        (3, 3.0, True, [3], "first"),
        (3, 2.9, True, [3], "blocked"),
        (3, 6, False, [], "blocked"),
        (1, 6, False, [1], "blocked"),
    ],
)
def test_with_poor_positions_the_higher_rank_passes_one_that_waits(
    own_id, apart_m, passing, waits_for, expected
):
    own = vehicle(own_id, 0, 90, 0, GivesWayTo=[] if passing else [2])
    poor = {"LocationIsotropicUncertainty": 5, "GivesWayTo": waits_for}
    other = vehicle(2, 40 + apart_m * 1j, 270, 0, **poor)
    assert role(own, other, pace_mps=10, listed=True) == expected


def test_a_vehicle_can_drive_away_from_beside_another():
    assert role(vehicle(1, 0, 90, 2), vehicle(2, 2.5j, 90, 0)) not in ("second", "blocked")


vehicles = st.tuples(
    st.builds(complex, st.integers(-80, 80), st.integers(-80, 80)),
    st.integers(0, 359),
    st.integers(0, 15),
    st.sampled_from([5, 14, 100]),
)


@given(vehicles, vehicles)
def test_from_the_same_packets_at_least_one_waits(a, b):
    a, b = vehicle(1, *a), vehicle(2, *b)
    conflicts = assess(a, b, 0, True, MeshConfig()), assess(b, a, 0, True, MeshConfig())
    if any(conflicts):
        assert {conflict.role for conflict in conflicts} & {"second", "blocked"}
