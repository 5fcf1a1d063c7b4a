"""The guard that every JSON message from a peer passes before it is believed."""

from typing import TypeVar

import msgspec

from escort_agent.events import Link
from escort_agent.parts import Context

T = TypeVar("T")

MAX_BYTES = 1 << 20
MAX_DEPTH = 32  # Several times that of any message that the agent reads.

_ONE_KIND_OF_BRACKET = bytes.maketrans(b"{}", b"[]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def decode(data: bytes, decoder: msgspec.json.Decoder[T], link: Link, context: Context) -> T | None:
    """The message, or None once it has been counted as oversized, too_deep or malformed."""
    if len(data) > MAX_BYTES:
        context.drop(link, "oversized")
    elif too_deep(data):
        context.drop(link, "too_deep")
    else:
        try:
            return decoder.decode(data)
        except (msgspec.DecodeError, UnicodeDecodeError):
            context.drop(link, "malformed")
    return None


def too_deep(data: bytes) -> bool:
    """Whether JSON nests deeper than MAX_DEPTH. No step loops over the bytes in Python."""
    if data.count(b"[") + data.count(b"{") <= MAX_DEPTH:
        return False
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = unescaped.translate(_ONE_KIND_OF_BRACKET, _NOT_STRUCTURE)
    brackets = b"".join(structure.split(b'"')[::2])
    for _ in range(MAX_DEPTH):
        brackets = brackets.replace(b"[]", b"")  # Peels off the innermost level.
    return b"[]" in brackets or brackets.count(b"[") > MAX_DEPTH
