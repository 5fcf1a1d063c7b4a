"""The black box and the state file of the real process, through kills and a full disk."""

import json
import random
import subprocess
import time

from escort_agent.core.restart_state import read_saved
from escort_agent.recording.reader import Reader
from escort_agent.recording.writer import recordings
from support.basics import AGENT
from support.live import live_bench


def replay(path):
    """Replay exits 1 if an update differs from the recorded one, and if there is none."""
    done = subprocess.run([AGENT, "replay", path], capture_output=True)
    assert done.returncode == 0 or b"holds no" in done.stderr, done.stderr
    return done.stdout.splitlines()


def received(bench):
    sent = [arrival.data for arrival in list(bench.world.trace.fms)]
    return [data for data in sent if "EscortPositionUpdateV1" in json.loads(data)]


def test_each_rotated_file_replays_by_itself_to_the_same_bytes(tmp_path):
    agent = {"recorder": {"file_seconds": 2}, "v2x": {"station_id": None, "rotate_seconds": 3}}
    with live_bench(tmp_path, agent=agent, start="2016-12-31T23:59:53Z") as bench:
        bench.wait_for(lambda: any("2017" in update["Timestamp"] for update in bench.updates))
        assert bench.stop() == 0
    files = recordings(bench.state_dir / "recordings")
    replayed = [update for path in files for update in replay(path)]
    assert len(files) >= 3
    assert replayed[-len(received(bench)) :] == received(bench)


def test_kills_at_random_moments_lose_at_most_2_s_and_never_the_escort(tmp_path):
    rng = random.Random(5)
    with live_bench(tmp_path, agent={"escort": {"id": None}}) as bench:
        bench.wait_for(lambda: bench.cli("escort", "start").returncode == 0, "the escort")
        for _ in range(4):
            before = len(received(bench))
            bench.wait_for_updates(3)
            time.sleep(rng.random())
            bench.kill()
            assert read_saved((bench.state_dir / "state.json").read_bytes()).escorts.escorts
            newest = recordings(bench.state_dir / "recordings")[-1]
            assert set(received(bench)[before:-2]) <= set(replay(newest))
            bench.start()
        bench.wait_for_updates(1)
    stamps = [update["Timestamp"] for update in bench.updates]
    assert stamps == sorted(set(stamps))
    assert len({update["EscortId"] for update in bench.updates}) == 1


def test_a_full_disk_stops_neither_updates_nor_the_state_from_opening(tmp_path):
    lost = {"not_recording", "state_not_saved"}
    with live_bench(tmp_path) as bench:
        bench.wait_for_updates(2)
        bench.call(bench.station.agent.fill_disk, True)
        bench.wait_for(lambda: lost <= set(bench.status()["degraded"]), "the faults")
        bench.wait_for_updates(2)
        assert read_saved((bench.state_dir / "state.json").read_bytes()).floor_unix_ns
        bench.call(bench.station.agent.fill_disk, False)
        bench.wait_for(lambda: not lost & set(bench.status()["degraded"]), "the recovery")
        bench.wait_for_updates(1)
        assert bench.stop() == 0
    replayed = [u for path in recordings(bench.state_dir / "recordings") for u in replay(path)]
    assert {received(bench)[0], received(bench)[-1]} <= set(replayed)


def test_no_secret_is_recorded_or_logged(tmp_path):
    (token := tmp_path / "token").write_text("correct-horse-battery")
    with live_bench(tmp_path, agent={"fms": {"token_file": str(token)}}) as bench:
        bench.wait_for_updates(1)
        bench.stop()
    (path,) = recordings(bench.state_dir / "recordings")
    recorded = b"".join(data for _, _, data in Reader(path))
    assert str(token).encode() in recorded
    assert b"correct-horse" not in recorded + bench.log.encode()
