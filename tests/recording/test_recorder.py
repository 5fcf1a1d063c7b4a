"""The recorder on an event loop, with a stand-in for the core and a short flush period."""

import asyncio
import os
import shutil
import threading
from contextlib import asynccontextmanager

import pytest

from escort_agent.adapters.config_file import config_from
from escort_agent.model.events import CanFrame, Note, Received, Send, Tick
from escort_agent.recording import format, recorder
from escort_agent.recording.reader import Reader
from escort_agent.recording.writer import recordings


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(recorder, "FLUSH_S", 0.01)
    monkeypatch.setattr(recorder, "RETRY_S", 0.01)


class Rig:
    def __init__(self, state, **keys):
        self.folder = state / "recordings"
        self.changes = []
        self.handled = 0
        config = config_from({"state": {"dir": str(state)}, "recorder": keys})
        self.recorder = recorder.Recorder(config, self.changes.append, lambda: b"%d" % self.handled)

    def handle(self, data=b"x"):
        self.recorder.before(Received(self.handled, "gnss", data))
        self.handled += 1

    async def feed_until(self, condition, data=b"x"):
        async with asyncio.timeout(30):
            while not condition():
                self.handle(data)
                await asyncio.sleep(0.002)

    async def feed_until_link(self, up):
        await self.feed_until(lambda: self.changes and self.changes[-1].up == up)
        return self.changes[-1].detail

    @asynccontextmanager
    async def running(self):
        task = asyncio.create_task(self.recorder.run())
        await asyncio.sleep(0)
        yield
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task

    def unbroken_files(self):
        """The event numbers in each file, which must follow on from its snapshot."""
        files = []
        for path in recordings(self.folder):
            (topic, _, snapshot), *records = Reader(path)
            numbers = [at_ns for _, at_ns, _ in records]
            assert topic == format.SNAPSHOT
            assert numbers == list(range(int(snapshot), int(snapshot) + len(numbers)))
            files.append(numbers)
        return files


def test_events_and_actions_are_kept_in_order_to_the_last(tmp_path):
    rig = Rig(tmp_path)
    events = [Tick(5), CanFrame(6, 0x18FEF100, True, b"\xff"), Received(7, "ntp", b"\0", "a:1")]

    async def scenario():
        async with rig.running():
            for event in events:
                rig.recorder.before(event)
            rig.recorder.action(Send("fms", b'{"a":1}', stream="id"))
            rig.recorder.action(Send("fms", b"{}"))
            rig.recorder.action(Note("info", "topic", "text"))

    asyncio.run(scenario())
    records = list(Reader(recordings(rig.folder)[0]))
    assert [(topic, at_ns) for topic, at_ns, _ in records] == [
        *[("/snapshot", 5), ("/in/tick", 5), ("/in/can", 6), ("/in/ntp", 7)],
        *[("/updates", 7), ("/out/fms", 7), ("/out/note", 7)],
    ]
    assert [format.decode_event(data) for _, _, data in records[1:4]] == events
    assert records[4][2] == b'{"a":1}'


@pytest.mark.parametrize(("keys", "size"), [({"max_mib": 1}, 4000), ({"file_seconds": 1}, 1)])
def test_rotation_loses_no_event(tmp_path, keys, size):
    rig = Rig(tmp_path, **keys)

    async def scenario():
        async with rig.running(), asyncio.timeout(30):
            while len(list(tmp_path.glob("*/*.mcap"))) < 2:
                rig.handle(os.urandom(size))
                await asyncio.sleep(0.01)

    asyncio.run(scenario())
    assert [n for file in rig.unbroken_files() for n in file] == list(range(rig.handled))


def test_an_unwritable_folder_is_reported_once_and_retried(tmp_path):
    rig = Rig(tmp_path)
    rig.folder.write_text("in the way")

    async def scenario():
        async with rig.running():
            assert "cannot write to" in await rig.feed_until_link(False)
            await rig.feed_until(lambda: rig.handled > 50)
            rig.folder.unlink()
            await rig.feed_until_link(True)

    asyncio.run(scenario())
    assert [change.up for change in rig.changes] == [False, True]
    assert rig.unbroken_files()[-1][-1] == rig.handled - 1


def test_a_deleted_folder_is_made_again(tmp_path):
    rig = Rig(tmp_path)

    async def scenario():
        async with rig.running():
            await rig.feed_until_link(True)
            shutil.rmtree(rig.folder)
            await rig.feed_until_link(False)
            await rig.feed_until_link(True)

    asyncio.run(scenario())
    assert rig.unbroken_files()[-1][-1] == rig.handled - 1


def test_a_stuck_disk_holds_up_neither_the_loop_nor_memory(tmp_path, monkeypatch):
    rig, disk = Rig(tmp_path), threading.Event()
    monkeypatch.setattr(os, "fdatasync", lambda _: disk.wait(30))
    monkeypatch.setattr(recorder, "STALL_S", 1)

    async def scenario():
        async with rig.running():
            assert "not answering" in await rig.feed_until_link(False)
            for _ in range(200):
                rig.handle(bytes(100_000))
            disk.set()
            await rig.feed_until(lambda: len(recordings(rig.folder)) == 2 and rig.changes[-1].up)

    asyncio.run(scenario())
    assert any("gap" in change.detail for change in rig.changes)
    first, second = rig.unbroken_files()
    assert second[0] - first[-1] > 200 - recorder.MAX_QUEUED_BYTES / 100_000
