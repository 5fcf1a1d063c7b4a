"""Which source each part of the vehicle state comes from."""

import math

import pytest

from escort_agent.config.sources import GnssConfig
from escort_agent.fusion import report
from escort_agent.fusion.kalman import BIAS
from escort_agent.fusion.sources import Source
from escort_agent.fusion.widening import Doubts, Place
from escort_agent.model.vehicle_state import Quality
from support.basics import make_state
from support.sightings import make_fix, moving, tracker_with


def state_of(tracker, fix=None):
    place = Place(0, 0, 0, 1, 1, 2)
    return report.vehicle_state(tracker, GnssConfig(), 0, place, fix, Doubts(0, 0, False))


@pytest.mark.parametrize(
    ("evidence", "antennas", "heading_deg"),
    [(0, Source(heard=True), 270), (0, Source("disputed", heard=True), 270), (0, Source(), 30),
     (0, Source("outvoted", heard=True), 30), (4, Source(heard=True), 30)],
)  # fmt: skip
def test_antennas_stand_in_for_an_unknown_heading_without_making_it_known(
    evidence, antennas, heading_deg
):
    tracker = tracker_with(
        motion=moving(0, 30), direction__evidence=evidence, sources__antennas=antennas
    )
    tracker.antennas.heading_rad = math.radians(270)
    state = state_of(tracker)
    assert state.heading_deg == pytest.approx(heading_deg)
    assert state.heading_known is state.direction_known is bool(evidence)


@pytest.mark.parametrize(
    ("heading_rad", "heading_deg"), [(-1e-17, 0), (-math.pi / 2, 270), (2.5 * math.pi, 90)]
)
def test_the_heading_is_from_0_up_to_360(heading_rad, heading_deg):
    tracker = tracker_with(direction__evidence=0, sources__antennas=Source(heard=True))
    tracker.antennas.heading_rad = heading_rad
    assert state_of(tracker).heading_deg == pytest.approx(heading_deg)


@pytest.mark.parametrize(
    ("antennas", "in_use"),
    [(Source(heard=True, proven=True), True), (Source(heard=True), False),
     (Source(proven=True), False)],
)  # fmt: skip
def test_in_a_bend_only_proven_antennas_spare_the_heading_the_blur_of_the_course(antennas, in_use):
    tracker = tracker_with(3, sources__antennas=antennas, motion__turn_rate=0.4)
    tracker.antennas.noise = math.radians(0.5) ** 2
    sigma_deg = state_of(tracker).sigma_heading_deg
    assert sigma_deg == pytest.approx(0.5) if in_use else 4 < sigma_deg < 7


@pytest.mark.parametrize(
    ("source", "clockwise_dps", "sent_dps"),
    [(Source(heard=True), 11, -10), (Source(heard=True), None, None), (Source(), 11, None),
     (Source("disputed", heard=True), 11, None)],
)  # fmt: skip
def test_a_good_yaw_rate_is_sent_anticlockwise_without_its_bias(source, clockwise_dps, sent_dps):
    tracker = tracker_with(sources__yaw_rate=source)
    tracker.odometry.gyro.last = clockwise_dps and math.radians(clockwise_dps)
    tracker.motion.kalman.x[BIAS] = math.radians(1)
    assert state_of(tracker).yaw_rate_dps == pytest.approx(sent_dps)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("standing", "raw_mps", "slipping"),
    [("outvoted", 11.5, True), ("disputed", 8.5, True), ("outvoted", 10.7, False),
     ("good", 12, False), ("outvoted", 0, False)],
)  # fmt: skip
def test_slip_is_wheels_that_turn_and_are_contradicted_by_a_tenth(way, standing, raw_mps, slipping):
    wheels = {"sources__wheels": Source(standing), "odometry__raw_mps": raw_mps}
    state = state_of(tracker_with(way * 10, wheels_ahead_mps=raw_mps - 10, **wheels))
    assert (state.slipping, state.speed_mps, state.reversing) == (slipping, 10, way < 0)


def test_a_coasted_state_says_so_and_has_no_ellipse():
    measured = state_of(tracker_with(), make_fix(ellipse=(5, 3, 30)))
    coasted = state_of(tracker_with())
    assert (measured.quality, measured.ellipse) == (Quality.RTK_FIXED, (5, 3, 30))
    assert (coasted.quality, coasted.ellipse) == (Quality.COASTING, None)


@pytest.mark.parametrize(("forward_m", "right_m"), [(4, 0), (0, 4)])
def test_a_heading_that_may_be_wrong_also_shortens_the_antennas_offset(forward_m, right_m):
    mounting = GnssConfig(antenna_forward_m=forward_m, antenna_right_m=right_m)
    place = report.at_reported_point(Place(0, 0, 0, 0, 0, 0), mounting, 0, 20)
    along_m = place.north_m if forward_m else place.east_m
    assert along_m == pytest.approx(4 * (1 - math.cos(math.radians(20))), rel=0.02)


def test_without_the_model_a_stated_sigma_is_sent_as_it_was_widened():
    state = make_state(sigma_north_m=1, sigma_east_m=2, sigma_up_m=3)
    for sigmas, sent in [((0.1,) * 3, (1, 2, 3)), ((None,) * 3, (None,) * 3)]:
        kept = report.only_stated_sigmas(state, make_fix(sigmas=sigmas))
        assert (kept.sigma_north_m, kept.sigma_east_m, kept.sigma_up_m) == sent
        assert kept.sigma_speed_mps is None
