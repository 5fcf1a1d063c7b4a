"""In the guest: a receiver on a UART, wheels on vcan, an FMS, and NTP from the guest's kernel.

The guest's clock is set to the time given. On the day of 2016's leap second, its kernel inserts it.
"""

import asyncio
import ctypes
import socket
import struct
import sys
import time
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import msgspec
import ntplib

from escort_agent.model.errors import UserError
from escort_hil.live.clock import Clock
from escort_hil.live.serial_line import SerialPort
from escort_hil.live.sockets import LOOPBACK, Address, UdpPeer
from escort_hil.live.websocket import WebSocketPeer
from escort_hil.models.fms import Outbox
from escort_hil.models.wheels import Frame
from escort_hil.scenario import MAIN_VEHICLE, Scenario
from escort_hil.world import World
from vm.vehicle import MESSAGES

# From linux/timex.h. On x86-64, `status` is 40 bytes into the 208 of struct timex.
_ADJ_MAXERROR_AND_STATUS, _STA_INS, _TIME_INS = 0x14, 0x10, 1
_TIMEX = struct.Struct("=I36xi164x")


def _adjtimex(modes: int = 0, status: int = 0) -> int:
    return int(ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX.pack(modes, status))))


def _answer(request: bytes, _: Address) -> bytes:
    reply = ntplib.NTPPacket(4, 4, ntplib.system_to_ntp_time(time.time()))
    reply.stratum, reply.leap = 1, int(_adjtimex() == _TIME_INS)
    reply.recv_timestamp = reply.tx_timestamp
    data = bytes(reply.to_data())
    return data[:24] + request[40:48] + data[32:]


async def main(start: str) -> None:
    if "escort.vm-test" not in Path("/proc/cmdline").read_text():
        raise SystemExit("This sets the clock, so it runs only in the guest of `make vm-test`")
    tables = {"seconds": 3600, "start": start, "receiver": {"rate_hz": 2}}
    world, clock = World(msgspec.convert(tables, Scenario), MAIN_VEHICLE), Clock()
    uart = SerialPort("/dev/ttyS2", 115200)
    uart.open()
    bus = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
    bus.bind(("can0",))

    def send_epoch(data: bytes) -> None:
        with suppress(UserError):  # unlike a wire, QEMU's cable fills up while nobody reads it
            uart.write(data)

    def send_frames(frames: list[Frame]) -> None:
        with suppress(OSError):  # while the link is down
            for frame in frames:
                bus.send(
                    struct.pack("=IB3x8s", frame.frame_id | socket.CAN_EFF_FLAG, 8, frame.data)
                )

    def send_messages(outbox: Outbox) -> None:
        for _, message in outbox:
            fms.send(message)

    def receive(message: bytes) -> None:
        with MESSAGES.open("ab") as file:
            file.write(message + b"\n")
        send_messages(world.fms.received(clock.now(), message))

    fms = WebSocketPeer(
        (LOOPBACK, 8765), lambda: send_messages(world.fms.connected(clock.now())), receive
    )

    async with AsyncExitStack() as stack:
        time.clock_settime(time.CLOCK_REALTIME, world.calendar.unix_s(0))
        clock.start(0)
        _adjtimex(_ADJ_MAXERROR_AND_STATUS, _STA_INS if start.startswith("2016-12-31") else 0)
        await UdpPeer(_answer).listen(stack, (LOOPBACK, 123))
        await fms.open()
        MESSAGES.touch()
        await asyncio.gather(
            clock.play(world.serial(), send_epoch), clock.play(world.can(), send_frames)
        )


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
