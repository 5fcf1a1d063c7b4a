"""Which end of the vehicle is the front, and what two antennas add."""

import math

import pytest

from escort_agent.fusion.antennas import Antennas
from escort_agent.fusion.heading import Direction, Held
from escort_agent.fusion.kalman import HEADING
from escort_agent.fusion.sources import Source, Sources
from escort_agent.model import geo
from support.sightings import heading_deg, known, make_wheel, moving, sighting


def seconds_until_known(speed_mps, reversing=None, by_antennas=0, gear="good"):
    direction, motion = Direction(watched=True), moving(speed_mps)
    seen = sighting(seconds=0.25, wheel=make_wheel(abs(speed_mps), reversing=reversing))
    for count in range(1, 400):
        direction.weigh(motion, Source(gear), seen, by_antennas)
        if direction.is_known(motion):
            return count / 4, motion.way
    return None, None


@pytest.mark.parametrize(
    ("speed_mps", "evidence", "metres", "way"),
    [
        (1, {"reversing": False}, 8, 1),
        (1, {"reversing": True}, 8, -1),
        (-1, {"reversing": True}, 8, -1),
        (1, {"reversing": False, "gear": "outvoted"}, 46, 1),
        (1, {"by_antennas": 1}, 2, 1),
        (2, {}, 150, 1),
        (-2, {}, 150, 1),
        (2, {"by_antennas": -1}, 150, 1),
        (5, {}, 24, 1),
        (6.9, {}, 13.8, 1),
        (7.1, {}, 3.55, 1),
        (7.1, {"reversing": True}, 3.55, 1),
    ],
)
def test_how_far_a_vehicle_must_go_to_show_its_front(speed_mps, evidence, metres, way):
    seconds, found_way = seconds_until_known(speed_mps, **evidence)
    assert (seconds * abs(speed_mps), found_way) == (pytest.approx(metres, rel=0.05), way)


def test_a_reverse_gear_at_a_brisk_speed_settles_nothing():
    assert seconds_until_known(4, reversing=True) == (None, None)


@pytest.mark.parametrize(
    ("speed_mps", "sigma_mps", "is_known"),
    [(4.4, 0, False), (4.6, 0, True), (-4.6, 0, False), (5.4, 0.5, False), (5.6, 0.5, True)],
)
def test_a_vehicle_that_is_under_way_at_the_start_goes_forward(speed_mps, sigma_mps, is_known):
    direction, motion = Direction(), moving(speed_mps, sigma_mps=sigma_mps)
    direction.weigh(motion, Source(), sighting(seconds=0.1), 0)
    assert direction.is_known(motion) is is_known


def test_but_not_one_that_was_seen_standing_first():
    direction, motion = Direction(), moving(5)
    for each in (moving(0, None), motion):
        direction.weigh(each, Source(), sighting(seconds=0.1), 0)
    assert not direction.is_known(motion)


@pytest.mark.parametrize(
    ("speed_mps", "sigma_mps", "turned"),
    [(-9, 0, False), (-11, 0, True), (-30, 2.4, True), (-30, 2.6, False)],
)
def test_a_known_front_is_overturned_only_by_a_speed_that_no_one_reverses_at(
    speed_mps, sigma_mps, turned
):
    direction, motion = known(), moving(speed_mps, sigma_mps=sigma_mps)
    assert any(direction.weigh(motion, Source(), sighting(), 0) for _ in range(3)) is turned
    assert heading_deg(motion) == 180 * turned


@pytest.mark.parametrize(("reversing", "standing"), [(False, "good"), (True, "outvoted")])
def test_the_gear_is_tested_against_a_known_direction(reversing, standing):
    gear = Source()
    known().weigh(moving(1), gear, sighting(wheel=make_wheel(1, reversing=reversing)), 0)
    assert gear.standing == standing


