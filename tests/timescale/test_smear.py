"""When one server counts as smearing, by the rules under "Smearing" in docs/time.md."""

import pytest

from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.timescale.smear import SmearWatch
from support.basics import LEAPS

ORDINARY, LEAP_DAY = "2016-10-10", "2016-12-31"


def is_smearing(offsets_ms, day, every_s=8, errors_ms=None, first_has_gnss=True):
    watch, base_ns = SmearWatch(), LEAPS.parse(f"{day}T12:00:00Z")
    for count, offset_ms in enumerate(offsets_ms):
        verdict = watch.is_smearing(
            base_ns + offset_ms * MILLISECOND,
            (errors_ms[count] if errors_ms else 1) * MILLISECOND,
            base_ns - 70 * MILLISECOND if count or first_has_gnss else None,
            (1 + count * every_s) * SECOND,
            LEAPS,
        )
    return verdict


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("moved_ms", "smears"), [(52, False), (53, True), (1200, True), (1201, False)]
)
def test_near_a_leap_a_move_of_50_ms_beyond_the_errors_is_a_smear(sign, moved_ms, smears):
    assert is_smearing([0, sign * moved_ms], LEAP_DAY) is smears
    assert is_smearing([0, sign * moved_ms], LEAP_DAY, first_has_gnss=False) is smears


@pytest.mark.parametrize(
    ("day", "near"),
    [("2016-12-30", False), ("2017-01-01", True), ("2017-01-02", False), ("2018-06-30", False),
     ("2099-06-30", True), ("2099-03-31", False)],
)  # fmt: skip
def test_near_means_within_a_day_of_one_that_is_listed_or_cannot_be_ruled_out(day, near):
    assert is_smearing([0, 100], day) is near


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("offsets_ms", "every_s", "smears"),
    [
        ([0, 100, 200], 8, True),
        ([0, 100], 8, False),
        ([0, 200, 100], 8, False),
        ([0, 100, 100, 200], 8, False),
        ([0, 399, 798], 8, True),
        ([0, 400, 800], 8, False),
        ([0, 100, 200], 59, True),
        ([0, 100, 200], 60, False),
        (range(0, 200, 6), 8, False),
        (range(0, 200, 7), 8, True),
    ],
)
def test_on_other_days_it_must_keep_outrunning_an_oscillator(sign, offsets_ms, every_s, smears):
    assert is_smearing([sign * each for each in offsets_ms], ORDINARY, every_s) is smears


def test_a_much_surer_reply_replaces_a_vague_baseline():
    assert not is_smearing([0, 120], LEAP_DAY, errors_ms=[100, 1])
    assert is_smearing([0, 20, 120], LEAP_DAY, errors_ms=[100, 1, 1])
    assert not is_smearing([0, -120, 30], LEAP_DAY, errors_ms=[100, 1, 1])
