import math

import pytest

from escort_agent.model import geo
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation
from escort_agent.model.vehicle_state import Quality
from support.simulated import simulate

COASTS = {"fusion": {"coast_seconds": 6}}
OUTAGE = {"kind": "no_fix", "at": 20, "until": 30}
CRUISE = {"seconds": 20, "speed_mps": 8}
BEND = {"legs": [CRUISE, {"seconds": 6, "speed_mps": 8, "turn_deg": 90}]}


def speed_errors(run, start=0, end=math.inf):
    updates = [update for update in run.updates if start <= run.measured_at(update) < end]
    return [abs(update["Speed"] - run.truth(update).speed_mps) for update in updates]


def coasted(run):
    return [update for update in run.updates if 20 <= run.measured_at(update) < 30]


def error_m(run, update):
    truth, pose = run.truth(update), update["Pose"]
    return geo.displacement(
        truth.latitude_deg, truth.longitude_deg, pose["Latitude"], pose["Longitude"]
    )


def assert_covered(run):
    for update in coasted(run):
        north_m, east_m = error_m(run, update)
        assert abs(north_m) <= 3 * update["Accuracy"]["Latitude"]
        assert abs(east_m) <= 3 * update["Accuracy"]["Longitude"]


@pytest.mark.parametrize("scale", [0.9, 1.02, 1.12])
def test_the_wheel_scale_is_learned(scale):
    run = simulate(seconds=30, wheels={"scale": scale})
    assert run.status().wheels.scale == pytest.approx(1 / scale, abs=0.003)
    assert max(speed_errors(run, start=10)) < 0.1


def test_slip_is_left_out_and_teaches_nothing():
    legs = [CRUISE, {"seconds": 8, "speed_mps": 8, "slip": 0.3}, CRUISE]
    run = simulate(seconds=25, route={"legs": legs})
    assert run.status().state.slipping
    assert run.status().degraded == [Degradation.CAN_CONTRADICTED]
    assert max(speed_errors(run.until(35))) < 0.2
    assert run.status().wheels.scale == pytest.approx(1 / 1.02, abs=0.003)
    assert run.status().degraded == []


def test_a_scale_learned_on_slipping_wheels_is_learned_again():
    run = simulate(seconds=90, route={"legs": [CRUISE | {"slip": 0.1}, CRUISE]})
    assert run.status().wheels.scale == pytest.approx(1 / 1.02, abs=0.005)


@pytest.mark.parametrize("sentences", [["RMC", "GGA", "GST"], ["GGA", "GST"]])
@pytest.mark.parametrize(
    ("kind", "degradation"),
    [
        ("can_stuck", "can_contradicted"),
        ("can_silent", "can_silent"),
        ("can_invalid", "can_silent"),
    ],
)
def test_gnss_stands_in_for_wheels_that_fail(kind, degradation, sentences):
    run = simulate(seconds=20, faults=[{"kind": kind, "at": 10}], receiver={"sentences": sentences})
    assert len(speed_errors(run, start=10)) == 10
    assert max(speed_errors(run, start=10)) < 0.2
    assert run.status().degraded == [degradation]


def test_the_gear_says_that_the_first_move_is_backwards():
    run = simulate(seconds=4, route={"legs": [{"seconds": 5, "speed_mps": -2}]})
    assert run.updates[-1]["Pose"]["Heading"] == pytest.approx(90, abs=5)
    assert run.status().state.reversing


def test_there_is_no_coasting_unless_asked_for():
    assert coasted(simulate(seconds=30, faults=[OUTAGE])) == []


@pytest.mark.parametrize("rate_hz", [1, 10])
@pytest.mark.parametrize("kind", ["no_fix", "unplugged"])
def test_coasting_follows_a_bend_in_step_and_then_stops(rate_hz, kind):
    run = simulate(
        seconds=23,
        faults=[OUTAGE | {"kind": kind}],
        agent=COASTS,
        route=BEND,
        receiver={"rate_hz": rate_hz},
        wheels={"yaw_bias_dps": 1},
    )
    assert run.status().state.quality is Quality.COASTING
    assert run.until(29).status().reason is (Reason.NO_FIX if kind == "no_fix" else Reason.NO_DATA)
    # The last fix of a 10 Hz receiver is at 19.9, so its last coasted state may stand in for 26.
    times = [run.measured_at(update) for update in coasted(run)]
    assert times in ([20, 21, 22, 23, 24, 25], [20, 21, 22, 23, 24, 25, 25.9])
    assert math.hypot(*error_m(run, coasted(run)[-1])) < 1.5
    sigmas = [update["Accuracy"]["Latitude"] for update in coasted(run)]
    assert sigmas == sorted(set(sigmas))
    assert_covered(run)
    assert run.until(33).status().state.quality is Quality.RTK_FIXED


def test_without_a_yaw_rate_the_sigmas_cover_the_bend():
    run = simulate(
        seconds=30, faults=[OUTAGE], agent=COASTS, route=BEND, wheels={"yaw_rate": False}
    )
    assert math.hypot(*error_m(run, coasted(run)[-1])) > 20
    assert_covered(run)


def test_a_gyro_that_disagrees_with_the_track_is_not_used():
    run = simulate(seconds=30, faults=[OUTAGE], agent=COASTS, wheels={"yaw_bias_dps": 8})
    assert math.hypot(*error_m(run, coasted(run)[-1])) < 1.5


def test_without_a_gear_signal_they_cover_setting_off_backwards():
    legs = [{"seconds": 12, "speed_mps": 8}, {"seconds": 9, "speed_mps": 0}]
    route = {"legs": [*legs, {"seconds": 9, "speed_mps": -3}]}
    run = simulate(
        seconds=30, faults=[OUTAGE], agent=COASTS, route=route, wheels={"direction": False}
    )
    assert len(coasted(run)) == 6
    assert_covered(run)


@pytest.mark.parametrize(
    ("fault", "updates"),
    [
        ({"kind": "can_stuck", "at": 15}, 0),
        ({"kind": "can_stuck", "at": 22.5}, 3),
        ({"kind": "can_silent", "at": 22.2}, 3),
        ({"kind": "ntp_offset", "at": 21, "size": 600}, 4),
    ],
)
def test_coasting_needs_wheels_and_a_clock_that_can_be_believed(fault, updates):
    assert len(coasted(simulate(seconds=30, faults=[OUTAGE, fault], agent=COASTS))) == updates
