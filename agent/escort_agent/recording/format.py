"""What a recording holds. docs/black-box.md describes it for other readers."""

from typing import TypeGuard

import msgspec

from escort_agent.model.events import Action, CanFrame, Event, Send, SendCan
from escort_agent.model.moments import Monotonic

MAGIC = b"\x89MCAP0\r\n"
METADATA_NAME = "escort-agent"
FORMAT = "1"
"""Changes only when an older agent could misread the file."""

SNAPSHOT = "/snapshot"
UPDATES = "/updates"
INPUTS = "/in/"
OUTPUTS = "/out/"

Record = tuple[str, Monotonic, bytes]
"""A topic, a time on the monotonic clock, and a message."""

_encode = msgspec.msgpack.Encoder().encode
decode_event = msgspec.msgpack.Decoder[Event](Event).decode
decode_action = msgspec.msgpack.Decoder[Action](Action).decode


def encoding(topic: str) -> str:
    return "json" if topic in (SNAPSHOT, UPDATES) else "msgpack"


def is_update(action: Action) -> TypeGuard[Send]:
    return isinstance(action, Send) and action.link == "fms" and action.stream is not None


def event_record(event: Event) -> Record:
    return INPUTS + _subject(event), event.at_ns, _encode(event)


def action_record(action: Action, at_ns: Monotonic) -> Record:
    if is_update(action):
        return UPDATES, at_ns, action.data
    return OUTPUTS + _subject(action), at_ns, _encode(action)


def _subject(item: Event | Action) -> str:
    if isinstance(item, CanFrame | SendCan):
        return "can"
    return getattr(item, "link", None) or type(item).__name__.lower()
