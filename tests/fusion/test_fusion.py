import math

import pytest

from benchmarks.accuracy import SETUPS, study
from escort_agent.model import geo
from escort_agent.model.reasons import Reason
from support import nmea
from support.rig import Rig

PARKED = {"speed_mps": 0.02, "course": 213.4}


def offset_m(update):
    pose = update["Pose"]
    return geo.displacement(nmea.LATITUDE, nmea.LONGITUDE, pose["Latitude"], pose["Longitude"])


def without_gst(at, sentences):
    return sentences[:2]


@pytest.mark.parametrize("rate_hz", [1, 10])
@pytest.mark.parametrize("jump_m", [8, 2000])
def test_a_jump_is_withheld_and_sent_with_a_wide_sigma_once_it_persists(rate_hz, jump_m):
    rig = Rig(rate_hz=rate_hz).drive(5).drive(1 / rate_hz, north_m=jump_m).drive(5 - 1 / rate_hz)
    assert all(abs(offset_m(update)[0]) < 0.01 for update in rig.updates)
    assert len(rig.updates) == (8 if rate_hz == 1 else 9)
    assert rig.drive(2, north_m=jump_m).status.reason is Reason.POSITION_JUMP
    assert all(abs(offset_m(update)[0]) < 0.01 for update in rig.updates)
    assert offset_m(rig.drive(1, north_m=jump_m).updates[-1])[0] == pytest.approx(jump_m, abs=0.01)
    assert rig.updates[-1]["Accuracy"]["Latitude"] == pytest.approx(jump_m, rel=0.05)


def test_a_jump_in_height_is_withheld():
    rig = Rig().drive(9, lambda at, s: [t.replace("545.2", "575.2") for t in s] if at == 5 else s)
    assert rig.measured_at == [1, 2, 3, 4, 6, 7, 8]


def test_the_swinging_height_of_a_plain_receiver_widens_its_sigma_instead():
    def swing(at, sentences):
        return [text.replace("545.2", "587.7" if at == 4 else "545.2") for text in sentences[:2]]

    rig = Rig().drive(7, swing, quality=1)
    sigmas = [update["Accuracy"]["Elevation"] for update in rig.updates]
    assert sigmas == [8, 8, 8, pytest.approx(43, abs=1), 8, 8]


@pytest.mark.parametrize("outage_s", [0, 30])
def test_a_wild_first_fix_is_never_sent(outage_s):
    rig = Rig().drive(5 if outage_s else 0).wait(outage_s).drive(1, north_m=300).drive(4)
    assert rig.sent_between(rig.sent_at[-1] - 2.5, math.inf) == 3
    assert all(abs(offset_m(update)[0]) < 0.01 for update in rig.updates)


def test_an_emergency_stop_is_no_jump():
    rig = Rig()
    for at in range(9):
        braking_s = min(max(at - 3, 0), 3)
        east_m = 21 * (min(at, 3) + braking_s) - 3.5 * braking_s**2
        rig.drive(1, east_m=east_m, speed_mps=21 - 7 * braking_s)
    assert rig.measured_at == list(range(1, 9))


def test_the_heading_holds_at_a_standstill():
    update = Rig().drive(5).drive(600, east_m=22, **PARKED).updates[-1]
    assert update["Pose"]["Heading"] == 90
    assert update["Accuracy"]["Heading"] < 15


def test_a_held_heading_widens_with_the_distance_driven_however_poor_the_positions():
    def no_course(at, sentences):
        return [sentences[0].replace(",90.0,", ",,"), sentences[1]]

    rig = Rig().drive(8, without_gst, quality=1).drive(1, no_course, quality=1)
    assert rig.updates[-1]["Accuracy"]["Heading"] == pytest.approx(16, abs=2)


def test_an_unknown_heading_says_so_or_is_withheld():
    assert Rig().drive(4, east_m=0, **PARKED).updates[-1]["Accuracy"]["Heading"] == 180
    strict = Rig(fusion={"require_heading": True}).drive(4, east_m=0, **PARKED)
    assert (strict.updates, strict.status.reason) == ([], Reason.NO_HEADING)


def move(rig, from_m, speed_mps, seconds):
    for step in range(1, seconds + 1):
        course = 90 if speed_mps > 0 else 270
        rig.drive(1, east_m=from_m + step * speed_mps, speed_mps=abs(speed_mps), course=course)
    return rig.updates[-1]["Pose"]["Heading"], rig.status.state.reversing


def test_reversing_is_seen_without_a_gear_signal():
    rig = Rig().drive(5).drive(2, east_m=22, **PARKED)
    assert move(rig, 22, -2, 30) == (90, True)
    assert move(rig, -38, 2, 3) == (90, False)


