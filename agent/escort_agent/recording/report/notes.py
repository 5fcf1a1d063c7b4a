"""Makes lines of the agent's notes and the driver's commands, and says which state each sets."""

import re

from escort_agent.model.events import (
    AcknowledgeAlarm,
    Event,
    Note,
    ResumeEscort,
    StartEscort,
    StopEscort,
)
from escort_agent.recording.report.items import Entry, Key, Moment

# How the notes begin (docs/escorting.md). Recordings of every version hold these forms.
_ESCORT = re.compile(r"escort (\S+) is (\w+)")
_TRUCK = re.compile(r"truck .*? \(([^()]*)\) is (\w+) for escort ([-\w]{36})", re.DOTALL)
_ALARM = re.compile(r"alarm (\w+) (is over)?")
_LINK = re.compile(r"(\w+) is (up|down)\b")
_DEGRADED = re.compile(r"(no longer )?degraded: ")
# Any other link is part of the state only while it is down.
_MAIN_LINKS = ("fms", "gnss")


def note_entry(note: Note, time: Moment, restated: bool = False) -> Entry:
    topic, key, ends = _classify(note)
    return Entry(time, topic, note.text, note.level, key, ends, restated)


def truck_answer(note: Note) -> tuple[str, str, str] | None:
    """The escort, the truck and its answer."""
    match = _TRUCK.match(note.text) if note.topic == "truck" else None
    return (match[3].lower(), match[1], match[2]) if match else None


def _classify(note: Note) -> tuple[str, Key | None, Key | None]:
    topic, text = note.topic, note.text
    if topic in ("protection", "updates"):
        return topic, (topic,), None
    if answer := truck_answer(note):
        return topic, ("escort", *answer[:2]), None
    key: Key
    if topic == "escort" and (match := _ESCORT.match(text)):
        key, over = (topic, match[1].lower()), match[2] == "Deleted"
    elif topic == "alarm" and (match := _ALARM.match(text)):
        key, over = (topic, match[1]), bool(match[2])
    elif match := _DEGRADED.match(text):
        key, over = ("health", topic), bool(match[1])
    elif (match := _LINK.match(text)) and match[1] == topic:
        key, over = ("link", topic), match[2] == "up" and topic not in _MAIN_LINKS
    else:
        return topic, None, None
    return (key[0], None, key) if over else (key[0], key, None)


def command_text(event: Event) -> str | None:
    match event:
        case StartEscort():
            return "asked to start an escort"
        case StopEscort():
            return "asked to stop the escort"
        case ResumeEscort():
            return "asked to resume the escort"
        case AcknowledgeAlarm(display=display, cause=cause, ago_s=ago_s):
            late = f", {ago_s:.0f} s before this line" if ago_s >= 1 else ""
            return f"acknowledged the alarm ({cause}) on display {display}{late}"
    return None
