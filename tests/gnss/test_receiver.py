"""The receiver's adapter, against a real terminal and real sockets."""

import asyncio
import os
import termios
from contextlib import asynccontextmanager

import pytest
import serial

from escort_agent.adapters import receiver
from escort_agent.config.sources import GnssConfig
from escort_agent.model.events import LinkChanged, Received
from escort_hil.live.serial_line import Pty
from support import nmea

EPOCH = nmea.lines(nmea.drive(1)[0])


@asynccontextmanager
async def receiving(**settings):
    events = []
    task = asyncio.create_task(receiver.Receiver(GnssConfig(**settings), events.append).run())

    async def until(up, detail="", meanwhile=lambda: None):
        """Wait for the link to be reported so; returns the bytes received on the way."""
        events.clear()
        async with asyncio.timeout(30):
            while not any(
                isinstance(e, LinkChanged) and e.up == up and detail in e.detail for e in events
            ):
                assert not task.done()
                meanwhile()
                await asyncio.sleep(0.02)
        return b"".join(event.data for event in events if isinstance(event, Received))

    try:
        yield until
    finally:
        task.cancel()
        await asyncio.wait([task])


@pytest.fixture
def pty(tmp_path):
    yield (terminal := Pty(tmp_path / "gnss"))
    terminal.close()


def test_a_device_that_comes_goes_and_comes_back(pty):
    async def main():
        async with receiving(port=pty.path) as until:
            await until(False, "Is the receiver plugged in?")
            for _ in range(2):
                pty.open()
                assert EPOCH in await until(True, "115200 baud", lambda: pty.write(EPOCH))
                pty.close()
                await until(False, pty.path)

    asyncio.run(main())


def test_a_port_that_is_taken_points_to_gpsd(pty):
    async def main():
        pty.open()
        async with receiving(port=pty.path) as until:
            with serial.Serial(pty.path, exclusive=True):
                await until(False, "gpsd://")
            assert EPOCH in await until(True, meanwhile=lambda: pty.write(EPOCH))

    asyncio.run(main())


def test_the_baud_rate_is_found_and_found_again(pty, monkeypatch):
    monkeypatch.setattr(receiver, "_BAUD_TRIAL_S", 0.2)
    monkeypatch.setattr(receiver, "_SILENCE_S", 0.5)
    pty.open()
    terminal = os.open(pty.path, os.O_RDWR | os.O_NOCTTY)

    def speak_at(speed):
        return lambda: pty.write(EPOCH if termios.tcgetattr(terminal)[4] == speed else b"$\xf8\x80")

    async def main():
        async with receiving(port=pty.path, baud="auto") as until:
            assert EPOCH in await until(True, "38400 baud", speak_at(termios.B38400))
            assert EPOCH in await until(True, "9600 baud", speak_at(termios.B9600))
            await until(False, "no NMEA at any usual speed", speak_at(None))

    asyncio.run(main())
    os.close(terminal)


def test_a_server_that_falls_silent_is_dialled_again(monkeypatch):
    monkeypatch.setattr(receiver, "_SILENCE_S", 0.5)
    heard = []

    async def serve(reader, writer):
        writer.write(EPOCH)
        heard.append(await reader.read())
        writer.close()

    async def main():
        async with await asyncio.start_server(serve, "127.0.0.1") as server:
            port = server.sockets[0].getsockname()[1]
            async with receiving(port=f"socket://127.0.0.1:{port}") as until:
                for _ in range(2):
                    assert await until(True) == EPOCH
                    await until(False, "nothing heard")

    asyncio.run(main())
    assert heard[0] == b""
