"""The notes with which a recording begins."""

import pytest

from escort_agent.core.standing import standing_notes
from escort_agent.model.escort_status import EscortStatus
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Alarm, Degradation, Status
from support.rig import Rig


def standing(memory, topic, **fields):
    notes = standing_notes(memory, Status(equipment_id="", **fields))
    return [(note.level, note.text) for note in notes if note.topic == topic]


@pytest.mark.parametrize(
    ("logged", "text"),
    [(None, "sending updates"),
     (Reason.NO_FIX, "withholding updates (no_fix): the receiver has no fix")],
)  # fmt: skip
def test_they_say_whether_updates_are_being_sent(logged, text):
    memory = Rig().core.memory
    memory.ledger.logged = logged
    assert [said for _, said in standing(memory, "updates")] == [text]


def test_each_alarm_and_degradation_that_has_been_noted_is_a_warning():
    memory = Rig().core.memory
    memory.verdict_log.alarms, memory.degraded = [Alarm.OVERSPEED], [Degradation.NTP_LOST]
    assert standing(memory, "alarm") == [("warning", "alarm overspeed is raised")]
    assert standing(memory, "ntp_lost") == [("warning", "degraded: ntp_lost")]


def test_an_escort_that_overlaps_is_named_and_one_that_is_over_is_not():
    other = EscortStatus(phase="PendingDelete", escort_id="B", detail="one truck to go")
    escort = EscortStatus(phase="Deleted", escort_id="A", others=[other])
    assert standing(Rig().core.memory, "escort", escort=escort) == [
        ("info", "escort B is PendingDelete: one truck to go")
    ]
