"""Corrections from real sockets to a real terminal. str2str is in tests/peers."""

import asyncio
import re
from contextlib import asynccontextmanager

import pytest

from escort_agent.adapters import corrections, outlet
from escort_agent.doctor.receiver import correction_findings
from escort_agent.model.errors import BadValue
from escort_agent.model.events import Dropped, LinkChanged, Received
from escort_agent.monitor.sources import sources
from escort_hil.live.certificates import make_server
from support import nmea
from support.binary import rtcm
from support.corrections import roving
from support.rig import Rig

OLD, NEW = rtcm(1077, b"old" * 99), rtcm(1077, b"new" * 99)


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(corrections, "FIRST_RETRY_S", 0.05)


@asynccontextmanager
async def serving(tls=None):
    """Yields the port, and a queue of each client's reader and writer."""
    clients = asyncio.Queue()
    server = await asyncio.start_server(
        lambda *ends: clients.put_nowait(ends), "127.0.0.1", ssl=tls
    )
    try:
        yield server.sockets[0].getsockname()[1], clients
    finally:
        server.close()


def test_ntrip_2_over_tls_with_a_login_and_the_position_of_a_binary_receiver(tmp_path):
    tls, authority = make_server(tmp_path, "caster", "127.0.0.1")
    (tmp_path / "password").write_text("hunter2\n")
    keys = {"username": "u", "password_file": str(tmp_path / "password"), "gga_seconds": 1}

    async def main():
        async with serving(tls) as (port, clients):
            url = f"ntrips://127.0.0.1:{port}/VRS"
            async with roving(tmp_path, url=url, **keys) as rover:
                await rover.until(lambda: rover.said(False, "ntrip.ca_file"))
            async with roving(tmp_path, url=url, ca_file=str(authority), **keys) as rover:
                reader, writer = await clients.get()
                assert b"Basic dTpodW50ZXIy\r\n" in await reader.readuntil(b"\r\n\r\n")
                writer.write(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n")
                for _ in range(2):
                    assert re.match(rb"\$GPGGA,[\d.]+,2321.5700,S,11944.1", await reader.readline())
                writer.write(b"%x\r\n%s\r\n" % (len(NEW), NEW))
                await rover.until(lambda: rover.got == NEW and rover.said(True, "/VRS, NTRIP 2"))
                assert "hunter2" not in repr(rover.events)

    asyncio.run(main())


def test_no_position_goes_to_a_caster_that_is_not_to_have_it_and_silence_ends(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(corrections, "SILENCE_S", 0.5)

    async def main():
        async with (
            serving() as (port, clients),
            roving(tmp_path, url=f"ntrip://127.0.0.1:{port}/A", gga_seconds=0) as rover,
        ):
            for _ in range(2):
                reader, writer = await clients.get()
                assert b"GGA" not in await reader.readuntil(b"\r\n\r\n")
                writer.write(b"ICY 200 OK\r\n")
                with pytest.raises(ConnectionResetError):
                    await reader.read(1)
                await rover.until(lambda: rover.said(False, "no corrections came"))

    asyncio.run(main())


@pytest.mark.parametrize("fault", ["no_receiver", "receiver_slow", "superseded"])
def test_no_backlog_reaches_the_receiver(tmp_path, monkeypatch, fault):
    monkeypatch.setattr(outlet, "MAX_WAIT_S", 0.3)
    monkeypatch.setattr(corrections, "GAP_S", 0.3)

    async def main():
        async with (
            serving() as (port, clients),
            roving(tmp_path, url=f"tcp://127.0.0.1:{port}") as rover,
        ):
            _, writer = await clients.get()
            await rover.until(lambda: rover.said(True, link="gnss"))
            if fault == "no_receiver":
                rover.pty.close()
                await rover.until(lambda: rover.dropped(fault), lambda: writer.write(OLD))
                await asyncio.sleep(0.2)
                rover.pty.open()
                await rover.until(lambda: rover.said(True, link="gnss"))
            elif fault == "receiver_slow":
                rover.reading = False
                await rover.until(lambda: rover.dropped(fault), lambda: writer.write(OLD * 5))
                await asyncio.sleep(0.5)
                rover.reading = True
            else:
                await asyncio.sleep(0.5)
                writer.write(OLD * 100)
            writer.write(NEW)
            await rover.until(lambda: NEW in rover.got)
            assert rover.dropped(fault)
            # What the far end of a pseudo-terminal has taken in already is out of our reach.
            assert len(rover.got) - len(NEW) <= 4096 * (fault == "receiver_slow")

    asyncio.run(main())


def test_a_receiver_on_the_network_gets_corrections_too(tmp_path):
    async def main():
        async with serving() as (base_port, bases), serving() as (port, receivers):
            gnss = {"port": f"socket://127.0.0.1:{port}"}
            async with roving(tmp_path, gnss, url=f"tcp://127.0.0.1:{base_port}") as rover:
                (_, base), (reader, writer) = await bases.get(), await receivers.get()
                writer.write(nmea.lines(nmea.drive(1)[0]))
                await rover.until(lambda: rover.said(True, link="gnss"))
                base.write(NEW)
                assert await reader.readexactly(len(NEW)) == NEW

    asyncio.run(main())


def test_gpsd_takes_no_corrections(tmp_path):
    async def main():
        async with roving(tmp_path, {"port": "gpsd://127.0.0.1:1"}, url="tcp://127.0.0.1:1"):
            pass

    with pytest.raises(BadValue, match="Give gpsd the caster"):
        asyncio.run(main())


UP, PASSED_ON = LinkChanged(0, "ntrip", True, "a caster"), Received(0, "ntrip", b"")


@pytest.mark.parametrize(
    ("events", "edit", "verdict", "said"),
    [
        ([UP, PASSED_ON], ("", ""), "ok", "in use, 1.0 s old"),
        ([UP, PASSED_ON], (",1.0,0001", ",45,0001"), "warn", "45 s old"),
        ([UP, PASSED_ON], (",4,14,", ",1,14,"), "warn", "does not use them"),
        ([UP, PASSED_ON, Dropped(0, "ntrip", "receiver_slow")], ("", ""), "warn", "too slow"),
        ([UP], ("", ""), "FAIL", "cannot be passed on"),
        ([LinkChanged(0, "ntrip", False, "refused")], ("", ""), "FAIL", "refused"),
    ],
)
def test_the_doctor_follows_corrections_into_the_fix(events, edit, verdict, said):
    rig = Rig(ntrip={"url": "tcp://127.0.0.1:1"})
    for event in events:
        rig.at(2, event)
    rig.drive(5, lambda _, epoch: [body.replace(*edit) for body in epoch])
    *_, last = correction_findings(rig.status)
    assert (last.verdict, said in last.text) == (verdict, True)


def test_both_ages_are_shown_and_the_receivers_expires():
    rig = Rig(ntrip={"url": "tcp://127.0.0.1:1"})
    rig.at(0, LinkChanged(0, "gnss", True))
    rig.at(1, UP)
    rig.at(2, PASSED_ON)
    status = rig.drive(5).status
    assert (status.gnss.correction_age_s, status.gnss.correction_stream_age_s) == (1, 3)
    shown = repr(sources(status))
    assert "corrections 1 s old" in shown
    assert "Last 3 s ago" in shown
    assert rig.wait(3).status.gnss.correction_age_s is None
