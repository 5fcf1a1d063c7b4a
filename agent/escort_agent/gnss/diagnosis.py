"""Says why a stream of bytes holds no sentence that we can use."""

import re

_BINARY_PROTOCOLS = {
    "u-blox UBX": b"\xb5\x62",
    "SiRF": b"\xb0\xb3\xa0\xa2",
    "NovAtel": b"\xaa\x44\x12",
    "Septentrio SBF": b"$@",
    "Trimble TSIP": b"\x10\x03\x10",
    "RTCM 3": b"\xd3\x00",
}
_POSITION = rb"\$[A-Z0-9]{2}(?:GGA|GNS|RMC),[ -#%-)+-~]{10,256}"
_SEND_NMEA = "Set the receiver to send NMEA GGA and RMC"


def why_no_epochs(head: bytes) -> str:
    if not head.strip():
        return "it is empty"
    if re.search(_POSITION + rb"\*[0-9A-Fa-f]{2}", head):
        return "every position sentence in it has a wrong checksum"
    if re.search(_POSITION, head):
        return "its sentences have no checksums, so they cannot be trusted"
    if kinds := sorted(set(re.findall(rb"\$([A-Z]{4,6}),", head))):
        return f"it has {b', '.join(kinds[:8]).decode()}, but no GGA, GNS or RMC. {_SEND_NMEA}"
    if len(re.findall(rb"[^\t\r\n -~]", head)) < len(head) / 10:
        return "it is text with no NMEA sentences in it"
    # Chance alone gives two given bytes once in 64 KiB.
    name = max(_BINARY_PROTOCOLS, key=lambda name: head.count(_BINARY_PROTOCOLS[name]))
    if head.count(_BINARY_PROTOCOLS[name]) > len(head) // 4096:
        return f"it holds a binary protocol only ({name}). {_SEND_NMEA}"
    return f"it is binary data, or was captured at the wrong baud rate. {_SEND_NMEA}"
