"""The least that could do the agent's job with gpsd: forwarder.py GPSD_PORT FMS_URL plain|gst

`plain` passes gpsd's fixes unread to a WebSocket. `gst` waits for each fix's sigmas, and builds the
agent's message from the two. Neither checks anything.
"""

import json
import socket
import sys
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any

from websockets.sync.client import connect

_WATCH = b'?WATCH={"enable":true,"json":true};\n'
_FIX, _SIGMAS = b'{"class":"TPV"', b'{"class":"GST"'
_ID = "11111111-2222-3333-4444-555555555555"


def plain(lines: Iterable[bytes]) -> Iterator[bytes]:
    return (line for line in lines if line.startswith(_FIX))


def with_sigmas(lines: Iterable[bytes]) -> Iterator[bytes]:
    fix: dict[str, Any] = {}
    sigmas: dict[str, Any] = {}
    for line in lines:
        if line.startswith(_FIX):
            fix = json.loads(line)
        elif line.startswith(_SIGMAS):
            sigmas = json.loads(line)
        if "altHAE" in fix and "time" in fix and fix["time"] == sigmas.get("time"):
            yield _update(fix, sigmas)
            fix = {}


def _update(fix: dict[str, Any], sigmas: dict[str, Any]) -> bytes:
    pose = {"Latitude": fix["lat"], "Longitude": fix["lon"], "Elevation": fix["altHAE"]}
    accuracy = {"Latitude": sigmas["lat"], "Longitude": sigmas["lon"], "Elevation": sigmas["alt"]}
    message = {
        "Protocol": "Open-Autonomy",
        "Version": 1,
        "Timestamp": datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        "EquipmentId": _ID,
        "EscortPositionUpdateV1": {
            "EscortId": _ID,
            "Timestamp": fix["time"],
            "Speed": fix.get("speed"),
            "Pose": pose | {"Heading": fix.get("track")},
            "Accuracy": accuracy | {"Heading": fix.get("epd"), "Speed": fix.get("eps")},
        },
    }
    return json.dumps(message).encode()


if __name__ == "__main__":
    port, url, kind = sys.argv[1:]
    with (
        socket.create_connection(("127.0.0.1", int(port))) as gpsd,
        connect(url, compression=None, proxy=None) as fms,
    ):
        gpsd.sendall(_WATCH)
        for text in {"plain": plain, "gst": with_sigmas}[kind](gpsd.makefile("rb")):
            fms.send(text, text=True)
