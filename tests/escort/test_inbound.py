import json

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.model import inbound
from support.basics import make_context
from support.escorts import A, Rig, activate, answer, message

ANYTHING = msgspec.json.Decoder()


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b"", "malformed"),
        (b'{"a":', "malformed"),
        (b'"\xff"', "malformed"),
        (b"NaN", "malformed"),
        (b"[1e999]", "malformed"),
        (b"[" + b"{}," * 100, "malformed"),
        (b"[" * 33 + b"]" * 33, "too_deep"),
        (b'{"a":' * 100_000, "too_deep"),
        (b" " * inbound.MAX_BYTES + b"1", "oversized"),
    ],
    ids=lambda value: str(value[:12]),
)
def test_a_bad_message_is_counted_and_dropped(data, why):
    context = make_context()
    assert inbound.decode(data, ANYTHING, "mesh", context) is None
    assert context.dropped == {"mesh": {why: 1}}


def test_a_message_of_exactly_the_limit_is_read():
    data = b"1".rjust(inbound.MAX_BYTES)
    assert inbound.decode(data, ANYTHING, "fms", make_context()) == 1


@given(st.lists(st.tuples(st.booleans(), st.text('[]{}"\\x')), min_size=28, max_size=36))
def test_depth_is_exact_whatever_the_strings_hold(levels):
    value = 0
    for is_list, text in levels:
        value = [text, value] if is_list else {text: value}
    assert inbound.too_deep(json.dumps(value).encode()) == (len(levels) > inbound.MAX_DEPTH)


@pytest.mark.parametrize(
    ("bad", "why"),
    [
        (activate(escort='x","Speed":"0'), "malformed"),
        (activate(Length=-1), "malformed"),
        (activate(Width="6"), "malformed"),
        (activate() | {"Protocol": "Other"}, "malformed"),
        (activate() | {"Version": 2}, "malformed"),
        (answer(A, "Maybe"), "malformed"),
        (answer(None), "malformed"),
        ([activate()], "malformed"),
        (message("WeatherV1", {}, A), "unknown_payload"),
    ],
)
def test_a_bad_fms_message_starts_nothing(bad, why):
    rig = Rig()
    rig.receive(bad)
    assert (rig.streaming, rig.context.dropped) == ((), {"fms": {why: 1}})


def test_unknown_fields_and_relayed_updates_are_ignored():
    rig = Rig()
    rig.receive(activate(Colour="red", EscortPositionUpdateV1={"New": 1}) | {"Site": [{}]})
    rig.receive(message("EscortPositionUpdateV1", {}, A))
    assert (rig.phase, rig.context.dropped) == ("Pending", {})
