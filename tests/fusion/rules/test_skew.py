"""The mean angle between two antennas and the track."""

import math
from cmath import rect

import pytest

from escort_agent.fusion.skew import Skew
from support.sightings import moving, sighting


def driven(
    askew_deg, speed_mps=10, metres=100, turn_dps=0, *, skew=None, by="doppler", arm_m=0, **seen
):
    """At 2 Hz. `by` names the step that shows the track."""
    skew, turn_rad = skew or Skew(), math.radians(turn_dps) / 2
    motion = moving(speed_mps, forward_m=arm_m)
    for count in range(round(2 * metres / abs(speed_mps))):
        step = complex(speed_mps / 2, arm_m * turn_rad) * rect(1, (count + 0.5) * turn_rad)
        from_rad = count * turn_rad + math.radians(askew_deg)
        sight = sighting(seconds=0.5, **{by: step} | seen)
        skew.follow(motion, sight, from_rad, from_rad + turn_rad, by_positions=False)
    return skew


def shown_deg(*arguments, **changes):
    return math.degrees(driven(*arguments, **changes).angle_rad)


@pytest.mark.parametrize("by", ["doppler", "step"])
@pytest.mark.parametrize("speed_mps", [10, -10])
@pytest.mark.parametrize("askew_deg", [6, -6])
def test_antennas_that_are_askew_show_all_but_a_degree_or_so_of_it(askew_deg, speed_mps, by):
    assert 4.3 < shown_deg(askew_deg, speed_mps, by=by) < 5.2


@pytest.mark.parametrize(
    ("askew_deg", "changes"),
    [(0.7, {}), (6, {"speed_mps": 0.7, "metres": 10}), (6, {"continues": False}), (45, {}),
     (-45, {})],
)  # fmt: skip
def test_sideslip_a_crawl_a_gap_and_a_gross_error_show_nothing(askew_deg, changes):
    assert shown_deg(askew_deg, **changes) == 0


def test_a_large_angle_shows_within_metres_even_at_a_walking_pace():
    assert 15 < shown_deg(20, speed_mps=1.5, metres=6) < 19


def test_a_forward_run_and_the_reverse_run_back_show_the_same_angle():
    assert shown_deg(6, -10, 20, skew=driven(6)) == pytest.approx(shown_deg(6), abs=0.05)


def test_an_angle_that_has_ended_is_forgotten_over_about_25_m():
    before, after = driven(12), driven(0, metres=25, skew=driven(12))
    assert 0.2 < after.angle_rad / before.angle_rad < 0.4


def test_rough_positions_hide_an_angle_that_the_velocity_shows():
    rough = {"sigmas": (2, 2, 4)}
    assert shown_deg(4, by="step", **rough) == 0
    assert shown_deg(4, by="doppler", **rough) > 2
    assert 12 < shown_deg(20, by="step", **rough) < 15.5


@pytest.mark.parametrize(("sideways_m", "counts"), [(3.5, True), (4.3, False)])
def test_a_step_sideways_is_a_jump_beyond_30_degrees_and_three_sigmas(sideways_m, counts):
    seen = sighting(complex(5, sideways_m), 0.5, sigmas=(2, 2, 4))  # its sigma is 0.47 m
    (skew := Skew()).follow(moving(10), seen, 0, 0, by_positions=True)
    assert (skew.angle_rad > 0) is counts


@pytest.mark.parametrize("speed_mps", [5, -5])
@pytest.mark.parametrize("turn_dps", [10, -10])
def test_a_bend_excuses_some_degrees_wherever_the_antenna_is(speed_mps, turn_dps):
    shown = shown_deg(15, speed_mps, turn_dps=turn_dps)
    assert 5 < shown < 8.5
    assert shown_deg(15, speed_mps, turn_dps=turn_dps, arm_m=2) == pytest.approx(shown, abs=0.2)
