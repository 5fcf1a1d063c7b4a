"""u-blox binary, with pyubx2 as the independent codec."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import UBXReader, calc_checksum

from escort_agent.gnss.assembly import Assembler
from escort_agent.gnss.framing import MAX_SENTENCE_BYTES, Framer
from escort_agent.model.events import Received
from escort_agent.model.reasons import Reason
from escort_agent.model.units import DAY, MILLISECOND, SECOND
from escort_agent.model.vehicle_state import Quality
from support import nmea
from support.basics import LEAPS, START
from support.binary import pvt, pvt_drive, relposned, ubx
from support.logs import replay
from support.rig import Rig


def epochs(*frames):
    assembler = Assembler(live=False)
    return assembler.feed(b"".join(frames)) + assembler.flush()


def fix(*frames):
    (epoch,) = epochs(*frames)
    return epoch.fix


def frame(number, payload):
    summed = struct.pack("<BBH", 1, number, len(payload)) + payload
    return b"\xb5b" + summed + calc_checksum(summed)


@given(
    st.fixed_dictionaries(
        {
            "lat": st.floats(1, 89) | st.floats(-89, -1),
            "lon": st.floats(-180, 180),
            "height": st.integers(-1_000_000, 6_000_000),
            "hAcc": st.integers(1, 900_000),
            "vAcc": st.integers(1, 2**32 - 1),
            "gSpeed": st.integers(0, 100_000),
            "sAcc": st.integers(1, 20_000),
            "headMot": st.floats(0, 359.9),
            "headAcc": st.floats(0.01, 180),
            "numSV": st.integers(4, 60),
        }
    )
)
def test_nav_pvt_reads_as_pyubx2_reads_it(fields):
    ours, theirs = fix(data := pvt(**fields)), UBXReader.parse(data)
    assert (ours.latitude_deg, ours.longitude_deg, ours.satellites) == pytest.approx(
        (theirs.lat, theirs.lon, theirs.numSV), abs=1e-10
    )
    millimetres = theirs.height, theirs.hAcc, theirs.hAcc, theirs.vAcc, theirs.gSpeed, theirs.sAcc
    assert (ours.elevation_m, *ours.sigmas, ours.speed_mps, ours.sigma_speed_mps) == pytest.approx(
        [value / 1000 for value in millimetres]
    )
    assert (ours.course_deg, ours.sigma_course_deg) == pytest.approx(
        (theirs.headMot, theirs.headAcc)
    )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, Quality.RTK_FIXED),
        ({"fixType": 4}, Quality.RTK_FIXED),
        ({"carrSoln": 1}, Quality.RTK_FLOAT),
        ({"carrSoln": 0}, Quality.DIFFERENTIAL),
        ({"carrSoln": 0, "diffSoln": 0}, Quality.AUTONOMOUS),
        ({"fixType": 0}, Reason.NO_FIX),
        ({"fixType": 1}, Reason.NOT_MEASURED),
        ({"fixType": 2}, Reason.FIX_2D),
        ({"fixType": 5}, Reason.NOT_MEASURED),
        ({"fixType": 4, "numSV": 0}, Reason.FIX_2D),
        ({"gnssFixOk": 0}, Reason.NO_FIX),
        ({"invalidLlh": 1}, Reason.NO_FIX),
        ({"lat": 91.0}, Reason.NO_FIX),
        ({"lat": 0.0, "lon": 0.0}, Reason.NO_FIX),
        ({"height": 30_000_000}, Reason.NO_HEIGHT),
        ({"fullyResolved": 0}, Reason.UNSAFE_FIX),
        ({"hAcc": 2**32 - 1}, Reason.UNSAFE_FIX),
    ],
)
def test_validity_flags(changes, expected):
    found = fix(pvt(**changes))
    assert getattr(found, "quality", found) == expected


@pytest.mark.parametrize(("code", "age_s"), [(0, None), (1, 1), (4, 10), (11, 120), (12, 240)])
def test_the_age_of_corrections_is_the_upper_end_of_its_range(code, age_s):
    assert fix(pvt(lastCorrectionAge=code)).correction_age_s == age_s


def test_u_blox_7_has_a_shorter_message_and_no_third_flags():
    assert fix(frame(7, pvt(invalidLlh=1)[6:90])).quality is Quality.RTK_FIXED


@pytest.mark.parametrize(
    ("changes", "later_ms"),
    [
        ({"nano": -400_000}, 0),
        ({"nano": 199_100_000}, 200),
        ({"nano": 125_000_100}, 125),
        ({"validTime": 0}, None),
        ({"second": 60}, None),
    ],
)
def test_time(changes, later_ms):
    (epoch,) = epochs(pvt(**changes))
    expected = None if later_ms is None else LEAPS.utc(START)[1] + later_ms * MILLISECOND
    assert epoch.of_day_ns == expected


def test_a_time_just_before_midnight_has_the_day_before():
    (epoch,) = epochs(pvt(hour=0, min=0, second=0, nano=-3 * MILLISECOND))
    assert (epoch.day, epoch.of_day_ns) == (LEAPS.utc(START)[0] - 1, DAY - 3 * MILLISECOND)
    assert epochs(pvt(validDate=0))[0].day is None


def precise(instant=START, **changes):
    coarse = UBXReader.parse(pvt())
    fields = {"lat": coarse.lat, "lon": coarse.lon, "height": 535_200, "hAcc": 14.1, "vAcc": 10.5}
    payload = bytearray(ubx("NAV-HPPOSLLH", instant, **fields | changes)[6:-2])
    payload[24:27] = struct.pack("bbb", -37, 49, 4)
    return frame(0x14, bytes(payload))


def test_nav_hpposllh_adds_digits_to_its_own_epoch_only():
    found, theirs = fix(pvt(), precise()), UBXReader.parse(precise())
    assert (found.latitude_deg, found.longitude_deg, found.elevation_m) == pytest.approx(
        (theirs.lat, theirs.lon, theirs.height / 1000), abs=1e-11
    )
    assert found.sigmas == pytest.approx((0.0141, 0.0141, 0.0105), abs=1e-4)
    assert fix(pvt(), precise(START - SECOND)) == fix(pvt(), precise(lat=-23.0)) == fix(pvt())
    assert fix(pvt(), precise(invalidLlh=1)) is Reason.NO_FIX


def test_nav_dop():
    found = fix(pvt(), ubx("NAV-DOP", hDOP=0.75, vDOP=1.25, pDOP=9.0))
    assert (found.hdop, found.vdop) == (0.75, 1.25)


@pytest.mark.parametrize(
    ("changes", "heading"),
    [
        ({}, (247.5, 0.25)),
        ({"carrSoln": 1}, (247.5, 5)),
        *(
            ({name: value}, (None, None))
            for name, value in (
                ("isMoving", 0), ("relPosValid", 0), ("relPosHeadingValid", 0), ("gnssFixOK", 0),
                ("carrSoln", 0), ("refObsMiss", 1), ("relPosLength", 250_000), ("relPosLength", 2),
                ("accHeading", 180.0),
            )
        ),
    ],
)  # fmt: skip
def test_nav_relposned_is_a_heading_only_between_two_antennas_of_the_vehicle(changes, heading):
    found = fix(pvt(), relposned(**changes))
    assert (found.heading_deg, found.sigma_heading_deg) == pytest.approx(heading, abs=1e-4)


def test_the_baseline_of_a_neo_m8p():
    fields = struct.pack("<iiibbbxIIII", -100, 100, 0, 0, 0, 0, 100, 100, 100, 0x35)
    found = fix(pvt(), frame(0x3C, relposned()[6:14].replace(b"\1", b"\0", 1) + fields))
    assert (found.heading_deg, found.sigma_heading_deg) == pytest.approx((135, 0.405), abs=1e-3)


@pytest.mark.parametrize("with_pvt", [False, True])
def test_binary_beside_nmea_makes_one_epoch_with_its_own_heading(with_pvt):
    log = b"".join(
        with_pvt * pvt(START + n * SECOND, east_m=5 * n, nano=-2_000_000 * (n > 0))
        + relposned(START + n * SECOND, relPosHeading=n + 0.5)
        + nmea.lines(sentences)
        for n, sentences in enumerate(nmea.drive(4))
    )
    found = [epoch.fix for epoch in epochs(log)]
    assert [int(each.heading_deg) for each in found] == [0, 1, 2, 3]
    assert {(each.sigmas, each.correction_age_s) for each in found} == {((0.02, 0.03, 0.05), 1)}


@given(st.lists(st.integers(0, 700), max_size=30))
def test_damage_costs_only_its_own_frame_however_the_bytes_are_split(cuts):
    good, text = pvt(), nmea.line("GPHDT,1,T")
    data = b"\xb5b\1\7\xff\xff" + good + good[:40] + text + good + good[:-1] + b"?" + good + text
    framer, cuts, bodies = Framer(), sorted(cuts), []
    for start, end in zip([0, *cuts], [*cuts, None], strict=True):
        bodies += framer.feed(data[start:end])
        assert len(framer.partial) <= MAX_SENTENCE_BYTES
    assert [body[:5] for body in bodies] == ["ubNAV", "GPHDT", "ubNAV", "ubNAV", "GPHDT"]
    assert framer.bad_checksums == 2


def test_second_60_in_replay_and_live(tmp_path):
    start = LEAPS.parse("2016-12-31T23:59:54Z")
    frames, rig = pvt_drive(10, start, hAcc=25_000), Rig(start)
    for second, data in enumerate(frames):
        rig.at(second + 0.05, Received(0, "gnss", data))
    rig.wait(10).assert_truthful()
    for updates in (rig.updates, replay(tmp_path, b"".join(frames)).updates):
        assert "59:59 59:60 00:00" in " ".join(update["Timestamp"][14:19] for update in updates)
        assert updates[-1]["Accuracy"]["Latitude"] == pytest.approx(25, abs=0.1)
    assert rig.sent_at[-1] == pytest.approx(9.05)
