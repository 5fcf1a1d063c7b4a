"""Frames and DBC text for the CAN tests, packed here so that they do not depend on our DBCs."""

import math

from escort_agent.config.can import CanConfig
from escort_agent.model.events import CanFrame
from escort_agent.model.units import ns
from escort_agent.vehicle.compiler import compile_signals

HEADER = 'VERSION ""\n\nNS_ :\n\nBS_:\n\nBU_: Car\n\n'


def signals_of(body, **keys):
    return compile_signals(CanConfig(dbc="car.dbc", **keys), HEADER + body)


def j1939(at_s, pgn, first_byte, field, source=0, priority=6):
    data = (b"\xff" * first_byte + field).ljust(8, b"\xff")
    return CanFrame(ns(at_s), priority << 26 | pgn << 8 | source, True, data)


def ccvs(at_s, kmh=None, *, raw=None, **sender):
    raw = round(kmh * 256) if raw is None else raw
    return j1939(at_s, 65265, 1, raw.to_bytes(2, "little"), **sender)


def etc2(at_s, gear):
    return j1939(at_s, 61445, 3, bytes([gear + 125]), source=3)


def tco1(at_s, direction):
    return j1939(at_s, 65132, 3, bytes([direction << 6 | 0x3F]), source=0xEE, priority=3)


def vdc2(at_s, dps):
    raw = round((math.radians(dps) + 3.92) * 8192)
    return j1939(at_s, 61449, 3, raw.to_bytes(2, "little"), source=0x3E)
