"""The open recording's index, which gains an entry every second."""

import os
import sys

from mcap.reader import make_reader

from escort_agent.recording import format
from escort_agent.recording.writer import Folder, recordings

SECONDS = 300


def test_it_costs_no_python_objects_and_still_finds_each_second(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fdatasync", lambda _: None)
    folder = Folder(tmp_path, 1 << 20)
    folder.write([(format.SNAPSHOT, 0, b"{}")])
    blocks = []
    for second in range(1, SECONDS + 1):
        folder.write([(f"/in/{n}", second, b"%d" % second) for n in range(8)])
        if second in (SECONDS // 3, SECONDS):
            blocks.append(sys.getallocatedblocks())
    folder.finish([])
    assert blocks[1] - blocks[0] < SECONDS  # The library's own list would add over 3,000.
    with recordings(tmp_path)[0].open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert len(reader.get_summary().chunk_indexes) == SECONDS + 1
        found = reader.iter_messages("/in/3", starting_at=200, ending_before=202)
        assert [message.data for *_, message in found] == [b"200", b"201"]
