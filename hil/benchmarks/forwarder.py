"""The least that could do the agent's job: gpsd's fixes, passed unread to a WebSocket."""

import socket
import sys

from websockets.sync.client import connect

WATCH = b'?WATCH={"enable":true,"json":true};\n'

if __name__ == "__main__":
    with (
        socket.create_connection(("127.0.0.1", int(sys.argv[1]))) as gpsd,
        connect(sys.argv[2], compression=None, proxy=None) as fms,
    ):
        gpsd.sendall(WATCH)
        for line in gpsd.makefile("rb"):
            if line.startswith(b'{"class":"TPV"'):
                fms.send(line, text=True)
