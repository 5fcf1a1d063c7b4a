"""The bytes of one NTP exchange, against RFC 5905."""

import pytest

from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.timescale.ntp_packet import nonce_of, read_reply, request
from support.basics import LEAPS
from support.rig import ntp_reply

NONCE = b"abcdef"
ASKED = request(NONCE)
UNIX_NS = 1_800_000_000 * SECOND


def test_a_request_is_from_a_version_4_client_and_holds_nothing_but_the_nonce():
    assert bytes([0b00_100_011]) + bytes(39) + NONCE + bytes(2) == ASKED
    assert nonce_of(ASKED) == NONCE


@pytest.mark.parametrize(("indicator", "step"), [(0, 0), (1, 1), (2, -1)])
def test_the_leap_indicator_says_whether_the_last_minute_has_61_or_59_seconds(indicator, step):
    answer = read_reply(ntp_reply(ASKED, UNIX_NS, leap=indicator), NONCE, MILLISECOND)
    assert (answer.verdict, answer.leap_step) == ("ok", step)


def test_a_reply_when_no_request_is_open_answers_nothing():
    answer = read_reply(ntp_reply(ASKED, UNIX_NS), None, MILLISECOND)
    assert (answer.verdict, answer.stratum) == ("wrong_origin", None)


@pytest.mark.parametrize(
    ("code", "verdict"),
    [(b"RATE", "rate_limited"), (b"RSTR", "denied"), (b"INIT", "unsynchronised")],
)
def test_a_kiss_of_death_is_named_by_its_code_and_has_stratum_0(code, verdict):
    answer = read_reply(ntp_reply(ASKED, UNIX_NS, stratum=0, ref=code), NONCE, MILLISECOND)
    assert (answer.verdict, answer.stratum) == (verdict, 0)


def test_timestamps_that_are_all_zero_are_unset_and_not_the_year_2036():
    unset = ntp_reply(ASKED, UNIX_NS)[:32] + bytes(16)
    assert read_reply(unset, NONCE, MILLISECOND).verdict == "malformed"


@pytest.mark.parametrize(("round_trip_ms", "verdict"), [(400, "ok"), (401, "too_distant")])
def test_by_default_a_round_trip_may_take_up_to_0_4_s(round_trip_ms, verdict):
    reply = ntp_reply(ASKED, UNIX_NS, dispersion_s=0)
    assert read_reply(reply, NONCE, round_trip_ms * MILLISECOND).verdict == verdict


@pytest.mark.parametrize(
    "label", ["2000-01-01T00:00:00Z", "2036-02-07T06:28:17Z", "2135-12-31T23:59:59Z"]
)
def test_dates_from_2000_to_2135_are_understood(label):
    unix_ns = LEAPS.to_unix_ns(LEAPS.parse(label))
    assert read_reply(ntp_reply(ASKED, unix_ns), NONCE, 0).unix_ns == unix_ns
