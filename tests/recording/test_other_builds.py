"""A recording outlives the build that made it."""

import json
import re
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from escort_agent.adapters import build
from escort_agent.cli.main import main
from escort_agent.core import Core
from escort_agent.recording import format
from escort_agent.recording.differences import Differences, read_update
from escort_agent.recording.reader import Reader
from escort_agent.recording.writer import Folder, recordings
from support.recordings import record as record_scenario
from support.rig import Rig

RELEASED = Path(__file__).with_name("format-1.mcap")


def replay(*arguments):
    return CliRunner().invoke(main, ["replay", *map(str, arguments)])


def updates_in(*paths):
    return [data for path in paths for topic, _, data in Reader(path) if topic == format.UPDATES]


def stamps(lines):
    return [json.loads(line)["EscortPositionUpdateV1"]["Timestamp"] for line in lines]


def record(folder, rate_hz=5, files=2, edit=lambda update: update):
    """Records a simulated drive as the service would, in files of 20 s."""
    rig, records = Rig(rate_hz=rate_hz), []
    handle = rig.core.handle

    def recording(event):
        records.append(format.event_record(event))
        for action in handle(event):
            topic, at_ns, data = format.action_record(action, event.at_ns)
            records.append((topic, at_ns, edit(data) if topic == format.UPDATES else data))
            yield action

    rig.core.handle = recording
    for _ in range(files):
        records.append((format.SNAPSHOT, rig.core.context.now_ns, rig.core.snapshot()))
        rig.drive(20)
    Folder(folder, 1 << 24).finish(records)
    return recordings(folder)


@pytest.fixture
def upgrade(monkeypatch):
    return lambda: monkeypatch.setattr(build, "fingerprint", lambda: "a later build")


def test_a_released_recording_gives_its_updates_byte_for_byte():
    done = replay(RELEASED)
    assert (done.exit_code, done.stdout_bytes.splitlines()) == (0, updates_in(RELEASED))
    assert len(updates_in(RELEASED)) == 4
    assert "another build, escort-agent 0.1.0" in done.stderr


def test_a_released_recording_is_recomputed_with_its_escort_and_its_leap_second():
    done = replay(RELEASED, "--recompute")
    assert done.exit_code == 0, done.stderr
    new, old = done.stdout_bytes.splitlines(), updates_in(RELEASED)
    assert stamps(new)[-3:] == stamps(old)[-3:]
    assert read_update(new[-1]).escort_id == read_update(old[-1]).escort_id
    assert read_update(new[-1]).speed == pytest.approx(read_update(old[-1]).speed, abs=0.2)
    assert "have the values that were recorded" in done.stderr


def test_a_released_snapshot_still_resumes():
    (_, _, snapshot), *_ = Reader(RELEASED)
    status = Core.resume(snapshot).status()
    assert (status.escort.length_m, status.station_id, status.time.source) == (60, 23983958, "ntp")


def test_a_recording_names_its_build(tmp_path):
    list(reader := Reader(record(tmp_path, files=1)[0]))
    assert (reader.version, reader.commit) == ("0.2.0", build.commit())


def test_the_same_build_checks_each_update_and_another_only_reads_them(tmp_path, upgrade):
    (path,) = record(tmp_path, files=1, edit=lambda data: data.replace(b'"Speed":', b'"Speed":1'))
    done = replay(path)
    assert done.exit_code == 1
    assert "the replay differs" in done.stderr
    upgrade()
    done = replay(path)
    assert (done.exit_code, done.stdout_bytes.splitlines()) == (0, updates_in(path))


@pytest.mark.parametrize("upgraded", [False, True])
@pytest.mark.parametrize("rate_hz", [1, 5])
def test_recomputing_a_folder_with_the_same_rules_finds_no_difference(
    tmp_path, upgrade, upgraded, rate_hz
):
    recorded = updates_in(*record(tmp_path, rate_hz))
    if upgraded:
        upgrade()
    done = replay(tmp_path, "--recompute")
    assert done.stdout_bytes.splitlines() == recorded
    assert done.stderr.splitlines()[1:] == [
        f"{len(recorded)} have the values that were recorded, and 0 differ"
    ]


def test_a_later_file_is_recomputed_by_itself_at_the_same_moments(tmp_path, upgrade):
    path = record(tmp_path)[1]
    upgrade()
    new = replay(path, "--recompute").stdout_bytes.splitlines()
    assert stamps(new)[-17:] == stamps(updates_in(path))[-17:]


def test_a_start_in_the_middle_of_a_drive_is_not_blamed_on_the_new_version(tmp_path, upgrade):
    path = record(tmp_path, rate_hz=1)[1]
    upgrade()
    summary = replay(path, "--recompute").stderr
    assert "recorded while the new core was starting" in summary
    assert "Starts in the middle of a drive: 1" in summary
    assert "withheld" not in summary


@pytest.mark.parametrize("late", [(8.2, 8.9), (7.6, 8.3), (8.0, 8.7), (8.4, 9.1), (8.6, 9.3)])
def test_an_epoch_that_stood_in_does_not_put_the_new_core_out_of_step(tmp_path, upgrade, late):
    faults = [{"kind": "receiver_silent", "at": late[0], "until": late[1]}]
    record_scenario(tmp_path, seconds=16, receiver={"rate_hz": 10}, faults=faults)
    upgrade()
    done = replay(tmp_path, "--recompute")
    assert stamps(done.stdout_bytes.splitlines()) == stamps(updates_in(*recordings(tmp_path)))


def test_an_update_for_another_moment_of_the_second_is_neither_withheld_nor_new():
    update, differences = updates_in(RELEASED)[-1], Differences()
    differences.add(read_update(update), recorded=True)
    differences.add(read_update(update.replace(b"01.000Z", b"00.900Z")), recorded=False)
    _, line = differences.summary()
    assert line.startswith("1 was made for another moment of the same second")


def test_the_summary_says_what_changed_and_what_is_missing():
    first, second, third, fourth = updates_in(RELEASED)
    changed = json.loads(second)
    changed["EscortPositionUpdateV1"]["Pose"]["Elevation"] += 2
    changed["EscortPositionUpdateV1"]["Accuracy"]["Speed"] *= 2
    differences = Differences()
    for data in (first, second, third):
        differences.add(read_update(data), recorded=True)
    for data in (first, json.dumps(changed).encode(), fourth):
        differences.add(read_update(data), recorded=False)
    assert [re.sub(r"\d{4}-\d\d-\d\dT|\.000Z", "", line) for line in differences.summary()] == [
        "1 has the values that were recorded, and 1 differs",
        "  elevation differs by up to 2.000 m, at 23:59:60",
        "  Accuracy.Speed is now wider in 1 and narrower in 0",
        "1 was recorded and would now be withheld, at 00:00:00",
        "1 was not recorded and is new, at 00:00:01",
    ]


def test_one_bad_file_does_not_cost_the_rest_of_a_folder(tmp_path):
    (tmp_path / "1.mcap").write_bytes(b"not a recording")
    shutil.copy(RELEASED, tmp_path / "2.mcap")
    done = replay(tmp_path)
    assert (done.exit_code, done.stdout_bytes.splitlines()) == (1, updates_in(RELEASED))
    assert "1.mcap is not an MCAP file" in done.stderr


def test_recompute_refuses_a_log(tmp_path):
    (log := tmp_path / "drive.nmea").write_text("$GPGGA\n")
    assert replay(log, "--recompute").exit_code == 2
