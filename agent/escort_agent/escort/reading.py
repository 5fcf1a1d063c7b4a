"""Reads a message from the FMS, and accepts mistakes that cannot change its meaning."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import msgspec

from escort_agent.escort.messages import DECODER, Message
from escort_agent.model.leaps import LeapTable
from escort_agent.model.moments import Instant

# A string, which is kept, or a comma before a closing bracket, as in the specification's examples.
_TRAILING_COMMA = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|,(?=\s*+[\]}])', re.DOTALL)
# The repair is done in Python. This holds a definition of 1,000 trucks, and takes under 0.1 s.
_MAX_FORGIVEN_BYTES = 512 << 10
_LABELS = {"HID", "Reason", "StationId", "AHSId", "EventId", "RequestId", "ResponseId", "Timestamp"}
_LABEL_LENGTH = 64  # Room for a UUID, a timestamp or a name.


class Forgiving:
    """A decoder that tries again, more slowly, when a message is not strictly right."""

    def decode(self, data: bytes, /) -> Message:
        try:
            return DECODER.decode(data)
        except (msgspec.DecodeError, UnicodeDecodeError):
            if len(data) > _MAX_FORGIVEN_BYTES:
                raise
        text = data.decode("utf-8-sig", "replace")
        if re.search(r",\s*+[\]}]", text):
            text = "".join(filter(None, _TRAILING_COMMA.split(text)))
        try:
            value = json.loads(text, strict=False, object_hook=_tidy, parse_constant=lambda _: None)
        except (ValueError, RecursionError) as error:
            raise msgspec.DecodeError(str(error)) from error
        return DECODER.decode(json.dumps(value, ensure_ascii=False).encode(errors="replace"))


def _tidy(fields: dict[str, Any]) -> dict[str, Any]:
    for name in fields.keys() & _LABELS:
        if (label := fields.pop(name)) not in (None, ""):
            fields[name] = str(label) if name == "Reason" else str(label)[:_LABEL_LENGTH]
    if "Autonomous" in fields:  # In doubt it is a truck, and has to answer.
        fields["Autonomous"] = fields["Autonomous"] not in (False, "false", "False")
    if fields.get("Version") in ("1", "1.0", 1):
        fields["Version"] = 1
    if fields.get("Status") == "Rejected" and not _lists_escorts(fields.get("RejectedEscorts")):
        fields.pop("RejectedEscorts", None)  # It would only have added a reason.
    return fields


def _lists_escorts(value: object) -> bool:
    return isinstance(value, list) and all(
        isinstance(each, dict) and isinstance(each.get("EscortId"), str) for each in value
    )


def stamp_of(message: Message, leaps: LeapTable) -> Instant | None:
    """The header's Timestamp, in any ISO 8601 form. Without a zone it is taken for UTC."""
    with suppress(ValueError):
        return leaps.parse(message.timestamp.replace("+00:00", "Z"))
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(message.timestamp)
        time = time.astimezone(UTC) if time.tzinfo else time
        return leaps.parse(time.replace(tzinfo=None).isoformat() + "Z")
    return None
