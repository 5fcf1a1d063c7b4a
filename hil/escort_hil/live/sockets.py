"""Ports and datagrams."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import Any, TypeAlias

LOOPBACK = "127.0.0.1"
Address: TypeAlias = tuple[str, int]


def text(address: Address) -> str:
    return f"{address[0]}:{address[1]}"


def reserve_tcp(stack: AsyncExitStack, address: Address = (LOOPBACK, 0)) -> Address:
    """An address that stays ours while its server is stopped, and refuses connections then."""
    holder = stack.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(address)
    return address[0], holder.getsockname()[1]


def free_udp() -> Address:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return LOOPBACK, probe.getsockname()[1]


class UdpPeer(asyncio.DatagramProtocol):
    """`receive` gets each datagram and its sender, and may return an answer."""

    address: Address
    transport: asyncio.DatagramTransport

    def __init__(self, receive: Callable[[bytes, Address], bytes | None]) -> None:
        self._receive = receive

    async def listen(self, stack: AsyncExitStack, address: Address = (LOOPBACK, 0)) -> "UdpPeer":
        loop = asyncio.get_running_loop()
        self.transport, _ = await loop.create_datagram_endpoint(lambda: self, address)
        stack.callback(self.transport.close)
        self.address = self.transport.get_extra_info("sockname")
        return self

    def datagram_received(self, data: bytes, sender: Any) -> None:
        if answer := self._receive(data, sender):
            self.transport.sendto(answer, sender)
