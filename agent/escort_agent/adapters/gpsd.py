"""Asks gpsd for the bytes of one receiver, just as that receiver sent them.

A watch that names no device merges all of them. gpsd's NMEA watch makes up sentences for a binary
receiver, with coarse positions, and with sigmas that are not the receiver's.
"""

import os
import socket
import time

import msgspec

MAX_LINE_BYTES = 64 << 10  # Far more than gpsd's list of devices takes.
_ANSWER_S = 3.0  # gpsd answers at once. This allows for a slow network or a busy computer.
# gpsd lists its pulse inputs and its sources of corrections among its devices.
_NOT_RECEIVERS = ("/dev/pps", "ntrip://", "dgpsip://")


class _Device(msgspec.Struct):
    path: str = ""


class _Report(msgspec.Struct):
    kind: str = msgspec.field(name="class")
    devices: list[_Device] = []


def read_report(line: bytes) -> _Report:
    try:
        return msgspec.json.decode(line, type=_Report)
    except (ValueError, RecursionError):
        raise OSError("the server is not gpsd. For a plain stream, use socket://") from None


def choose_device(report: _Report, wanted: str) -> str:
    """`wanted` is what follows host:port/ in gnss.port, and may be empty."""
    paths = [d.path for d in report.devices if d.path and not d.path.startswith(_NOT_RECEIVERS)]
    listed = ", ".join(ascii(path[:100])[1:-1] for path in paths[:8])
    if not paths:
        raise OSError("gpsd has no receiver. Is it plugged in?")
    if not wanted:
        if len(paths) > 1:
            raise OSError(f"gpsd has several devices: {listed}. Add one to the end of gnss.port")
        return paths[0]
    device = "/" + wanted.lstrip("/")
    for name in (wanted, device, os.path.realpath(device)):
        if name in paths:
            return name
    raise OSError(f"gpsd does not have that device. It has {listed}")


def watch(link: socket.socket, wanted: str) -> str:
    """Blocks until the receiver's bytes are next on the link, and returns the device's path."""
    deadline_s = time.monotonic() + _ANSWER_S
    link.sendall(b"?DEVICES;\n")
    device = choose_device(_await(link, "DEVICES", deadline_s), wanted)
    request = msgspec.json.encode({"enable": True, "raw": 2, "device": device})
    link.sendall(b"?WATCH=%s;\n" % request)
    _await(link, "WATCH", deadline_s)
    return device


def _await(link: socket.socket, kind: str, deadline_s: float) -> _Report:
    with link.makefile("rb", buffering=0) as stream:  # unbuffered, so it takes nothing further
        while time.monotonic() < deadline_s:
            if not (line := stream.readline(MAX_LINE_BYTES)):
                raise ConnectionError("closed by the other end")
            if (report := read_report(line)).kind == kind:
                return report
            if report.kind == "ERROR":
                raise OSError("gpsd cannot open the device. Is it plugged in?")
    raise TimeoutError
