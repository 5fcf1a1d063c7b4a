import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.adapters.dbc import load_signals
from escort_agent.config.can import CanConfig
from escort_agent.model.events import CanFrame, SendCan
from escort_agent.model.units import ns
from escort_agent.vehicle.wheels import Wheels
from support.basics import make_context
from support.can_frames import ccvs, etc2, j1939, signals_of, tco1, vdc2


def fed(*frames, signals=None, **keys):
    wheels = Wheels(signals or load_signals(CanConfig(**keys)))
    context = make_context()
    for frame in frames:
        wheels.on_frame(frame, context)
    return wheels


def kmh(wheels, at_s):
    reading = wheels.at(ns(at_s))
    return reading and round(reading.speed_mps * 3.6, 6)


@pytest.mark.parametrize(("source", "priority"), [(0, 6), (0x31, 6), (0x0B, 3), (0xFD, 0)])
def test_speed_comes_from_any_source_at_any_priority(source, priority):
    assert kmh(fed(ccvs(1, 50, source=source, priority=priority)), 1.1) == 50


def test_another_parameter_group_or_data_page_is_not_speed():
    for pgn in (0xFEF2, 0x1FEF1, 0x2FEF1):
        assert kmh(fed(j1939(1, pgn, 1, b"\x00\x32")), 1) is None


@pytest.mark.parametrize("raw", [0xFB00, 0xFDFF, 0xFE00, 0xFEFF, 0xFF00, 0xFFFF])
def test_an_error_or_not_available_ends_the_speed_at_once(raw):
    assert kmh(fed(ccvs(1, 50), ccvs(1.1, raw=raw)), 1.1) is None


def test_the_largest_valid_value_is_a_speed():
    assert kmh(fed(ccvs(1, raw=0xFAFF)), 1) == pytest.approx(250.996, abs=1e-3)


def test_a_second_senders_not_available_is_ignored():
    absent = {"raw": 0xFFFF, "source": 0x31}
    assert kmh(fed(ccvs(0.9, **absent), ccvs(1, 50), ccvs(1.01, **absent)), 1.02) == 50


def test_two_valid_senders_do_not_interleave():
    frames = [ccvs(i / 20, 52 if i % 2 else 50, source=i % 2) for i in range(40)]
    assert {kmh(fed(*frames), at / 100) for at in range(200)} == {50}


def test_the_other_sender_takes_over_after_silence_or_an_error():
    other = [ccvs(at / 10, 52, source=7) for at in range(11, 20)]
    assert kmh(fed(ccvs(1, 50), *other), 1.9) == 52
    assert kmh(fed(ccvs(1, 50), ccvs(1.05, raw=0xFE00), other[0]), 1.1) == 52


def test_a_change_of_priority_is_the_same_sender():
    assert kmh(fed(ccvs(1, 50), ccvs(1.1, 51, priority=3)), 1.1) == 51


def test_one_sender_can_be_required():
    assert kmh(fed(ccvs(1, 0), ccvs(1.01, 50, source=11), speed_source_address=11), 1.1) == 50


def test_values_expire():
    wheels = fed(ccvs(1, 50))
    assert [kmh(wheels, at) for at in (0.9, 1.5, 1.51)] == [None, 50, None]
    wheels = fed(vdc2(1, 10), etc2(1, -1), ccvs(1.6, 5), ccvs(2.6, 5))
    assert (wheels.at(ns(1.6)).yaw_rate_dps, wheels.at(ns(1.6)).reversing) == (None, True)
    assert wheels.at(ns(2.6)).reversing is None


def test_the_past_is_interpolated_but_not_across_a_silence():
    wheels = fed(ccvs(1, 10), ccvs(1.1, 20), ccvs(2.5, 90))
    assert [kmh(wheels, at) for at in (1.025, 1.2, 2)] == [12.5, 20, None]
    assert wheels.at(ns(1.08)).age_ns == ns(0.02)


def test_the_newest_frame_wins_and_a_flood_is_not_kept():
    wheels = fed(*(ccvs(i / 2000, i % 100) for i in range(10_000)))
    assert kmh(wheels, 5) == 99
    assert sum(len(each.values) for each in wheels.speed.series.values()) <= 701


def test_a_short_frame_is_no_news():
    assert kmh(fed(ccvs(1, 50), CanFrame(ns(1.1), 0x18FEF100, True, b"\xff\x00")), 1.1) == 50


@pytest.mark.parametrize(
    ("frames", "reversing"),
    [
        ([], None),
        ([etc2(1, 3)], False),
        ([etc2(1, -1)], True),
        ([etc2(1, 0)], None),
        ([etc2(1, 0xFB - 125)], None),
        ([tco1(1, 0)], False),
        ([tco1(1, 1)], True),
        ([tco1(1, 2)], None),
        ([tco1(1, 3), etc2(1, -2)], True),
        ([tco1(1, 0), etc2(1, -1)], None),
    ],
)
def test_j1939_direction(frames, reversing):
    assert fed(ccvs(1, 5), *frames).at(ns(1)).reversing is reversing


