"""The part of ASN.1 unaligned packed encoding (ITU-T X.691) that a CAM needs."""


class Reader:
    """Raises ValueError where the data ends early, or a number is out of its range."""

    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data), 8 * len(data)

    def bits(self, width: int) -> int:
        self._left -= width
        if self._left < 0:
            raise ValueError("the message is cut short")
        return self._value >> self._left & (1 << width) - 1

    def integer(self, low: int, high: int) -> int:
        value = low + self.bits((high - low).bit_length())
        if value > high:
            raise ValueError(f"{value} is outside {low}..{high}")
        return value

    def skip_extensions(self) -> None:
        """Pass over the fields that a later version has added to a sequence, up to 64 of them."""
        if self.bits(1):
            raise ValueError("there are more than 64 extensions")
        for _ in range(self.bits(self.bits(6) + 1).bit_count()):
            self.bits(8 * self.bits(15 if self.bits(1) else 7))


class Bits:
    def __init__(self) -> None:
        self._value = 0
        self._length = 0

    def integer(self, value: int, low: int, high: int) -> None:
        """A constrained number. Enumerations, choices and list lengths are written as one too."""
        if not low <= value <= high:
            raise ValueError(f"{value} is outside {low}..{high}")
        width = (high - low).bit_length()
        self._value = self._value << width | value - low
        self._length += width

    def flags(self, *flags: bool) -> None:
        """One bit each: a bit string, or which of a sequence's optional fields are present."""
        for flag in flags:
            self.integer(flag, 0, 1)

    def not_extended(self) -> None:
        """The bit that begins a type which has an extension marker."""
        self.flags(False)

    def to_bytes(self) -> bytes:
        padding = -self._length % 8
        return (self._value << padding).to_bytes((self._length + padding) // 8)
