"""The fuzz targets for what the agent reads from the vehicle."""

import math
import tempfile
from contextlib import suppress
from pathlib import Path

from escort_agent.adapters.can_log import CanLog
from escort_agent.adapters.resources import shipped
from escort_agent.adapters.slcan import SlcanParser
from escort_agent.adapters.socketcand import parse_frames
from escort_agent.config.can import CanConfig
from escort_agent.learn.capture import Capture
from escort_agent.learn.fields import rough_fields, with_high_end, with_low_end
from escort_agent.model.errors import BadValue, UserError
from escort_agent.model.events import CanFrame
from escort_agent.model.units import MILLISECOND
from escort_agent.vehicle.compiler import compile_signals


def dbc(data):
    with suppress(BadValue):
        for signal in compile_signals(CanConfig(), data.decode("latin-1")).all:
            for frame in (bytes(64), b"\xff" * 64):
                signal.is_in(signal.frame_id, signal.extended, frame)
                assert math.isfinite(signal.value(frame) or 0)


def can_log(data):
    with tempfile.NamedTemporaryFile() as file, suppress(UserError):
        file.write(data)
        file.flush()
        assert all(frame.at_ns >= 0 for frame in CanLog(Path(file.name)).everything())


def can_stream(data):
    parser = SlcanParser()
    frames = [frame for n, part in enumerate(data.split(b"\0")) for frame in parser.feed(part, n)]
    assert all(len(payload) <= 64 for _, _, payload, _ in frames)
    with suppress(OSError):
        frames += parse_frames(data)
    assert all(math.isfinite(stamp_s) for *_, stamp_s in frames)


def can_fields(data):
    capture = Capture()
    for n in range(min(len(data) // 3, 200)):
        capture.add(CanFrame(n * 500 * MILLISECOND, 1, False, data[3 * n : 3 * n + 3]))
    for stream in capture.streams.values():
        for rough in rough_fields(stream):
            field, _ = with_high_end(with_low_end(rough.field), 4000)
            assert field.bits <= set(range(24))
            field.trace().mean(2, 3)


CAN_TARGETS = {
    dbc: [(shipped("dbc") / f"{name}.dbc").read_bytes() for name in ("j1939", "obd2")],
    can_log: [
        b"(1.0) can0 123#AABB\n(1.1) can0 18FEF100##1FF\n (1.2) can0 123 [1] AA\n",
        b"Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2\n1000,00000100,false,Rx,0,2,07,08,\n",
    ],
    can_stream: [b"t1232AABB\rT18FEF10\x0001FF0100\r", b"< frame 123 1.5 AABB >< error 004 1.6 >"],
    can_fields: [b"".join((n * n).to_bytes(3, "little") for n in range(60))],
}
