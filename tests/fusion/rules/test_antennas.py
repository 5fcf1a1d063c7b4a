"""When two antennas are believed, doubted, left out and taken back."""

import math

import pytest

from escort_agent.fusion.antennas import Antennas
from escort_agent.fusion.heading import Direction
from escort_agent.fusion.sources import Source, Sources
from support.sightings import heading_deg, known, moving, sighting


class Mounted:
    """Antennas on a vehicle whose front is known, and whose true track runs north and south."""

    def __init__(self, motion, last_deg=None, **source):
        self.motion, self.source = motion, Source(**source)
        self.antennas = Antennas(0, last_deg and math.radians(last_deg))
        self.sources = Sources(antennas=self.source)

    def say(self, *headings_deg, seconds=0.25, **fix):
        for each in headings_deg:
            step = self.motion.speed_mps * seconds
            self.seen = sighting(step, seconds, heading_deg=each, **fix)
            self.antennas.check(self.motion, self.sources, known(), self.seen)
        return self


def live(about_deg, count):
    """A sound reading, whose last digit flickers."""
    return [about_deg + 0.01 * (1 + index % 2) for index in range(count)]


@pytest.mark.parametrize(
    ("says_deg", "seconds", "turn_dps", "back"),
    [
        pytest.param(live(0, 10), 0.25, 0, True, id="2.5 s"),
        pytest.param(live(0, 6), 0.25, 0, False, id="1.5 s"),
        pytest.param(live(0, 1), 30, 0, False, id="one reading after a gap"),
        pytest.param([0.01] * 20, 0.25, 0, False, id="repeating"),
        pytest.param(live(0, 10), 0.25, 3, True, id="gentle bend"),
        pytest.param(live(0, 20), 0.25, 12, False, id="tight bend"),
    ],
)
def test_outvoted_antennas_come_back_after_2_s_of_fresh_agreement_on_a_straight(
    says_deg, seconds, turn_dps, back
):
    mounted = Mounted(moving(5), standing="outvoted")
    mounted.motion.turn_rate = math.radians(turn_dps)
    assert mounted.say(*says_deg, seconds=seconds).source.dismissed is not back


def askew(**source):
    """The antennas point 5° off the track, and the filter has followed them."""
    return Mounted(moving(10, 5), last_deg=5, **{"heard": True} | source)


def test_antennas_at_an_angle_to_the_track_are_neither_proven_nor_taken_back():
    unproven = askew().say(*live(5, 20)).source
    assert (unproven.standing, unproven.proven) == ("good", False)
    assert askew(standing="outvoted").say(*live(5, 20)).source.dismissed


@pytest.mark.parametrize(("proven", "least_deg", "most_deg"), [(True, 3, 5), (False, 0, 0)])
def test_that_angle_is_a_doubt_of_the_heading_if_they_are_relied_on(proven, least_deg, most_deg):
    seen = askew(proven=proven).say(*live(5, 20)).seen
    assert least_deg <= math.degrees(seen.heading_doubt_rad) <= most_deg
    assert seen.speed_doubt_mps == 0


def test_a_turn_while_they_were_silent_excuses_no_angle_to_the_track():
    mounted = Mounted(moving(10, 5), last_deg=40, heard=True, proven=True)
    assert math.degrees(mounted.say(None, *live(5, 6)).seen.heading_doubt_rad) > 2


def test_antennas_that_stick_at_an_angle_to_the_track_are_implausible():
    mounted = askew(proven=True).say(*live(5, 30))
    assert mounted.source.standing == "good"
    assert mounted.say(*[5] * 8).source.standing == "implausible"


@pytest.mark.parametrize("speed_mps", [5, -5])
def test_antennas_that_stick_are_implausible_once_the_vehicle_turns(speed_mps):
    mounted = Mounted(moving(speed_mps)).say(*live(0, 30), *[0.05] * 8)
    assert mounted.source.standing == "good"
    mounted.motion.orient(math.radians(10), 0)
    assert mounted.say(0.05).source.standing == "implausible"


