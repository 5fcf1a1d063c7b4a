"""The recordings folder and its files, without a core."""

import errno
import gzip
import os
import random
import shutil
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import Writer

from escort_agent.model.errors import UserError
from escort_agent.recording import format
from escort_agent.recording.reader import Reader
from escort_agent.recording.writer import RESERVE_BYTES, Folder, recordings

SNAPSHOT = (format.SNAPSHOT, 0, b"{}")
SECONDS = [[SNAPSHOT], *([("/in/gnss", i, b"$GP%d" % i), ("/updates", i, b"1")] for i in (1, 2))]
RECORDS = [record for second in SECONDS for record in second]


def noise(size):
    return ("/in/gnss", 1, random.Random(size).randbytes(size))


def read_by_mcap(path):
    with path.open("rb") as file:
        messages = make_reader(file, validate_crcs=True).iter_messages()
        return [(channel.topic, m.log_time, m.data) for _, channel, m in messages]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole")
    folder = Folder(path, 1 << 20)
    for second in SECONDS:
        folder.write(second)
    folder.finish([])
    return recordings(path)[0]


def test_the_mcap_library_reads_a_finished_file_by_its_index(whole):
    assert read_by_mcap(whole) == list(Reader(whole)) == RECORDS
    with whole.open("rb") as file:
        assert make_reader(file).get_summary().statistics.message_count == len(RECORDS)


def test_the_mcap_library_reads_a_file_that_was_never_finished(tmp_path):
    folder, written = Folder(tmp_path, 1 << 20), []
    for second in SECONDS:
        folder.write(second)
        written += second
        assert read_by_mcap(recordings(tmp_path)[0]) == written


def test_a_gzipped_recording_opens(whole, tmp_path):
    (path := tmp_path / "a.mcap.gz").write_bytes(gzip.compress(whole.read_bytes()))
    assert list(Reader(path)) == RECORDS


@pytest.mark.parametrize("filler", [b"", bytes(4096)], ids=["cut", "zeroed"])
def test_a_file_cut_at_any_byte_gives_each_second_before_the_cut(whole, tmp_path, filler):
    data, path, counts = whole.read_bytes(), tmp_path / "cut.mcap", []
    for length in range(120 if filler else 0, len(data)):
        path.write_bytes(data[:length] + filler)
        records = list(reader := Reader(path))
        assert records == RECORDS[: len(records)]
        assert records == RECORDS or reader.broken_at is not None
        counts.append(len(records))
    assert counts == sorted(counts)
    assert set(counts) == {0, 1, 3, 5}


@given(st.data())
def test_damage_never_gives_a_false_record(whole, data):
    position = data.draw(st.integers(0, whole.stat().st_size - 1))
    assert_no_false_record(whole, position, data.draw(st.integers(1, 255)))


@pytest.mark.parametrize("flipped", [0x40, 0x80])
def test_no_length_that_damage_makes_huge_is_believed(whole, flipped):
    for position in range(whole.stat().st_size):
        assert_no_false_record(whole, position, flipped)


def assert_no_false_record(whole, position, flipped):
    content = bytearray(whole.read_bytes())
    content[position] ^= flipped
    (path := whole.with_name("damaged")).write_bytes(content)
    try:
        records = list(Reader(path))
    except UserError:
        records = []
    assert records == RECORDS[: len(records)]


def test_another_programs_file_and_a_later_format_are_refused(tmp_path):
    path = tmp_path / "other.mcap"
    for name, error in (("ros", "did not record it"), ("escort-agent", "format '2'.*agent 9.0")):
        writer = Writer(str(path))
        writer.start()
        writer.add_metadata(name, {"format": "2", "version": "9.0"})
        writer.add_message(writer.register_channel("/a", "json", 0), 0, b"{}", 0)
        writer.finish()
        with pytest.raises(UserError, match=error):
            list(Reader(path))


def test_the_oldest_files_go_to_keep_the_cap_and_no_other_file_does(tmp_path):
    (kept := tmp_path / "incident.mcap").write_bytes(b"kept")
    for _restart in range(3):
        folder = Folder(tmp_path, 50_000)
        for _file in range(5):
            for records in ([SNAPSHOT, noise(4000)], [noise(4001)]):
                folder.write(records)
                assert sum(path.stat().st_size for path in recordings(tmp_path)) <= 50_000
    assert [int(path.name[:6]) for path in recordings(tmp_path)] == [11, 12, 13, 14, 15]
    assert kept.exists()


def test_a_nearly_full_disk_costs_old_files_but_not_the_last_or_the_reserve(tmp_path, monkeypatch):
    folder = Folder(tmp_path, 1 << 20)
    for _ in range(4):
        folder.write([SNAPSHOT])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=RESERVE_BYTES))
    for _ in range(3):
        with pytest.raises(OSError, match="No space"):
            folder.write([SNAPSHOT if _ else noise(10)])
    assert [list(Reader(path)) for path in recordings(tmp_path)] == [[SNAPSHOT]]


def test_a_write_that_fails_half_way_leaves_a_valid_file(tmp_path, monkeypatch):
    folder, pwrite = Folder(tmp_path, 1 << 20), os.pwrite
    size = folder.write(RECORDS)

    def limited(descriptor, data, offset):
        if offset >= size + 100:
            raise OSError(errno.EFBIG, "File too large")
        return pwrite(descriptor, data[: size + 100 - offset], offset)

    monkeypatch.setattr(os, "pwrite", limited)
    with pytest.raises(OSError, match="too large"):
        folder.write([noise(1000)])
    assert read_by_mcap(recordings(tmp_path)[0]) == RECORDS
