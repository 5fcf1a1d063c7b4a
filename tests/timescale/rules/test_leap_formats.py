"""Leap tables that are well formed as text, and cannot be true."""

import hashlib

import pytest

from escort_agent.timescale.leap_formats import parse_leap_table

# The first of January and of July 1972, and of January 1973, in seconds since 1900.
JANUARY, JULY, NEXT_JANUARY = 2_272_060_800, 2_287_785_600, 2_303_683_200


def signed(*rows):
    numbers = [JULY, NEXT_JANUARY, *(number for row in rows for number in row)]
    digest = hashlib.sha1("".join(map(str, numbers)).encode()).hexdigest()
    lines = [f"#$ {JULY}", f"#@ {NEXT_JANUARY}", "", *(f"{at} {tai}" for at, tai in rows)]
    return "\n".join([*lines, " \t", f"#h {digest}"])


@pytest.mark.parametrize("tai_s", [9, 11])
def test_a_step_may_go_either_way_and_blank_lines_are_passed_over(tai_s):
    table = parse_leap_table(signed((JANUARY, 10), (JULY, tai_s)), "test")
    assert [offset_s for _, offset_s in table.rows] == [10, tai_s]


@pytest.mark.parametrize(
    "later",
    [[(JULY, 12)], [(JULY, 10)], [(JULY, 11), (JULY, 12)], [(NEXT_JANUARY, 11), (JULY, 12)]],
    ids=["two seconds", "no step", "twice in a day", "out of order"],
)
def test_each_row_is_one_second_from_the_last_and_later_than_it(later):
    with pytest.raises(ValueError, match="one-second steps"):
        parse_leap_table(signed((JANUARY, 10), *later), "test")


def test_a_table_with_no_rows_is_refused():
    with pytest.raises(ValueError, match="does not begin with 1972"):
        parse_leap_table(signed(), "test")
