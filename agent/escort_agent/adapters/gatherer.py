"""Spares the core the pieces of a sentence.

A serial port hands over a few bytes at a time, some 200 times a second. Bytes that cannot complete
a sentence wait for those that do, so every sentence still reaches the core the moment that it ends.
"""

from escort_agent.adapters.base import Emit
from escort_agent.gnss.framing import MAX_SENTENCE_BYTES
from escort_agent.model.events import Event, Received

_UBX_SYNC = b"\xb5"
_CHECKSUM_DIGITS = 2


class Gatherer:
    def __init__(self, emit: Emit) -> None:
        self._emit = emit
        self._recent = b""
        """As much of the stream as the framer may be holding."""
        self._held: Received | None = None

    def emit(self, event: Event) -> None:
        held, self._held = self._held, None
        if not isinstance(event, Received):
            if held:
                self._emit(held)
            self._emit(event)
            return
        recent, size = self._recent + event.data, len(event.data)
        self._recent = recent[-MAX_SENTENCE_BYTES:]
        if held:
            event = Received(event.at_ns, event.link, held.data + event.data)
        # Any byte can end a u-blox frame. An NMEA sentence ends two digits after its asterisk.
        ends = _UBX_SYNC in recent or b"*" in recent[-size - _CHECKSUM_DIGITS : -_CHECKSUM_DIGITS]
        if ends or len(event.data) >= MAX_SENTENCE_BYTES:
            self._emit(event)
        else:
            self._held = event
