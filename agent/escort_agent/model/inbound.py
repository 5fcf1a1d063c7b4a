"""The guard that every JSON message from a peer passes before it is believed."""

from itertools import accumulate
from typing import Protocol, TypeVar

import msgspec

from escort_agent.model.context import Context
from escort_agent.model.events import Link

T = TypeVar("T", covariant=True)

MAX_BYTES = 1 << 20
MAX_DEPTH = 32  # Several times that of any message that the agent reads.

_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")  # As signed bytes, 1 and -1.
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


class Decoder(Protocol[T]):
    def decode(self, data: bytes, /) -> T: ...


def decode(data: bytes, decoder: Decoder[T], link: Link, context: Context) -> T | None:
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
    structure = unescaped.translate(_STEPS, _NOT_STRUCTURE).replace(b'""', b"")
    outside_strings = b"".join(structure.split(b'"')[::2])
    return MAX_DEPTH + 1 in accumulate(memoryview(outside_strings).cast("b"))
