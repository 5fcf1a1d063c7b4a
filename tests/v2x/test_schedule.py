import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.cams import Station, at, decode


def sent_at(states):
    station = Station()
    return [ms for ms, changes in states if station.feed(at(ms, **changes))]


def test_a_standing_vehicle_sends_once_a_second():
    assert sent_at((ms, {}) for ms in range(0, 3001, 100)) == [0, 1000, 2000, 3000]


@pytest.mark.parametrize(
    ("under", "over"),
    [
        ({"east_m": 3.9}, {"east_m": 4.1}),
        ({"heading_deg": 94.0}, {"heading_deg": 94.1}),
        ({"speed_mps": 5.5}, {"speed_mps": 5.51}),
    ],
)
def test_a_change_sends_at_once(under, over):
    assert sent_at([(0, {}), (100, under), (200, over)]) == [0, 200]


def test_the_quick_pace_lasts_three_more_cams():
    states = [(ms, {"speed_mps": 5.0 + (ms >= 200)}) for ms in range(0, 2001, 100)]
    assert sent_at(states) == [0, 200, 400, 600, 800, 1000, 2000]


def test_ten_hertz_is_the_most():
    states = [(ms, {"east_m": ms / 10}) for ms in range(0, 1001, 50)]
    assert sent_at(states) == list(range(0, 1001, 100))


@settings(max_examples=25)
@given(st.sampled_from([50, 100, 125, 200, 1000]), st.randoms(use_true_random=False))
def test_the_rules_hold_and_every_sample_has_its_cam(period_ms, random):
    station, east_m, cams = Station(), 0.0, {}
    for ms in range(0, 4001, period_ms):
        east_m += random.choice([0, 0, 1, 5])
        for datagram in station.feed(at(ms, east_m)):
            assert ms not in cams
            cams[ms] = decode(datagram)
    assert set(range(0, 4001, 1000)) <= cams.keys()
    assert all(100 <= b - a <= 1000 for a, b in itertools.pairwise(cams))
    last_full_ms = -500
    for ms, cam in cams.items():
        full = ms - last_full_ms >= 500
        assert ("vehicleRole" in cam) == bool(cam["special"]) == full
        last_full_ms = ms if full else last_full_ms


def test_cams_need_no_escort():
    assert Station().feed(at(0), update=None)


def test_json_is_the_update_itself():
    station = Station(format="json")
    assert station.feed(at(0), b"{}") == [b"{}"]
    assert station.feed(at(500, east_m=9)) == []
    assert station.feed(at(1000), None) == []
