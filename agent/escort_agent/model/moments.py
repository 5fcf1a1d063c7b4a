"""The two kinds of moment, which mypy keeps apart. A duration is a plain int of nanoseconds.

`Instant` is TAI nanoseconds since 1970-01-01T00:00:00 TAI, as Linux's CLOCK_TAI counts them.
`Monotonic` is a reading of the host's monotonic clock, and means nothing after a restart.

A duration can be added to either, and two of one kind can be compared or subtracted. Only the
functions below cross from one kind to the other. At run time both are int, and cost nothing.
"""

from typing import TYPE_CHECKING, Self, cast, overload

if TYPE_CHECKING:

    class _Moment:
        def __init__(self, ns: int, /) -> None: ...
        def __int__(self) -> int: ...
        def __add__(self, duration_ns: int, /) -> Self: ...
        @overload
        def __sub__(self, earlier: Self, /) -> int: ...
        @overload
        def __sub__(self, duration_ns: int, /) -> Self: ...
        def __sub__(self, other: Self | int, /) -> Self | int: ...
        def __floordiv__(self, period_ns: int, /) -> int: ...
        def __mod__(self, period_ns: int, /) -> int: ...
        def __lt__(self, other: Self, /) -> bool: ...
        def __le__(self, other: Self, /) -> bool: ...
        def __gt__(self, other: Self, /) -> bool: ...
        def __ge__(self, other: Self, /) -> bool: ...

    class Instant(_Moment): ...

    class Monotonic(_Moment): ...

else:
    Instant = Monotonic = int

LONG_AGO = Monotonic(0)
"""No later than any reading of the monotonic clock, so a timer set to it is due."""


def offset_between(time: Instant, at_ns: Monotonic) -> int:
    """TAI minus the monotonic clock, if these two are the same moment."""
    return cast(int, time) - cast(int, at_ns)


def to_instant(at_ns: Monotonic, offset_ns: int) -> Instant:
    return cast(Instant, at_ns + offset_ns)


def to_monotonic(time: Instant, offset_ns: int) -> Monotonic:
    return cast(Monotonic, time - offset_ns)
