"""One NTP exchange: the request, and the checks on its reply (RFC 5905).

Only ntplib's packet class is used. Its client validates nothing and reads the host's wall clock.
"""

from enum import StrEnum

import ntplib
from msgspec import Struct

from escort_agent.model.units import MILLISECOND, SECOND, ns

MAX_ERROR_NS = 200 * MILLISECOND
"""With the default of time.max_latency_seconds; see ntp.NtpPool.max_error_ns."""
NONCE_BYTES = 6  # 48 bits: see _as_timestamp.

_CLIENT, _SERVER = 3, 4
_LEAP_STEP = {0: 0, 1: 1, 2: -1}
_CHRONY_SMEAR_ID = 0x7F7F01FF  # 127.127.1.255
_UNIX_EPOCH_S = 2_208_988_800  # From 1900, where NTP counts from, to 1970.
# The seconds wrap in 2036. Those that would fall before 2000 are in the next era, up to 2136.
_YEAR_2000_S = 3_155_673_600


class Verdict(StrEnum):
    OK = "ok"
    SILENT = "silent"
    MALFORMED = "malformed"
    WRONG_ORIGIN = "wrong_origin"
    RATE_LIMITED = "rate_limited"
    DENIED = "denied"
    UNSYNCHRONISED = "unsynchronised"
    NOT_STRATUM_1 = "not_stratum_1"
    TOO_DISTANT = "too_distant"
    NEAR_LEAP = "near_leap"
    SMEARING = "smearing"
    OUTVOTED = "outvoted"


_KISSES = {b"RATE": Verdict.RATE_LIMITED, b"DENY": Verdict.DENIED, b"RSTR": Verdict.DENIED}


class Answer(Struct, frozen=True):
    verdict: Verdict
    stratum: int | None = None
    unix_ns: int = 0
    """The server's time at the moment when the reply arrived."""
    error_ns: int = 0
    leap_step: int = 0


def _as_timestamp(nonce: bytes) -> float:
    """48 bits survive a server that keeps timestamps as floats."""
    return int.from_bytes(nonce) / 2**16


def request(nonce: bytes) -> bytes:
    """The transmit time is a nonce: the server echoes it, and it says nothing about our clock."""
    return bytes(ntplib.NTPPacket(4, _CLIENT, _as_timestamp(nonce)).to_data())


def nonce_of(request: bytes) -> bytes:
    return request[40 : 40 + NONCE_BYTES]


def read_reply(
    data: bytes, nonce: bytes | None, round_trip_ns: int, max_error_ns: int = MAX_ERROR_NS
) -> Answer:
    packet = ntplib.NTPPacket()
    try:
        packet.from_data(data)
    except ntplib.NTPException:
        return Answer(Verdict.MALFORMED)
    if packet.mode != _SERVER or packet.version not in (3, 4):
        return Answer(Verdict.MALFORMED)
    if nonce is None or packet.orig_timestamp != _as_timestamp(nonce):
        return Answer(Verdict.WRONG_ORIGIN)
    if packet.stratum == 0:
        return Answer(_KISSES.get(packet.ref_id.to_bytes(4), Verdict.UNSYNCHRONISED), 0)
    if packet.leap not in _LEAP_STEP or packet.stratum >= 16:
        return Answer(Verdict.UNSYNCHRONISED, packet.stratum)
    if packet.ref_id == _CHRONY_SMEAR_ID:
        return Answer(Verdict.SMEARING, packet.stratum)
    if packet.stratum != 1:
        return Answer(Verdict.NOT_STRATUM_1, packet.stratum)
    return _measure(packet, round_trip_ns, max_error_ns)


def _measure(packet: ntplib.NTPPacket, round_trip_ns: int, max_error_ns: int) -> Answer:
    sent_ns = _unix_ns(packet.tx_timestamp)
    held_ns = sent_ns - _unix_ns(packet.recv_timestamp)
    if not packet.tx_timestamp or not -MILLISECOND < held_ns < round_trip_ns + MILLISECOND:
        return Answer(Verdict.MALFORMED, packet.stratum)
    one_way_ns = max(round_trip_ns - held_ns, 0) // 2
    error_ns = one_way_ns + ns(packet.root_dispersion + packet.root_delay / 2)
    verdict = Verdict.OK if error_ns <= max_error_ns else Verdict.TOO_DISTANT
    return Answer(verdict, packet.stratum, sent_ns + one_way_ns, error_ns, _LEAP_STEP[packet.leap])


def _unix_ns(ntp_s: float) -> int:
    era = ntp_s < _YEAR_2000_S
    return (int(ntp_s) + era * 2**32 - _UNIX_EPOCH_S) * SECOND + ns(ntp_s % 1)
