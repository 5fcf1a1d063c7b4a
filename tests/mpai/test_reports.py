import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.adapters.config_file import config_from
from escort_agent.model.errors import BadValue
from escort_agent.mpai.frame import SiteFrame
from support.ams import MPAI, Ams
from support.basics import EQUIPMENT_ID, LEAPS, make_state
from support.cams import at

START_MS = 1_772_424_600_000


def time(id_, unix_ms, accuracy_ms):
    segment = {
        "FlagsByte": 3,
        "StartTime": unix_ms,
        "EndTime": unix_ms,
        "AccuracyMode": "single",
        "AccuracyPlusMinus": accuracy_ms,
    }
    return {"Header": "OSD-STM-V1.5", "SimpleTimeID": id_, "SimpleTimeData": [segment]}


def test_the_exact_structure_of_a_report():
    ams = Ams()
    ams.context.time_error_ns = 2_500_000
    ams.observe(at(0, elevation_m=535.0))
    report = ams.observe(at(1000, heading_deg=0))
    id_ = report["AMSMASMessageID"]
    assert report == {
        "Header": "CAV-AMM-V1.1",
        "AMSMASMessageID": id_,
        "MASMessage": {
            "CurrentTime": time(f"{id_}/now", START_MS + 1000, 4),
            "SpatialAttitude": {
                "Header": "OSD-OSA-V1.5",
                "ObjectSpatialAttitudeID": f"{id_}/attitude",
                "SpatialAttitudeTime": time(f"{id_}/measured", START_MS + 1000, 1),
                "Position": {
                    "Header": "OSD-OPS-V1.5",
                    "PositionID": f"{id_}/position",
                    "CartPosition": [0, 0, 35.2],
                    "CartPositionAccuracy": [0.03, 0.02, 0.05],
                    "CartVelocity": [0, 5, 0.2],
                },
                "Orientation": {
                    "Header": "OSD-OOR-V1.5",
                    "OrientationID": f"{id_}/orientation",
                    "Orientation": [90, 0, 0],
                    "OrientAccuracy": [1, 90, 180],
                    "DescrMetadata": "pitch and roll are not measured",
                },
            },
        },
        "DescrMetadata": "idle",
    }


def attitude(report):
    return report["MASMessage"]["SpatialAttitude"]


def test_reports_come_once_a_second_with_new_ids():
    ams = Ams()
    reports = {ms: report for ms in range(0, 3001, 50) if (report := ams.observe(at(ms)))}
    assert list(reports) == [0, 1000, 2000, 3000]
    assert len({report["AMSMASMessageID"] for report in reports.values()}) == 4


def test_what_is_not_measured_is_left_out():
    ams = Ams()
    ams.observe(at(0))
    lost = attitude(ams.observe(at(1000, sigma_up_m=None, sigma_heading_deg=180)))
    assert lost["Position"].keys() == {"Header", "PositionID", "CartPosition"}
    assert lost["Orientation"]["OrientAccuracy"][0] == 180
    after_a_gap = attitude(ams.observe(at(9000, sigma_heading_deg=None)))
    assert "CartVelocity" not in after_a_gap["Position"]
    assert "OrientAccuracy" not in after_a_gap["Orientation"]


@pytest.mark.parametrize(
    ("heading_deg", "yaw_deg"), [(90, 0), (45, 45), (180, -90), (270, 180), (269.999, 180)]
)
def test_yaw_is_anticlockwise_from_east(heading_deg, yaw_deg):
    report = Ams().observe(at(0, heading_deg=heading_deg))
    assert attitude(report)["Orientation"]["Orientation"] == [yaw_deg, 0, 0]


def test_reversing_turns_the_velocity_and_not_the_yaw():
    ams = Ams()
    ams.observe(at(0))
    reversing = attitude(ams.observe(at(1000, reversing=True)))
    assert reversing["Position"]["CartVelocity"] == [-5, 0, 0]
    assert reversing["Orientation"]["Orientation"] == [0, 0, 0]


def test_unix_time_holds_through_a_leap_second_and_says_so():
    ams, seen = Ams(), []
    for label in "2016-12-31T23:59:59.5Z", "2016-12-31T23:59:60.5Z", "2017-01-01T00:00:00.5Z":
        report = ams.observe(make_state(time=LEAPS.parse(label)))
        (segment,) = attitude(report)["SpatialAttitudeTime"]["SimpleTimeData"]
        seen.append((segment["StartTime"] - 1_483_228_800_000, segment["AccuracyPlusMinus"]))
    assert seen == [(-500, 1), (-1, 1001), (500, 1)]


def test_only_sustained_slip_is_a_road_state():
    ams = Ams()
    slips = [True, True, False, True, True, True, False]
    reports = [ams.observe(at(s * 1000, slipping=slip)) for s, slip in enumerate(slips)]
    assert [s for s, report in enumerate(reports) if "RoadState" in report["MASMessage"]] == [5]
    id_ = reports[5]["AMSMASMessageID"]
    location = {
        "Header": "OSD-OPV-V1.5",
        "PointOfViewID": f"{id_}/hazard",
        "CartPosition": [0, 0, 35.2],
        "Orientation": [0, 0, 0],
    }
    assert reports[5]["MASMessage"]["RoadState"] == {
        "Header": "CAV-RDS-V1.1",
        "RoadStateID": f"{id_}/road",
        "RoadStateTime": time(f"{id_}/slipped", START_MS + 5000, 1),
        "CAVID": EQUIPMENT_ID,
        "Segment": {"RoadID": "unknown", "SegmentNumber": 0},
        "RoadAttributes": {},
        "Hazard": [{"HazardType": "other", "Location": location, "RecommendedAction": "slow"}],
        "DescrMetadata": "sustained wheel slip",
    }


def test_the_frame_is_straight_not_curved():
    # A quarter of the way round the equator, and the pole, from WGS84's two radii.
    frame = SiteFrame(0, 0, 0)
    assert frame.position(0, 90, 0) == pytest.approx((6_378_137, 0, -6_378_137), abs=1e-3)
    assert frame.position(90, 0, 0) == pytest.approx((0, 6_356_752.314, -6_378_137), abs=1e-3)
    assert frame.vector(0, 90, (1, 0, 0)) == pytest.approx((0, 0, -1))


@given(st.floats(-85, 85), st.floats(-179, 179), st.floats(-0.5, 0.5), st.floats(-4000, 5000))
def test_the_frame_has_an_inverse(latitude, longitude, step, elevation_m):
    frame, place = SiteFrame(latitude, longitude, 300), (latitude + step, longitude - step)
    assert frame.point(frame.position(*place, elevation_m)) == pytest.approx(place, abs=1e-8)


@pytest.mark.parametrize(
    ("table", "key"),
    [({"url": MPAI["url"]}, "mpai.origin_latitude_deg"), (MPAI | {"url": "http://x"}, "mpai.url")],
)
def test_a_bad_key_is_named(table, key):
    with pytest.raises(BadValue) as error:
        config_from({"mpai": table})
    assert error.value.key == key
