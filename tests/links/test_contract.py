"""What every link promises, run against each scheme."""

import logging
import time

import pytest

from escort_agent.adapters.links import heartbeat
from escort_agent.adapters.links.link import LONGEST_WAIT_NS
from escort_agent.model.events import Send
from escort_agent.model.inbound import MAX_BYTES
from escort_agent.model.units import SECOND
from support.link_faults import Relay, tcp_server
from support.links import SECRET, USER, RunningLink, running_fms, until


@pytest.fixture(params=["ws", "wss", "mqtt", "mqtts"])
def scheme(request):
    return request.param


@pytest.fixture
def fms(scheme, tmp_path, program, authority):
    identity = authority.issue("127.0.0.1")
    with running_fms(scheme, tmp_path, program, identity, login=(USER, SECRET)) as server:
        yield server


@pytest.fixture
def relay(fms):
    return Relay(fms.port)


@pytest.fixture
def make_link(scheme, relay, authority, secret_file):
    keys = {"username": USER, "password_file": secret_file}
    if scheme in ("wss", "mqtts"):
        keys["ca_file"] = authority.file
    with tcp_server(relay.handle) as port:
        yield lambda: RunningLink(f"{scheme}://127.0.0.1:{port}", **keys)


@pytest.fixture
def link(make_link):
    with make_link() as running:
        running.wait_up()
        yield running


def deliver(link, fms, data):
    link.send(data)
    until(lambda: data in fms.received)


def test_messages_go_both_ways_whole_and_in_order(link, fms):
    # Each side of every change in the size of a length field.
    messages = [b"x" * size for size in (1, 75, 76, 125, 126, 16_400, 65_535, 65_536)]
    messages.append('{"Reason":"Überlast"}'.encode())
    for message in messages:
        link.send(message, stream=None)
        fms.send(message)
    until(lambda: len(fms.received) == len(link.received) == len(messages))
    assert fms.received == link.received == messages


def test_a_send_is_on_the_wire_before_the_loop_runs_again(link, fms):
    def send_and_block():
        link.transport.send(Send("fms", b"update", "escort"))
        return until(lambda: fms.received)

    assert link.on_loop(send_and_block) == [b"update"]


def test_only_the_newest_sample_of_each_stream_outlives_an_outage(link, fms, relay, monkeypatch):
    relay.cut()
    link.wait_down()
    monkeypatch.setattr("escort_agent.adapters.links.link.now_ns", lambda: clock_ns)
    clock_ns = 0
    link.send(b"too old", stream="ended")
    clock_ns = LONGEST_WAIT_NS
    link.send(b"request", stream=None)
    for sample in (b"a1", b"b1", b"a2"):
        link.send(sample, stream=sample[:1].decode())
    clock_ns += 1
    relay.refusing = False
    link.wait_up()
    deliver(link, fms, b"fresh")
    assert fms.received == [b"b1", b"a2", b"fresh"]
    assert LONGEST_WAIT_NS < SECOND


def test_a_frozen_peer_is_noticed_and_gets_no_backlog(link, fms, relay):
    deliver(link, fms, b"before")
    relay.freeze()
    link.send(b"unsuspecting")
    for sample in (b"stale 1", b"stale 2"):
        time.sleep(1)
        link.send(sample)
    assert "no answer to a ping" in link.wait_down()
    link.send(b"newest")
    relay.thaw()
    link.wait_up()
    deliver(link, fms, b"after")
    assert set(fms.received) <= {b"before", b"unsuspecting", b"newest", b"after"}
    assert "stale" in link.dropped


def test_the_kernel_does_not_resend_a_lost_update_later(link, fms, relay, monkeypatch):
    monkeypatch.setattr(heartbeat, "DEAD_S", 60)  # Leaves it to the kernel to notice.
    with relay.losing_packets():
        link.send(b"lost")
        assert "unacknowledged" in link.wait_down()
    link.wait_up()
    deliver(link, fms, b"after")
    assert fms.received == [b"after"]


def test_a_handshake_that_hangs_does_not_hold_up_the_next(make_link, relay):
    relay.swallowing = True
    with make_link() as link:
        until(lambda: relay.swallowed)
        relay.swallowing = False
        link.wait_up()
    assert [change.up for change in link.changes] == [True]


def test_requests_to_a_stuck_peer_are_bounded(link, relay):
    relay.freeze()
    request = Send("fms", b"x" * 1024)
    link.on_loop(lambda: [link.transport.send(request) for _ in range(1000)])
    until(lambda: len(link.dropped) >= 1000 - heartbeat.MAX_UNCONFIRMED_BYTES // 1024 - 1)
    assert set(link.dropped) == {"backlog"}
    relay.thaw()


def test_an_oversized_message_is_counted_and_the_link_stays_up(link, fms):
    for message in (b"x" * (MAX_BYTES + 1), b"y" * MAX_BYTES, b"next"):
        fms.send(message)
    until(lambda: b"next" in link.received)
    assert link.received == [b"y" * MAX_BYTES, b"next"]
    assert link.dropped == ["oversized"]
    assert len(link.changes) == 1


def test_a_flood_gets_one_message_a_turn_of_the_loop(link, fms):
    count, turns = 500, []

    def watch():
        turns.append(len(link.events))
        if len(link.events) <= count:
            link.loop.call_soon(watch)

    def pile_up():
        for _ in range(count):
            fms.send(b"{}")
        time.sleep(0.1)
        watch()

    link.on_loop(pile_up)
    until(lambda: turns[-1] > count)
    assert set(turns) == set(range(1, count + 2))


def test_a_wrong_password_is_explained_and_a_new_one_picked_up(make_link, secret_file, caplog):
    caplog.set_level(logging.DEBUG)
    secret_file.write_text(f"old-{SECRET}")
    with make_link() as link:
        assert "refused the login" in link.wait_down()
        secret_file.write_text(SECRET)
        link.wait_up()
    assert "fms.token_file, or username and password_file" in link.changes[0].detail
    assert SECRET not in f"{link.events} {caplog.text}"
    assert "Basic" not in caplog.text
