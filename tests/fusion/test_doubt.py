"""What a fix is worth, and what jumps and drift add, by the figures in docs/accuracy.md."""

import math

import pytest

from escort_agent.fusion.accuracy import accuracy_of
from escort_agent.fusion.contest import Contest
from escort_agent.fusion.doubt import Doubt, Window
from escort_agent.fusion.height import Height
from escort_agent.fusion.integrity import Integrity
from escort_agent.fusion.sources import Source
from escort_agent.gnss.epoch import NO_SIGMAS
from escort_agent.model.vehicle_state import Quality
from support.sightings import make_fix, sighting

FLOAT, PLAIN = Quality.RTK_FLOAT, Quality.AUTONOMOUS
TINY = (0.001, 0.001, 0.001)


def sigmas(steady=True, scale=1, **fix):
    accuracy = accuracy_of(make_fix(**{"sigmas": TINY} | fix), steady, scale)
    return pytest.approx((accuracy.north_m, accuracy.east_m, accuracy.up_m), rel=1e-3)


def both(horizontal_m):
    return horizontal_m, horizontal_m, 2 * horizontal_m


@pytest.mark.parametrize("scale", [1, 0.5])
@pytest.mark.parametrize(
    ("quality", "floor_m", "unstated_m"),
    [
        (PLAIN, 1.5, 4),
        (Quality.DIFFERENTIAL, 0.7, 1.2),
        (FLOAT, 0.7, 0.7),
        (Quality.RTK_FIXED, 0.02, 0.04),
    ],
)
def test_each_kind_of_fix_has_a_floor_and_a_figure_if_none_is_stated(
    quality, floor_m, unstated_m, scale
):
    assert sigmas(scale=scale, quality=quality) == both(floor_m * scale)
    assert sigmas(scale=scale, quality=quality, sigmas=(5, 6, 7)) == (5, 6, 7)
    for hdop, factor in ((0.6, 1), (1.5, 1.5), (None, 2)):
        modelled = sigmas(scale=scale, quality=quality, sigmas=NO_SIGMAS, hdop=hdop)
        assert modelled == both(unstated_m * scale * factor)


@pytest.mark.parametrize(
    ("fix", "expected"),
    [
        ({"correction_age_s": 10}, both(0.02)),
        ({"correction_age_s": 30}, both(0.12)),
        ({"correction_age_s": 9999}, both(4.02)),
        ({"correction_age_s": 9999, "quality": PLAIN}, both(1.5)),
        ({"position_step_m": 12**0.5, "height_step_m": 3 * 12**0.5}, (1, 1, 3)),
        ({"satellites": 7}, both(0.02)),
        ({"satellites": 6}, both(18.9)),
        ({"satellites": 12, "quality": FLOAT}, both(0.7)),
        ({"satellites": 11, "quality": FLOAT}, both(0.9967)),
        ({"satellites": 3, "quality": FLOAT}, both(25)),
        ({"satellites": 3, "quality": FLOAT, "scale": 0.5}, both(12.5)),
        ({"satellites": 4, "quality": PLAIN}, both(1.5)),
        ({"sigmas": (None, 2, 3), "hdop": 1}, (0.04, 2, 3)),
        ({"sigmas": (1, None, 3), "hdop": 1}, (1, 0.04, 3)),
        ({"sigmas": (1, 2, None), "vdop": 5}, (1, 2, 0.2)),
        ({"sigmas": (1, 2, None), "vdop": 1, "doubtful_height": True}, (1, 2, 0.24)),
        ({"sigmas": NO_SIGMAS, "earlier_sigmas": (1, 2, 3)}, (1, 2, 3)),
        ({"sigmas": NO_SIGMAS, "earlier_sigmas": (1, 2, 3), "steady": False}, both(0.08)),
    ],
)
def test_what_raises_the_floor_and_what_fills_in_for_the_receiver(fix, expected):
    assert sigmas(**fix) == expected


