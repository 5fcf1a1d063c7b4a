"""Speed and heading from successive positions alone."""

import pytest

from escort_agent.fusion.chords import Chords
from escort_agent.fusion.heading import Direction
from escort_agent.fusion.kalman import HEADING, SPEED
from escort_agent.model.vehicle_state import Quality
from support.sightings import heading_deg, moving, sighting

ROUGH = {"quality": Quality.AUTONOMOUS}


def after(steps, seconds, chords=None, forward_m=0, **fix):
    motion, chords = moving(0, None, forward_m=forward_m), chords or Chords()
    for step in steps:
        chords.follow(motion, Direction(), sighting(step, seconds, **fix), False, 0)
    return motion


@pytest.mark.parametrize(("speed_mps", "oriented"), [(0.55, False), (1, True)])
def test_a_crawl_that_takes_many_seconds_to_stand_out_gives_no_heading(speed_mps, oriented):
    assert after([speed_mps] * 20, 1, **ROUGH).oriented is oriented


def test_the_heading_is_that_of_the_newest_chord_that_stands_out():
    motion = after([0.03, 0.03, 1j], 0.2)
    assert heading_deg(motion) == pytest.approx(90)


def test_a_chord_that_gave_a_heading_is_not_used_for_another():
    chords = Chords()
    assert after([2], 0.2, chords).oriented
    assert not after([0.01], 0.2, chords).oriented


@pytest.mark.parametrize("rate_hz", [1, 4, 10])
def test_a_parked_rough_fix_shows_no_speed_to_well_within_a_metre_a_second(rate_hz):
    motion = after([0] * 4 * rate_hz, 1 / rate_hz, **ROUGH)
    assert motion.speed_mps == 0
    assert 0.55 < motion.kalman.sigma(SPEED) < 0.8


def test_one_short_step_of_a_rough_fix_gives_a_speed_that_is_as_likely_to_be_nothing():
    motion = after([5], 0.2, **ROUGH)
    assert not motion.oriented
    assert motion.kalman.sigma(SPEED) == pytest.approx(25, rel=0.25)
    assert motion.speed_mps <= motion.kalman.sigma(SPEED)


def test_a_chord_agrees_with_a_known_speed_in_reverse():
    motion = moving(-10, None, sigma_mps=0.01)
    assert Chords().follow(motion, Direction(), sighting(2, 0.2), True, 0)
    assert (motion.speed_mps, motion.kalman.sigma(SPEED)) == pytest.approx((-10, 0.01))
    assert heading_deg(motion) == pytest.approx(180)


def test_a_longer_lever_arm_makes_the_chords_heading_less_sure():
    sigmas = [after([2], 0.5, forward_m=arm_m).kalman.sigma(HEADING) for arm_m in (0, 1, 3)]
    assert sigmas[0] < sigmas[1] < sigmas[2]
