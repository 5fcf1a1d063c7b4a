"""A pseudo-terminal delivers a write at once. This paces it as a serial line does."""

from collections.abc import Callable

from escort_hil.live.clock import Clock

BAUD = 115_200
_BYTE_S = 10 / BAUD  # A start bit, eight data bits and a stop bit.
_FIFO_BYTES = 16  # A 16550 UART hands over at most this much at a time.


def pieces(data: bytes) -> list[tuple[float, bytes]]:
    """Each piece, and how long after the start its last byte is in.

    The short piece comes first, so that the last one holds the checksum and not only the line end.
    """
    ends = range(len(data), 0, -_FIFO_BYTES)[::-1]
    return [(end * _BYTE_S, data[max(end - _FIFO_BYTES, 0) : end]) for end in ends]


async def transmit(
    write: Callable[[bytes], None], data: bytes, clock: Clock, at: float, paced: bool
) -> float:
    """Begins at `at`, and returns when the last byte was written."""
    written = at
    for after_s, piece in pieces(data) if paced else [(0, data)]:
        await clock.sleep_until(at + after_s)
        written = clock.now()
        write(piece)
    return written
