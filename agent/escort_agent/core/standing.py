"""The state that holds now, as the notes that would have led to it.

A recording begins with these, so that a report needs no earlier file and none of the core's memory.
"""

from collections.abc import Iterator

from escort_agent.core.memory import Memory
from escort_agent.model.escort_status import EscortStatus
from escort_agent.model.events import Note
from escort_agent.model.protection import Cause, Protection
from escort_agent.model.status import Status


def standing_notes(memory: Memory, status: Status) -> Iterator[Note]:
    yield _verdict(memory.verdict_log.cause, status.protection)
    for escort in (status.escort, *status.escort.others):
        yield from _escort(escort)
    if reason := memory.ledger.logged:
        yield Note("info", "updates", f"withholding updates ({reason}): {reason.text}")
    else:
        yield Note("info", "updates", "sending updates")
    for alarm in memory.verdict_log.alarms:
        yield Note("warning", "alarm", f"alarm {alarm} is raised")
    for name, link in status.links.items():
        if link.up or link.detail:
            text = f"{name} is {'up' if link.up else 'down'}: {link.detail}".removesuffix(": ")
            yield Note("info" if link.up else "warning", name, text)
    for degradation in memory.degraded:
        yield Note("warning", degradation, f"degraded: {degradation}")


def _verdict(noted: Cause | None, now: Protection) -> Note:
    """The verdict as last noted, because later notes tell only of changes from that one."""
    if noted is None:
        return Note("info", "protection", "not protected: the agent is starting")
    word = "protected" if noted is Cause.PROTECTED else f"not protected ({noted})"
    text = f"{word}: {now.detail}" if noted is now.cause else word
    return Note("warning" if now.tone == "bad" else "info", "protection", text)


def _escort(escort: EscortStatus) -> Iterator[Note]:
    if escort.phase in ("None", "Deleted"):
        return
    yield Note("info", "escort", f"escort {escort.escort_id} is {escort.phase}: {escort.detail}")
    for truck in escort.trucks:
        who = f"truck {truck.name or truck.equipment_id} ({truck.equipment_id})"
        text = f"{who} is {truck.answer} for escort {escort.escort_id}"
        text += f": {truck.reason}" if truck.reason else ""
        yield Note("warning" if truck.answer == "Rejected" else "info", "truck", text)
