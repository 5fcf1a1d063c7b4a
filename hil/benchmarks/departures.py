"""When each update left its sender, by the kernel's own timestamps on the network device.

A resent update leaves again, and counts even if the network then loses it. The timestamps do not
depend on when this process gets to run, so no allowance is needed for its pauses.
"""

import asyncio
import re
import select
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from websockets.utils import apply_mask

# From linux/if_ether.h, linux/if_packet.h and asm-generic/socket.h.
_ETH_P_ALL, _SOL_PACKET, _PACKET_STATISTICS, _SO_TIMESTAMPNS = 3, 263, 6, 35
_TIMESPEC = struct.Struct("@ll")
_BUFFER_BYTES = 8 << 20
# RFC 6455, section 5.2: a whole masked text frame, with a 16-bit length and then the mask.
_TEXT_FRAME = re.compile(rb"(?=\x81\xfe(..)(....))", re.DOTALL)
_UPDATE = re.compile(
    rb'"EquipmentId": ?"([^"]+)", ?"EscortPositionUpdateV1": ?\{[^{]*?"Timestamp": ?"([^"]+)"'
)


class Departure(NamedTuple):
    at: float
    sender_id: str
    timestamp: str


def updates_in(packet: bytes) -> list[tuple[str, str]]:
    """The sender and the Timestamp of each update that begins in this WebSocket or MQTT packet."""
    texts = [packet]
    for frame in _TEXT_FRAME.finditer(packet):
        masked = packet[frame.end(2) :][: int.from_bytes(frame[1])]
        texts.append(apply_mask(masked, frame[2]))
    return [(who.decode(), when.decode()) for text in texts for who, when in _UPDATE.findall(text)]


@contextmanager
def watching(device: str, now: Callable[[], float]) -> Iterator[list[Departure]]:
    seen: list[Departure] = []
    loop = asyncio.get_running_loop()

    def read() -> None:
        packet, ((_, _, stamp),), _, address = tap.recvmsg(1 << 16, socket.CMSG_SPACE(16))
        if address[2] == socket.PACKET_OUTGOING:
            seconds, nanoseconds = _TIMESPEC.unpack(stamp)
            at = now() - (time.time() - seconds - nanoseconds / 1e9)
            seen.extend(Departure(at, *update) for update in updates_in(packet))

    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as tap:
        tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        tap.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        tap.bind((device, _ETH_P_ALL))
        loop.add_reader(tap, read)
        try:
            yield seen
        finally:
            loop.remove_reader(tap)
        while select.select([tap], [], [], 0)[0]:
            read()
        _, missed = struct.unpack("II", tap.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))
        if missed:
            raise RuntimeError(f"{missed} packets went unseen, because this computer is too busy")
