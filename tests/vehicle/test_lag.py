"""How late a back end's frames are, in simulated time, and slcan's lines."""

import pytest

from escort_agent.adapters.can_batch import StampClock
from escort_agent.adapters.slcan import SlcanParser, check_slcan
from escort_agent.adapters.socketcand import LinkLag
from escort_agent.config.can import CanConfig
from escort_agent.model.errors import BadValue


def test_a_lag_that_grows_is_seen_and_a_crystals_drift_is_not():
    drifting, lagging = StampClock(), StampClock()
    for second in range(3600):
        drift_s = drifting.lag_s(5000 + second * (1 - 100e-6), second)
        lag_s = lagging.lag_s(5000 + second * (1 - 1e-3), second)
    assert drift_s == pytest.approx(0, abs=1e-6)
    assert lag_s > 2.8


def test_a_clock_that_is_set_back_neither_makes_a_lag_nor_hides_one():
    clock = StampClock()
    stamps_s = [100, 101, 50, 51, 51.5, 7, 8]
    lags_s = [clock.lag_s(stamp_s, at_s) for at_s, stamp_s in enumerate(stamps_s)]
    assert lags_s == pytest.approx([0, 0, 0, 0, 0.5, 0.5, 0.5], abs=0.01)


def test_timestamps_that_stand_still_say_nothing():
    clock = StampClock()
    assert [clock.lag_s(0, at_s) for at_s in range(3)] == [0, 0, 0]


@pytest.mark.parametrize(
    ("on_this_host", "behind_s", "lag_s"), [(True, 2, 2), (True, 3600, 0), (False, 2, 0)]
)
def test_without_echoes_only_a_server_on_this_host_shares_its_clock(on_this_host, behind_s, lag_s):
    assert LinkLag(on_this_host).of(10_000 - behind_s, 5, 10_000) == lag_s


def test_prompt_echoes_clear_a_lag_that_came_from_the_servers_clock():
    link, lags_s = LinkLag(False), {}
    for second in [0, 1, *range(60, 80)]:
        assert link.wants_echo(True, second)
        lags_s[second] = link.of(second - 5 * (second > 1), second, 0)
    assert lags_s[60] > 4.9
    assert lags_s[79] == 0


def test_one_slow_echo_counts_until_the_next_is_back():
    link = LinkLag(False)
    answers = [(False, 0), (True, 0.1), (False, 1.1), (True, 1.2), (True, 1.3)]
    seen = [(link.wants_echo(answered, at_s), link.of(at_s, at_s, 0)) for answered, at_s in answers]
    assert seen == [(True, 0), (True, 0), (False, 1), (True, 1), (True, 0)]


def test_slcan_lines_in_any_pieces():
    fd = bytes(range(12))
    stream = (
        b"\r\az\rt1232AABB\rT18FEF1001FF\rr1230\rt1232AA\rt9991AA\rb1239%b\r" % fd.hex().encode()
    )
    expected = [
        (0x123, False, b"\xaa\xbb", 7),
        (0x18FEF100, True, b"\xff", 7),
        (0x123, False, fd, 7),
    ]
    for cut in range(len(stream)):
        parser = SlcanParser()
        assert parser.feed(stream[:cut], 7) + parser.feed(stream[cut:], 7) == expected


def test_slcans_timestamps_show_a_lag_across_their_wrap():
    parser = SlcanParser()
    arrivals = [(59_000, 10), (0, 13), (4000, 15)]
    dated = [parser.feed(b"t1231AA%04X\r" % stamp, at_s)[0][3] for stamp, at_s in arrivals]
    assert dated == pytest.approx([10, 11, 15], abs=0.01)


@pytest.mark.parametrize("keys", [{"bitrate": 123_456}, {"channel": "/dev/ttyUSB0@fast"}])
def test_slcan_settings_are_checked(keys):
    with pytest.raises(BadValue, match=f"can.{next(iter(keys))}"):
        check_slcan(CanConfig(**keys))