def test_a_receivers_error_changes_little_in_a_step_and_wholly_in_minutes():
    accuracy = accuracy_of(make_fix(sigmas=(1, 2, 3)), True, 1)
    assert accuracy.horizontal_m == accuracy.wander_m == 2
    assert accuracy.white_m == pytest.approx(0.1, rel=0.03)
    assert accuracy.step_variance(0) == pytest.approx(2 * accuracy.white_m**2)
    assert accuracy.step_variance(600) == pytest.approx(2 * 2**2, rel=0.01)
    first = accuracy.step_variance(0.1) - accuracy.step_variance(0)
    assert accuracy.wander_variance(0.1) == pytest.approx(first, rel=0.01) == 0.04


@pytest.mark.parametrize(
    ("sigma_m", "quality", "same"),
    [
        (2, FLOAT, False),
        (2.1, FLOAT, True),
        (7.9, FLOAT, True),
        (8, FLOAT, False),
        (4, PLAIN, False),
    ],
)
def test_another_kind_of_fix_or_twice_the_sigma_is_a_new_solution(sigma_m, quality, same):
    before = accuracy_of(make_fix(quality=FLOAT, sigmas=(4,) * 3), True, 1)
    now = accuracy_of(make_fix(quality=quality, sigmas=(sigma_m,) * 3), True, 1)
    assert now.continues(before) is same


@pytest.mark.parametrize(
    ("sigmas_out", "passes"), [(4, True), (-4, True), (4.01, False), (-11, False)]
)
def test_an_innovation_passes_up_to_four_sigmas(sigmas_out, passes):
    source = Source(heard=True)
    assert source.test(sigmas_out * 2, 2**2, 1) is passes
    assert source.status(False).cause == (None if passes else "disputed")
    assert source.ratio == pytest.approx((sigmas_out / 4) ** 2)


def test_a_dispute_is_shown_once_it_lasts_and_ends_with_one_pass():
    source = Source(heard=True, proven=True)
    assert [source.test(9, 1, 0.5) or source.is_faulty for _ in range(3)] == [False, False, True]
    assert source.test(4, 1, 0.5)
    assert (source.is_faulty, source.proven) == (False, True)


@pytest.mark.parametrize("finding", ["outvoted", "implausible"])
def test_a_dismissed_source_must_pass_well_for_2_s_on_end_and_be_proven_again(finding):
    source = Source(heard=True, proven=True)
    source.find(finding)
    assert source.is_faulty
    passed = [source.test(each, 4, 1) for each in (0, 9, 0, 5.1, 5.1, 5)]
    assert passed == [False] * 5 + [True]
    assert (source.status(True).cause, source.status(False).in_use) == ("unproven", True)
    source.find(finding)
    source.heard = False
    assert (source.is_faulty, source.status(True).cause) == (False, "silent")


@pytest.mark.parametrize(
    ("jumps", "size_m"),
    [
        ([6, 8j], 10),
        ([10, -5], 10),
        ([10, -10], 0),
        ([10, -8.1], 0),
        ([10, -7.9], 10),
        ([10, -20], 10),
    ],
)
def test_the_doubt_is_the_sum_of_the_jumps_until_they_are_undone(jumps, size_m):
    doubt = Doubt()
    for jump in jumps:
        doubt.add(complex(jump), 0)
    assert doubt.size_m == pytest.approx(size_m)


@pytest.mark.parametrize(
    ("back_m", "sigma_m", "undone"),
    [(7.5, 0.6, True), (7.5, 0.58, False), (6.6, 9, False), (6.7, 9, True)],
)
def test_noise_excuses_a_return_that_falls_a_little_short(back_m, sigma_m, undone):
    doubt = Doubt()
    doubt.add(10 + 0j, sigma_m**2)
    doubt.add(complex(-back_m), sigma_m**2)
    assert (doubt.size_m == 0) is undone


