"""What the judge of a stream says, and which updates it compares with each other."""

import json

import pytest

from escort_agent.escort.conformance import Judge
from escort_agent.escort.update import position_update
from support import escorts as fms
from support.basics import EQUIPMENT_ID, ESCORT_ID, LEAPS, START, make_context, make_state
from support.escorts import A, B

UPDATE = position_update(EQUIPMENT_ID, ESCORT_ID, make_state(), make_context()).decode()
NOON = "2026-03-02T12:00:"


def update(sent, measured=None):
    label = LEAPS.format(START)
    return UPDATE.replace(label, f"{sent}Z", 1).replace(label, f"{measured or sent}Z")


def judged(*texts):
    judge = Judge(LEAPS)
    found = [each for line, text in enumerate(texts, 1) for each in judge.check(line, text)]
    return [f"{each.check}: {each.text}" for each in found]


@pytest.mark.parametrize(
    ("sent", "measured", "words"),
    [
        ("11", "10", "order: Timestamp 2026-03-02T12:00:10.000Z repeats that of line 1"),
        ("11", "09", "order: Timestamp 2026-03-02T12:00:09.000Z goes back from that of line 1"),
        ("10.5", "10.1", "cadence: sent 0.000 s after line 1"),
        ("10.499999999", "10.1", "order: the header's Timestamp goes back from line 1"),
        ("13.5", "13", "silence: a gap of 3.000 s after line 1"),
        ("11.5", "12", "order: sent 0.500 s before it was measured"),
    ],
)
def test_a_finding_says_what_is_wrong_and_by_how_much(sent, measured, words):
    found = judged(update(f"{NOON}10.5", f"{NOON}10"), update(NOON + sent, NOON + measured))
    assert any(each.startswith(words) for each in found)


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [([A], [A.upper()], True), ([A], [B], False), ([A, B], [A], False)],
)
def test_a_stream_is_one_escort_to_one_list_of_trucks(first, second, same):
    own = f'"EquipmentId":"{EQUIPMENT_ID}"'
    texts = [UPDATE.replace(own, f'"EquipmentIds":{json.dumps(to)}') for to in (first, second)]
    assert len(judged(*texts)) == same


@pytest.mark.parametrize(
    ("written", "enough", "too_few", "name"),
    [
        ("-23.35950000", "-23.359500", "-23.35950", "Latitude"),
        ("119.73500000", "119.735000", "119.73500", "Longitude"),
        ("535.20", "535.20", "535.2", "Elevation"),
    ],
)
def test_too_few_decimals_are_noted_in_a_streams_first_update(written, enough, too_few, name):
    first, second = (update(NOON + each).replace(written, too_few) for each in ("10", "11"))
    assert [each.split()[:2] for each in judged(first, second)] == [["decimals:", name]]
    assert judged(UPDATE.replace(written, enough)) == []


@pytest.mark.parametrize(
    ("sent", "measured", "words"),
    [
        ("2099-06-30T23:59:60", "2099-06-30T23:59:59", "too old to confirm a leap second"),
        ("2099-07-01T00:00:00", "2099-06-30T23:59:60", "too old to confirm a leap second"),
        ("2099-06-29T23:59:60", None, "is not a leap second"),
        ("2020-06-30T23:59:60", None, "is not a leap second"),
        ("2099-06-30T23:59:59", None, None),
    ],
)
def test_a_leap_second_is_possible_at_a_months_end_once_the_table_has_expired(
    sent, measured, words
):
    assert [words in each for each in judged(update(sent, measured))] == [True] * bool(words)


@pytest.mark.parametrize(
    ("first", "second", "check"),
    [
        ("2016-12-31T23:59:59", "2016-12-31T23:59:50", "order"),
        ("2017-01-01T00:00:00", "2016-12-31T23:59:59", "leap"),
        ("2017-12-31T23:59:59", "2017-12-31T23:59:59", "order"),
    ],
)
def test_a_step_back_is_put_down_to_a_leap_only_if_both_ends_are_beside_one(first, second, check):
    assert [each.split(":")[0] for each in judged(update(first), update(second))] == [check]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (UPDATE.ljust(2**20 + 1), "over the limit of 1 MiB"),
        ("[" * 33 + "]" * 33, "nested deeper than the limit of 32"),
        (json.dumps(fms.message("WeatherV1", {}, A)), "exactly one payload"),
        (json.dumps(fms.answer(A) | {"OutOfSyncV1": {}}), "exactly one payload"),
    ],
    ids=["long", "deep", "no payload", "two payloads"],
)
def test_a_message_that_cannot_be_judged_is_refused_with_the_cause(text, words):
    (finding,) = judged(text)
    assert finding.startswith("schema: ")
    assert words in finding


def test_a_message_of_exactly_1_mib_is_judged():
    assert judged(UPDATE.ljust(2**20)) == []
