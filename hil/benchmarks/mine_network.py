"""A mine's radio network for real TCP: delay, packet loss and roaming stalls, all seeded.

It is one TUN device, in a network namespace of the benchmark's own. A packet to a path's address
comes back with its two addresses swapped, so a client reaches a server that listens on `HERE`.
"""

import asyncio
import fcntl
import os
import pathlib
import random
import socket
import struct
import subprocess
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

HERE = "192.0.2.1"  # RFC 5737 reserves this network for examples.
DEVICE = "pit"
LOSS = 0.02
_FADE_S = 0.05  # Loss is drawn for each slice of time, so every sender on a path meets the same.
_BETWEEN_STALLS_S = (10, 30)
_ROAM_S, _SHADOW_S, _SHADOW_SHARE = (0.1, 1.0), (1.0, 6.0), 0.4
# From linux/if_tun.h.
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


class Path:
    """What a vehicle meets between `from_s` and `until_s`. Outside that it has only the delay."""

    def __init__(self, round_trip_s: float, seed: int, from_s: float, until_s: float) -> None:
        self.round_trip_s = round_trip_s
        rng = random.Random(f"{round_trip_s}/{seed}")
        slices = range(round(from_s / _FADE_S), round(until_s / _FADE_S))
        self._lost = {(n, up) for n in slices for up in (False, True) if rng.random() < LOSS}
        at = from_s
        while (at := at + rng.uniform(*_BETWEEN_STALLS_S)) < until_s:
            end = at + rng.uniform(*(_SHADOW_S if rng.random() < _SHADOW_SHARE else _ROAM_S))
            stall = range(round(at / _FADE_S), round(end / _FADE_S))
            self._lost |= {(n, up) for n in stall for up in (False, True)}
            at = end

    def loses(self, at: float, uplink: bool) -> bool:
        return at > 0 and (int(at / _FADE_S), uplink) in self._lost


class Network:
    def __init__(self, now: Callable[[], float], server_ports: Collection[int]) -> None:
        self._now, self._server_ports = now, server_ports
        self._paths: dict[bytes, Path] = {}

    def address_behind(self, path: Path) -> str:
        """A new one each time, so that no sender gains from what the kernel learned of another."""
        address = f"{HERE.rpartition('.')[0]}.{len(self._paths) + 2}"
        self._paths[socket.inet_aton(address)] = path
        return address

    @contextmanager
    def running(self) -> Iterator[None]:
        if [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))]:
            raise RuntimeError("this must run in a network namespace of its own")
        loop = asyncio.get_running_loop()
        with pathlib.Path("/dev/net/tun").open("r+b", buffering=0) as device:
            request = struct.pack("16sH22x", DEVICE.encode(), _IFF_TUN | _IFF_NO_PI)
            fcntl.ioctl(device, _TUNSETIFF, request)
            address = f"address add {HERE}/24 dev {DEVICE}"
            for command in ("link set lo up", address, f"link set {DEVICE} up"):
                subprocess.run(["ip", *command.split()], check=True)
            self._device = device
            loop.add_reader(device, self._carry)
            try:
                yield
            finally:
                loop.remove_reader(device)

    def _carry(self) -> None:
        packet = os.read(self._device.fileno(), 1 << 16)
        source, destination = packet[12:16], packet[16:20]
        if packet[0] == 0x45 and (path := self._paths.get(destination)):  # IPv4, with no options
            uplink = int.from_bytes(packet[22:24]) in self._server_ports
            if not path.loses(self._now(), uplink):
                # Swapping the addresses leaves every checksum right.
                swapped = packet[:12] + destination + source + packet[20:]
                asyncio.get_running_loop().call_later(path.round_trip_s / 2, self._deliver, swapped)

    def _deliver(self, packet: bytes) -> None:
        if not self._device.closed:
            self._device.write(packet)