@pytest.mark.parametrize(
    ("jump_m", "least", "most"), [(100, 0.7, 0.72), (2, 0.5, 0.6), (0.2, 0.25, 0.3)]
)
def test_after_a_minute_most_of_a_large_jump_is_left_and_a_quarter_of_any(jump_m, least, most):
    doubt = Doubt()
    doubt.add(complex(jump_m), 0)
    for _ in range(120):
        doubt.fade(0.5, 0.02)
    assert least < (left_m := doubt.size_m) / jump_m < most
    doubt.add(jump_m / 10 + 0j, 0)
    assert doubt.size_m == pytest.approx(left_m + jump_m / 10)


@pytest.mark.parametrize(("noise_m", "kept"), [(3.9, True), (4, False)])
def test_a_doubt_is_dropped_once_it_is_small_beside_the_fixs_own_sigma(noise_m, kept):
    doubt = Doubt((0, 50), 1, 1)
    doubt.fade(0, noise_m)
    assert (doubt != Doubt()) is kept


def test_the_window_remembers_4_s():
    window = Window()
    for _ in range(2):
        window.add(1j, 1, 4, 2 + 0j)
    total = 1 + 1 / math.e
    assert (*window.miss, *window.change) == pytest.approx((0, total, 2 * total, 0))
    assert window.variance == pytest.approx(1 + math.e**-2)


@pytest.mark.parametrize(("sum_m", "hint_m"), [(3, 0), (5, 0), (8, 3)])
def test_a_sum_near_its_gate_already_widens_the_sigma(sum_m, hint_m):
    window, source = Window((0, sum_m), 3), Source(ratio=0.3)
    assert window.take_excess(source, 1) is None
    assert window.hint_m == hint_m
    assert source.ratio == max(0.3, (sum_m / 8) ** 2)


def test_once_a_drift_has_shown_all_of_it_is_counted_for_a_while():
    window = Window((0, 9), 3, hint_m=1)
    assert window.take_excess(Source(), 1) == (9j, 4)
    assert window.hint_m == 0
    sums = [window.add(1 + 0j, 0, 1) or window.miss[0] for _ in range(9)]
    assert sums[:8] == list(range(1, 9))
    assert sums[8] < 8


@pytest.mark.parametrize(("jump_m", "held_back"), [(3, False), (3.01, True), (6.9, True)])
def test_a_jump_of_over_four_sigmas_and_a_metre_is_held_back(jump_m, held_back):
    integrity = Integrity(sigma_m=0.5)
    integrity.on_fix(sighting(), jump_m, in_doubt=True)
    integrity.on_fix(sighting(seconds=0.5), 0, in_doubt=True)
    assert integrity.jumped_s == (0.5 if held_back else None)
    integrity.on_fix(sighting(), 0, in_doubt=False)
    assert integrity.jumped_s is None


@pytest.mark.parametrize(
    ("float_s", "jumps_m", "ends_after_s"),
    [
        (1, [0], 5),
        (13, [9], None),
        (14, [9], 5),
        (1, [0, 0.5], 5),
        (1, [0, 0.6], None),
        (0, [0], None),
    ],
)
def test_a_new_fix_ends_doubt_after_5_steady_seconds(float_s, jumps_m, ends_after_s):
    integrity = Integrity()
    for _ in range(7):
        integrity.on_fix(sighting(), 0, in_doubt=False)
    for _ in range(float_s):
        integrity.on_fix(sighting(quality=FLOAT), 0, in_doubt=True)
    ended = [integrity.on_fix(sighting(), jump_m, True) for jump_m in (*jumps_m, *[0] * 9)]
    assert [at for at, each in enumerate(ended) if each] == [5] * bool(ends_after_s)


@pytest.mark.parametrize(("gap_s", "fresh"), [(2, False), (2.1, True)])
def test_a_fix_after_a_gap_is_a_new_one(gap_s, fresh):
    integrity = Integrity(was_fixed=True, carried_m=5)
    ended = [integrity.on_fix(sighting(seconds=each), 0, True) for each in (gap_s, 2, 2, 1)]
    assert (ended, integrity.carried_m == 0) == ([False, False, False, fresh], fresh)


