import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.model import geo
from escort_agent.model.context import Zone
from escort_agent.v2x.fix import fix_of
from support.basics import LEAPS, START, make_state
from support.cams import Station, at

sigmas = st.none() | st.floats(1e-6, 1e4)
states = st.builds(
    make_state,
    time=st.integers(0, 10**9).map(lambda ms: START + ms * 1_000_000),
    latitude_deg=st.floats(-90, 90),
    longitude_deg=st.floats(-180, 180),
    elevation_m=st.floats(-20_000, 100_000),
    heading_deg=st.floats(0, 360, exclude_max=True),
    speed_mps=st.floats(0, 500),
    sigma_north_m=sigmas,
    sigma_east_m=sigmas,
    sigma_up_m=sigmas,
    sigma_heading_deg=st.none() | st.floats(1e-6, 180),
    sigma_speed_mps=sigmas,
    reversing=st.booleans(),
    yaw_rate_dps=st.none() | st.floats(-1000, 1000),
)
vehicles = st.fixed_dictionaries(
    {},
    optional={
        "length_m": st.floats(0.1, 100),
        "width_m": st.floats(0.1, 20),
        "front_m": st.floats(0, 30),
    },
)


@given(states, st.integers(0, 2**32 - 1))
def test_any_state_decodes_to_itself(state, station_id):
    cam = Station(station_id=station_id).cam(state)
    assert (cam["protocolVersion"], cam["messageID"], cam["stationID"]) == (2, 2, station_id)
    assert cam["latitude"] == pytest.approx(state.latitude_deg * 1e7, abs=0.51)
    assert cam["longitude"] == pytest.approx(state.longitude_deg * 1e7, abs=0.51)
    assert cam["speed"]["speedValue"] == pytest.approx(min(state.speed_mps * 100, 16382), abs=0.51)
    assert cam["driveDirection"] == ("backward" if state.reversing else "forward")
    if state.heading_known:
        heading = cam["heading"]["headingValue"]
        assert heading < 3600
        assert abs(geo.turn_deg(heading / 10, state.heading_deg + 180 * state.reversing)) < 0.051


@given(states, vehicles)
def test_no_confidence_is_tighter_than_the_sigmas(state, vehicle):
    cam = Station(vehicle).cam(state)
    ellipse = cam["positionConfidenceEllipse"]
    if state.sigma_north_m and state.sigma_east_m:
        small, large = sorted([state.sigma_north_m, state.sigma_east_m])
        assert min(large * 244.76, 4094) <= ellipse["semiMajorConfidence"] <= 4094
        assert min(small * 244.76, 4094) <= ellipse["semiMinorConfidence"] <= 4094
    else:
        assert list(ellipse.values()) == [4095, 4095, 3601]
    speed = cam["speed"]["speedConfidence"]
    assert (
        speed >= min(state.sigma_speed_mps * 195.99, 126) if state.sigma_speed_mps else speed == 127
    )


def test_a_full_cam():
    station = Station({"length_m": 5.33, "width_m": 1.9}, station_id=7)
    cam = station.cam(make_state(yaw_rate_dps=5.73))
    assert cam["stationType"] == 10
    assert list(cam["positionConfidenceEllipse"].values()) == [8, 5, 900]
    assert cam["altitude"] == {"altitudeValue": 53520, "altitudeConfidence": "alt-000-10"}
    assert cam["heading"] == {"headingValue": 900, "headingConfidence": 20}
    assert cam["speed"] == {"speedValue": 500, "speedConfidence": 10}
    assert (cam["vehicleLength"]["vehicleLengthValue"], cam["vehicleWidth"]) == (54, 19)
    assert cam["yawRate"]["yawRateValue"] == 573
    assert cam["curvature"]["curvatureValue"] == 200  # a radius of 50 m, to the left
    assert cam["curvatureCalculationMode"] == "yawRateUsed"
    assert cam["vehicleRole"] == "safetyCar"


def test_what_is_unknown_is_unavailable():
    cam = Station().cam(make_state(sigma_heading_deg=180, sigma_up_m=None))
    assert cam["heading"] == {"headingValue": 3601, "headingConfidence": 127}
    assert cam["altitude"]["altitudeConfidence"] == "unavailable"
    assert (cam["vehicleLength"]["vehicleLengthValue"], cam["vehicleWidth"]) == (1023, 62)
    assert cam["longitudinalAcceleration"]["longitudinalAccelerationValue"] == 161
    assert (cam["curvature"]["curvatureValue"], cam["yawRate"]["yawRateValue"]) == (1023, 32767)


def test_an_unknown_drive_direction_is_unavailable_and_the_front_is_not_guessed():
    state = make_state(direction_known=False, yaw_rate_dps=5)
    cam = Station({"front_m": 4.0}).cam(state)
    assert (cam["driveDirection"], cam["curvature"]["curvatureValue"]) == ("unavailable", 1023)
    assert offset(state, cam) == pytest.approx((0, 0), abs=0.02)
    assert cam["positionConfidenceEllipse"]["semiMinorConfidence"] >= 800


def test_the_receivers_ellipse_is_used_where_there_is_one():
    cam = Station().cam(make_state(ellipse=(2.0, 0.5, 37.5)))
    assert list(cam["positionConfidenceEllipse"].values()) == [490, 123, 375]


