"""Fuzz targets for what comes from a u-blox receiver, a caster and gpsd."""

import math
import re
from contextlib import suppress

import msgspec
from pyubx2 import calc_checksum

from escort_agent.adapters.gpsd import choose_device, read_report
from escort_agent.config.ntrip import NtripConfig
from escort_agent.gnss.assembly import Assembler
from escort_agent.gnss.diagnosis import why_no_epochs
from escort_agent.gnss.epoch import Fix
from escort_agent.gnss.framing import MAX_SENTENCE_BYTES
from escort_agent.gnss.ntrip import Exchange, Refused, gga
from escort_agent.gnss.rtcm import without_backlog
from escort_agent.model.units import DAY, SECOND
from support import binary, nmea
from support.basics import START


def _with_checksums(data):
    data = re.sub(rb"\$([ -#%-)+-~]+)\*..", lambda found: nmea.line(found[1].decode()), data)
    fixed = bytearray(data)
    for found in re.finditer(rb"(?s)\xb5b\x01.(.)\0", data):
        end = found.end() + found[1][0]
        fixed[end : end + 2] = calc_checksum(bytes(fixed[found.start() + 2 : end]))
    return bytes(fixed)


def receiver_stream(data):
    data, assembler = _with_checksums(data), Assembler(live=len(data) % 2 == 1)
    assembler.preview(data)
    for start in range(0, len(data), 61):
        for epoch in assembler.feed(data[start : start + 61], start * SECOND // 300):
            assert 0 <= (epoch.of_day_ns or 0) < DAY + 2 * SECOND
            if isinstance(fix := epoch.fix, Fix):
                assert abs(fix.latitude_deg) <= 90.001
                assert 0 <= (fix.heading_deg or 0) <= 360
                assert all(sigma is None or 0 < sigma < math.inf for sigma in fix.sigmas)
                assert len(gga(fix, epoch.of_day_ns or 0)) <= 82
        assert len(assembler.framer.partial) <= MAX_SENTENCE_BYTES
    assert msgspec.json.decode(msgspec.json.encode(assembler), type=Assembler) == assembler
    assert why_no_epochs(data).isprintable()


def ntrip_answer(data):
    exchange, passed_on = Exchange(NtripConfig(url="ntrip://127.0.0.1/A"), None), b""
    try:
        for piece in [*filter(None, data.split(b"\xff")), b"", b""]:
            passed_on += exchange.feed(piece)
    except (Refused, EOFError) as error:
        assert str(error).isprintable()  # noqa: PT017
    else:
        raise AssertionError("the end of the stream went unnoticed")
    assert len(passed_on) <= len(data) * bool(exchange.version)


def rtcm_backlog(data):
    assert len(without_backlog(data)) <= len(data)


def gpsd_report(data):
    with suppress(OSError):
        assert choose_device(read_report(data), "")


def _binary_epoch(n):
    instant = START + n * SECOND
    others = binary.ubx("NAV-HPPOSLLH", instant), binary.ubx("NAV-DOP", instant)
    return binary.pvt(instant) + binary.relposned(instant) + b"".join(others)


def _two_receivers(talker):
    extras = ["GNDTM,W84,,0,N,0,E,0,W84", "GNHPR,041000.00,1,2,3,4", "PSAT,HPR,041000.00,1,2,,N"]
    return b"".join(
        nmea.lines([talker + epoch[1][2:].replace(",4,14", ",1,07").replace(",S", ",N"), *epoch])
        for epoch in nmea.drive(3)
    ) + nmea.lines(extras)


RECEIVER_TARGETS = {
    receiver_stream: [b"".join(map(_binary_epoch, range(3))), *map(_two_receivers, ("GP", "GN"))],
    ntrip_answer: [
        b"ICY 200 OK\r\n\xffServer: a\r\n\r\n\xd3\0",
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n\xff2\r\nab\r\n0\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\nSTR;A;\r\n",
        b"SOURCETABLE 200 OK\r\n\r\n\xffSTR;A;\r\nENDSOURCETABLE\r\n",
    ],
    rtcm_backlog: [binary.rtcm(1005) + binary.rtcm(1077, b"ab") * 2],
    gpsd_report: [b'{"class":"DEVICES","devices":[{"path":"/dev/a"},{"path":"/dev/pps0"}]}'],
}
