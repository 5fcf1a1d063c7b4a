"""The positions' vote between two stories of the motion."""

import pytest

from escort_agent.fusion.contest import Contest
from support.sightings import sighting


def test_what_was_counted_before_a_gap_does_not_count_after_it():
    def votes(*continues):
        contest = Contest()
        return [contest.judge(sighting(5, continues=each), 5, 5.08) for each in continues]

    assert votes(True, True) == [None, "first"]
    assert votes(True, False, True) == [None] * 3


@pytest.mark.parametrize("winner", ["first", "second"])
def test_by_length_it_does_not_matter_which_way_a_storys_steps_point(winner):
    contest, lengths = Contest(), {"first": 5, "second": 5.08}
    votes = [
        contest.judge(sighting(lengths[winner]), 5 * way, 5.08 * way, by_length=True)
        for way in (1, 1j)
    ]
    assert votes == [None, winner]
