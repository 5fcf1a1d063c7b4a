"""One UDP socket, for the radio or the mesh.

Sending never waits and nothing is queued. Names are resolved off the loop. Reading is rationed,
so that a flood costs a bounded share of the loop and one sender cannot crowd out the rest.
"""

import asyncio
import os
import socket
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

from escort_agent.adapters.base import Emit, keep_open, now_ns
from escort_agent.model.events import Dropped, Link, LinkChanged, Received, Send
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.units import MILLISECOND, SECOND

Address: TypeAlias = tuple[str, int]

# A neighbour sends a few packets a second, and a station ten CAMs at most. Higher limits would let
# a flood take more of the core.
PER_SENDER_PER_S = 50
TOTAL_PER_S = 500
_LARGEST = 65_535
# Reading holds the loop for a slice at most. If the last read was recent, it then pauses, which
# holds a flood to a tenth of the loop's time.
_SLICE_NS = MILLISECOND
_PAUSE_S = 0.009
_BUSY_NS = 20 * MILLISECOND  # Longer than a pause, so that a flood is paused after every slice.
_RESOLVE_EVERY_S = 10  # How long a peer that has changed its address may go unreached.
# Linux reports an unanswered ARP request every 3 s, so a longer quiet means the peer is back.
_RECOVERY_NS = 3500 * MILLISECOND
# IP_RECVERR and IPV6_RECVERR, which the socket module lacks before Python 3.14.
_REPORT_ERRORS = {
    socket.AF_INET: (socket.IPPROTO_IP, 11),
    socket.AF_INET6: (socket.IPPROTO_IPV6, 25),
}


def _text(address: Sequence[Any]) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


async def _resolve(address: Address, family: int = 0) -> tuple[int, Any]:
    """The family and the socket address, IPv4 for choice."""
    try:
        found = await asyncio.get_running_loop().getaddrinfo(
            *address, family=family, type=socket.SOCK_DGRAM
        )
    except OSError as error:
        raise OSError(f"cannot resolve {address[0]}: {error.strerror}") from error
    family, _, _, _, resolved = min(found, key=lambda entry: entry[0])
    return family, resolved


class Udp:
    """With `sole_peer`, the link is down while that peer is missing, and hears no other host."""

    def __init__(
        self,
        link: Link,
        emit: Emit,
        listen: Address | None,
        peers: Sequence[Address],
        *,
        sole_peer: bool = False,
        per_sender_per_s: int = PER_SENDER_PER_S,
    ) -> None:
        self._per_sender_per_s = per_sender_per_s
        self._link, self._emit = link, emit
        self._listen, self._peers, self._sole_peer = listen, peers, sole_peer
        self._socket: socket.socket | None = None
        self._resolved: dict[Address, Any] = {}
        self._missing = False
        self._quiet_since_ns: Monotonic | None = None
        """When the first datagram left that has met with no error."""
        self._read_ns = LONG_AGO
        self._second = 0
        self._heard: Counter[Any] = Counter()
        self._accepted = 0

    async def run(self) -> None:
        await keep_open(self._link, self._emit, self._session)

    def send(self, message: Send) -> None:
        if self._socket is None:
            return
        if message.peer is None:
            targets = list(self._resolved.values())
        else:
            host, _, port = message.peer.rpartition(":")
            targets = [(host.strip("[]"), int(port))]
        for target in targets:
            try:
                self._socket.sendto(message.data, target)
            except OSError as error:
                self._on_failure(error.errno or 0)
        if self._missing:
            self._check_recovery()

    async def _session(self, connected: Callable[[str], None]) -> None:
        family, first = await _resolve(self._listen or self._peers[0])
        with socket.socket(family, socket.SOCK_DGRAM) as sock:
            self._set_up(sock, first if self._listen else None)
            await self._resolve_peers(family)
            self._socket = sock
            try:
                connected(self._description())
                self._watch(sock)
                await self._keep_resolved(family)
            finally:
                asyncio.get_running_loop().remove_reader(sock)
                self._socket = None

    def _set_up(self, sock: socket.socket, local: Any) -> None:
        sock.setblocking(False)
        if self._sole_peer:
            sock.setsockopt(*_REPORT_ERRORS[sock.family], 1)
        else:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        if local:
            try:
                sock.bind(local)
            except OSError as error:
                raise OSError(f"cannot listen on {_text(local)}: {error.strerror}") from error

    def _description(self) -> str:
        return f"udp://{_text(self._peers[0] if self._sole_peer else self._listen or ())}"

    async def _resolve_peers(self, family: int) -> None:
        for peer in self._peers:
            try:
                _, self._resolved[peer] = await _resolve(peer, family)
            except OSError:
                if self._sole_peer:
                    raise
                self._emit(Dropped(now_ns(), self._link, "unresolved_peer"))

    async def _keep_resolved(self, family: int) -> None:
        while True:
            await asyncio.sleep(_RESOLVE_EVERY_S)
            with suppress(OSError):  # the last address stays in use
                await self._resolve_peers(family)

    def _watch(self, sock: socket.socket) -> None:
        if sock is self._socket:
            asyncio.get_running_loop().add_reader(sock, self._read, sock)

    def _read(self, sock: socket.socket) -> None:
        began_ns = now_ns()
        try:
            self._take_batch(sock, began_ns)
        except OSError as error:
            self._on_failure(error.errno or 0)
        if began_ns - self._read_ns < _BUSY_NS:
            loop = asyncio.get_running_loop()
            loop.remove_reader(sock)
            loop.call_later(_PAUSE_S, self._watch, sock)
        self._read_ns = now_ns()

    def _take_batch(self, sock: socket.socket, began_ns: Monotonic) -> None:
        refused: dict[str, int] = {}
        with suppress(BlockingIOError):
            while True:
                data, sender = sock.recvfrom(_LARGEST)
                if why := self._refusal(sender, began_ns):
                    refused[why] = refused.get(why, 0) + 1
                else:
                    self._emit(Received(now_ns(), self._link, data, _text(sender)))
                if now_ns() - began_ns > _SLICE_NS:
                    break
        for why, count in refused.items():
            self._emit(Dropped(now_ns(), self._link, why, count))

    def _refusal(self, sender: Any, at_ns: Monotonic) -> str | None:
        if self._sole_peer and all(sender[0] != peer[0] for peer in self._resolved.values()):
            return "wrong_sender"
        if at_ns // SECOND != self._second:
            self._second, self._heard, self._accepted = at_ns // SECOND, Counter(), 0
        if self._accepted >= TOTAL_PER_S or self._heard[sender] >= self._per_sender_per_s:
            return "flood"
        self._heard[sender] += 1
        self._accepted += 1
        return None

    def _on_failure(self, errno: int) -> None:
        if not self._sole_peer:
            self._emit(Dropped(now_ns(), self._link, "send_failed"))
            return
        # Linux keeps a copy of each refused datagram, and the socket stays ready until it is read.
        with suppress(OSError):
            while self._socket:
                self._socket.recvmsg(0, 0, socket.MSG_ERRQUEUE)
        if not self._missing:
            detail = f"{self._description()}: {os.strerror(errno)}"
            self._emit(LinkChanged(now_ns(), self._link, False, detail))
        self._missing, self._quiet_since_ns = True, None

    def _check_recovery(self) -> None:
        """UDP has no answer to wait for: the peer is back once datagrams stop bouncing."""
        if self._quiet_since_ns is None:
            self._quiet_since_ns = now_ns()
        elif now_ns() - self._quiet_since_ns > _RECOVERY_NS:
            self._missing = False
            self._emit(LinkChanged(now_ns(), self._link, True, self._description()))
