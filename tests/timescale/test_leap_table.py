import hashlib
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.adapters import leap_files
from escort_agent.model.errors import BadValue
from escort_agent.model.leaps import day_of
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.timescale.leap_formats import parse_leap_table
from support.basics import LEAPS

NEGATIVE = LEAPS.with_leap(day_of(date(2029, 6, 30)), -1)


def iers_text(rows=LEAPS.rows, expires=date(2035, 6, 28)):
    def since_1900(day):
        return str((day + 25_567) * 86_400)

    updated, expiry = "3900000000", since_1900(day_of(expires))
    digits = updated + expiry + "".join(since_1900(day) + str(offset) for day, offset in rows)
    digest = hashlib.sha1(digits.encode()).hexdigest()
    words = " ".join(digest[n : n + 8].lstrip("0") for n in range(0, 40, 8))
    body = "".join(f"{since_1900(day)}\t{offset}\t# café\n" for day, offset in rows)
    return f"# title\n#$\t{updated}\n#@\t{expiry}\n{body}#h\t{words}\n"


def labels(leaps, first, count):
    return [leaps.format(leaps.parse(first) + n * SECOND)[5:19] for n in range(count)]


def test_a_positive_leap_has_second_60():
    assert labels(LEAPS, "2016-12-31T23:59:59Z", 3) == [
        "12-31T23:59:59",
        "12-31T23:59:60",
        "01-01T00:00:00",
    ]


def test_a_negative_leap_lacks_second_59():
    assert labels(NEGATIVE, "2029-06-30T23:59:58Z", 2) == ["06-30T23:59:58", "07-01T00:00:00"]


def test_instants_count_tai():
    assert LEAPS.parse("2017-01-01T00:00:00Z") == (1_483_228_800 + 37) * SECOND


@pytest.mark.parametrize(
    "label",
    [
        "2016-12-30T23:59:60Z",
        "2016-12-31T12:00:60Z",
        "2016-12-31T23:59:61Z",
        "2029-06-30T23:59:59Z",
        "2016-12-31T24:00:00Z",
        "2016-02-30T00:00:00Z",
        "2016-12-31 23:59:59",
    ],
)
def test_moments_that_utc_lacks_are_refused(label):
    with pytest.raises(ValueError, match=r"has no|not a time|range"):
        NEGATIVE.parse(label)


@given(st.sampled_from(NEGATIVE.rows[1:]), st.integers(-3000, 3000))
def test_labels_round_trip_and_sort_around_every_leap(row, milliseconds):
    instant = NEGATIVE.instant(row[0], 0) + milliseconds * MILLISECOND
    assert NEGATIVE.parse(NEGATIVE.format(instant)) == instant
    assert NEGATIVE.format(instant) < NEGATIVE.format(instant + MILLISECOND)


def test_the_iers_format_gives_the_same_table_as_tzdata():
    table = parse_leap_table(iers_text(), "site")
    assert (table.rows, table.expires) == (LEAPS.rows, day_of(date(2035, 6, 28)))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (iers_text().replace("\t37\t", "\t38\t"), "hash does not match"),
        (iers_text().rpartition("#h")[0], "no hash"),
        (iers_text().replace("#@", "# "), "no expiry"),
        (iers_text(LEAPS.rows[1:]), "does not begin with 1972"),
        (iers_text((*LEAPS.rows, (20_000, 38))), "ends of months"),
        ("<html>", "line 1"),
    ],
)
def test_a_damaged_table_says_what_is_wrong(text, problem):
    with pytest.raises(ValueError, match=problem):
        parse_leap_table(text, "site")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_fresher_configured_table_wins(tmp_path, encoding):
    path = tmp_path / "leap-seconds.list"
    path.write_text(iers_text(NEGATIVE.rows), encoding=encoding, newline="\r\n")
    assert leap_files.load_leap_table(str(path)).rows == NEGATIVE.rows


def test_a_fresher_system_table_wins(tmp_path, monkeypatch):
    monkeypatch.setattr(leap_files, "SYSTEM", tmp_path / "system")
    leap_files.SYSTEM.write_text(iers_text())
    assert leap_files.load_leap_table().source == str(leap_files.SYSTEM)


@pytest.mark.parametrize("text", [iers_text(expires=date(2020, 6, 28)), iers_text() + "1 1\n"])
def test_a_stale_or_damaged_table_gives_way(tmp_path, text):
    (path := tmp_path / "leap-seconds.list").write_text(text)
    table = leap_files.load_leap_table(str(path))
    assert table.source != str(path)
    assert table.rows[: len(LEAPS.rows)] == LEAPS.rows


def test_a_configured_table_must_exist(tmp_path):
    with pytest.raises(BadValue, match=r"time\.leap_file"):
        leap_files.load_leap_table(str(tmp_path / "none"))


def test_tzdata_gives_its_expiry_in_unix_seconds():
    text = "Leap\t1972\tJun\t30\t23:59:60\t+\tS\n#expires 1782604800 (2026-06-28 00:00:00 UTC)"
    assert parse_leap_table(text, "test").expires == day_of(date(2026, 6, 28))


def test_a_table_may_reach_the_year_2200_and_no_further():
    assert parse_leap_table(iers_text(expires=date(2200, 1, 1)), "test").rows == LEAPS.rows
    with pytest.raises(ValueError, match="after the year 2200"):
        parse_leap_table(iers_text(expires=date(2200, 1, 2)), "test")
