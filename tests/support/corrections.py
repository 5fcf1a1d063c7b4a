"""The receiver's adapter and the corrections' adapter, joined to a terminal as the receiver."""

import asyncio
import time
from contextlib import asynccontextmanager, suppress

from escort_agent.adapters.corrections import Corrections
from escort_agent.adapters.receiver import Receiver
from escort_agent.config.ntrip import NtripConfig
from escort_agent.config.sources import GnssConfig
from escort_agent.gnss.assembly import Assembler
from escort_agent.model.events import Dropped, LinkChanged, Received
from escort_hil.live.serial_line import Pty
from support.binary import pvt_drive


class Rover:
    def __init__(self, folder):
        self.pty, self.assembler = Pty(folder / "gnss"), Assembler(live=False)
        self.events, self.got, self.reading = [], b"", True

    def emit(self, event):
        self.events.append(event)
        if isinstance(event, Received) and event.link == "gnss":
            self.assembler.feed(event.data, event.at_ns)

    def said(self, up, text="", link="ntrip"):
        changes = [e for e in self.events if isinstance(e, LinkChanged) and e.link == link]
        return bool(changes) and changes[-1].up == up and text in changes[-1].detail

    def dropped(self, why):
        return any(isinstance(event, Dropped) and event.why == why for event in self.events)

    async def until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline, [e for e in self.events if hasattr(e, "up")]
            meanwhile()
            await asyncio.sleep(0.02)

    async def run(self):
        epochs = b"".join(pvt_drive(2))
        while True:
            self.pty.write(epochs)
            self.got += self.pty.read() if self.reading else b""
            await asyncio.sleep(0.02)


@asynccontextmanager
async def roving(folder, gnss=None, **keys):
    rover = Rover(folder)
    rover.pty.open()
    receiver = Receiver(GnssConfig(**{"port": rover.pty.path} | (gnss or {})), rover.emit)
    corrections = Corrections(NtripConfig(**keys), receiver, rover.assembler, rover.emit, time.time)
    tasks = [asyncio.create_task(part.run()) for part in (rover, receiver, corrections)]
    try:
        yield rover
    finally:
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
        rover.pty.close()
