"""When a doubt matters, when it is over, and what the state file may say of it."""

import msgspec
import pytest

from escort_agent.fusion.doubt import Doubt
from support.sightings import sighting, tracker_with


@pytest.mark.parametrize(("size_m", "standing"), [(0.35, "good"), (0.7, "disputed")])
def test_a_doubt_of_over_half_a_metre_disputes_an_rtk_fix(size_m, standing):
    tracker = tracker_with(0, position__doubt=Doubt((size_m, 0), 0, size_m))
    tracker.on_fix(sighting(), False, False)
    assert tracker.sources.position.standing == standing


@pytest.mark.parametrize(("steps", "size_m"), [(16, 10), (19, 0)])
def test_a_position_that_drifts_nearly_all_the_way_back_ends_the_doubt(steps, size_m):
    doubt = Doubt()
    doubt.add(10j, 0)
    for _ in range(steps):
        doubt.add(-0.48j, 0)
    assert doubt.size_m == size_m


def test_a_doubt_to_the_south_west_survives_the_state_file():
    doubt = Doubt()
    doubt.add(-3e6 - 4e6j, 1)
    assert msgspec.json.decode(msgspec.json.encode(doubt), type=Doubt) == doubt


@pytest.mark.parametrize(
    "saved",
    [{"offset": [2e12, 0]}, {"offset": [0, -2e12]}, {"size_m": 2e12}, {"size_m": -1},
     {"variance": -1}],
)  # fmt: skip
def test_a_saved_doubt_that_no_drive_could_give_is_refused(saved):
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert(saved, Doubt)