def test_j1939_yaw_rate_is_in_degrees_and_can_be_turned_round_or_off():
    frames = ccvs(1, 5), vdc2(1, 12)
    assert fed(*frames).at(ns(1)).yaw_rate_dps == pytest.approx(12, abs=0.01)
    assert fed(*frames, yaw_rate_clockwise=True).at(ns(1)).yaw_rate_dps == pytest.approx(
        -12, abs=0.01
    )
    assert fed(*frames, yaw_rate="").at(ns(1)).yaw_rate_dps is None
    assert fed(ccvs(1, 5), j1939(1, 61449, 3, b"\x00\xfb")).at(ns(1)).yaw_rate_dps is None


def test_a_signed_speed_gives_the_direction_once_it_has_been_negative():
    signals = signals_of('BO_ 1 M: 1 Car\n SG_ V : 0|8@1- (1,0) [0|0] "m/s" Car\n', speed="M.V")
    frames = [CanFrame(ns(i), 1, False, bytes([raw])) for i, raw in enumerate([2, 0xFE, 0, 2])]
    readings = [fed(*frames[: i + 1], signals=signals).at(ns(i)) for i in range(4)]
    assert [(r.speed_mps, r.reversing) for r in readings] == [
        (2, None),
        (2, True),
        (0, None),
        (2, False),
    ]


def reply(at_s, frame_id, payload):
    return CanFrame(ns(at_s), frame_id, frame_id > 0x7FF, bytes.fromhex(payload).ljust(8, b"\x55"))


@pytest.mark.parametrize("frame_id", [0x7E8, 0x7EF, 0x18DAF110, 0x18DAF11E])
def test_obd_speed_comes_from_any_control_unit(frame_id):
    assert kmh(fed(reply(1, frame_id, "03410D3C"), dbc="obd2"), 1) == 60


@pytest.mark.parametrize("payload", ["04410C1AF8", "037F0112", "03420D3C", "21410D3C", "03410DFF"])
def test_other_obd_replies_are_not_speed(payload):
    assert kmh(fed(reply(1, 0x7E8, payload), dbc="obd2"), 1) is None


def poll(answering, seconds):
    wheels, context = fed(dbc="obd2", poll=True), make_context()
    while context.now_ns < ns(seconds):
        wheels.on_tick(context)
        if answer := answering.get(context.actions[-1].frame_id):
            wheels.on_frame(reply(context.now_ns / 1e9, answer, "03410D3C"), context)
        assert wheels.wake_ns() > context.now_ns
        context.now_ns = wheels.wake_ns()
    return context.actions


def test_polling_asks_five_times_a_second():
    request = SendCan(0x7DF, False, bytes.fromhex("02010D5555555555"))
    assert poll({0x7DF: 0x7E8}, 2) == [request] * 10


def test_polling_finds_a_vehicle_with_long_identifiers_and_slows_for_none():
    assert {r.frame_id for r in poll({0x18DB33F1: 0x18DAF110}, 5)[5:]} == {0x18DB33F1}
    assert len(poll({}, 11)) == 5 + 20


@pytest.mark.parametrize("dbc", ["j1939", "obd2"])
def test_nothing_is_sent_unless_polling_is_on(dbc):
    wheels, context = fed(dbc=dbc), make_context()
    wheels.on_tick(context)
    assert (wheels.wake_ns(), context.actions) == (None, [])


ANY_FRAME = st.builds(
    CanFrame,
    st.integers(0, ns(3)),
    st.sampled_from([0x18FEF100, 0x18FEF131, 0x0CFE6CEE, 0x18F00503, 0x18F0093E]),
    st.just(True),
    st.binary(max_size=12),
)


@given(st.lists(ANY_FRAME, max_size=30), st.integers(0, ns(4)))
def test_any_frames_give_a_sane_reading_that_survives_a_snapshot(frames, at_ns):
    wheels = fed(*frames)
    assert msgspec.json.decode(msgspec.json.encode(wheels), type=Wheels) == wheels
    if reading := wheels.at(at_ns):
        assert 0 <= reading.speed_mps < 70
        assert 0 <= reading.age_ns <= ns(0.5)


@pytest.mark.parametrize("first", [0, 1])
def test_a_sender_that_always_says_zero_gives_way(first):
    frames = [ccvs(i / 20, 50 * (i % 2 != first), source=i % 2) for i in range(60)]
    assert kmh(fed(*frames), 2.9) == 50


def test_a_sender_that_sticks_gives_way_to_one_that_moves_on():
    frames = [ccvs(i / 20, 30 + i * (i % 2), source=i % 2) for i in range(60)]
    assert kmh(fed(*frames), 2.95) == 89
