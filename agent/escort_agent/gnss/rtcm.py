"""Finds RTCM 3 frames. Their contents are the receiver's business."""

import re
from collections.abc import Iterator
from functools import cache

MAX_FRAME_BYTES = 3 + 1023 + 3  # The header, the most that its 10-bit length can say, and the CRC.
MAX_BAD_FRAMES = 256
"""The search ends after this many false starts, each of which costs a checksum."""

_START = re.compile(rb"\xd3[\x00-\x03].", re.S)
_CRC24Q = 0x1864CFB


@cache
def _table() -> list[int]:
    table = [byte << 16 for byte in range(256)]
    for _ in range(8):
        table = [crc << 1 ^ (_CRC24Q if crc & 0x800000 else 0) for crc in table]
    return table


def _is_whole(frame: bytes) -> bool:
    crc, table = 0, _table()
    for byte in frame:
        crc = (crc << 8 & 0xFFFFFF) ^ table[crc >> 16 ^ byte]
    return crc == 0


def frames(data: bytes) -> Iterator[tuple[int, int]]:
    """Where each frame with a good checksum begins and ends."""
    position = bad = 0
    while bad < MAX_BAD_FRAMES and (found := _START.search(data, position)):
        start = found.start()
        end = start + int.from_bytes(found[0][1:]) + 6
        if end <= len(data) and _is_whole(data[start:end]):
            yield start, end
            position = end
        else:
            position, bad = start + 1, bad + 1


def without_backlog(data: bytes) -> bytes:
    """Only the newest message of each type, and the beginning of the next. Other formats stay."""
    newest: dict[int, bytes] = {}
    count = end = 0
    for start, end in frames(data):
        message_type = int.from_bytes(data[start + 3 : start + 5]) >> 4
        newest.pop(message_type, None)
        newest[message_type] = data[start:end]
        count += 1
    return data if count == len(newest) else b"".join(newest.values()) + data[end:]
