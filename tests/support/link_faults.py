"""Servers that misbehave, and a relay that fails in the ways that a mine's network does."""

import asyncio
import ctypes
import re
import select
import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

from websockets.utils import accept_key

CONNACK, SUBACK = b"\x20\x02\x00\x00", b"\x90\x04\x00\x01\x00\x00" + b"\xd0\x00"
"""The second also answers the ping that the agent sends with its subscription."""
SO_ATTACH_FILTER, SO_DETACH_FILTER = 26, 27
_KEEP_NOTHING = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))  # BPF: return 0.


@contextmanager
def tcp_server(handle):
    """Calls `handle` in a thread for each connection, and gives the port."""

    def serve(connection):
        with connection, suppress(OSError):
            handle(connection)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=serve, args=[listener.accept()[0]], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        try:
            yield listener.getsockname()[1]
        finally:
            listener.shutdown(socket.SHUT_RDWR)


def scripted(*answers):
    """Answers each read in turn, with bytes or a function of that read, and then only listens."""

    def handle(connection):
        for answer in answers:
            request = connection.recv(4096)
            connection.sendall(answer(request) if callable(answer) else answer)
        while connection.recv(4096):
            pass

    return tcp_server(handle)


def upgrade(request):
    key = accept_key(re.search(r"Key: (\S+)", request.decode())[1])
    head = "HTTP/1.1 101 \r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    return f"{head}Sec-WebSocket-Accept: {key}\r\n\r\n".encode()


class Relay:
    def __init__(self, port):
        self._port = port
        self._clients = []
        self._flowing = threading.Event()
        self._flowing.set()
        self.refusing = False
        self.swallowing = False
        """Connections made meanwhile stay open and are never answered, not even afterwards."""
        self.swallowed = 0
        self.delay_s = 0
        """Added to whatever passes, in each direction."""

    def handle(self, client):
        if self.swallowing:
            self.swallowed += 1
            while client.recv(4096):
                pass
        elif not self.refusing:
            self._clients.append(client)
            with socket.create_connection(("127.0.0.1", self._port)) as server:
                self._pump({client: server, server: client})

    def _pump(self, other):
        while True:
            source = select.select(list(other), [], [])[0][0]
            self._flowing.wait()
            if not (data := source.recv(1 << 16)):
                return
            time.sleep(self.delay_s)
            other[source].sendall(data)

    def freeze(self):
        """As a stopped process: the kernel still takes data, and hands it over on thaw()."""
        self._flowing.clear()

    def thaw(self):
        self._flowing.set()

    def cut(self):
        self.refusing = True
        self._clients[-1].shutdown(socket.SHUT_RDWR)

    @contextmanager
    def losing_packets(self):
        """As a radio shadow: nothing arrives, so the sender's kernel keeps it to send again."""
        client = self._clients[-1]
        program = struct.pack("HP", 1, ctypes.addressof(_KEEP_NOTHING))
        client.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, program)
        yield
        client.setsockopt(socket.SOL_SOCKET, SO_DETACH_FILTER, 0)


class SimulatedLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        super().__init__()
        self._now = 0.0
        self._selector.select = self._pass_time

    def _pass_time(self, seconds):
        self._now += seconds
        return []

    def time(self):
        return self._now
