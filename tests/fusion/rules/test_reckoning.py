"""How the filter is stepped through time, with wheels and without."""

import pytest

from escort_agent.fusion.kalman import CURVE, NORTH, SPEED
from escort_agent.fusion.reckoning import Reckoning
from escort_agent.model.units import ns
from support.sightings import SteadyWheels, tracker_with


def test_beginning_forgets_the_motion_and_reads_the_wheels_once_without_judging_them():
    tracker, reckoning, wheels = tracker_with(odometry__raw_mps=10), Reckoning(), SteadyWheels(2)
    reckoning.begin(tracker, ns(100), wheels)
    assert (wheels.asked_s, tracker.sources.wheels.standing) == ([100], "good")
    assert (tracker.motion.oriented, tracker.motion.speed_mps) == (False, 0)
    assert tracker.motion.kalman.sigma(SPEED) > 10
    assert reckoning.take() == pytest.approx((0, 0), abs=0.01)


@pytest.mark.parametrize("alone", [True, False])
def test_a_bend_is_followed_to_the_next_fix_but_not_into_an_outage(alone):
    tracker = tracker_with()
    tracker.motion.kalman.x[CURVE] = 0.01
    Reckoning().advance(tracker, ns(0.2), None, alone)
    assert tracker.motion.heading_rad == pytest.approx(0 if alone else 0.02)


def test_the_wheels_are_read_on_the_monotonic_clock():
    reckoning, wheels = Reckoning(ns(100), tai_minus_monotonic_ns=ns(93)), SteadyWheels(10)
    reckoning.advance(tracker_with(), ns(100.1), wheels, alone=False)
    assert (wheels.asked_s, reckoning.wheel) == ([7.1], wheels.reading)


def test_steps_add_up_until_they_are_taken_and_an_earlier_time_adds_none():
    tracker, reckoning, wheels = tracker_with(odometry__raw_mps=10), Reckoning(), SteadyWheels(10)
    for seconds in (0.2, 0.5, 0.5, 0.3):
        reckoning.advance(tracker, ns(seconds), wheels, alone=False)
    assert (reckoning.time, reckoning.take()) == (ns(0.5), pytest.approx((5, 5)))


def test_wheels_that_are_not_relied_on_alone_leave_the_time_unwatched():
    tracker = tracker_with(odometry__raw_mps=10)
    Reckoning().advance(tracker, ns(0.5), SteadyWheels(10), alone=True)
    assert tracker.unwatched_s == pytest.approx(0.5)


def test_once_the_vehicle_is_lost_only_the_last_seconds_of_the_wheels_are_read():
    tracker, wheels = tracker_with(unwatched_s=60, odometry__raw_mps=0), SteadyWheels(10)
    Reckoning().advance(tracker, ns(100), wheels, alone=True)
    assert 93 < wheels.asked_s[0] < 97
    assert (wheels.asked_s[-1], tracker.unwatched_s) == (100, pytest.approx(160))
    assert tracker.sources.wheels.standing == "good"  # the old speed is not held against them


def test_a_gap_of_years_leaves_a_sigma_no_larger_than_the_earth():
    tracker = tracker_with(unwatched_s=60)
    Reckoning().advance(tracker, ns(1e8), None, alone=True)
    assert 10e6 < tracker.motion.kalman.sigma(NORTH) < 40e6
