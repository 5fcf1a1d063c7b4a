"""Which RTK fixes are fresh enough to end a doubt."""

import pytest

from escort_agent.fusion.integrity import Integrity
from escort_agent.model.vehicle_state import Quality
from support.sightings import sighting

FLOAT = Quality.RTK_FLOAT


def ends_doubt(integrity, fixes=9, jump_m=0, in_doubt=True, astray=False, **seen):
    """They are a second apart unless `seen` says otherwise, and the first may jump."""
    jumps_m = [jump_m] + [0] * (fixes - 1)
    return True in [integrity.on_fix(sighting(**seen), each, in_doubt, astray) for each in jumps_m]


def test_a_steady_float_solution_ends_no_doubt():
    integrity = Integrity()
    assert not ends_doubt(integrity, 4)
    assert not ends_doubt(integrity, quality=FLOAT, seconds=2)
    assert ends_doubt(integrity)


def test_the_fix_that_was_doubted_before_a_restart_ends_no_doubt_but_the_next_one_does():
    integrity = Integrity(carries_on=True)
    assert not ends_doubt(integrity)
    assert not ends_doubt(integrity, 1, quality=FLOAT)
    assert ends_doubt(integrity)


@pytest.mark.parametrize(
    ("quality", "in_doubt", "ends"),
    [(Quality.RTK_FIXED, False, False), (Quality.RTK_FIXED, True, True), (FLOAT, False, True)],
)
def test_only_a_recent_undoubted_rtk_fix_stands_against_a_new_one(quality, in_doubt, ends):
    integrity = Integrity()
    ends_doubt(integrity, 2, in_doubt=in_doubt, quality=quality)
    ends_doubt(integrity, 1, quality=FLOAT)
    assert ends_doubt(integrity, jump_m=9) is ends


def test_a_fix_that_was_out_of_the_wheels_reach_ends_no_doubt_however_long_it_holds():
    integrity = Integrity()
    assert not ends_doubt(integrity, astray=True)
    assert not ends_doubt(integrity)


@pytest.mark.parametrize(("quality", "carried_m"), [(FLOAT, 3), (Quality.RTK_FIXED, 0)])
def test_a_wide_sigma_lingers_unless_it_was_that_of_an_rtk_fix(quality, carried_m):
    integrity = Integrity()
    integrity.on_fix(sighting(quality=quality, sigmas=(3, 3, 6)), 0, False)
    assert integrity.carried_m == carried_m
