"""Says why a stream of bytes holds no sentence that we can use."""

import re

from escort_agent.gnss import rtcm

_UBX, _RTCM, _TSIP, _GARMIN = "u-blox UBX", "RTCM 3", "Trimble TSIP", "Garmin"
# How each protocol begins a frame, with the end of the one before it where that is fixed.
_SIGNATURES = {
    _UBX: rb"\xb5\x62[\x01-\x29]",
    "SiRF": rb"\xb0\xb3\xa0\xa2",
    "SkyTraq": rb"\r\n\xa0\xa1",
    "NovAtel": rb"\xaa\x44[\x12\x13]",
    "Unicore": rb"\xaa\x44\xb5",
    "Septentrio SBF": rb"(?s)\$@...[\x0f-\x17\x2f-\x37\x4f-\x57\x6f-\x77]",
    "Hemisphere": rb"\$BIN",
    _TSIP: rb"\x10\x03\x10",
    "Trimble GSOF or RT27": rb"(?s)\x03\x02.[\x40\x57]",
    "Javad or Topcon GREIS": rb"~~005|(?:GT007|PV02E|SG012|DP012|UO018|SI0[0-9A-F]{2})",
    "Motorola Oncore": rb"@@[A-Z][a-z]",
    "GeoStar": rb"PSGG",
    "Fastrax iTalk": rb"><!",
    "NavCom": rb"\x02\x99\x66",
    "CASIC": rb"(?s)\xba\xce.[\x00-\x07]",
    "Allystar": rb"\xf1\xd9[\x01-\x0b]",
    "Swift SBP": rb"\x55(?:[\x02\x03]\x01|[\x08-\x11]\x02)(?s:..)[\x0b-\x36]",
    "NovAtel SuperStar II": rb"\x01(?:\x14\xeb|\x15\xea|\x17\xe8|\x21\xde|\x71\x8e)",
}
# Garmin frames as TSIP does. These are its position and satellite records, with their lengths.
_GARMIN_RECORD = rb"\x10\x03\x10(?:\x33\x40|\x72\x54)"
_POSITION = rb"\$[A-Z0-9]{2}(?:GGA|GNS|RMC),[ -#%-)+-~]{10,256}"
_SEND_NMEA = "Set the receiver to send NMEA GGA and RMC"
_ADVICE = {
    _UBX: f"it holds a binary protocol only ({_UBX}), without NAV-PVT. Switch on NAV-PVT",
    _RTCM: "it holds corrections (RTCM 3), and no positions. Use the rover's output",
}


def binary_protocol(head: bytes) -> str | None:
    counts = {name: len(re.findall(pattern, head)) for name, pattern in _SIGNATURES.items()}
    counts[_RTCM] = sum(1 for _ in rtcm.frames(head))
    name = max(counts, key=lambda name: counts[name])
    # Chance alone gives the weakest of the signatures once in 400 KiB.
    if counts[name] <= len(head) // 8192:
        return None
    is_garmin = name == _TSIP and 2 * len(re.findall(_GARMIN_RECORD, head)) > counts[name]
    return _GARMIN if is_garmin else name


def why_no_epochs(head: bytes) -> str:
    if not head.strip():
        return "it is empty"
    if re.search(_POSITION + rb"\*[0-9A-Fa-f]{2}", head):
        return "every position sentence in it has a wrong checksum"
    if re.search(_POSITION, head):
        return "its sentences have no checksums, so they cannot be trusted"
    is_text = len(re.findall(rb"[^\t\r\n -~]", head)) < len(head) / 10
    if not is_text and (name := binary_protocol(head)):
        if name == _UBX and re.search(rb"(?s)\xb5\x62\x01\x07[\x54\x5c]\x00.{94}", head):
            return "every u-blox NAV-PVT message in it has a wrong checksum"
        return _ADVICE.get(name, f"it holds a binary protocol only ({name}). {_SEND_NMEA}")
    if kinds := sorted(set(re.findall(rb"\$([A-Z]{4,6}),", head))):
        return f"it has {b', '.join(kinds[:8]).decode()}, but no GGA, GNS or RMC. {_SEND_NMEA}"
    if is_text:
        return "it is text with no NMEA sentences in it"
    return f"it is binary data, or was captured at the wrong baud rate. {_SEND_NMEA}"
