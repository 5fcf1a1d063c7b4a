import json
import re
import socket
from contextlib import ExitStack

import pytest

from escort_agent.adapters.base import now_ns
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND
from escort_agent.monitor.http import MAX_CONNECTIONS
from support.live import live_bench
from support.monitor import get, make_status, serving, without_position

POST = b"POST /escort/stop HTTP/1.1\r\nHost: localhost\r\n"


@pytest.fixture
def served():
    with serving() as server:
        yield server.wait_until_up()


def test_no_fix_is_alive_but_not_ready(served):
    assert served.get("/readyz") == served.get("/healthz") == (200, "ok\n")
    served.status = without_position(Reason.NO_FIX)
    assert served.get("/healthz")[0] == 200
    assert served.get("/readyz") == (503, "no_fix: the receiver has no fix\n")
    assert json.loads(served.get("/status")[1])["reason"] == "no_fix"


def test_having_no_escort_is_ready(served):
    served.status = make_status(reason=Reason.NO_ESCORT)
    assert served.get("/readyz")[0] == 200


def test_a_stuck_core_is_neither(served):
    served.stuck_since_ns = now_ns() - 4 * SECOND
    assert [served.get(path)[0] for path in ("/healthz", "/readyz")] == [503, 503]


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (b"POST /metrics HTTP/1.1\r\n\r\n", b"405"),
        (b"GET /../server.py HTTP/1.1\r\n\r\n", b"404"),
        (b"hello\r\n\r\n", b"400"),
        (b"GET /".ljust(8192, b"a"), b"431"),
        (b"GET /healthz HTTP/1.1\r\n\r\n", b"200"),
        (b"GET /healthz?x=1 HTTP/1.0\n\n", b"200"),
        (b"GET /escort/stop HTTP/1.1\r\nHost: localhost\r\n\r\n", b"405"),
        (b"GET / HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n", b"400"),
        (POST + b"Content-Length: 1\r\nContent-Length: 2\r\n\r\n", b"400"),
        (POST + b"Transfer-Encoding: chunked\r\n\r\nxyz\r\n", b"400"),
        ((POST + b"Content-Length: 99999\r\n\r\n").ljust(8192, b" "), b"413"),
        (POST + b"Content-Length: 2\r\nExpect: 100-continue\r\n\r\n", b"100"),
        (b"CONNECT localhost:1 HTTP/1.1\r\nHost: localhost\r\n\r\n", b"405"),
        (b"\x16\x03\x01\x02\x00\x01", b"400"),
    ],
    ids=lambda value: str(value[:30]),
)
def test_odd_requests(served, request_, code):
    with socket.create_connection(served.address) as client:
        client.sendall(request_)
        assert client.recv(100).split()[1] == code


def test_requests_sent_together_are_answered_in_order_and_a_body_is_no_request(served):
    inner = b"GET /status HTTP/1.1\r\n\r\n"
    with socket.create_connection(served.address) as client:
        client.sendall(
            b"HEAD /metrics HTTP/1.1\r\n\r\n"
            + POST
            + b"Content-Length: %d\r\n\r\n%s" % (len(inner), inner)
            + b"GET /healthz HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n\r\n"
            + b"GET /nothing HTTP/1.1\r\nConnection: close\r\n\r\n"
        )
        answers = client.makefile("rb").read()
    assert re.findall(rb"HTTP/1.1 (\d+)", answers) == [b"200", b"401", b"200", b"404"]
    assert b"escort_" not in answers


def test_every_route_withdraws_the_verdict_of_a_stalled_core(served):
    def read():
        view = json.loads(served.get("/display")[1])
        assert view["controls"]["verdict"]["tone"] == view["headline"]["tone"]
        cause = json.loads(served.get("/status")[1])["protection"]["cause"]
        return view["headline"]["tone"], cause, "escort_protected 1" in served.get("/metrics")[1]

    assert read() == ("good", "protected", True)
    served.stuck_since_ns = now_ns() - 2 * SECOND
    assert read() == ("bad", "agent_stalled", False)


def test_a_port_in_use_is_reported_and_taken_when_it_is_free():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        with serving(f"127.0.0.1:{port}") as served:
            assert "in use" in served.events.get(timeout=10).detail
            holder.close()
            assert served.wait_until_up().get("/healthz")[0] == 200


def test_stuck_clients_keep_out_neither_updates_nor_other_clients(tmp_path):
    with live_bench(tmp_path) as bench, ExitStack() as clients:
        bench.wait_for_updates(1)
        for count in range(2 * MAX_CONNECTIONS):
            client = clients.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.connect(bench.station.http)
            # Half never finish asking, and half ask for much and read none of it.
            client.sendall(b"GET /metr" if count % 2 else b"GET /metrics HTTP/1.1\r\n\r\n" * 100)
        updates = bench.wait_for_updates(4)
        assert get(bench.station.http, "/healthz")[0] == 200
        assert bench.measured_at(updates[-1]) - bench.measured_at(updates[0]) < 3.6