def test_a_drive_that_began_in_reverse_rights_itself():
    rig = Rig()
    assert move(rig, 0, -1.5, 5) == (270, False)
    assert move(rig, -7.5, 2, 12) == (90, False)


def test_two_antennas_give_the_heading_less_their_mounting_angle():
    rig = Rig(gnss={"heading_offset_deg": 90})
    rig.drive(4, lambda at, s: [*s, "GNHDT,2.5,T"], east_m=0, **PARKED)
    assert rig.updates[-1]["Pose"]["Heading"] == 272.5
    assert rig.updates[-1]["Accuracy"]["Heading"] == 180  # they may be swapped


def test_the_antenna_offset_turns_with_the_vehicle():
    mounting = {"antenna_forward_m": 2, "antenna_right_m": 0.5, "antenna_up_m": 1.9}
    update = Rig(gnss=mounting).drive(4).updates[-1]
    assert offset_m(update) == pytest.approx((0.5, 15 - 2), abs=0.002)
    assert update["Pose"]["Elevation"] == 533.3


def test_with_no_heading_the_offset_becomes_uncertainty():
    update = Rig(gnss={"antenna_forward_m": 2}).drive(4, east_m=0, **PARKED).updates[-1]
    assert offset_m(update) == pytest.approx((0, 0), abs=0.002)
    assert update["Accuracy"]["Latitude"] == pytest.approx(math.sqrt(2), abs=0.01)


@pytest.mark.parametrize(("quality", "least_sigma"), [(4, 0.3), (1, 1)])
def test_positions_alone_give_speed_with_a_wide_sigma(quality, least_sigma):
    update = Rig().drive(4, lambda at, s: s[1:2], quality=quality).updates[-1]
    assert update["Speed"] == pytest.approx(5, abs=0.01)
    assert update["Accuracy"]["Speed"] > least_sigma


def test_the_model_fills_in_for_the_receiver_unless_it_is_off():
    accuracy = Rig().drive(4, without_gst, quality=1).updates[-1]["Accuracy"]
    assert (accuracy["Latitude"], accuracy["Elevation"]) == (4, 8)
    off = {"accuracy_model": False}
    assert "Accuracy" not in Rig(fusion=off).drive(4, without_gst).updates[-1]
    stated = {"Latitude": 0.02, "Longitude": 0.03, "Elevation": 0.05}
    assert Rig(fusion=off).drive(4).updates[-1]["Accuracy"] == stated


def test_sigmas_of_a_lost_rtk_fix_are_not_carried_over():
    rig = Rig().drive(5).drive(1, without_gst)
    assert rig.updates[-1]["Accuracy"]["Latitude"] == 0.02
    assert rig.drive(1, without_gst, quality=1).updates[-1]["Accuracy"]["Latitude"] == 4


# For position, height, heading and speed: the most that the RMS sigma may be over the RMS error,
# and the widest median sigma. A ratio is above 2.2 only where the sigma allows for what the bench
# lacks: a lever arm that was not measured, a mounting angle, a real receiver that states no sigma,
# or a turn or a reversal that nothing would show. Sigmas of twice the size fail every row.
WIDEST = {
    "RTK 10 Hz, GST, CAN": [(1.4, 0.02), (1.2, 0.04), (4, 0.55), (1.7, 0.05)],
    "RTK 5 Hz, two antennas, CAN": [(1.4, 0.02), (1.2, 0.04), (6, 0.41), (1.7, 0.05)],
    "Autonomous 1 Hz, GST, no CAN": [(2.2, 1.8), (2, 3.6), (1.4, 1.3), (5, 0.11)],
    "Differential 1 Hz, no GST, CAN speed only": [(3.6, 1.3), (3.2, 2.6), (2, 1.3), (2.8, 0.05)],
    "RTK 5 Hz, positions only, no CAN": [(1.4, 0.02), (1.2, 0.04), (4.6, 2.7), (7.5, 0.45)],
    "Coasting with yaw rate": [(8.5, 0.31), (2.4, 1.55), (17, 0.7), (5.7, 0.06)],
    "Coasting without yaw rate": [(6.8, 2.9), (2.4, 1.55), (3, 17), (4.9, 0.06)],
}


@pytest.mark.parametrize("setup", SETUPS)
def test_the_sigmas_are_honest(setup):
    limits = [WIDEST[setup][0], *WIDEST[setup]]  # latitude and longitude share the first
    for (field, score), (ratio, median) in zip(study(setup, drives=3).items(), limits, strict=True):
        assert score.within_1 >= 0.63, (field, score)
        assert score.within_2 >= 0.93, (field, score)
        assert score.ratio <= ratio, (field, score)
        assert score.median_sigma <= median, (field, score)
