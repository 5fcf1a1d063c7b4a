import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from escort_agent.adapters.state_file import read_state_file, write_state_file
from escort_agent.core import Core
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation
from escort_agent.model.units import DAY, SECOND
from support.basics import START
from support.rig import Rig

PARKED = {"speed_mps": 0, "course": ""}


@pytest.mark.parametrize("back_s", [0, 3, 60])
def test_no_timestamp_repeats_when_every_clock_is_set_back(back_s):
    first = Rig().drive(10)
    second = Rig(START + (9 - back_s) * SECOND, saved=first.saved).drive(back_s + 5)
    assert second.stamps == [f"2026-03-02T04:10:{second}.000Z" for second in (12, 13)]


def test_a_file_that_is_one_update_behind_still_covers_that_update():
    first = Rig(rate_hz=10).drive(9)
    saved = first.saved
    first.drive(1)
    assert Rig(saved=saved, rate_hz=10).drive(12).stamps[0] > first.stamps[-1]


def test_nor_within_a_leap_second():
    first = Rig("2016-12-31T23:59:50Z", rate_hz=10).drive(10)
    second = Rig("2016-12-31T23:59:50Z", saved=first.saved, rate_hz=10).drive(14)
    assert second.stamps[0].startswith("2017-01-01T00:00:00")


@pytest.mark.parametrize("time", [{}, {"policy": "gnss-only", "servers": []}])
def test_a_stored_future_date_silences_only_briefly(time):
    future = Rig(START + 4000 * DAY, time=time).drive(5)
    rig = Rig(saved=future.saved, time=time)
    assert rig.drive(4).status.reason is Reason.TIME_ORDER
    rig.drive(8).assert_truthful()
    assert rig.sent_between(8, 12) == 4
    assert Rig(START + 20 * SECOND, saved=rig.saved, time=time).drive(3).updates


@pytest.mark.parametrize(("moved_m", "sigma"), [(0, 1), (3, 180)])
def test_the_heading_is_kept_if_the_vehicle_has_not_moved(moved_m, sigma):
    first = Rig().drive(5)
    second = Rig(START + DAY, saved=first.saved).drive(4, east_m=20 + moved_m, **PARKED)
    assert second.updates[-1]["Accuracy"]["Heading"] == pytest.approx(sigma, abs=0.3)
    assert second.updates[-1]["Pose"]["Heading"] == 90 or sigma == 180


@pytest.mark.parametrize(
    "saved",
    [
        b"",
        b"\0\xff",
        b"[" * 100_000,
        b'{"format":1,"floor_unix_ns":"soon"}',
        b'{"format":1,"floor_unix_ns":1e400}',
        b'{"format":1,"announced_leaps":[[99999999,1]]}',
        b'{"format":1,"station_id":-1}',
        b'{"format":1,"escorts":{"\xff":1},"heading":[]}',
        b'{"format":999}',
    ],
    ids=range(9),
)
def test_a_corrupt_state_file_is_reported_and_replaced(saved):
    rig = Rig(saved=saved).drive(4)
    assert rig.measured_at == [1, 2, 3]
    assert rig.status.degraded == [Degradation.STATE_FILE_CORRUPT]
    assert json.loads(rig.saved)["format"] == 1


def test_format_1_still_opens():
    saved = Path(__file__).with_name("state-format-1.json").read_bytes()
    rig = Rig(saved=saved, escort={"id": None}).drive(9, east_m=20, **PARKED)
    assert Degradation.STATE_FILE_CORRUPT not in rig.status.degraded
    assert rig.measured_at == [7, 8]
    assert rig.updates[-1]["Pose"]["Heading"] == 90
    assert (rig.status.escort.phase, rig.status.escort.length_m) == ("Pending", 150)


def test_the_file_is_replaced_whole(tmp_path):
    folder = tmp_path / "new" / "state"
    assert read_state_file(folder) is None
    write_state_file(folder, b"a long first version")
    write_state_file(folder, b"short")
    assert read_state_file(folder) == b"short"
    assert [path.name for path in folder.iterdir()] == ["state.json"]


@settings(max_examples=25)
@given(st.integers(1, 250))
def test_a_snapshot_at_any_moment_resumes_to_the_same_bytes(tenths):
    def run(resume):
        rig = Rig("2016-12-31T23:59:45Z", rate_hz=10, v2x={"station_id": 5}).drive(tenths / 10)
        if resume:
            rig.core = Core.resume(rig.core.snapshot())
        rig.drive(3)
        return rig.updates, rig.sends, rig.saved, rig.core.snapshot().count(b",")

    assert run(resume=True) == run(resume=False)
