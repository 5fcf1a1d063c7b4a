"""One function for each parser that we wrote. Each takes any bytes, and raises only on a fault."""

import json
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from escort_agent.adapters.leap_files import PACKAGED
from escort_agent.config.schema import Config
from escort_agent.core import Core
from escort_agent.model.errors import UserError
from escort_agent.model.events import Received, Send
from escort_agent.model.status import Status
from escort_agent.model.units import SECOND
from escort_agent.recording.log_replay import LogReplay
from escort_agent.recording.replay import replay_recording
from escort_agent.timescale.leap_formats import parse_leap_table
from escort_agent.timescale.ntp_packet import request
from escort_agent.v2x.stations import Stations
from escort_hil.models.leap_list import leap_seconds_list
from escort_hil.models.utc import Calendar
from support import escorts, nmea
from support.basics import LEAPS, make_context
from support.cams import Station, at
from support.can_fuzz_targets import CAN_TARGETS
from support.receiver_fuzz import RECEIVER_TARGETS
from support.rig import Rig, ntp_reply

LEAP_START = LEAPS.parse("2016-12-31T23:59:57Z")
RECORDINGS = sorted((Path(__file__).parents[1] / "recording").glob("*.mcap"))


def _in_order(updates):
    stamps = [update["Timestamp"] for update in updates]
    assert stamps == sorted(set(stamps))
    for update in updates:
        json.dumps(update, allow_nan=False)
        assert 0 <= update["Pose"]["Heading"] < 360
        assert all(sigma > 0 for sigma in update.get("Accuracy", {}).values())


def _with_checksums(data):
    """A fuzzer cannot guess checksums, and would never get past the framing."""
    return re.sub(rb"\$([ -#%-)+-~]+)\*..", lambda found: nmea.line(found[1].decode()), data)


def _as_file(data, use):
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        return use(Path(file.name))


def nmea_log(data):
    with suppress(UserError):
        sent = _as_file(_with_checksums(data), lambda p: list(LogReplay(Config(), p).actions()))
        messages = [json.loads(action.data) for action in sent if isinstance(action, Send)]
        _in_order([message["EscortPositionUpdateV1"] for message in messages])


def nmea_live(data):
    rig = Rig(LEAP_START, time={"policy": "gnss-only", "servers": []}, v2x={"station_id": 1})
    for second, chunk in enumerate(data.split(b"\0")[:12]):
        rig.at(second + 0.05, Received(0, "gnss", _with_checksums(chunk)))
    _in_order(rig.wait(14).updates)
    Core.resume(rig.core.snapshot())


def ntp(data):
    rig = Rig(v2x={"station_id": 1})
    rig.ntp = lambda server: None
    for start in range(0, min(len(data), 4 * 48), 48):
        rig.drive(1)
        nonce = rig.core.memory.timekeeper.clock.pool.servers["a.example"].nonce or bytes(6)
        packet = data[start : start + 24] + request(nonce)[40:] + data[start + 32 : start + 48]
        rig.handle(Received(0, "ntp", packet, "a.example"))
    rig.drive(2).assert_truthful()
    Core.resume(rig.core.snapshot())


def fms(data):
    rig = Rig(escort={"id": None}).drive(2)
    for message in data.split(b"\0"):
        rig.handle(Received(0, "fms", message))
    rig.drive(1).core.status()
    Core.resume(rig.core.snapshot())
    assert not Rig(saved=rig.saved).core.memory.state_file_corrupt


def cam(data):
    part, context, status = Stations(), make_context(time=None), Status(equipment_id="")
    part.on_event(Received(0, "cams", data), context)
    part.report(status, context)
    assert len(status.stations) + len(context.dropped) == 1
    for station in status.stations:
        assert abs(station.latitude_deg) <= 90
        assert abs(station.longitude_deg) <= 180
        assert 0 <= (station.heading_deg or 0) < 360


def leap_table(data):
    try:
        table = parse_leap_table(data.decode("latin-1"), "fuzz")
    except ValueError:
        return
    for day, _ in table.rows:
        for instant in range(table.instant(day, -2 * SECOND), table.instant(day, SECOND), SECOND):
            assert table.parse(table.format(instant)) == instant


def recording(data):
    with suppress(UserError):
        _as_file(data, lambda path: list(replay_recording(path, lambda _: None)))


def _conversation():
    truck = escorts.uuid(1)
    steps = (
        escorts.fleet(truck),
        escorts.activate(),
        escorts.answer(truck),
        escorts.out_of_sync(truck),
        escorts.sync(truck, escorts.announcement()),
        escorts.synced(truck),
        escorts.deactivate(),
        escorts.deactivated(truck),
    )
    return b"\0".join(s if isinstance(s, bytes) else json.dumps(s).encode() for s in steps)


def _epochs():
    extras = ["GNGSA,A,3,01,02,03,04,,,,,,,,,1.5,0.8,1.3", "GNHDT,90.0,T", "GNVTG,90,T,,M,9.7,N,,K"]
    return [nmea.lines(epoch + extras) for epoch in nmea.drive(6, start=LEAP_START)]


TARGETS = {
    **RECEIVER_TARGETS,
    **CAN_TARGETS,
    nmea_log: [b"".join(_epochs())],
    nmea_live: [b"\0".join(_epochs())],
    ntp: [b"".join(ntp_reply(bytes(48), (1_772_424_601 + n) * SECOND) for n in range(3))],
    fms: [_conversation()],
    cam: [Station(format=kind).feed(at(0))[0] for kind in ("cam", "btp", "geonet")],
    leap_table: [
        b"".join(re.findall(rb"(?m)^(?:Leap|#expires).*\n", PACKAGED.read_bytes())),
        leap_seconds_list(Calendar.starting("2030-06-30T00:00:00Z", -1)).encode(),
    ],
    recording: [b"\x89MCAP0\r\n", *(path.read_bytes() for path in RECORDINGS)],
}
"""Each target, and the valid inputs that its fuzzing starts from."""
