"""An NTP server's answers (RFC 5905, section 7.3)."""

import struct
from typing import Annotated

from msgspec import Meta

from escort_agent.config.keys import Section
from escort_hil.models.faults import Seconds, Timeline
from escort_hil.models.utc import Calendar

_HEADER = struct.Struct(">BBbbII4sQ8sQQ")
_UNIX_EPOCH_S = 2_208_988_800  # From 1900 to 1970.
_CLIENT, _SERVER = 3, 4
_LEAP_INDICATOR = {0: 0, 1: 1, -1: 2}
_UNSYNCHRONISED = 3
_ROOT_DISPERSION = 66  # 1 ms, in units of 2**-16 s.
_CHRONY_SMEAR_ID = bytes([127, 127, 1, 255])


class NtpSpec(Section, frozen=True):
    servers: Annotated[int, Meta(ge=0, le=8)] = 1
    smear_s: Seconds = 0.0
    """Spread the leap over this long after it, and give no warning, as chrony can."""
    smear_marked: bool = True
    """Use chrony's reference id while smearing."""


def _timestamp(unix_s: float) -> int:
    return round((unix_s + _UNIX_EPOCH_S) * 2**32) % 2**64


def answer(
    request: bytes, at: float, server: int, spec: NtpSpec, calendar: Calendar, faults: Timeline
) -> bytes | None:
    """What server number `server`, counted from 1, replies to a request that arrives at `at`."""
    if len(request) < _HEADER.size or request[0] & 7 != _CLIENT:
        return None
    if faults.active(at, "ntp_silent", server=server):
        return None
    since_leap_s = at - calendar.leap_at
    unix_s, reference = calendar.unix_s(at), b"GPS\0"
    warning = _LEAP_INDICATOR[calendar.leap] if since_leap_s < max(calendar.leap, 0) else 0
    if spec.smear_s and calendar.leap:
        unix_s, warning = calendar.unix_s(at, max(0, min(1, since_leap_s / spec.smear_s))), 0
        if spec.smear_marked and 0 <= since_leap_s < spec.smear_s:
            reference = _CHRONY_SMEAR_ID
    stratum = round(faults.amount(at, "ntp_stratum", server)) or 1
    if faults.active(at, "ntp_unsynchronised", server=server):
        warning = _UNSYNCHRONISED
    if faults.active(at, "ntp_kiss", server=server):
        warning, stratum, reference = _UNSYNCHRONISED, 0, b"RATE"
    unix_s += faults.amount(at, "ntp_offset", server)
    flags = warning << 6 | request[0] & 0x38 | _SERVER
    now, last_set = _timestamp(unix_s), _timestamp(unix_s - 1)
    return _HEADER.pack(
        flags, stratum, 2, -20, 0, _ROOT_DISPERSION, reference, last_set, request[40:48], now, now
    )
