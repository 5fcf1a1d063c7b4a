"""What the core takes from the state file as it starts, and what it writes there."""

import json
from datetime import date

import pytest

from escort_agent.adapters.config_file import config_from
from escort_agent.core.memory import Memory
from escort_agent.core.restart_state import read_saved
from escort_agent.model.leaps import date_of, day_of
from escort_agent.model.units import SECOND, ns
from support.basics import LEAPS, START, make_context
from support.core_parts import SPEED_ONLY
from support.rig import CONFIG

# A day that could end with a leap second that the table does not know.
UNLISTED = day_of(date(date_of(LEAPS.expires).year + 1, 12, 31))


def started(saved=None, signals=None, live=True, **sections):
    context = make_context(now_ns=ns(100), state=None)
    data = json.dumps({"format": 1} | saved).encode() if isinstance(saved, dict) else saved
    return Memory.start(config_from(CONFIG | sections), context, signals, data, live)


def test_a_first_start_has_no_floor_and_nothing_to_report():
    memory = started()
    assert (memory.positioning.floor, memory.state_file_corrupt) == (None, False)
    assert memory.context.actions == []


def test_the_first_second_is_judged_when_it_is_over():
    memory = started()
    assert (memory.ledger.wake_ns, memory.review_ns) == (ns(101), ns(101))


def test_a_state_file_that_cannot_be_used_is_an_error_that_says_why():
    (note,) = started({"format": 2}).context.actions
    assert (note.level, note.topic) == ("error", "state")
    assert "it has format 2" in note.text


@pytest.mark.parametrize(("limit", "warnings"), [(40, 1), (11, 0)])
def test_a_speed_limit_that_looks_like_km_h_is_warned_of(limit, warnings):
    notes = started(escort={"on_road_speed_limit_mps": limit}).context.actions
    assert [(note.level, note.topic) for note in notes] == [("warning", "config")] * warnings


def test_only_the_parts_that_are_needed_are_made():
    bare, full = started(live=False), started(signals=SPEED_ONLY, v2x={"station_id": 7})
    assert (bare.timekeeper, bare.v2x, bare.positioning.wheels) == (None, None, None)
    assert all((full.timekeeper, full.v2x, full.positioning.wheels))


@pytest.mark.parametrize("live", [True, False])
def test_what_was_stored_is_stored_again_even_if_nothing_is_sent_in_between(live):
    stored = {
        "floor_unix_ns": LEAPS.to_unix_ns(START),
        "station_id": 77,
        "announced_leaps": [[UNLISTED, -1]],
    }
    memory = started(stored, live=live, v2x={})
    assert memory.positioning.floor == START
    assert memory.context.leaps.leap_ending(UNLISTED) == -1
    again = json.loads(memory.state_file())
    assert {name: again[name] for name in stored} == stored


def test_a_leap_second_that_is_only_announced_so_far_is_not_stored():
    memory = started({"announced_leaps": [[UNLISTED, 1]]})
    memory.timekeeper.clock.announcement.day = UNLISTED
    assert read_saved(memory.state_file()).announced_leaps == []


@pytest.mark.parametrize("second", ["57.0", "58.4", "58.9", "59.0", "59.5", "60.0", "60.9"])
def test_the_stored_floor_covers_the_next_update_through_a_leap_second(second):
    sent, memory = LEAPS.parse(f"2016-12-31T23:59:{second}Z"), started()
    memory.raise_floor(sent)
    assert memory.context.take_save()
    assert 1.1 < (started(memory.state_file()).positioning.floor - sent) / SECOND < 3
