"""Messages to and from datagrams: the site key, and the checks on what comes in."""

import hmac
import re
from datetime import UTC, datetime

import msgspec

from escort_agent.mesh.messages import Message, Poll, PollReply
from escort_agent.model import inbound
from escort_agent.model.context import Context
from escort_agent.model.moments import Instant, Monotonic
from escort_agent.model.units import SECOND

# An older packet says little about a vehicle that may have braked or turned since.
MAX_AGE_NS = 5 * SECOND
MAX_AHEAD_NS = SECOND
MAX_SENDERS = 1024  # Four times the largest neighbour table. It bounds memory under a flood.
# An id is remembered for as long as its message could pass as fresh.
_MEMORY_NS = MAX_AGE_NS + MAX_AHEAD_NS
MAX_REMEMBERED = 120  # 20 a second; a negotiating node sends about 5

_MAC_BYTES = len(',"Mac":""}') + 64
_DECODER: msgspec.json.Decoder[Message] = msgspec.json.Decoder(Message)
_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_AWARENESS = msgspec.Raw(b'"LocationAwareness"')
_WITH_OFFSET = re.compile(r"(.{16})(:[0-9.]+)([+-]\d\d(?::?\d\d)?)", re.ASCII)


class Wire:
    def __init__(self, transmitter_id: int, key: bytes | None) -> None:
        self.transmitter_id, self._key = transmitter_id, key
        self._run = ""
        self._sent = 0
        self._seen: dict[int, dict[str, Monotonic]] = {}
        """When each sender's message ids arrived. Both levels are in order of arrival."""

    def new_id(self, context: Context) -> str:
        self._run = self._run or context.random_bytes(f"mesh {self.transmitter_id}", 8).hex()
        self._sent += 1
        return f"{self._run}-{self._sent}"

    def write(self, message: Message) -> bytes:
        data = msgspec.json.encode(message)
        return _with_mac(data[:-1], self._key) if self._key else data

    def read(self, data: bytes, context: Context) -> tuple[Message, Instant] | None:
        """The message and its time, or None once the reason for refusing it has been counted."""
        assert context.time is not None
        if self._key and not hmac.compare_digest(data, _with_mac(data[:-_MAC_BYTES], self._key)):
            context.drop("mesh", "unauthenticated")
            return None
        message = _decode(data, context)
        if message is None or (self._run and message.message_id.startswith(self._run)):
            return None  # A broadcast comes back to its sender, which is no fault.
        try:
            time = context.leaps.parse(_in_utc(message.time_stamp))
        except (ValueError, OverflowError):
            context.drop("mesh", "malformed")
            return None
        if why := self._refusal(message, context.time - time, context.now_ns):
            context.drop("mesh", why)
            return None
        return message, time

    def _refusal(self, message: Message, age_ns: int, now_ns: Monotonic) -> str | None:
        if not -MAX_AHEAD_NS <= age_ns <= MAX_AGE_NS:
            return "stale"
        if message.transmitter_id == self.transmitter_id:
            return "duplicate_id"
        if isinstance(message, Poll | PollReply) and message.to != self.transmitter_id:
            return "misaddressed"
        return self._remember(message.transmitter_id, message.message_id, now_ns)

    def _remember(self, sender: int, message_id: str, now_ns: Monotonic) -> str | None:
        if sender not in self._seen and self._seen:
            quietest = next(iter(self._seen))
            if now_ns - max(self._seen[quietest].values()) > _MEMORY_NS:
                del self._seen[quietest]
            elif len(self._seen) >= MAX_SENDERS:
                return "flood"
        ids = self._seen.get(sender, {})
        ids = {seen: at_ns for seen, at_ns in ids.items() if now_ns - at_ns <= _MEMORY_NS}
        if message_id in ids:
            return "replayed"
        if len(ids) >= MAX_REMEMBERED:
            return "flood"
        self._seen.pop(sender, None)
        self._seen[sender] = ids | {message_id: now_ns}
        return None


def _decode(data: bytes, context: Context) -> Message | None:
    """The specification's packet has no Type, and three of its names have spaces in them."""
    fields = inbound.decode(data, _FIELDS, "mesh", context)
    if fields is None:
        return None
    if "Type" not in fields or " " in "".join(fields):
        joined = {name.replace(" ", ""): value for name, value in fields.items()}
        data = msgspec.json.encode({"Type": _AWARENESS} | joined | fields)
    return inbound.decode(data, _DECODER, "mesh", context)


def _in_utc(label: str) -> str:
    """An ISO 8601 time with its offset taken off. The seconds are left alone, and may be 60."""
    if match := _WITH_OFFSET.fullmatch(label):
        minute = datetime.fromisoformat(match[1] + match[3]).astimezone(UTC)
        return f"{minute:%Y-%m-%dT%H:%M}{match[2]}Z"
    return label


def _with_mac(head: bytes, key: bytes) -> bytes:
    """Close a JSON object with a last property that authenticates every byte before it."""
    return b'%s,"Mac":"%s"}' % (head, hmac.digest(key, head, "sha256").hex().encode())
