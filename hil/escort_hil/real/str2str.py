"""RTKLIB's str2str as a real NTRIP caster or TCP source of corrections.

Its servers listen on every interface, and cannot be told otherwise. So it runs in a network
namespace of its own, and a relay carries the connections from one loopback port into it.
"""

import ctypes
import fcntl
import os
import select
import signal
import socket
import struct
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from escort_hil.real.daemon import HOST, Daemon, free_port

# From Linux's sched.h, prctl.h, sockios.h and if.h.
_CLONE_NEWUSER, _CLONE_NEWNET, _PR_SET_PDEATHSIG = 0x10000000, 0x40000000, 1
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1


class Str2str(Daemon):
    def __init__(self, folder: Path, output: str) -> None:
        """`output` is str2str's, such as "ntripc://user:password@:{port}/BASE"."""
        super().__init__("str2str", folder, free_port())
        self._output, self._base = output.format(port=self.port), self.folder / "base"
        os.mkfifo(self._base)

    def command(self) -> list[str]:
        return [sys.executable, "-m", __name__, str(self.port), self.program, "-out", self._output]

    def send(self, data: bytes) -> None:
        """As the base station."""
        self._base.write_bytes(data)


def _carry(outer: socket.socket, port: int) -> None:
    with suppress(OSError), outer, socket.create_connection((HOST, port)) as inner:
        while True:
            source = select.select([outer, inner], [], [])[0][0]
            if not (data := source.recv(65536)):
                return
            (inner if source is outer else outer).sendall(data)


def _relay(listener: socket.socket, port: int) -> None:
    while f":{port:04X} " not in Path("/proc/self/net/tcp").read_text():
        time.sleep(0.02)
    listener.listen()
    while True:
        threading.Thread(target=_carry, args=(listener.accept()[0], port)).start()


def _main(port: int, command: list[str]) -> None:
    listener = socket.socket()  # a socket stays in the namespace that it was made in
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.bind((HOST, port))
    libc = ctypes.CDLL(None)
    if libc.unshare(_CLONE_NEWUSER | _CLONE_NEWNET):
        sys.exit("str2str is run only in a user namespace, and this computer allows none")
    fcntl.ioctl(socket.socket(), _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    if os.fork() == 0:
        libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        _relay(listener, port)
    os.dup2(os.open("base", os.O_RDWR), 0)
    os.execv(command[0], command)


if __name__ == "__main__":
    _main(int(sys.argv[1]), sys.argv[2:])
