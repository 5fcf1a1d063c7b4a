"""The part of ASN.1 unaligned packed encoding (ITU-T X.691) that a CAM needs."""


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
