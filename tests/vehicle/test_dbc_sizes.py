"""A mistyped number in a DBC must not take the computer's memory."""

import tracemalloc

import pytest

from escort_agent.model.errors import BadValue
from support.can_frames import signals_of

HUGE = 4_000_000


def dbc(size=8, layout="0|16", page="56|8", pages="1-3", inner="1-1"):
    return (
        f"BO_ 256 Motion: {size} Car\n"
        f' SG_ Book M : 48|8@1+ (1,0) [0|0] "" Car\n'
        f' SG_ Page1 m1M : {page}@1+ (1,0) [0|0] "" Car\n'
        f' SG_ Speed m1 : {layout}@1+ (0.01,0) [0|655350] "m/s" Car\n'
        f"SG_MUL_VAL_ 256 Page1 Book {inner};\n"
        f"SG_MUL_VAL_ 256 Speed Page1 {pages};\n"
    )


def speed_of(body):
    return signals_of(body, speed="Motion.Speed").speed[0]


def test_a_message_of_any_stated_length_is_read_in_little_memory():
    usual = speed_of(dbc())
    tracemalloc.start()
    try:
        assert speed_of(dbc(size=HUGE)) == usual
        assert tracemalloc.get_traced_memory()[1] < HUGE / 4
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "typo",
    [{"layout": text} for text in (f"{HUGE}|16", f"0|{HUGE}", f"-{HUGE}|16", f"0 | 00{HUGE}")]
    + [{"page": f"{HUGE}|8"}],
)
def test_a_signal_far_outside_any_frame_is_refused_before_it_is_parsed(typo):
    with pytest.raises(BadValue, match=r"line \d+ does not fit in a CAN frame"):
        speed_of(dbc(**typo))


@pytest.mark.parametrize(
    "typo",
    [{"pages": text} for text in ("0-65536", f"1-2, 5-{HUGE}", f"-{HUGE}-1", "0-" + "9" * 5000)]
    + [{"pages": "0-256", "inner": "0-255"}],
)
def test_too_many_multiplexer_values_are_refused(typo):
    with pytest.raises(BadValue, match=r"line \d+ selects it by over 65536 values"):
        speed_of(dbc(**typo))


def test_a_few_large_multiplexer_values_are_read():
    signal = speed_of(dbc(page="16|32", pages=f"1-1, {HUGE}-{HUGE + 1}"))
    assert set(signal.multiplexers[0][1]) == {1, HUGE, HUGE + 1}