@pytest.mark.parametrize(
    ("moved_m", "sigma_deg", "resumed"),
    [(1.9, 2, True), (2.1, 2, False), (0, 34, True), (0, 36, False)],
)
def test_a_saved_heading_holds_within_a_metre_and_two_sigmas(moved_m, sigma_deg, resumed):
    direction, motion = (
        Direction(Held(40, sigma_deg, *geo.moved(0, 0, moved_m, 0), 0.3)),
        moving(0, None),
    )
    direction.resume(motion, sighting(sigmas=(0.4, 0.4, 1)))
    assert (direction.is_known(motion), direction.saved) == (resumed, None)
    if resumed:
        assert (heading_deg(motion), math.degrees(motion.kalman.sigma(HEADING))) == pytest.approx(
            (40, sigma_deg)
        )


@pytest.mark.parametrize(
    ("lost_s", "turn_deg", "still_known"),
    [(6, 69, True), (6, -69, True), (6, -71, False), (6.1, 0, False)],
)
def test_the_front_is_remembered_through_a_short_straight_loss(lost_s, turn_deg, still_known):
    direction, motion = known(), moving(1, 30, sigma_deg=34)
    direction.review(motion, 99)
    assert direction.is_known(motion)
    motion = moving(1, 30, sigma_deg=36)
    direction.review(motion, lost_s)
    assert not direction.is_known(motion)
    direction.acquire(motion, math.radians(30 + turn_deg), 0)
    assert direction.is_known(motion) is still_known


@pytest.mark.parametrize(("turn_deg", "still_known"), [(34, True), (-36, False)])
def test_a_heading_that_was_far_out_says_nothing_of_the_front(turn_deg, still_known):
    direction, motion = known(), moving(1, 90)
    direction.correct(motion, math.radians(turn_deg), 0)
    assert (direction.is_known(motion), heading_deg(motion)) == (
        still_known,
        pytest.approx(90 + turn_deg),
    )


@pytest.mark.parametrize(
    ("says_deg", "vote"), [(114, 1), (86, 1), (116, 0), (84, 0), (266, -1), (294, -1), (264, 0)]
)
def test_antennas_vote_on_the_front_if_they_lie_along_the_track(says_deg, vote):
    seen = sighting(heading_deg=(says_deg + 90) % 360)
    assert Antennas(90).check(moving(1, 100), Sources(), Direction(), seen) == vote
    assert Antennas(90).check(moving(1, None), Sources(), Direction(), seen) == 0


@pytest.mark.parametrize(
    ("out_deg", "sigma_deg", "stated_deg", "cause"),
    [(1.5, 0, None, None), (1.7, 0, None, "disputed"), (7, 0, 2, None), (0, 2.9, None, None),
     (0, 3.1, None, "unproven")],
)  # fmt: skip
def test_they_are_proven_by_agreeing_with_a_sure_heading(out_deg, sigma_deg, stated_deg, cause):
    sources, seen = Sources(), sighting(heading_deg=100 + out_deg, sigma_heading_deg=stated_deg)
    Antennas(0).check(moving(0, 100, sigma_deg=sigma_deg), sources, known(), seen)
    assert sources.status()["antennas"].cause == cause
    assert math.degrees(seen.heading_doubt_rad) == pytest.approx(out_deg * (cause == "disputed"))


@pytest.mark.parametrize(
    ("before_deg", "says_deg", "taken"), [(9, 200, True), (200, 200, False), (9, 0, False)]
)
def test_proven_antennas_give_a_lost_heading_back_unless_they_repeat_or_say_zero(
    before_deg, says_deg, taken
):
    motion, direction, antennas = moving(1, 20), Direction(), Antennas(0, math.radians(before_deg))
    antennas.check(
        motion, Sources(antennas=Source(proven=True)), direction, sighting(heading_deg=says_deg)
    )
    assert direction.is_known(motion) is taken
    assert (heading_deg(motion), motion.speed_mps) == pytest.approx((200, -1) if taken else (20, 1))


