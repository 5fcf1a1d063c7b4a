"""The control socket's spare address, for when the state directory is read-only or cleared.

It is in Linux's abstract namespace, where there are no file modes. So each end checks who the
other is, and allows those whom the socket file's mode would.
"""

import hashlib
import os
import pwd
import socket
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_SERVICE_USER = "escort-agent"
_UCRED = struct.Struct("iII")


class Peer(NamedTuple):
    uid: int
    gid: int


def spare(folder: Path) -> str:
    return f"\0escort-agent/{hashlib.sha256(os.fsencode(os.path.realpath(folder))).hexdigest()}"


def peer(connection: socket.socket) -> Peer:
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _UCRED.size)
    return Peer(*_UCRED.unpack(credentials)[1:])


def may_command(client: Peer) -> bool:
    """Root, the service's own user, or a member of its group."""
    if client.uid in (0, os.geteuid()) or client.gid == os.getegid():
        return True
    try:
        return os.getegid() in os.getgrouplist(pwd.getpwuid(client.uid).pw_name, client.gid)
    except KeyError:
        return False


def may_serve(server: Peer, folder: Path) -> bool:
    """Anyone can take an abstract address, so only a user who could be the agent is believed."""
    users = {0, os.geteuid()}
    with suppress(KeyError):
        users.add(pwd.getpwnam(_SERVICE_USER).pw_uid)
    with suppress(OSError):
        users.add(folder.stat().st_uid)
    return server.uid in users
