"""The headers that a radio wants in front of a CAM."""

import struct

from escort_agent.config.v2x import Role, V2xConfig
from escort_agent.v2x.fix import Fix

_CAM_PORT = 2001  # BTP's well-known port for CAMs.
_BTP_B = struct.pack(">HH", _CAM_PORT, 0)
_ETHERTYPE = b"\x89\x47"
_TRAFFIC_CLASS = 2  # The class that CAMs usually have: below warnings, and above other traffic.
# GeoNetworking calls a position accurate within half of itsGnPaiInterval, which is 80 m.
_ACCURATE_CM = 4000
_GEONET_BYTES = 14 + 40  # The Ethernet header, and those of a single-hop broadcast.
_COHDA_INDICATION = b"\x04\x01"
_COHDA_INDICATION_BYTES = 78  # The header of a version 4 BTP data indication.
_CAM_ITS_AID = 36  # TS 102 965
# The second octet of a CAM's service-specific permissions (EN 302 637-2, clause 6.2.2).
_PERMISSIONS: dict[Role, int] = {
    "special_transport": 0x20, "road_work": 0x08, "rescue": 0x04, "emergency": 0x02,
    "safety_car": 0x01,
}  # fmt: skip


def frame(config: V2xConfig, cam: bytes, station_id: int, fix: Fix) -> bytes:
    match config.format:
        case "btp":
            return _BTP_B + cam
        case "geonet":
            return _geonet(_BTP_B + cam, station_id, config.station_type, fix)
        case "cohda":
            return _cohda(cam, config)
    return cam


def unframe(datagram: bytes) -> bytes:
    """What follows the headers in a datagram from a radio, whichever framing it uses."""
    if datagram.startswith(_COHDA_INDICATION):
        return datagram[_COHDA_INDICATION_BYTES:]
    if datagram[12:14] == _ETHERTYPE and datagram.startswith(_BTP_B, _GEONET_BYTES):
        datagram = datagram[_GEONET_BYTES:]
    return datagram.removeprefix(_BTP_B)


def _geonet(payload: bytes, station_id: int, station_type: int, fix: Fix) -> bytes:
    """Ethernet, then a single-hop broadcast as in EN 302 636-4-1."""
    # A locally administered address that changes with the id, so it links no two ids.
    mac = b"\x02\x00" + station_id.to_bytes(4)
    ethernet = b"\xff" * 6 + mac + _ETHERTYPE
    basic = bytes([0x11, 0, 0x05, 1])  # version 1, unsecured; lives for 1 s and one hop
    # BTP-B follows; single hop; the station is mobile.
    common = struct.pack(">BBBBHBx", 0x20, 0x50, _TRAFFIC_CLASS, 0x80, len(payload), 1)
    position = struct.pack(
        ">H6sIiiHH4x",
        station_type << 10,
        mac,
        fix.its_ms % 2**32,
        fix.latitude,
        fix.longitude,
        (fix.semi_major_cm < _ACCURATE_CM) << 15 | fix.speed_cmps,
        fix.heading if fix.heading < 3600 else 0,
    )
    return ethernet + basic + common + position + payload


def _cohda(cam: bytes, config: V2xConfig) -> bytes:
    """A version 4 BTP data request. Zeros leave lifetime and channel to the radio's settings."""
    btp_b, single_hop = 2, 7
    security = b""
    if config.sign:
        with_bitmap, permissions = 1, bytes([1, _PERMISSIONS.get(config.role, 0), 0])  # version 1
        security = struct.pack(">BBI", with_bitmap, len(permissions), _CAM_ITS_AID) + permissions
    route = btp_b, single_hop, _TRAFFIC_CLASS, _CAM_PORT
    request = struct.pack(">BBBxH20x38sH", *route, security, len(cam))
    return struct.pack(">BBH", 4, 0, len(request) + len(cam)) + request + cam
