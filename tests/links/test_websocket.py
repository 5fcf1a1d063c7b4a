import pytest

from escort_agent.model.inbound import MAX_BYTES
from support.basics import free_port
from support.link_faults import scripted, tcp_server, upgrade
from support.links import SECRET, USER, RunningLink, WebSocketFms, until


def upgrading(frame):
    return scripted(lambda request: upgrade(request) + frame)


def test_a_token_from_a_credential_and_no_compression(secret_file, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(secret_file.parent))
    with (
        WebSocketFms(login=(USER, SECRET)) as fms,
        RunningLink(f"{fms.url}/v1?site=north", token_credential=secret_file.name) as link,
    ):
        link.wait_up()
    request = fms.requests[0]
    assert request.path == "/v1?site=north"
    assert request.headers["Authorization"] == f"Bearer {SECRET}"
    assert "Sec-WebSocket-Extensions" not in request.headers


def test_a_proxy_in_the_environment_is_ignored(monkeypatch):
    visits = []
    with tcp_server(visits.append) as proxy, WebSocketFms() as fms:
        monkeypatch.setenv("no_proxy", "")
        for name in ("ws_proxy", "http_proxy", "https_proxy", "all_proxy"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy}")
        with RunningLink(fms.url) as link:
            link.wait_up()
    assert visits == []


@pytest.mark.parametrize(
    ("status", "words"),
    [(307, "not followed"), (403, "login"), (404, "at this path"), (502, "is failing")],
)
def test_an_http_answer_is_explained_and_a_redirect_not_followed(status, words):
    def answer(connection, _):
        response = connection.respond(status, "No\n")
        response.headers["Location"] = elsewhere.url
        return response

    with (
        WebSocketFms() as elsewhere,
        WebSocketFms(process_request=answer) as fms,
        RunningLink(fms.url) as link,
    ):
        assert words in link.wait_down()
    assert elsewhere.requests == []


def test_nothing_listening():
    url = f"ws://127.0.0.1:{free_port()}"
    with RunningLink(url) as link:
        assert link.wait_down().startswith(f"{url}: connection refused. Check")


def test_tls_to_a_plain_port_names_the_scheme():
    with WebSocketFms() as fms, RunningLink(fms.url.replace("ws", "wss")) as link:
        assert "scheme and port in fms.url" in link.wait_down()


def test_a_close_reason_shows_neither_the_secret_nor_control_characters(secret_file):
    with WebSocketFms() as fms, RunningLink(fms.url, token_file=secret_file) as link:
        until(lambda: fms.connections)[0].close(1008, f"{SECRET} expired\n\x1b[2J")
        until(lambda: len(link.changes) == 3)
    assert link.changes[1].detail.endswith("1008 (policy violation) *** expired??[2J")


def test_pings_are_answered_and_stopping_says_going_away():
    with WebSocketFms() as fms:
        with RunningLink(fms.url):
            connection = until(lambda: fms.connections)[0]
            assert connection.ping().wait(20)
        assert until(lambda: connection.close_code) == 1001


def test_fragments_are_joined_and_count_towards_the_limit():
    with WebSocketFms() as fms, RunningLink(fms.url) as link:
        fms.send([b"x" * (MAX_BYTES // 2)] * 3)
        fms.send([b"one ", b"message"])
        assert until(lambda: link.received) == [b"one message"]
    assert link.dropped == ["oversized"]


def test_text_that_is_not_utf8_is_left_for_the_core_to_count():
    with upgrading(b"\x81\x01\xff") as port, RunningLink(f"ws://127.0.0.1:{port}") as link:
        assert until(lambda: link.received) == [b"\xff"]


@pytest.mark.parametrize(
    "frame", [b"\x83\x00", b"\x80\x00", b"\x81\x80", b"\xc1\x00", b"\x89\x7f" + b"\x7f" * 8]
)
def test_a_broken_frame_ends_the_connection(frame):
    with upgrading(frame) as port, RunningLink(f"ws://127.0.0.1:{port}") as link:
        assert "broke the WebSocket protocol" in link.wait_down()
