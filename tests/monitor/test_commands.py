"""The display's commands, over real sockets."""

import json
import ssl
from http.client import HTTPConnection, HTTPSConnection
from urllib.parse import urlsplit

import pytest
import trustme

from escort_agent.adapters.control import Resume, Start, Stop
from escort_agent.adapters.pairings import revoke_pairing
from escort_agent.model.events import AcknowledgeAlarm, Reply
from escort_agent.monitor.cab import COMMAND_PATHS
from support.monitor import get, serving

ESCORT = {"width_m": 8, "on_road_speed_limit_mps": 10, "open_area_speed_limit_mps": 5}
PRESETS = [{"name": "Crane", "length_m": "120 m", "on_road_speed_limit_mps": "18km/h"}]


@pytest.fixture
def served():
    with serving(escort=ESCORT, display={"presets": PRESETS}) as server:
        yield server.wait_until_up()


def post(served, path, code=None, body=None, connection=None, **headers):
    connection = connection or HTTPConnection(*served.address, timeout=20)
    headers |= {"Authorization": f"Bearer {code}"} if code else {}
    try:
        connection.request("POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


@pytest.mark.parametrize("path", COMMAND_PATHS)
def test_only_a_paired_display_can_command(served, path):
    code = served.pair()
    assert post(served, path)[0] == post(served, path, "wrong", "not json")[0] == 401
    assert post(served, path, code, Origin="http://other.example")[0] == 403
    assert post(served, path, code, Host="other.example")[0] == 403
    assert served.commands == []
    assert [event.why for event in served.emitted] == ["unauthorized"] * 2 + ["forbidden"] * 2


def test_each_command_reaches_the_core_until_the_pairing_is_revoked(served):
    code = served.pair()
    status, answer = post(served, "/escort/start", code, '{"preset": "Crane"}')
    assert (status, json.loads(answer)["escort_id"]) == (200, served.reply.escort_id)
    for path in ("/escort/start", "/escort/resume", "/escort/stop"):
        assert post(served, path, code)[0] == 200
    revoke_pairing(served.config.state.path, "cab")
    assert post(served, "/escort/stop", code)[0] == 401
    assert served.commands == [Start(120, 8, 5, 5), Start(), Resume(), Stop()]


def test_the_cores_refusal_is_passed_on(served):
    served.reply = Reply(1, False, "there is no position")
    assert post(served, "/escort/start", served.pair()) == (409, "there is no position\n")


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/escort/start", '{"preset": "Bus"}'),
        ("/escort/start", '{"length_m": 5}'),
        ("/escort/start", b'{"preset": "\xff"}'),
        ("/escort/stop", "[" * 5000),
        ("/alarm/acknowledge", '{"cause": "two\\nlines"}'),
        ("/alarm/acknowledge", '{"cause": "link_down", "ago_s": -1}'),
    ],
    ids=range(6),
)
def test_a_bad_body_does_nothing(served, path, body):
    assert post(served, path, served.pair(), body)[0] == 400
    assert served.commands == served.emitted == []


def test_an_acknowledgement_names_the_display(served):
    post(served, "/alarm/acknowledge", served.pair(), '{"cause": "link_down", "ago_s": 2.5}')
    (event,) = served.emitted
    assert event == AcknowledgeAlarm(event.at_ns, "cab", "link_down", 2.5)


def test_https_takes_commands_beside_plain_scraping_and_waits_for_its_certificate(tmp_path):
    authority, pem = trustme.CA(), tmp_path / "display.pem"
    client = ssl.create_default_context()
    authority.configure_trust(client)
    with serving(display={"tls_listen": "127.0.0.1:0", "cert_file": str(pem)}) as served:
        links = {event.link: event for event in (served.events.get(timeout=10) for _ in range(2))}
        assert links["https"].detail.startswith("display.cert_file: cannot read")
        assert get(("127.0.0.1", urlsplit(links["http"].detail).port), "/metrics")[0] == 200

        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
        while not (event := served.events.get(timeout=10)).up:
            pass
        port = urlsplit(event.detail).port
        with pytest.raises(ConnectionError):
            get(("127.0.0.1", port), "/")
        secure = HTTPSConnection("127.0.0.1", port, context=client, timeout=20)
        secure.request("GET", "/metrics")
        assert b"escort_protected 1" in secure.getresponse().read()
        origin = f"https://127.0.0.1:{port}"
        assert post(served, "/escort/stop", served.pair(), None, secure, Origin=origin)[0] == 200
        assert served.commands == [Stop()]
