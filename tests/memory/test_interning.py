"""pathlib interns each name, and Python's table of them doubles once enough have come and gone."""

import os
import sys

from escort_agent.adapters.state_file import write_state_file


def test_saving_the_state_again_interns_no_new_string(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    seen = []
    monkeypatch.setattr(sys, "intern", lambda name: seen.append(name) or name)
    write_state_file(tmp_path, b"{}")
    first = set(map(id, seen))
    write_state_file(tmp_path, b"{}")
    assert set(map(id, seen)) == first
