"""What a receiver must show for a vehicle whose wheels read zero to be creeping."""

import pytest

from escort_agent.fusion.creeping import allow_for_creeping
from escort_agent.fusion.gyro import Trial
from escort_agent.fusion.kalman import HEADING
from escort_agent.fusion.odometry import Odometry
from escort_agent.fusion.position import Position
from escort_agent.fusion.sources import Source
from escort_agent.model.vehicle_state import Quality
from support.sightings import moving, sighting


class Stopped:
    """It points north-east, and its wheels read zero."""

    def __init__(self):
        self.motion, self.odometry = moving(0, 45), Odometry(driving=True, raw_mps=0)

    def shows(self, speed_mps, velocity=None, **fix):
        self.seen, velocity = sighting(speed_mps=speed_mps, **fix), velocity or Source(heard=True)
        allow_for_creeping(self.motion, self.odometry, velocity, Position(), self.seen)
        return self


@pytest.mark.parametrize(
    ("speed_mps", "course_deg", "creeping"),
    [(0.4, 45, True), (0.4, 225, True), (0.4, 80, True), (0.4, 100, False), (0.4, 350, False),
     (0.15, 45, False)],
)  # fmt: skip
def test_without_rtk_a_creep_must_be_along_the_vehicle_and_beyond_multipath(
    speed_mps, course_deg, creeping
):
    stopped = Stopped().shows(speed_mps, course_deg=course_deg, quality=Quality.AUTONOMOUS)
    assert stopped.odometry.creeping is creeping


def test_the_creep_is_over_once_the_wheels_count_again():
    stopped = Stopped().shows(0.4)
    assert stopped.odometry.creeping
    stopped.odometry.raw_mps = 1
    assert not stopped.shows(0.4).odometry.creeping


@pytest.mark.parametrize(("speed_mps", "tested"), [(0, True), (0.4, False)])
def test_a_yaw_rate_is_not_judged_by_a_heading_that_a_creep_may_have_turned(speed_mps, tested):
    stopped = Stopped()
    stopped.odometry.gyro.trial = Trial(0, 0)
    assert (stopped.shows(speed_mps).odometry.gyro.trial is not None) is tested


def test_a_standstill_casts_doubt_on_the_speed_and_none_on_the_heading():
    stopped = Stopped().shows(0)
    assert stopped.seen.speed_doubt_mps > 0.1
    assert stopped.seen.heading_doubt_rad == 0


def test_the_speed_after_a_gap_is_not_taken_to_have_lasted_through_it():
    sigmas = [
        Stopped().shows(0.4, seconds=each).motion.kalman.sigma(HEADING) for each in (0.5, 1, 30)
    ]
    assert sigmas[0] < sigmas[1] <= sigmas[2] < 1.5 * sigmas[1]


@pytest.mark.parametrize("heard", [True, False])
def test_only_a_velocity_that_is_heard_can_dispute_the_standstill(heard):
    assert Stopped().shows(0.4, Source("disputed", heard)).seen.creeps is heard
