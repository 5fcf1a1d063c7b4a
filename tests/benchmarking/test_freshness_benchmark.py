"""The arithmetic behind the freshness figures."""

import json

import pytest
from websockets.frames import Frame, Opcode

from benchmarks.departures import updates_in
from benchmarks.freshness import count_stale, fresh_share


def test_the_fresh_share_counts_each_moment_once_and_a_late_update_not_at_all():
    on_time = [(second + 0.1, second) for second in (9, 10, 11, 15, 16, 17, 18, 19)]
    assert fresh_share(on_time, 10, 20) == pytest.approx(0.74)
    assert fresh_share([*on_time, (14.9, 12), (14.9, 13)], 10, 20) == pytest.approx(0.74)
    assert fresh_share([], 10, 20) == 0


def test_an_update_is_stale_if_it_leaves_or_leaves_again_over_a_second_after_its_epoch():
    written = [second + 0.06 for second in range(40)]
    assert count_stale([(20.1, 20), (21.05, 20)], written) == 0
    assert count_stale([(20.1, 20), (21.07, 20), (23, 20), (31.07, 30)], written) == 2


def test_updates_are_found_in_the_packets_of_both_protocols():
    def update(timestamp):
        payload = {"EscortId": "e", "Timestamp": timestamp, "Pose": {"Latitude": 1}}
        message = {"Timestamp": "header", "EquipmentId": "v", "EscortPositionUpdateV1": payload}
        return json.dumps(message).ljust(200).encode()

    frames = [Frame(Opcode.TEXT, update(each)).serialize(mask=True) for each in "ab"]
    ping = Frame(Opcode.PING, b"1").serialize(mask=True)
    assert updates_in(bytes(52) + frames[0] + ping + frames[1]) == [("v", "a"), ("v", "b")]
    assert updates_in(bytes(52) + b"\x30\xd0\x01\x00\x01t" + update("c")) == [("v", "c")]
    assert updates_in(bytes(52) + ping) == []
