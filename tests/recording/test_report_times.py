"""--from and --to."""

import time
from zoneinfo import ZoneInfo

import pytest

from escort_agent.model.errors import ConfigError
from escort_agent.recording.report.items import Moment
from escort_agent.recording.report.typed_times import describe, read_typed, resolve
from support.basics import LEAPS

PERTH, SYDNEY = ZoneInfo("Australia/Perth"), ZoneInfo("Australia/Sydney")


def span(since, until=None, zone=PERTH, files=("2026-03-02T02:20:00Z",)):
    typed = [text and read_typed(text, zone) for text in (since, until)]
    beginnings = [Moment.of(LEAPS.parse(each), LEAPS) for each in files]
    return [str(each) for each in resolve(*typed, beginnings, LEAPS) if each]


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-02T02:32:00Z",
        "2026-03-02t02:32:00.000z",
        "2026-03-02 02:32 UTC",
        "2026-03-02T10:32:00+08:00",
        "2026-03-01 21:32 -0500",
        "2026-03-02 10:32",
        "10:32",
        "2:32Z",
    ],
)
def test_the_ways_to_write_one_moment(text):
    assert span(text) == span(None, text) == ["2026-03-02T02:32:00.000Z"]


def test_local_time_is_this_computers_unless_a_zone_is_given(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "AWST-8")
        time.tzset()
        typed = read_typed("10:32", None)
        moment, _ = resolve(
            typed, None, [Moment.of(LEAPS.parse("2026-03-02T02:20:00Z"), LEAPS)], LEAPS
        )
        said = describe(typed, moment)
    time.tzset()
    assert said == "2026-03-02T02:32:00.000Z (10:32 at UTC+0800), by this computer's time zone"


def test_a_date_alone_is_the_whole_day_with_its_leap_second():
    assert span("2026-03-02", "2026-03-02") == [
        "2026-03-01T16:00:00.000Z",
        "2026-03-02T15:59:59.999Z",
    ]
    assert span(None, "2016-12-31Z") == ["2016-12-31T23:59:60.999Z"]
    assert span("2017-01-01 07:59:60") == ["2016-12-31T23:59:60.000Z"]


def test_a_range_may_cross_midnight():
    night = ["2026-03-02T15:50:00.000Z", "2026-03-02T16:10:00.000Z"]
    assert span("23:50", "00:10") == span("23:50", "2026-03-03 00:10") == night


def test_a_time_alone_takes_the_one_day_that_has_a_recording_near_it():
    files = "2026-03-01T08:00:00Z", "2026-03-02T02:20:00Z"
    assert span("10:32", files=files) == ["2026-03-02T02:32:00.000Z"]
    with pytest.raises(ConfigError, match="could be on 2 days"):
        span("10:32", files=(*files, "2026-03-03T02:20:00Z"))


@pytest.mark.parametrize(
    ("since", "until", "words"),
    [
        ("02/03/2026 10:32", None, "write it as"),
        ("10:32 pm", None, "write it as"),
        ("Z", None, "write it as"),
        ("2026-02-30", None, "day"),
        ("25:00", None, "hour"),
        ("0001-01-01", None, "year"),
        ("10:32:60", None, "second 60"),
        ("10:35", "10:30", "is before --from"),
        ("2026-04-05 02:30", None, "twice or never"),
        ("2026-10-04 02:30", None, "twice or never"),
    ],
)
def test_a_time_that_is_wrong_or_ambiguous_is_refused(since, until, words):
    with pytest.raises(ConfigError, match=words):
        span(since, until, SYDNEY)
