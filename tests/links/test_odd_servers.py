"""What no real server can be made to send."""

import threading
import time
import tracemalloc

import pytest

from escort_agent.model.inbound import MAX_BYTES
from support.link_faults import CONNACK, SUBACK, scripted, tcp_server, upgrade
from support.links import RunningLink, until

HUGE = 16 * MAX_BYTES


@pytest.mark.parametrize(
    ("scheme", "handshake", "huge_header", "small"),
    [
        ("ws", [upgrade], b"\x81\x7f" + HUGE.to_bytes(8), b"\x81\x02{}"),
        ("mqtt", [CONNACK, SUBACK], b"\x30\x80\x80\x80\x08", b"\x30\x05\x00\x01t{}"),
    ],
    ids=["ws", "mqtt"],
)
def test_a_huge_message_is_skipped_in_bounded_memory(scheme, handshake, huge_header, small):
    with scripted(*handshake, huge_header + bytes(HUGE) + small) as port:
        link = RunningLink(f"{scheme}://127.0.0.1:{port}")
        tracemalloc.start()
        with link:
            until(lambda: link.received)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert (link.dropped, link.received) == (["oversized"], [b"{}"])
    assert peak < 2 * MAX_BYTES


@pytest.mark.parametrize("scheme", ["ws", "mqtt"])
@pytest.mark.parametrize("answer", [b"SSH-2.0\r\n\r\n", b"x" * 100_000], ids=["short", "endless"])
def test_another_protocol_is_named_as_such(scheme, answer):
    with scripted(answer) as port, RunningLink(f"{scheme}://127.0.0.1:{port}") as link:
        assert "does not answer in" in link.wait_down()


def test_a_server_that_never_speaks_is_reported(monkeypatch):
    monkeypatch.setattr("escort_agent.adapters.links.dialer.HANDSHAKE_S", 1)
    with scripted() as port, RunningLink(f"ws://127.0.0.1:{port}") as link:
        assert "the handshake got no answer" in link.wait_down()


def test_only_the_pong_of_a_later_ping_confirms_an_update():
    def answer_with(payload):
        return bytes([0x8A, len(payload)]) + payload

    def server(client):
        client.sendall(upgrade(client.recv(4096)))
        client.recv(4096)  # the first ping, on an idle link
        client.sendall(answer_with(b"1") + b"\x81\x01a")
        client.recv(4096)  # the update
        client.sendall(answer_with(b"") + answer_with(b"1") + answer_with(b"9") + b"\x81\x01b")
        checked.wait(20)
        client.recv(4096)  # the second ping
        client.sendall(answer_with(b"2"))
        client.recv(4096)

    checked = threading.Event()
    with tcp_server(server) as port, RunningLink(f"ws://127.0.0.1:{port}") as link:
        until(lambda: link.received == [b"a"])
        link.send(b"update")
        until(lambda: link.received == [b"a", b"b"])
        time.sleep(0.2)
        assert link.on_loop(lambda: link.outcomes) == {}
        checked.set()
        until(lambda: link.outcomes == {"update": "delivered"})