@pytest.mark.parametrize(("sigma_m", "carried_m"), [(1, 0), (1.1, 1.1), (50, 10)])
def test_a_poor_solutions_sigma_fades_over_30_s(sigma_m, carried_m):
    integrity = Integrity()
    integrity.on_fix(sighting(quality=FLOAT, sigmas=(sigma_m,) * 3), 0, False)
    integrity.on_fix(sighting(seconds=30, quality=FLOAT), 0, False)
    assert integrity.carried_m == pytest.approx(carried_m / math.e)


@pytest.mark.parametrize("winner", ["first", "second"])
@pytest.mark.parametrize("by_length", [False, True])
def test_the_positions_vote_once_two_stories_are_four_sigmas_apart(winner, by_length):
    contest, stories = Contest(), {"first": 5j, "second": 5.05j}
    seen = sighting(stories[winner] * (1j if by_length else 1))
    votes = [contest.judge(seen, *stories.values(), by_length=by_length) for _ in range(3)]
    assert (votes, contest) == ([None, None, winner], Contest())


@pytest.mark.parametrize(
    ("seconds", "continues", "vote"), [(10, True, "first"), (10.1, True, None), (1, False, None)]
)
def test_a_contest_lapses_after_10_s_or_at_a_gap(seconds, continues, vote):
    assert Contest(seconds=seconds).judge(sighting(5, continues=continues), 5 + 0j, 0j) == vote


def climbs(steps_m, driven_m, seconds=1.0, continues=True, **fix):
    """The height test's result for each step."""
    height, source, elevation_m, results = Height(), Source(), 100, []
    height.follow(sighting(elevation_m=elevation_m, **fix))
    for step_m in steps_m:
        elevation_m += step_m
        seen = sighting(seconds=seconds, continues=continues, elevation_m=elevation_m, **fix)
        results.append(height.check(source, seen, driven_m))
    return results, height


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("passes_m", "fails_m", "driven_m", "changes"),
    [
        (0.25, 0.32, 0, {}),
        (1.7, 1.9, 10, {}),
        (1.7, 1.9, -10, {}),
        (3.1, 3.4, 10, {"continues": False}),
        (16, 18, 0, {"continues": False, "quality": PLAIN}),
        (3.7, 4.1, 0, {"quality": PLAIN}),
        (2.6, 3, 0, {"quality": PLAIN, "seconds": 0.5}),
        (1.8, 2, 0, {"height_step_m": 1.1}),
    ],
)
def test_a_step_in_height_is_allowed_the_fixs_noise_and_a_change_of_grade(
    sign, passes_m, fails_m, driven_m, changes
):
    assert climbs([sign * passes_m], driven_m, **changes)[0] == [None]
    assert climbs([sign * fails_m], driven_m, **changes)[0][0][0] == pytest.approx(sign * fails_m)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("grade", [0.1, -0.1])
def test_a_ramp_is_learned_within_a_few_lengths_and_raises_no_doubt(grade, way):
    assert climbs([way * grade * 5], way * 5)[1].grade == pytest.approx(grade / 2)
    results, height = climbs([way * grade * 5] * 12, way * 5)
    assert (any(results), height.unexplained_m, height.grade) == (
        False,
        0,
        pytest.approx(grade, rel=0.01),
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("grade", "drifts"), [(0.25, False), (0.3, True)])
def test_no_road_is_steeper_than_25_percent(sign, grade, drifts):
    assert any(climbs([sign * 1.5] + [sign * grade * 10] * 9, 10)[0]) is drifts


def test_a_parked_height_that_creeps_is_covered_before_it_fails_a_test():
    results, height = climbs([0.02] * 40, 0)
    assert not any(results)
    assert 0.25 < height.unexplained_m < 0.8
    assert height.drift_mps == pytest.approx(0.02, rel=0.2)


@pytest.mark.parametrize(
    ("climb_m", "continues", "surprise"), [(2, True, 3.995), (0.05, True, 0), (2, False, 0)]
)
def test_a_climb_beyond_the_noise_shows_a_solution_on_the_move(climb_m, continues, surprise):
    assert climbs([climb_m], 0, continues=continues)[1].surprise == pytest.approx(
        surprise, abs=1e-3
    )
