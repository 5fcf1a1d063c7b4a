"""How far a vehicle may have gone while its receiver stood still, and what ends that doubt."""

import pytest

from escort_agent.fusion.sources import Source, Sources
from escort_agent.fusion.stall import Stall
from support.sightings import make_wheel, sighting

ROUGH = {"sigmas": (2, 2, 4)}


def check(stall, step=0j, seconds=1.0, wheels_mps=None, creeping=False, sources=None, **seen):
    wheel = None if wheels_mps is None else make_wheel(wheels_mps)
    seen = sighting(step, seconds, wheel=wheel, **seen)
    return stall.check(sources or Sources(), seen, 0, creeping)


@pytest.mark.parametrize(
    ("last_mps", "seen", "claimed_m"),
    [
        (0, {"speed_mps": 0.2, "wheels_mps": 0, "creeping": True}, 0.4),
        (0, {"speed_mps": 0.2, "wheels_mps": 0}, 0),
        (0, {"speed_mps": 0.07, "wheels_mps": 0, "creeping": True, "step": 0.01}, 0),
        (0, {"speed_mps": 0, "wheels_mps": 1, "creeping": True}, 2),
        (9, {"speed_mps": 5, "wheels_mps": 1}, 2),
        (9, {"speed_mps": 5}, 10),
        (9, {"speed_mps": 0}, 18),
        (9, {"speed_mps": 0, "step": 0.01}, 0),
    ],
)
def test_the_distance_is_a_creeps_or_the_wheels_or_the_velocitys_or_else_the_last_speeds(
    last_mps, seen, claimed_m
):
    stall = Stall(last_mps=last_mps)
    assert not check(stall, seconds=2, **seen)
    assert stall.claimed_m == pytest.approx(claimed_m)


def test_a_dismissed_velocity_leaves_the_last_speed_to_the_filter():
    stall, sources = Stall(), Sources(velocity=Source("outvoted"))
    stall.check(sources, sighting(7, speed_mps=0), 7)
    assert stall.last_mps == 7


@pytest.mark.parametrize(
    ("step_m", "continues", "least_mps", "most_mps"),
    [(6, True, 10, 10), (4.5, True, 7.7, 8.3), (4.5, False, 6, 7)],
)
def test_the_speed_at_the_end_of_half_a_second_is_no_lower_than_braking_allows(
    step_m, continues, least_mps, most_mps
):
    check(stall := Stall(last_mps=10), step_m, 0.5, continues=continues, speed_mps=1)
    assert least_mps <= stall.last_mps <= most_mps


def test_what_the_positions_do_show_is_not_hidden():
    stall, still = Stall(), {"wheels_mps": 5, "speed_mps": 0} | ROUGH
    for _ in range(2):
        check(stall, -0.5j, **still)
    assert stall.hidden_m == pytest.approx(9, abs=0.15)
    assert (stall.frozen, stall.is_pinned) == (True, False)


@pytest.mark.parametrize(("wheels_mps", "pinned"), [(0.05, False), (0.3, True)])
def test_a_position_is_pinned_once_it_has_repeated_over_more_than_a_decimetre(wheels_mps, pinned):
    check(stall := Stall(), wheels_mps=wheels_mps)
    assert stall.is_pinned is pinned


@pytest.mark.parametrize(
    ("twitch_m", "step_m", "thaws"), [(0, 1.2, True), (0, 0.7, False), (0.01, 1.2, False)]
)
def test_a_pinned_position_thaws_within_its_noise_by_making_up_half_the_distance(
    twitch_m, step_m, thaws
):
    stall = Stall()
    check(stall, twitch_m, wheels_mps=2, speed_mps=0, **ROUGH)
    assert check(stall, step_m, wheels_mps=0, **ROUGH) is thaws


@pytest.mark.parametrize("step_m", [5, 500])
def test_a_stall_that_was_within_the_noise_ends_without_excusing_the_next_step(step_m):
    stall = Stall()
    check(stall, 0.01, wheels_mps=2, speed_mps=0, **ROUGH)
    assert not check(stall, step_m, wheels_mps=2, **ROUGH)
    assert stall == Stall()


def test_a_distance_too_small_to_matter_is_forgotten_once_the_vehicle_stops():
    stall = Stall()
    for _ in range(3):
        check(stall, wheels_mps=0.05)
        check(stall, wheels_mps=0)
    assert stall == Stall()


def test_a_jump_makes_up_for_none_of_the_distance_and_the_stall_goes_on_from_there():
    stall = Stall()
    check(stall, 0.01, wheels_mps=5, speed_mps=0)
    assert not check(stall, 100, wheels_mps=5)
    assert (stall.frozen, stall.is_pinned) == (False, True)
    check(stall, wheels_mps=5)
    assert (stall.frozen, stall.hidden_m) == (True, pytest.approx(15, abs=0.15))


@pytest.mark.parametrize(
    ("wheels_mps", "step_m", "thaws"),
    [(0, 15, True), (0, 20, False), (0.1, 15, False), (None, 19, True)],
)
def test_a_step_that_no_wheels_counted_may_have_been_made_at_the_last_speed(
    wheels_mps, step_m, thaws
):
    stall = Stall(last_mps=10)
    check(stall, wheels_mps=10)
    assert check(stall, step_m, 0.5, wheels_mps, speed_mps=10) is thaws


@pytest.mark.parametrize(("step_m", "thaws"), [(1200, True), (2200, False)])
def test_in_a_long_stall_the_vehicle_gathers_no_more_than_a_mines_speed(step_m, thaws):
    stall = Stall()
    check(stall, seconds=99, speed_mps=1)
    assert check(stall, step_m, speed_mps=1) is thaws


@pytest.mark.parametrize(
    ("then", "claimed_m"),
    [
        ([{"wheels_mps": 0}], 0),
        ([{"step": 1, "wheels_mps": 1}, {"wheels_mps": 1}], 1),
        ([{"step": 0.01, "wheels_mps": 1, "speed_mps": 0}], 1),
        ([{"wheels_mps": 0.5}, {"wheels_mps": 0.5}], 12),
    ],
)
def test_the_old_distance_counts_again_only_if_the_receiver_sticks_at_once_while_driving(
    then, claimed_m
):
    stall = Stall()
    check(stall, wheels_mps=10)
    assert check(stall, 1, wheels_mps=1)
    assert (stall.frozen, stall.seconds) == (False, 0)
    for seen in then:
        check(stall, **seen)
    assert stall.claimed_m == claimed_m
