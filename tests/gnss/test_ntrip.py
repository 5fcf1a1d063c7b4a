"""NTRIP and RTCM as bytes, and the [ntrip] section."""

import pynmea2
import pytest

from escort_agent.config.ntrip import NtripConfig
from escort_agent.gnss.epoch import Fix
from escort_agent.gnss.ntrip import MAX_HEAD_BYTES, MAX_TABLE_BYTES, Exchange, Refused, gga
from escort_agent.gnss.rtcm import without_backlog
from escort_agent.model.errors import BadValue
from escort_agent.model.units import SECOND
from escort_agent.model.vehicle_state import Quality
from support.binary import rtcm

URL = "ntrip://127.0.0.1/BASE"
DATA = rtcm(1005, b"\r\n0\r\n\r\n") + rtcm(1077, bytes(range(256)))
OK = b"HTTP/1.1 200 OK\r\nNtrip-Version: Ntrip/2.0\r\nContent-Type: gnss/data\r\n"
CHUNKS = b"9\r\n%s\r\n%x;x=1\r\n%s\r\n" % (DATA[:9], len(DATA) - 9, DATA[9:])
TABLE = b"CAS;x;\r\nSTR;NORTH;a;RTCM 3\r\nSTR;SOUTH;b;RTCM 3\r\nENDSOURCETABLE\r\n"


def fed(answer, size):
    exchange = Exchange(NtripConfig(url=URL), None)
    pieces = (answer[start : start + size] for start in range(0, len(answer), size))
    return exchange, b"".join(map(exchange.feed, pieces))


def test_the_request_in_each_version():
    one, two = (
        Exchange(NtripConfig(url=URL, version=n, username="u"), "p:w", b"$GPGGA,1\r\n").request
        for n in (1, 2)
    )
    common = b"Host: 127.0.0.1:2101\r\nUser-Agent: NTRIP escort-agent\r\nConnection: close\r\n"
    login = b"Authorization: Basic dTpwOnc=\r\n\r\n"
    assert one == b"GET /BASE HTTP/1.0\r\n" + common + login
    extra = b"Ntrip-Version: Ntrip/2.0\r\nNtrip-GGA: $GPGGA,1\r\n"
    assert two == b"GET /BASE HTTP/1.1\r\n" + common + extra + login


@pytest.mark.parametrize("size", [1, 7, 9999])
@pytest.mark.parametrize(
    ("answer", "version"),
    [
        (b"ICY 200 OK\r\n" + DATA, 1),
        (b"ICY 200 OK\r\n\r\n" + DATA, 1),
        (b"ICY 200 OK\r\nServer: a caster\r\nDate: today\r\n\r\n" + DATA, 1),
        (OK + b"\r\n" + DATA, 2),
        (OK + b"Transfer-Encoding: chunked\r\n\r\n" + CHUNKS, 2),
    ],
    ids=["bare", "empty line", "headers", "until closed", "chunked"],
)
def test_only_corrections_come_out(answer, version, size):
    exchange, data = fed(answer, size)
    assert (data, exchange.version) == (DATA, version)
    with pytest.raises(EOFError):
        exchange.feed(b"")


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (b"HTTP/1.0 401 Unauthorized\r\n", "refused the login"),
        (b"ERROR - Bad Password\r\n", "refused the login"),
        (b"HTTP/1.1 404 Not Found\r\n", "no live mountpoint BASE"),
        (b"HTTP/1.1 302 Found\r\n", "answered 302"),
        (b"SOURCETABLE 200 OK\r\nServer: x\r\n\r\n" + TABLE, "It lists NORTH, SOUTH"),
        (OK.replace(b"data", b"sourcetable") + b"\r\n" + TABLE, "It lists NORTH, SOUTH"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<html>", "a web page"),
        (b"SSH-2.0-OpenSSH\r\n", "does not answer in NTRIP"),
        (DATA, "does not answer in NTRIP"),
        (b"x" * (MAX_HEAD_BYTES + 1), "does not answer in NTRIP"),
        (OK + b"X: y\r\n" * MAX_HEAD_BYTES, "does not answer in NTRIP"),
        (b"SOURCETABLE 200 OK\r\n" + b"STR;A;\r\n" * (MAX_TABLE_BYTES // 8 + 1), "more. Check"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_says_why(answer, said):
    with pytest.raises(Refused, match=said):
        fed(answer, 5 if len(answer) < 999 else 4096)


@pytest.mark.parametrize(("latitude", "longitude"), [(-23.3595, 119.735), (9.99999999, -0.5)])
def test_the_position_for_the_caster_is_a_standard_gga(latitude, longitude):
    text = gga(Fix(latitude, longitude, 4535.2, Quality.RTK_FLOAT, 31, 0.8), 15_001 * SECOND)
    read = pynmea2.parse(text.decode(), check=True)
    assert (read.latitude, read.longitude) == pytest.approx((latitude, longitude), abs=1e-6)
    assert read.altitude + float(read.geo_sep) == pytest.approx(4535.2, abs=0.11)
    assert (read.gps_qual, str(read.timestamp)[:8], len(text) <= 82) == (5, "04:10:01", True)


def test_a_backlog_is_cut_to_the_newest_message_of_each_type():
    old, new = (rtcm(1077, mark) + rtcm(1087, mark) for mark in (b"old", b"new"))
    assert without_backlog(old[4:] + rtcm(1005) + old + new + new[:5]) == rtcm(1005) + new + new[:5]
    for unchanged in (old[4:] + rtcm(1005), b"another format" * 9, b"\xd3\x00\x01" * 20_000):
        assert without_backlog(unchanged) == unchanged


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"url": "ntrips://me:hunter2@caster.example/A"}, "password_file"),
        ({"url": "ntrips://caster.example/A?password=hunter2"}, "MOUNTPOINT"),
        ({"url": "ntrips://caster.example"}, "MOUNTPOINT"),
        ({"url": "http://127.0.0.1/A"}, "MOUNTPOINT"),
        ({"url": "tcp://127.0.0.1"}, "MOUNTPOINT"),
        ({"url": "ntrip://caster.example/A"}, "ntrip.allow_plaintext"),
        ({"url": URL, "ca_file": "ca.pem"}, "ntrips://"),
        ({"url": URL, "password_file": "p"}, "ntrip.username"),
        ({"url": "tcp://127.0.0.1:1", "username": "u"}, "no login"),
        ({"url": URL, "gga_seconds": 0.1}, "1 or more"),
    ],
)
def test_a_bad_section_is_explained_without_its_secret(keys, said):
    with pytest.raises(BadValue, match=said) as caught:
        NtripConfig(**keys)
    assert "hunter2" not in str(caught.value)
