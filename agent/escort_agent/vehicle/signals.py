"""The few signals that the agent reads, in a form that decodes without the DBC."""

import struct

from msgspec import Struct

_FLOAT_FORMATS = {32: "<f", 64: "<d"}


class Bits(Struct, frozen=True):
    """Where a raw value lies in a frame."""

    size: int
    """The bytes that a frame needs to hold it."""
    shift: int
    length: int
    big_endian: bool = False
    signed: bool = False
    floating: bool = False

    def read(self, data: bytes) -> float:
        whole = int.from_bytes(data[: self.size], "big" if self.big_endian else "little")
        raw = (whole >> self.shift) & ((1 << self.length) - 1)
        if self.floating:
            packed = raw.to_bytes(self.length // 8, "little")
            return float(struct.unpack(_FLOAT_FORMATS[self.length], packed)[0])
        if self.signed and raw >> (self.length - 1):
            return raw - (1 << self.length)
        return raw


class Signal(Struct, frozen=True, kw_only=True):
    name: str
    frame_id: int
    mask: int
    """The identifier's bits that must match. The others name the sender or the priority."""
    extended: bool
    bits: Bits
    multiplexers: tuple[tuple[Bits, tuple[int, ...]], ...] = ()
    """Each multiplexer above the signal, with the values that select it."""
    scale: float = 1.0
    offset: float = 0.0
    low: float = -1.0
    high: float = 1.0
    invalid: tuple[int, ...] = ()
    """Raw values within the range that are not measurements."""
    table: dict[int, int] | None = None
    """For a direction, in place of the scale: 1 or -1 for each raw value that gives one."""

    def matches(self, frame_id: int, extended: bool) -> bool:
        return frame_id & self.mask == self.frame_id and extended == self.extended

    def is_in(self, frame_id: int, extended: bool, data: bytes) -> bool:
        if not self.matches(frame_id, extended) or len(data) < self.bits.size:
            return False
        for bits, values in self.multiplexers:
            if len(data) < bits.size or bits.read(data) not in values:
                return False
        return True

    def value(self, data: bytes) -> float | None:
        """In m/s or degrees a second. None for an error, "not available" or out of range."""
        raw = self.bits.read(data)
        if self.table is not None:
            return self.table.get(int(raw))
        value = raw * self.scale + self.offset
        return value if self.low <= value <= self.high and raw not in self.invalid else None


class CanSignals(Struct, frozen=True, kw_only=True):
    """Each quantity has a tuple of the signals that can give it."""

    speed: tuple[Signal, ...]
    direction: tuple[Signal, ...] = ()
    yaw_rate: tuple[Signal, ...] = ()
    stale_ns: int
    poll: bool = False

    @property
    def all(self) -> tuple[Signal, ...]:
        return self.speed + self.direction + self.yaw_rate
