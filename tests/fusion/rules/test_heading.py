"""What counts as evidence of which end is the front."""

import pytest

from escort_agent.fusion.heading import Direction, Held
from escort_agent.fusion.sources import Source
from support.sightings import heading_deg, known, make_wheel, moving, sighting

SAVED = Held(40, 2, 0, 0, 0.02)


def knows_after(seconds, motion, reversing=None, gear="good", step_s=1):
    direction = Direction(watched=True)
    seen = sighting(seconds=step_s, wheel=make_wheel(abs(motion.speed_mps), reversing=reversing))
    for _ in range(seconds // step_s):
        direction.weigh(motion, Source(gear), seen, 0)
    return direction.is_known(motion)


def test_with_nothing_saved_the_heading_stays_unknown():
    direction, motion = Direction(), moving(0, None)
    direction.resume(motion, sighting())
    assert not direction.is_known(motion)


def test_a_saved_heading_does_not_replace_a_line_that_has_been_measured():
    direction, motion = Direction(SAVED), moving(1, 100)
    direction.resume(motion, sighting())
    assert (direction.is_known(motion), heading_deg(motion)) == (False, pytest.approx(100))


def test_a_saved_heading_is_overturned_sooner_than_a_certain_one():
    resumed = Direction(SAVED)
    resumed.resume(moving(0, None), sighting())
    assert resumed.weigh(moving(-15), Source(), sighting(), 0)
    assert not known().weigh(moving(-15), Source(), sighting(), 0)


def test_short_losses_of_the_heading_do_not_add_up_to_a_long_one():
    direction, motion = known(), moving(1)
    for _ in range(4):
        motion.lose_heading()
        direction.review(motion, 4)
        direction.acquire(motion, 0, 0)
        direction.review(motion, 1)
    assert direction.is_known(motion)


@pytest.mark.parametrize(
    ("first_mps", "sigma_mps", "under_way"), [(0, 15, True), (3, 0, True), (1, 0, False)]
)
def test_a_vehicle_counts_as_under_way_at_the_start_unless_it_was_seen_to_be_slow(
    first_mps, sigma_mps, under_way
):
    direction, motion = Direction(), moving(5.6)
    for each in (moving(first_mps, None, sigma_mps), motion):
        direction.weigh(each, Source(), sighting(seconds=0.1), 0)
    assert direction.is_known(motion) is under_way


@pytest.mark.parametrize(
    ("line_deg", "sigma_mps", "counts"), [(0, 0.1, True), (0, 0.6, False), (None, 0.1, False)]
)
def test_the_gear_counts_only_for_a_clear_move_along_a_known_line(line_deg, sigma_mps, counts):
    direction, seen = Direction(watched=True), sighting(wheel=make_wheel(1, reversing=False))
    direction.weigh(moving(1, line_deg, sigma_mps), Source(), seen, 0)
    assert (direction.evidence > 0) is counts


def test_a_crawl_in_forward_gear_shows_the_front_as_it_is():
    motion = moving(0.5, 30)
    assert knows_after(22, motion, reversing=False)
    assert (motion.way, heading_deg(motion)) == (1, pytest.approx(30))


def test_a_gap_is_not_counted_as_driven_at_the_speed_that_follows_it():
    assert not knows_after(60, moving(2.5), reversing=False, step_s=60)


def test_an_outvoted_gear_still_shows_the_front_but_only_over_tens_of_metres():
    assert not knows_after(30, moving(1), reversing=False, gear="outvoted")
    assert knows_after(60, moving(1), reversing=False, gear="outvoted")


@pytest.mark.parametrize(("gear", "settles"), [("good", False), ("outvoted", True)])
def test_only_a_sound_reverse_gear_holds_out_against_a_brisk_speed(gear, settles):
    assert knows_after(9, moving(5), reversing=True, gear=gear) is settles


def test_driving_forward_goes_on_confirming_a_known_front_at_the_same_pace():
    def gain(evidence):
        direction = Direction(evidence=evidence, watched=True)
        direction.weigh(moving(3), Source(), sighting(), 0)
        return direction.evidence - evidence

    assert gain(2) == pytest.approx(gain(0))


@pytest.mark.parametrize(("speed_mps", "standing"), [(0.1, "good"), (0.35, "outvoted")])
def test_the_slightest_roll_against_the_gear_is_not_held_against_it(speed_mps, standing):
    gear, wheel = Source(), make_wheel(speed_mps, reversing=True)
    known().weigh(moving(speed_mps), gear, sighting(wheel=wheel), 0)
    assert gear.standing == standing
