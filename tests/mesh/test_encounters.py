"""Drivers who do just what the advice says, judged by where their vehicles really were."""

import cmath

import pytest
from click.testing import CliRunner

from escort_hil.cli import main
from escort_hil.encounters import driver
from escort_hil.encounters.cast import Actor, Encounter, Lane, seeded, straight
from escort_hil.encounters.contact import gap_m
from escort_hil.encounters.run import Outcome, play

TRUCK = {"length_m": 14, "width_m": 8}


def told(outcome, number):
    return [advice for _, advice in outcome.changes[number]]


def meet(*actors, limit_s=150, **conditions):
    return play(Encounter(actors, **conditions), limit_s)


@pytest.mark.parametrize("seed", range(1, 25))
def test_a_seeded_encounter_ends_with_all_through_and_untouched(seed):
    outcome = play(seeded(seed))
    assert outcome.finished
    assert outcome.least_gap_m > 1


def test_drivers_who_ignore_the_advice_are_seen_to_collide(monkeypatch):
    monkeypatch.setattr(driver, "REACTION_S", 1000)
    assert meet(straight(-150, 90, 200, 10), straight(-150j, 0, 200, 10)).collided
    result = CliRunner().invoke(main, ["encounters", "--count", "4"])
    assert (result.exit_code, ": collided" in result.output) == (1, True)


def test_the_command_reports_the_median_delay_and_traces_the_advice():
    result = CliRunner().invoke(main, ["encounters", "--count", "1", "--seed", "2", "--trace"])
    assert result.exit_code == 0
    for text in "collided: 0; did not finish: 0", "delay of a vehicle: median", "vehicle 2":
        assert text in result.output


@pytest.mark.parametrize(
    ("start", "heading_deg", "expected_m"),
    [(-10, 90, 4.7), (-5, 90, 0), (3j, 90, 1.1), (-2 + 3j, 0, 0), (3.95 + 4.95j, 180, 5)],
)
def test_the_true_gap_is_between_outlines(start, heading_deg, expected_m):
    a, b = straight(0, 90, 9, 1), straight(start, heading_deg, 9, 1)
    assert gap_m(a, 0, b, 0, 99) == pytest.approx(expected_m)


def test_advice_that_changes_back_within_two_seconds_is_a_flicker():
    changes = [(0, "clear"), (5, "give_way"), (6.5, "clear"), (9, "give_way")]
    assert Outcome(9, [0], [changes]).flickers == 1


def test_at_a_crossing_each_driver_is_told_once():
    outcome = meet(straight(-200, 90, 260, 10), straight(-200j, 0, 260, 10), latency_s=0.25)
    assert told(outcome, 0) == ["clear", "give_way", "clear"]
    assert told(outcome, 1) == ["clear", "proceed", "clear"]
    assert outcome.delays_s[1] == 0


@pytest.mark.parametrize("sigma_m", [0.02, 0.5])
def test_vehicles_in_opposite_lanes_pass_without_a_word(sigma_m):
    east, west = straight(-200, 90, 300, 10), straight(200 + 8j, 270, 300, 10)
    outcome = meet(east, west, sigma_m=sigma_m, heading_sigma_deg=1)
    assert (outcome.delays_s, told(outcome, 0), told(outcome, 1)) == ([0, 0], ["clear"], ["clear"])


def test_vehicles_in_one_lane_both_stop():
    outcome = meet(straight(-200, 90, 400, 14), straight(200, 270, 400, 14), limit_s=40)
    assert told(outcome, 0) == told(outcome, 1) == ["clear", "give_way"]
    assert outcome.least_gap_m > 10


@pytest.mark.parametrize("priority", [0, 9])
def test_a_follower_keeps_its_distance_whatever_its_priority(priority):
    leader = straight(100, 90, 300, 5, mesh={"priority": 5})
    outcome = meet(leader, straight(0, 90, 350, 12, mesh={"priority": priority}))
    assert (told(outcome, 0), set(told(outcome, 1))) == (["clear"], {"clear", "give_way"})
    assert (outcome.finished, outcome.flickers, outcome.least_gap_m > 15) == (True, 0, True)
    assert len(told(outcome, 1)) <= 8


def test_a_convoy_on_the_junction_clears_it_before_a_truck_of_higher_rank():
    rules = {"right_of_way": ["loaded"]}
    convoy = straight(20, 90, 200, 5, convoy=(150, 8), mesh=rules)
    outcome = meet(convoy, straight(-120j, 0, 200, 10, mesh=rules | {"loaded": True}, **TRUCK))
    assert (told(outcome, 0), told(outcome, 1)) == (["proceed", "clear"], ["give_way", "clear"])
    assert (outcome.delays_s[0], outcome.finished, outcome.collided) == (0, True, False)


def test_a_vehicle_that_is_too_close_to_stop_goes_before_one_of_higher_rank():
    outcome = meet(straight(-20, 90, 100, 10), straight(-17j, 0, 60, 3, mesh={"priority": 9}))
    assert "give_way" not in told(outcome, 0)
    assert (told(outcome, 1)[0], outcome.finished, outcome.collided) == ("give_way", True, False)


def test_a_high_rank_in_a_queue_does_not_make_all_wait_for_each_other():
    front = straight(-100, 90, 160, 8, mesh={"priority": 1})
    crossing = straight(-115j, 0, 170, 8, mesh={"priority": 2})
    behind = straight(-140, 90, 200, 9, mesh={"priority": 3})
    outcome = meet(front, crossing, behind)
    assert (outcome.finished, outcome.collided) == (True, False)


def test_a_follower_keeps_its_distance_round_a_bend_with_no_route():
    bend = [40j + cmath.rect(40, (n / 20 - 1) * cmath.pi / 2) for n in range(21)]
    lane = Lane([-200, *bend, 40 + 400j])
    outcome = meet(Actor(lane, 140, 300, 4, routed=False), Actor(lane, 30, 260, 12, routed=False))
    assert (told(outcome, 0), outcome.finished, outcome.least_gap_m > 15) == (["clear"], True, True)


@pytest.mark.parametrize(("lane_m", "finished"), [(8, True), (0, False)])
def test_plain_receivers_get_past_each_other_unless_they_share_a_lane(lane_m, finished):
    east, west = straight(-100, 90, 200, 10), straight(100 + lane_m * 1j, 270, 200, 10)
    poor = {"sigma_m": 1.5, "heading_sigma_deg": 1, "fix_period_s": 1, "seed": 2}
    outcome = meet(east, west, limit_s=50, **poor)
    assert (outcome.finished, outcome.collided, outcome.flickers) == (finished, False, 0)


def test_two_that_are_released_together_are_not_stopped_again_at_once():
    assert play(seeded(278), limit_s=50).flickers == 0
