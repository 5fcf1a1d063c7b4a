"""What every link promises, run against each scheme."""

import logging
import socket
import time

import pytest

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.links import departure, heartbeat
from escort_agent.model.events import Send
from escort_agent.model.inbound import MAX_BYTES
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


def test_only_the_newest_sample_of_each_stream_outlives_an_outage(link, fms, relay):
    relay.cut()
    link.wait_down()
    link.send(b"too old", stream="ended", life_s=0.05)
    link.send(b"request", stream=None)
    for sample in (b"a1", b"b1", b"a2"):
        link.send(sample, stream=sample[:1].decode(), life_s=20)
    until(lambda: "too old" in link.outcomes)
    relay.refusing = False
    until(lambda: len(link.outcomes) == 4 and len(fms.received) == 2)
    assert fms.received == [b"b1", b"a2"]
    assert link.outcomes == {
        "too old": "link_down",
        "a1": "link_down",
        "b1": "delivered",
        "a2": "delivered",
    }
    assert all(change.reports_delivery for change in link.changes)


def test_an_update_that_expired_on_its_way_to_the_link_is_not_written(link, fms):
    link.send(b"expired", life_s=0)
    session = link.transport._connection.session
    assert not link.on_loop(lambda: session.send(b"expired while framed", now_ns()))
    deliver(link, fms, b"fresh")
    until(lambda: link.outcomes == {"expired": "stalled", "fresh": "delivered"})
    assert fms.received == [b"fresh"]


def test_on_a_slow_path_an_update_carries_its_own_ping(link, fms, monkeypatch):
    monkeypatch.setattr(departure, "_SLOW_NS", -1)
    monkeypatch.setattr(heartbeat.Heartbeat, "probe", lambda _: None)
    for update in (b"first", b"second"):
        link.send(update)
        until(lambda update=update: link.outcomes.get(update.decode()) == "delivered")
    until(lambda: fms.received == [b"first", b"second"])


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
    assert link.outcomes["unsuspecting"] == "unconfirmed"
    assert link.outcomes["stale 1"] in ("link_slow", "link_down")


def test_the_kernel_does_not_resend_a_lost_update_after_it_expires(link, fms, relay):
    with relay.losing_packets():
        link.send(b"lost", life_s=0.1)
        assert "until it was too old" in link.wait_down()
    link.wait_up()
    deliver(link, fms, b"after")
    assert fms.received == [b"after"]
    assert link.outcomes["lost"] == "unconfirmed"


def test_nor_while_the_agent_is_stalled(link, fms, relay):
    def send_and_stall():
        with relay.losing_packets():
            link.transport.send(Send("fms", b"lost", "escort"))
            until(lambda: not state_is_established(), 3)

    def state_is_established():
        return sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1) == b"\x01"

    sock = link.transport._connection.session.wire._socket
    link.on_loop(send_and_stall)
    until(lambda: len(link.changes) >= 3)
    deliver(link, fms, b"after")
    assert fms.received == [b"after"]


def test_an_update_that_is_resent_in_time_keeps_the_connection(link, fms, relay):
    with relay.losing_packets():
        link.send(b"lost once", life_s=5)
    until(lambda: link.outcomes == {"lost once": "delivered"})
    assert len(link.changes) == 1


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