@pytest.mark.parametrize(
    ("speed_mps", "sigma_mps", "stated_mps", "standing"),
    [
        (1, 0.1, None, "outvoted"),
        (-1, 0.1, None, "outvoted"),
        (5, 3, 5, "outvoted"),
        (-5, 3, 5, "outvoted"),
        (5, 3, None, "disputed"),
        (5, 3, 1, "disputed"),
        (1, 3, 5, "disputed"),
    ],
)
def test_the_track_outvotes_antennas_only_if_the_vehicle_surely_moves(
    speed_mps, sigma_mps, stated_mps, standing
):
    mounted = Mounted(moving(speed_mps, sigma_mps=sigma_mps))
    mounted.say(40, seconds=1, speed_mps=stated_mps)
    assert mounted.source.standing == standing
    assert math.degrees(mounted.seen.heading_doubt_rad) == pytest.approx(40)
    assert mounted.seen.speed_doubt_mps == 0


@pytest.mark.parametrize(("says_deg", "outvoted"), [(live(20, 4), True), ([20, 0.1] * 4, False)])
def test_glitches_with_agreement_between_them_do_not_add_up_to_a_vote(says_deg, outvoted):
    assert Mounted(moving(2)).say(*says_deg, seconds=0.1).source.dismissed is outvoted


def test_antennas_that_the_track_bears_out_are_in_use_again_at_once():
    mounted = Mounted(moving(5, 340))
    seen = sighting(5, reckoned=4.7 - 1.7j, heading_deg=0.1)
    mounted.antennas.check(mounted.motion, mounted.sources, known(), seen)
    assert (mounted.source.standing, heading_deg(mounted.motion)) == ("good", pytest.approx(0.1))


@pytest.mark.parametrize(
    ("says_deg", "changes", "stated_mps", "wins"),
    [
        (80, {}, 5, True),
        (120, {}, 5, True),
        (120, {"proven": False}, 5, False),
        (120, {"last_deg": 120}, 5, False),
        (120, {}, None, False),
    ],
)
def test_only_proven_live_antennas_and_a_moving_course_outvote_the_yaw_rate(
    says_deg, changes, stated_mps, wins
):
    mounted = Mounted(moving(5, 100), **{"proven": True} | changes)
    mounted.motion.steered = False
    seen = sighting(heading_deg=says_deg, course_deg=says_deg, speed_mps=stated_mps)
    mounted.antennas.check(mounted.motion, mounted.sources, known(), seen)
    assert (mounted.sources.yaw_rate.dismissed, mounted.source.standing == "good") == (wins, wins)
    assert heading_deg(mounted.motion) == pytest.approx(says_deg if wins else 100)


def test_unproven_antennas_do_not_move_the_heading():
    mounted = Mounted(moving(0, 100, sigma_deg=10)).say(110)
    assert (mounted.source.standing, heading_deg(mounted.motion)) == ("good", pytest.approx(100))


@pytest.mark.parametrize(("says_deg", "speed_mps"), [(80, 1), (260, -1)])
def test_proven_antennas_tell_forward_from_reverse_on_an_eastward_track(says_deg, speed_mps):
    motion, sources = moving(1, 90), Sources(antennas=Source(proven=True))
    Antennas(0).check(motion, sources, Direction(), sighting(heading_deg=says_deg))
    assert (heading_deg(motion), motion.speed_mps) == pytest.approx((says_deg, speed_mps))


@pytest.mark.parametrize(
    ("line_deg", "standing", "vote"), [(0, "good", 1), (None, "good", 0), (0, "outvoted", 0)]
)
def test_a_vote_on_the_front_needs_a_known_line_and_antennas_that_count(line_deg, standing, vote):
    sources, seen = Sources(antennas=Source(standing)), sighting(heading_deg=5)
    assert Antennas(0).check(moving(1, line_deg), sources, Direction(), seen) == vote
