"""Who may command, without a socket."""

import pytest

from escort_agent.adapters.pairings import Pairing, digest_of
from escort_agent.monitor.gate import Gate
from escort_agent.monitor.http import Refusal, Request

CODE = "01abc-defgh-jkmnp-qrstv"
PAIRED = {"cab": Pairing(digest_of(CODE), 0), "spare": Pairing(digest_of("x" * 20), 0)}
TABLET, VEHICLE = "192.0.2.7", "192.0.2.1"


def outcome(work, *arguments):
    try:
        return work(*arguments)
    except Refusal as refusal:
        return refusal.response.code


def code_of(peer="127.0.0.1", local="127.0.0.1", tls=False, **changes):
    headers = {"host": "127.0.0.1:9464", "authorization": f"Bearer {CODE}"} | changes
    headers = {name: value for name, value in headers.items() if value is not None}
    request = Request("POST", "/escort/stop", headers, b"", peer, local, tls)
    return outcome(Gate(["Escort7.example"]).code_of, request)


REMOTE = {"peer": TABLET, "local": VEHICLE, "tls": True}


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        ({}, CODE),
        ({"origin": "http://127.0.0.1:9464"}, CODE),
        ({"host": "LocalHost:8000", "origin": "http://localhost:8000"}, CODE),
        ({"peer": "::1", "local": "::1", "host": "[::1]:9464"}, CODE),
        ({"peer": "::ffff:127.0.0.1"}, CODE),
        ({"authorization": f"bearer {CODE}"}, CODE),
        (REMOTE | {"host": "escort7.example:9465", "origin": "https://escort7.example:9465"}, CODE),
        (REMOTE | {"host": VEHICLE}, CODE),
        (REMOTE | {"host": VEHICLE, "tls": False}, 403),
        (REMOTE | {"host": VEHICLE, "origin": f"http://{VEHICLE}"}, 403),
        (REMOTE | {"host": "localhost"}, 403),
        ({"host": "other.example:9464", "origin": "http://other.example:9464"}, 403),
        ({"host": "127.0.0.1.other.example"}, 403),
        ({"host": "other.example@127.0.0.1"}, 403),
        ({"host": ""}, 403),
        ({"host": None}, 403),
        ({"origin": "http://127.0.0.1:3000"}, 403),
        ({"origin": "null"}, 403),
        ({"authorization": None}, 401),
        ({"authorization": "Bearer"}, 401),
        ({"authorization": f"Basic {CODE}"}, 401),
    ],
)
def test_the_way_that_a_command_comes(request_, expected):
    assert code_of(**request_) == expected


def test_a_typed_code_may_be_in_capitals_and_have_no_dashes():
    assert Gate([]).display_of("OIABC DEFGHJKMNPQRSTV", TABLET, PAIRED, 0) == "cab"


def test_five_wrong_codes_shut_a_peer_out_until_the_first_is_a_minute_old():
    gate = Gate([])
    tries = [outcome(gate.display_of, "wrong", TABLET, PAIRED, at_s) for at_s in range(6)]
    assert tries == [401] * 5 + [403]
    assert outcome(gate.display_of, CODE, TABLET, PAIRED, 59.9) == 403
    assert outcome(gate.display_of, CODE, "192.0.2.8", PAIRED, 59.9) == "cab"
    assert outcome(gate.display_of, CODE, TABLET, PAIRED, 60) == "cab"


def test_wrong_codes_from_its_own_computer_do_not_shut_out_a_display_in_use():
    gate = Gate([])
    gate.display_of(CODE, "127.0.0.1", PAIRED, 0)
    for _ in range(9):
        outcome(gate.display_of, "wrong", "127.0.0.1", PAIRED, 1)
    assert outcome(gate.display_of, CODE, "127.0.0.1", PAIRED, 2) == "cab"
    assert outcome(gate.display_of, "x" * 20, "127.0.0.1", PAIRED, 2) == 403
    assert outcome(gate.display_of, CODE, "127.0.0.1", {}, 99) == 401


def test_an_empty_pairing_file_matches_nothing():
    assert outcome(Gate([]).display_of, "-", TABLET, {"cab": Pairing(b"", 0)}, 0) == 401
