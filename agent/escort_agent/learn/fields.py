"""Tells from the frames alone where a message holds numbers that change smoothly."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import pvariance
from typing import NamedTuple

from escort_agent.learn.capture import Stream
from escort_agent.vehicle.alignment import Trace

# Slower than this, a signal would be stale between frames even at the most of can.stale_seconds.
SLOWEST_PERIOD_S = 1.1
_LONGEST_BITS = 24  # Three bytes. Any lower bits of a speed or a yaw rate would be noise.
_ROUGH_BITS = 16  # The usual length of a signal. Lower bits hardly change its shape.
_LEAST_FRAMES = 20  # With fewer, a random byte may look smooth by chance.
# One true bit can add roughness, where a steady value flickers across its edge.
_LOOK_AHEAD_BITS = 4


class Field(NamedTuple):
    """A run of bits in `Stream.words`."""

    stream: Stream
    big_endian: bool
    shift: int
    length: int
    signed: bool

    @property
    def end(self) -> int:
        return self.shift + self.length

    @property
    def lowest(self) -> int:
        return -(1 << self.length - 1) if self.signed else 0

    @property
    def highest(self) -> int:
        """The values above this one are left for codes such as "not available"."""
        return self.lowest + (1 << self.length) - 1 - max(1, (1 << self.length) >> 6)

    @property
    def layout(self) -> str:
        """As a DBC writes it. A big-endian signal starts at its highest bit."""
        start = self._place(self.end - 1 if self.big_endian else self.shift)
        return f"{start}|{self.length}@{int(not self.big_endian)}{'-' if self.signed else '+'}"

    @property
    def bits(self) -> frozenset[int]:
        return frozenset(map(self._place, range(self.shift, self.end)))

    @property
    def may_be_checksum(self) -> bool:
        """A sum of a message's bytes follows a one-byte signal, while nothing else changes."""
        return self.stream.size > 1 and min(self.bits) >= 8 * (self.stream.size - 1)

    def _place(self, bit: int) -> int:
        return 8 * (self.stream.size - 1 - bit // 8) + bit % 8 if self.big_endian else bit

    def raws(self, words: list[int]) -> list[int | None]:
        """None for a code at the top of the range, or at either end of a signed one."""
        shift, mask, lowest = self.shift, (1 << self.length) - 1, self.lowest
        first, last = lowest + self.signed, self.highest
        values = (((word >> shift) - lowest & mask) + lowest for word in words)
        return [value if first <= value <= last else None for value in values]

    def trace(self) -> Trace:
        pairs = zip(self.stream.times_s, self.raws(self.stream.words(self.big_endian)), strict=True)
        known = [(at_s, raw) for at_s, raw in pairs if raw is not None]
        return Trace([at_s for at_s, _ in known], [raw for _, raw in known])


class Rough(NamedTuple):
    """A field whose highest changing bit is known, but not yet its lowest."""

    field: Field
    each_second: list[int | None]


def rough_fields(stream: Stream) -> Iterator[Rough]:
    if len(stream.times_s) < _LEAST_FRAMES or stream.period_s > SLOWEST_PERIOD_S:
        return
    indices = stream.each_second()
    for big_endian in (False, True):
        words = stream.words(big_endian)
        sampled = [words[index or 0] for index in indices]
        for top in _top_bits(words, 8 * stream.size):
            length = min(top + 1, _ROUGH_BITS)
            for signed in (False, True):
                field = Field(stream, big_endian, top + 1 - length, length, signed)
                pairs = zip(field.raws(sampled), indices, strict=True)
                values = [None if index is None else raw for raw, index in pairs]
                if _is_smooth(values):
                    yield Rough(field, values)


def _top_bits(words: list[int], width: int) -> Iterator[int]:
    """The bits that change and carry into no other. A carry flips only when its source does."""
    text = "".join(format(a ^ b, f"0{width}b") for a, b in pairwise(words))
    flips = [int(text[width - 1 - bit :: width], 2) for bit in range(width)] + [0]
    for bit, (own, above) in enumerate(pairwise(flips)):
        # One chance coincidence proves nothing, so a carry must be seen more than once.
        carries = above.bit_count() > 1 and not above & ~own
        if own and not carries:
            yield bit


def _is_smooth(values: list[int | None]) -> bool:
    """Checksums and fast counters change as much in a second as they do in the whole drive."""
    known = [float(value) for value in values if value is not None]
    if len(known) < 10:
        return False
    mean = sum(known) / len(known)
    return sum((a - b) ** 2 for a, b in pairwise(known)) < 0.6 * sum((a - mean) ** 2 for a in known)


def with_low_end(rough: Field) -> Field:
    """Take in the lower bits that make the value smoother."""
    words, times_s = rough.stream.words(rough.big_endian), rough.stream.times_s
    starts = range(0, len(words) - 2, len(words) // 1000 + 1)
    shares = [(times_s[n + 1] - times_s[n]) / (times_s[n + 2] - times_s[n]) for n in starts]
    triples = [word for n in starts for word in words[n : n + 3]]

    def bends(field: Field) -> list[float | None]:
        raws = field.raws(triples)
        return [
            None if a is None or b is None or c is None else b - a - (c - a) * share
            for a, b, c, share in zip(raws[::3], raws[1::3], raws[2::3], shares, strict=True)
        ]

    length = min(rough.length, 4)
    field = rough._replace(shift=rough.end - length, length=length)
    best, coarse, roughness = field, bends(field), 1.0
    while field.shift and field.length < min(_LONGEST_BITS, best.length + _LOOK_AHEAD_BITS):
        longer = field._replace(shift=field.shift - 1, length=field.length + 1)
        fine = bends(longer)
        pairs = [
            (a, b / 2)
            for a, b in zip(coarse, fine, strict=True)
            if a is not None and b is not None and abs(a) < 8
        ]
        if len(pairs) < len(fine) / 4:
            break  # The value is mostly noise at this step, and the few others gain by chance.
        before, after = (sum(pair[side] ** 2 for pair in pairs) for side in (0, 1))
        # Below a sign, bits repeat it. They gain nothing, but the value goes on beneath them.
        repeats = field.signed and len({raw for raw in longer.raws(triples) if raw}) < 4
        roughness *= after / before if before else 1.0
        field, coarse = longer, fine
        if roughness < 0.97 or repeats:
            best, roughness = field, 1.0
    return best


def to_byte_boundary(field: Field) -> Field:
    """Take in the rest of the lowest byte, if it is busy. Noise hides the last bits of a value."""
    words, extra = field.stream.words(field.big_endian), field.shift % 8
    shift = field.shift - extra
    busy = all(
        pvariance([word >> bit & 1 for word in words[:: len(words) // 500 + 1]]) > 0.05
        for bit in range(shift, field.shift)
    )
    return field._replace(shift=shift, length=field.length + extra) if busy else field


def with_set_bits(field: Field) -> Iterator[Field]:
    """The field, and each longer one that ends in a bit that was set throughout."""
    yield field
    words = field.stream.words(field.big_endian)
    while not field.signed and field.end < 8 * field.stream.size and field.length < _ROUGH_BITS:
        states = {word >> field.end & 1 for word in words}
        if len(states) > 1:
            return
        field = field._replace(length=field.length + 1)
        if states == {1}:
            yield field


def with_high_end(field: Field, needed: float) -> tuple[Field, int]:
    """Take in the bits above that never changed, or repeat the sign. Higher values will use them.

    `needed` is how far the raw value must be able to go. Beyond that, zeros are taken up to the
    end of the byte, so that "not available" is out of range. Returns what the bits add, too.
    """
    words, added = field.stream.words(field.big_endian), 0
    while field.end < 8 * field.stream.size and field.length < 32:
        if field.signed:
            if any((word >> field.end ^ word >> field.end - 1) & 1 for word in words):
                break
            field = field._replace(length=field.length + 1)
            continue
        states = {word >> field.end & 1 for word in words}
        enough = field.highest >= needed + added
        if len(states) > 1 or (enough and (states == {1} or field.end % 8 == 0)):
            break
        added += states.pop() << field.length
        field = field._replace(length=field.length + 1)
    return field, added
