import struct
import subprocess

import pytest

from support.cams import Station, at

PORT = 4401
RAW_IP = 101


def in_udp(payload):
    loopback = bytes([127, 0, 0, 1])
    ip = struct.pack(">BxH4xBBxx", 0x45, 28 + len(payload), 64, 17) + loopback * 2
    return ip + struct.pack(">HHHxx", PORT, PORT, 8 + len(payload)) + payload


def write_pcap(path, link_type, packets):
    records = (struct.pack("<8xII", len(packet), len(packet)) + packet for packet in packets)
    header = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65_535, link_type)
    path.write_bytes(header + b"".join(records))


def drive(kind):
    station = Station({"length_m": 5.3}, format=kind, station_id=0xFEDCBA98)
    states = at(0), at(1000, east_m=30), at(2000, east_m=60, reversing=True)
    return [datagram for state in states for datagram in station.feed(state)]


@pytest.mark.parametrize("kind", ["cam", "btp", "geonet"])
def test_tshark_reads_the_framing(kind, program, tmp_path):
    expected = {
        "its.stationID": ["4275878552"] * 3,
        "its.latitude": ["-233595000"] * 3,
        "its.altitudeValue": ["53520"] * 3,
        "its.headingValue": ["900", "900", "2700"],
        "its.speedValue": ["500"] * 3,
        "its.vehicleLengthValue": ["53"] * 3,
        "cam.driveDirection": ["0", "0", "1"],
        "cam.vehicleRole": ["7"] * 3,
        "its.pathDeltaTime": ["", "100", "100,100"],
        "_ws.malformed": [""] * 3,
        "_ws.expert": [""] * 3,
    }
    capture, datagrams = tmp_path / "radio.pcap", drive(kind)
    if kind != "cam":
        expected["btpb.dstport"] = ["2001"] * 3
    if kind == "btp":  # tshark has no way to find BTP in UDP, so it gets a link type of its own
        write_pcap(capture, 147, datagrams)
        options = ["-o", 'uat:user_dlts:"User 0 (DLT=147)","btpb","0","","0",""']
    else:
        write_pcap(capture, RAW_IP, map(in_udp, datagrams))
        options = ["-d", f"udp.port=={PORT},{'its' if kind == 'cam' else 'eth'}"]
    if kind == "geonet":
        expected |= {
            "eth.src": ["02:00:fe:dc:ba:98"] * 3,
            "geonw.src_pos.addr.type": ["10"] * 3,
            "geonw.src_pos.lat": ["-233595000"] * 3,
            "geonw.src_pos.speed": ["500"] * 3,
            "geonw.src_pos.hdg": ["900", "900", "2700"],
            "geonw.src_pos.pai": ["1"] * 3,
            "geonw.ch.plength": [str(len(datagram) - 54) for datagram in datagrams],
        }
    fields = [f"-e{name}" for name in expected]
    command = [program("tshark"), "-n", "-r", capture, *options, "-Tfields", *fields]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    columns = zip(*(line.split("\t") for line in output.splitlines()), strict=True)
    assert dict(zip(expected, map(list, columns), strict=True)) == expected


def test_cohda_is_a_70_byte_request():
    datagram, cam = drive("cohda")[0], drive("cam")[0]
    assert datagram[:4] == bytes([4, 0, 0, 66 + len(cam)])
    assert datagram[4:12].hex() == "0207020007d10000"
    assert datagram[12:] == bytes(56) + len(cam).to_bytes(2) + cam


@pytest.mark.parametrize(("role", "permission"), [("safety_car", "01"), ("default", "00")])
def test_cohda_can_ask_for_signing(role, permission):
    plain, signed = (
        Station(format="cohda", role=role, sign=sign).feed(at(0))[0] for sign in (False, True)
    )
    # A bitmap of 3 bytes, for ITS-AID 36.
    assert signed[30:39].hex() == f"01030000002401{permission}00"
    assert signed[:30] + bytes(9) + signed[39:] == plain
