"""How often a value repeats by chance is learned from the drive."""

import pytest

from escort_agent.fusion.repeats import Repeats


def after(history, moving=True, repeats=None):
    """In the history, `=` is an epoch that repeats the one before and `x` one that does not."""
    repeats = repeats or Repeats()
    for epoch in history:
        repeats.follow(epoch == "=", moving, 0.25)
    return repeats


@pytest.mark.parametrize(("pattern", "share"), [("x", 0), ("=x", 0.5), ("===x", 0.75)])
def test_the_share_is_that_of_the_epochs_that_repeated(pattern, share):
    assert after(pattern * 100).share == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize(("changes", "suspect"), [(1, False), (2, False), (4, True)])
def test_a_value_must_have_been_seen_to_change_before_a_repeat_is_suspect(changes, suspect):
    assert after("x" * changes + "==").is_suspect is suspect


def test_one_repeat_is_not_suspect_in_a_value_that_repeats_one_time_in_five():
    assert [after("xxx=x" * 40 + run).is_suspect for run in ("=", "==")] == [False, True]


def test_the_share_follows_the_last_hundred_epochs_or_so():
    assert 0.1 < after("=x" * 300 + "x" * 100).share < 0.25


def test_a_run_in_which_the_value_was_stuck_does_not_count_as_chance():
    assert after("x" * 50 + "=" * 40 + "x").share == after("x" * 50).share


def test_a_parked_vehicle_teaches_nothing():
    assert after("xx==xx", moving=False) == Repeats()


def test_a_change_ends_the_run():
    repeats = after("x" * 50 + "=" * 40 + "x=")
    assert (repeats.length, repeats.seconds, repeats.is_stuck) == (1, 0.25, False)
