"""When the verdict is looked at again, and what is noted about it."""

import pytest

from escort_agent.core.verdict_log import VerdictLog
from escort_agent.model.events import Note, Send
from escort_agent.model.protection import Cause, Protection
from escort_agent.model.status import Alarm, Status
from support import escorts
from support.basics import make_context, make_state

GREEN = Protection(protected=True, cause=Cause.PROTECTED, tone="good", detail="All is well")
RED = Protection(cause=Cause.REJECTED, tone="bad", detail="HT-1 said no")


@pytest.fixture
def lifecycle():
    return escorts.Rig().lifecycle


def notes_on(log, *statuses):
    context = make_context()
    for fields in statuses:
        log.review(Status(equipment_id="", **fields), None, context)
    return context.actions


@pytest.mark.parametrize(
    ("changes", "live", "replayed"),
    [
        ({}, False, False),
        ({"actions": [Send("fms", b"")]}, False, False),
        ({"actions": [Send("fms", b""), Note("info", "fms", "fms is up")]}, True, False),
        ({"state": None}, True, False),
        ({"state": make_state(disputed=True)}, True, False),
    ],
)
def test_a_note_or_a_change_of_position_calls_for_a_review_unless_a_log_is_replayed(
    lifecycle, changes, live, replayed
):
    for log, behind in ((VerdictLog(), live), (VerdictLog(live=False), replayed)):
        log.may_be_behind(lifecycle, make_context())
        assert log.may_be_behind(lifecycle, make_context(**changes)) is behind


@pytest.mark.parametrize("live", [True, False])
def test_an_alarm_calls_for_one_review_as_it_is_raised(lifecycle, live):
    log, context = VerdictLog(live), make_context()
    log.may_be_behind(lifecycle, context)
    lifecycle.alarms.watch(make_state(reversing=True), [], context.now_ns)
    assert [log.may_be_behind(lifecycle, context) for _ in range(2)] == [True, False]


@pytest.mark.parametrize(("max_error_m", "behind"), [(1, True), (3, False)])
def test_a_growing_error_is_held_against_the_limit_in_force(lifecycle, max_error_m, behind):
    log = VerdictLog()
    log.review(Status(equipment_id=""), max_error_m, make_context())
    log.may_be_behind(lifecycle, make_context())
    assert log.may_be_behind(lifecycle, make_context(state=make_state(sigma_east_m=1))) is behind


def test_each_new_verdict_is_noted_with_its_cause_but_none_for_a_replayed_log():
    statuses = [{"protection": each} for each in (GREEN, GREEN, RED)]
    assert notes_on(VerdictLog(), *statuses) == [
        Note("info", "protection", "protected: All is well"),
        Note("warning", "protection", "not protected (rejected): HT-1 said no"),
    ]
    assert notes_on(VerdictLog(live=False), *statuses) == []


def test_an_alarm_is_a_warning_as_it_begins_and_names_no_speed_without_a_position():
    notes = notes_on(VerdictLog(), {"alarms": [Alarm.POSITION_LOST]}, {})
    assert [(note.level, note.text) for note in notes if note.topic == "alarm"] == [
        ("warning", "alarm position_lost is raised"),
        ("info", "alarm position_lost is over"),
    ]
