"""A simulated car for `learn`: a route, its receiver, and a bus full of look-alike signals."""

import math
import random
from bisect import bisect_right
from typing import NamedTuple

from support import nmea
from support.basics import LEAPS, START

START_S = LEAPS.to_unix_ns(START) // 10**9
RATE_HZ = 20

# Each is (second, value), joined by straight lines.
SPEEDS = [(0, 0), (6, 0), (10, 3), (20, 3), (26, 8), (38, 8), (48, 16), (52, 15), (62, 0), (68, 0)]
TURNS = [(0, 0), (10, 0), (12, 20), (14, 20), (16, -20), (18, -20), (20, 0), (27, 0), (29, -15)]
TURNS += [(31, -15), (34, 15), (36, 15), (38, 0), (68, 0)]
STRAIGHT = [(0, 0), (68, 0)]


class State(NamedTuple):
    at_s: float
    mps: float
    dps: float
    heading: float
    north: float
    east: float

    @property
    def kmh(self):
        return abs(self.mps) * 3.6


def _value(points, at_s):
    index = min(bisect_right(points, (at_s, math.inf)), len(points) - 1)
    (start, low), (end, high) = points[index - 1 : index + 1]
    return low + (high - low) * (at_s - start) / (end - start)


def route(speeds=SPEEDS, turns=TURNS):
    states, heading, north, east = [], 350.0, 0.0, 0.0
    for n in range(speeds[-1][0] * RATE_HZ):
        at_s, middle_s = n / RATE_HZ, (n + 0.5) / RATE_HZ
        states.append(State(at_s, _value(speeds, at_s), _value(turns, at_s), heading, north, east))
        turned, step = _value(turns, middle_s) / RATE_HZ, _value(speeds, middle_s) / RATE_HZ
        north += step * math.cos(math.radians(heading - turned / 2))
        east += step * math.sin(math.radians(heading - turned / 2))
        heading -= turned
    return states


def sentences(states, rate_hz=5, mounting_deg=None, seed=1):
    noise = random.Random(seed).gauss
    for state in states[:: RATE_HZ // rate_hz]:
        speed = abs(abs(state.mps) + noise(0, 0.03))
        course = state.heading + 180 * (state.mps < 0) + noise(0, 1.7 / max(speed, 0.1))
        label = nmea.spell(START + round(state.at_s * 1000) * 10**6)
        epoch = nmea.epoch(*label, state.east, state.north, speed, round(course % 360, 2) % 360)
        if mounting_deg is not None:
            epoch.append(f"GNHDT,{(state.heading + mounting_deg + noise(0, 0.2)) % 359.99:.2f},T")
        yield nmea.lines(epoch)


def put(value, shift, length=16, order="little"):
    """The value at that shift in a frame of that byte order, as a little-endian number."""
    word = round(value) % (1 << length) << shift
    return int.from_bytes(word.to_bytes(8, order), "little")


def rpm(state):
    ratio = (110, 60, 40)[(state.kmh > 20) + (state.kmh > 40)]
    return max(800 + 15 * math.sin(3 * state.at_s), state.kmh * ratio)


def wheel_kmh(state, right_m):
    return abs(state.mps + right_m * math.radians(state.dps)) * 3.6


def steering(state):
    return 45 * state.dps / max(abs(state.mps), 1)


# Each gives a message's bits for a state.
DECOYS = {
    0x0C0: lambda s: put(rpm(s) * 4, 48, order="big") | put(s.at_s * RATE_HZ, 48, 4),
    0x0C1: lambda s: put(rpm(s) if s.kmh > 8 else s.kmh * 110, 0),  # the gearbox's input shaft
    0x0C2: lambda s: put(s.at_s * 100, 0) | put(math.hypot(s.north, s.east) * 10, 16),
    0x0C3: lambda s: random.Random(s.at_s).getrandbits(64),
    0x0D0: lambda s: put(steering(s) * 10, 48, order="big"),
    0x0D1: lambda s: put(math.radians(s.dps) * s.mps * 100 + 2048, 0, 12),
}
WHEELS = {0x0AA: lambda s: put(wheel_kmh(s, 0.8) * 100, 0) | put(wheel_kmh(s, -0.8) * 100, 16)}


def frames(states, messages):
    """The last byte of each 11-bit message is a checksum."""
    for state in states:
        for frame_id, bits in messages.items():
            data = bits(state).to_bytes(8, "little")
            if frame_id < 0x800:
                data = data[:7] + bytes([(sum(data[:7]) + frame_id) % 256])
            yield state, frame_id, data


def write_logs(
    folder, messages, states=None, can_part=slice(None), can_start_s=START_S, **receiver
):
    states = states or route()
    (folder / "drive.nmea").write_bytes(b"".join(sentences(states, **receiver)))
    (folder / "can.log").write_text(
        "".join(
            f"({can_start_s + s.at_s:.6f}) can0 {i:0{8 if i > 0x7FF else 3}X}#{data.hex()}\n"
            for s, i, data in frames(states[can_part], messages)
        )
    )
    return folder / "drive.nmea", folder / "can.log"