@pytest.mark.parametrize("steered", [True, False])
@pytest.mark.parametrize("antennas_are_right", [True, False])
def test_the_positions_decide_between_the_antennas_and_the_filter(antennas_are_right, steered):
    motion, sources = moving(5, 0, sigma_deg=1), Sources()
    motion.steered = steered
    step = complex(*geo.north_east(20 * antennas_are_right, 5))
    Antennas(0).check(motion, sources, known(), sighting(step, reckoned=5, heading_deg=20))
    assert heading_deg(motion) == pytest.approx(20 * antennas_are_right)
    assert sources.antennas.dismissed is not antennas_are_right
    assert sources.velocity.dismissed is antennas_are_right
    assert sources.yaw_rate.dismissed is (antennas_are_right and not steered)


@pytest.mark.parametrize(("proven", "cause"), [(False, "unproven"), (True, "disputed")])
def test_in_a_bend_a_heading_from_the_course_neither_proves_nor_faults_antennas(proven, cause):
    motion, sources = moving(5, 100), Sources(antennas=Source(proven=proven))
    motion.turn_rate = 0.5
    Antennas(0).check(motion, sources, known(), sighting(heading_deg=110))
    assert sources.status()["antennas"].cause == cause


@pytest.mark.parametrize(
    ("speed_mps", "course_deg", "steered", "wins"),
    [(5, 120, False, True), (-5, 300, False, True), (5, 116.5, False, True),
     (5, 115.5, False, False),
     (5, 120, True, False), (1.9, 120, False, False), (5, None, False, False)],
)  # fmt: skip
def test_proven_antennas_and_the_course_outvote_the_yaw_rate(speed_mps, course_deg, steered, wins):
    motion, sources = moving(speed_mps, 100), Sources(antennas=Source(proven=True))
    motion.steered, velocity = steered, {"speed_mps": abs(speed_mps), "course_deg": course_deg}
    Antennas(0).check(motion, sources, known(), sighting(heading_deg=120, **velocity))
    assert (sources.yaw_rate.dismissed, sources.antennas.standing == "good") == (wins, wins)
    assert heading_deg(motion) == pytest.approx(120 if wins else 100)


@pytest.mark.parametrize(("before_deg", "fused_deg"), [(100, 100.5), (101, 100)])
def test_a_heading_that_only_repeats_is_not_fused_again(before_deg, fused_deg):
    motion, sources = moving(0, 100, sigma_deg=0.4), Sources(antennas=Source(proven=True))
    Antennas(0, math.radians(before_deg)).check(motion, sources, known(), sighting(heading_deg=101))
    assert heading_deg(motion) == pytest.approx(fused_deg)


@pytest.mark.parametrize(("heading", "says_deg"), [(20, 30), (None, 180)])
def test_a_heading_given_back_changes_the_way_only_if_it_contradicts_a_known_line(
    heading, says_deg
):
    motion, sources = moving(1, heading), Sources(antennas=Source(proven=True))
    assert Antennas(0).check(motion, sources, Direction(), sighting(heading_deg=says_deg)) == 1
    assert (heading_deg(motion), motion.speed_mps) == pytest.approx((says_deg, 1))


@pytest.mark.parametrize(("evidence", "metres"), [(0.5, 75), (1, 500)])
def test_reversing_far_counts_for_less_against_a_front_that_is_known(evidence, metres):
    direction, motion = Direction(evidence=evidence, watched=True), moving(-2)
    direction.weigh(motion, Source(), sighting(), 0)
    assert evidence / (evidence - direction.evidence) * 2 == pytest.approx(metres)


@pytest.mark.parametrize(("turn_rate", "wins"), [(0.5, True), (0.55, False)])
def test_a_course_that_a_bends_swing_could_explain_outvotes_no_yaw_rate(turn_rate, wins):
    motion, sources = moving(5, 100), Sources(antennas=Source(proven=True))
    motion.steered, motion.turn_rate = False, turn_rate
    seen = sighting(heading_deg=120, speed_mps=5, course_deg=120)
    Antennas(0).check(motion, sources, known(), seen)
    assert sources.yaw_rate.dismissed is wins
