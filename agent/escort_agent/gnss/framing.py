"""Finds the sentences and u-blox frames that we use in a stream, whatever lies between them."""

import re
from string import hexdigits

from msgspec import Struct

from escort_agent.gnss import ubx

MAX_SENTENCE_BYTES = 256
"""NMEA allows 82, but high-precision receivers and PUBX,00 go well past that."""

# A talker never begins with P: PGRMC is Garmin's own sentence, and no RMC.
_SENTENCE = re.compile(
    rb"\$((?:[A-OQ-Z][A-Z0-9](?:GGA|GNS|RMC|VTG|GSA|GST|GBS|ZDA|HDT|THS|HPR|DTM)"
    rb"|PASHR|PTNL,AVR|PUBX,00|PSAT,HPR|PGRMM)"
    rb",[ -#%%-)+-~]{0,%d})\*([0-9A-Fa-f]{2})" % (MAX_SENTENCE_BYTES - len("$PTNL,AVR,*00"))
)
_SENTENCE_OR_HEADER = re.compile(b"|".join([_SENTENCE.pattern, *map(re.escape, ubx.HEADERS)]))
_HEXADECIMAL = {
    f"{high}{low}".encode(): int(high + low, 16) for high in hexdigits for low in hexdigits
}
"""Four times as fast as int()."""


def checksum(body: bytes) -> int:
    """The XOR of up to 256 bytes. Folding one integer is four times as fast as a loop."""
    bits = int.from_bytes(body)
    if len(body) > 64:
        bits ^= bits >> 1024
        bits ^= bits >> 512
    bits ^= bits >> 256
    bits ^= bits >> 128
    bits ^= bits >> 64
    bits = (bits ^ bits >> 32) & 0xFFFFFFFF
    bits ^= bits >> 16
    return (bits ^ bits >> 8) & 0xFF


class Framer(Struct):
    """A sentence counts from its last checksum digit, so line ends and prefixes do not matter."""

    partial: bytes = b""
    bad_checksums: int = 0

    def feed(self, data: bytes) -> list[str]:
        """For each sentence that `data` completes, the text between $ and *. See ubx.body too."""
        data = self.partial + data
        if b"\xb5" in data:
            return self._feed_mixed(data)
        bodies = []
        for body, digits in _SENTENCE.findall(data):
            if checksum(body) == _HEXADECIMAL[digits]:
                bodies.append(body.decode())
            else:
                self.bad_checksums += 1
        start = data.rfind(b"$", -MAX_SENTENCE_BYTES)
        self.partial = b"" if start < 0 or _SENTENCE.match(data, start) else data[start:]
        return bodies

    def _feed_mixed(self, data: bytes) -> list[str]:
        bodies, done = [], 0
        while found := _SENTENCE_OR_HEADER.search(data, done):
            done = found.end()
            if found[1]:
                body = found[1].decode() if checksum(found[1]) == int(found[2], 16) else None
            elif (end := done + ubx.HEADERS[found[0]][1] + 2) > len(data):
                done = found.start()
                break
            elif body := ubx.body(data[found.start() : end]):
                done = end  # else the frame may be cut, with the next one inside its length
            if body:
                bodies.append(body)
            else:
                self.bad_checksums += 1
        self.partial = data[max(done, len(data) - MAX_SENTENCE_BYTES) :]
        return bodies
