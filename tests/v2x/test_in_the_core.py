import pytest

from support.basics import LEAPS
from support.cams import decode
from support.simulated import simulate

ITS_EPOCH = LEAPS.parse("2004-01-01T00:00:00Z")


@pytest.mark.parametrize("rate_hz", [1, 5, 10, 20])
def test_each_update_has_a_cam_of_its_fix_and_id_through_a_leap_second(rate_hz):
    run = simulate(
        seconds=15,
        start="2016-12-31T23:59:52Z",
        receiver={"rate_hz": rate_hz},
        agent={"v2x": {"station_id": None, "rotate_seconds": 4}},
    )
    cams = {cam["generationDeltaTime"]: cam for cam in map(decode, run.cams)}
    assert any(":60." in update["Timestamp"] for update in run.updates)
    assert len({update["StationId"] for update in run.updates}) >= 3
    for update in run.updates:
        cam = cams[(LEAPS.parse(update["Timestamp"]) - ITS_EPOCH) // 10**6 % 65_536]
        assert str(cam["stationID"]) == update["StationId"]
        assert cam["latitude"] == pytest.approx(update["Pose"]["Latitude"] * 1e7, abs=0.6)
        assert cam["longitude"] == pytest.approx(update["Pose"]["Longitude"] * 1e7, abs=0.6)