@pytest.mark.parametrize(("role", "warned"), [("commercial", True), ("safety_car", False)])
def test_a_role_that_release_2_lacks_is_warned_of(role, warned):
    notes = Station(role=role).context.actions
    assert any("Release 2" in note.text for note in notes) == warned


def test_what_is_too_large_is_out_of_range():
    state = make_state(sigma_east_m=17, sigma_up_m=103, sigma_heading_deg=7, sigma_speed_mps=1)
    cam = Station({"width_m": 9.0}).cam(state)
    assert cam["positionConfidenceEllipse"]["semiMajorConfidence"] == 4094
    assert cam["altitude"]["altitudeConfidence"] == "outOfRange"
    assert cam["heading"]["headingConfidence"] == cam["speed"]["speedConfidence"] == 126
    assert cam["vehicleWidth"] == 61


@pytest.mark.parametrize(
    ("role", "name", "container"),
    [
        ("default", "default", None),
        ("special_transport", "specialTransport", "specialTransportContainer"),
        ("road_work", "roadWork", "roadWorksContainerBasic"),
        ("rescue", "rescue", "rescueContainer"),
        ("emergency", "emergency", "emergencyContainer"),
        ("safety_car", "safetyCar", "safetyCarContainer"),
        ("commercial", "default", None),
        ("road_operator", "default", None),
    ],
)
def test_each_role_has_its_container(role, name, container):
    station = Station(role=role, light_bar=True)
    idle = station.cam(at(0))
    station.context.zone = Zone(100, 8)
    escorting = station.cam(at(1000))
    assert idle["vehicleRole"] == name
    assert (idle["special"] and idle["special"][0]) == container
    if container:
        assert idle["special"][1]["lightBarSirenInUse"] == (0b00, 2)
        assert escorting["special"][1]["lightBarSirenInUse"] == (0b10, 2)


def test_its_time_counts_leap_seconds():
    def its_ms(label):
        return fix_of(make_state(time=LEAPS.parse(label)), 0, LEAPS).its_ms

    assert its_ms("2007-01-01T00:00:00Z") == 94_694_401_000
    assert its_ms("2017-01-01T00:00:00Z") - its_ms("2016-12-31T23:59:59Z") == 2000
    cam = Station().cam(make_state(time=LEAPS.parse("2007-01-01T00:00:00Z")))
    assert cam["generationDeltaTime"] == 94_694_401_000 % 65_536


def offset(state, cam):
    position = cam["latitude"] / 1e7, cam["longitude"] / 1e7
    return geo.displacement(state.latitude_deg, state.longitude_deg, *position)


def test_the_reference_point_is_the_front_also_in_reverse():
    state = make_state(heading_deg=30, reversing=True)
    cam = Station({"front_m": 4.0}).cam(state)
    assert offset(state, cam) == pytest.approx((4 * math.sqrt(3) / 2, 2), abs=0.02)


def test_without_a_heading_the_ellipse_covers_the_front():
    state = make_state(sigma_heading_deg=180)
    cam = Station({"front_m": 4.0}).cam(state)
    assert offset(state, cam) == pytest.approx((0, 0), abs=0.02)
    assert cam["positionConfidenceEllipse"]["semiMinorConfidence"] >= 400


def path_of(cam):
    """Each point's latitude, longitude and age in milliseconds."""
    latitude, longitude, age_ms = cam["latitude"], cam["longitude"], 0
    for point in cam["pathHistory"]:
        latitude += point["pathPosition"]["deltaLatitude"]
        longitude += point["pathPosition"]["deltaLongitude"]
        age_ms += point["pathDeltaTime"] * 10
        yield latitude, longitude, age_ms


def test_path_history_leads_back_through_earlier_fixes():
    station = Station()
    cams = [station.cam(at(s * 1000, east_m=12 * s, north_m=s)) for s in range(61)]
    path = list(path_of(cams[-1]))
    assert len(path) == 22  # of the 23 kept, the newest is this fix itself
    for latitude, longitude, age_ms in path:
        then = cams[60 - age_ms // 1000]
        assert (latitude, longitude) == (then["latitude"], then["longitude"])
    assert len(station.cam(at(61_000, east_m=730, north_m=61))["pathHistory"]) == 23


def test_path_history_is_denser_in_a_bend():
    station = Station()
    for s in range(21):
        turn = s * 0.15
        east_m, north_m = 20 * math.sin(turn), 20 * math.cos(turn)
        cam = station.cam(at(s * 1000, east_m, north_m, heading_deg=90 + math.degrees(turn)))
    assert len(cam["pathHistory"]) >= 6  # a straight 60 m has 3


def test_path_history_does_not_bridge_an_outage():
    station = Station()
    station.feed(at(0))
    assert station.cam(at(1000, east_m=30))["pathHistory"]
    assert not station.cam(at(60_000, east_m=500))["pathHistory"]


def test_a_long_stop_and_the_antimeridian_still_encode():
    station = Station()
    station.feed(at(0, longitude_deg=179.9999))
    assert (
        station.cam(at(3_600_000, longitude_deg=179.9999))["pathHistory"][0]["pathDeltaTime"]
        == 65535
    )
    assert not station.cam(at(3_601_000, longitude_deg=-179.9999))["pathHistory"]
