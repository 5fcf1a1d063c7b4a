"""Streams that are well formed, and do not mean what they seem to."""

import random
from itertools import permutations

import pytest

from escort_agent.doctor.receiver import stream_findings
from escort_agent.gnss.assembly import Assembler
from escort_agent.gnss.diagnosis import why_no_epochs
from escort_agent.gnss.geoid import separation_m
from escort_agent.gnss.sentences import time_of_day_ns
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND
from escort_agent.model.vehicle_state import Quality
from support import nmea
from support.basics import START
from support.binary import pvt, rtcm, ubx
from support.logs import replay
from support.rig import Rig

RMC, GGA, GST = nmea.drive(1)[0]
GEOID_M = separation_m(nmea.LATITUDE, nmea.LONGITUDE)
LOCAL, WGS84 = "GNDTM,999,,0.08,S,0.08,W,0.0,W84", "GNDTM,W84,,0.0,N,0.0,E,0.0,W84"


def epochs(log, altitude="auto"):
    data, assembler = b"".join(map(nmea.lines, log)), Assembler(False, altitude)
    assembler.preview(data)
    return assembler.feed(data) + assembler.flush()


def fix(*bodies, altitude="auto"):
    (epoch,) = epochs([bodies], altitude)
    return epoch.fix


@pytest.mark.parametrize(
    ("bodies", "reason"),
    [
        ([RMC + ",U", GGA], Reason.UNSAFE_FIX),
        ([f"GNGNS,041000.00,{nmea.place()},RR,14,0.8,545.2,-10,,,U"], Reason.UNSAFE_FIX),
        ([GGA, GST.replace("0.030", "999")], Reason.UNSAFE_FIX),
        ([GGA, GST.replace("0.020", "1e400")], Reason.UNSAFE_FIX),
        ([GGA, "GNGST,041000.00,0.9,3750000,3750000,0,,,"], Reason.UNSAFE_FIX),
        ([GGA, "GNGBS,041000.00,3750000,3750000,1,,,,"], Reason.UNSAFE_FIX),
        (["GNGST,040959.00,0.9,,,,9999,9999,9999", GGA], Reason.UNSAFE_FIX),
        ([GGA, LOCAL], Reason.WRONG_DATUM),
        (["GPDTM,W72,,0,N,0,E,0,W84", GGA], Reason.WRONG_DATUM),
        (["GPDTM,W84,,0.1,N,0,E,0,W84", GGA], Reason.WRONG_DATUM),
        (["PGRMM,Astrln Geod '66", GGA], Reason.WRONG_DATUM),
        *(([RMC + status, GGA], None) for status in (",S", ",C", ",V")),
        *(([text, GGA], None) for text in (WGS84, "GPDTM,W84,C", "PGRMM,WGS 84", "PGRMM,NAD83")),
        ([RMC.replace(",A,", ",D,"), GGA], None),
        ([GGA, GST.replace("0.030", "998")], None),
    ],
)
def test_what_is_withheld(bodies, reason):
    found = fix(*bodies)
    assert (found if isinstance(found, Reason) else None) is reason


def test_a_datum_holds_until_the_next_statement_and_a_change_costs_the_epoch_beside_it():
    log = nmea.drive(9)
    for index, statement in ((2, LOCAL), (5, WGS84), (8, LOCAL)):
        log[index].insert(0, statement)
    sent = [not isinstance(epoch.fix, Reason) for epoch in epochs(log)]
    assert sent == [False] * 5 + [True, True, False, False]


def test_what_the_estimator_needs_to_judge_a_sigma():
    found = fix(GGA, "GNGST,041000.00,0.9,4,3,90,,,5e7")
    assert (found.correction_age_s, found.ellipse) == (1, (4, 3, 90))
    assert found.sigmas == pytest.approx((3, 4, 5e7))
    assert (found.position_step_m, found.height_step_m) == pytest.approx((1852e-7, 0.001))


@pytest.mark.parametrize(
    ("bodies", "heading"),
    [
        (["PASHR,041000.00,10.0,T,0,0,0,0.5,0.5,999.0,1,1", "GNHDT,10.0,T"], (None, None)),
        (["PASHR,041000.00,10.0,T,0,0,0,0.5,0.5,90,1,1"], (None, None)),
        (["PASHR,041000.00,10.0,T,0,0,0,0.5,0.5,89,1,1"], (10, 89)),
        (["GNHPR,041000.00,247.50,0.1,0,4,30,0.00,0000"], (247.5, None)),
        (["GNHPR,041000.00,247.50,0.1,0,5,30,0.00,0000", "GNTHS,247.5,A"], (247.5, 5)),
        (["GNHPR,041000.00,000.00,0.0,0,0,00,0.00,0000", "GNHDT,0.0,T"], (None, None)),
        (["PSAT,HPR,041000.00,12.5,0.1,,N"], (12.5, None)),
        (["PSAT,HPR,041000.00,12.5,0.1,,G"], (None, None)),
    ],
)
def test_headings(bodies, heading):
    found = fix(GGA, *bodies)
    assert (found.heading_deg, found.sigma_heading_deg) == heading


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("41000.5", 15_000.5), ("41000", 15_000), ("1000.00", 600), ("5.0", 5), ("0.00", 0)]
    + [(text, None) for text in ("0410", "1000", "0410.0", "46000.0", "", ".5", "4100000")],
)
def test_a_time_without_leading_zeros(text, seconds):
    assert time_of_day_ns(text) == (None if seconds is None else seconds * SECOND)


def test_a_date_without_its_leading_zero():
    assert epochs([[RMC.replace(",020326", ",20326")]])[0].day == epochs([[RMC]])[0].day


@pytest.mark.parametrize(
    ("altitude", "separation", "added_m", "ambiguity_m"),
    [
        ("auto", "-10.0", -10, 0),
        ("auto", "", GEOID_M, -GEOID_M),
        ("auto", "0.0", 0, GEOID_M),
        ("sea-level", "-10.0", -10, 0),
        *(("sea-level", text, GEOID_M, 0) for text in ("", "0.0")),
        *(("ellipsoid", text, 0, 0) for text in ("", "0.0", "-10.0")),
    ],
)
def test_altitude(altitude, separation, added_m, ambiguity_m):
    gns = f"GNGNS,041000.00,{nmea.place()},RR,14,0.8,545.2,{separation},,"
    for body in (GGA.replace("-10.000", separation), gns):
        found = fix(body, altitude=altitude)
        assert found.elevation_m == pytest.approx(545.2 + added_m)
        assert found.height_ambiguity_m == pytest.approx(ambiguity_m)


@pytest.mark.parametrize(
    ("altitude", "separation", "warned"),
    [("auto", "", True), ("auto", "0", True), ("auto", "-10", False), ("ellipsoid", "", False)],
)
def test_the_doctor_reports_an_ambiguous_height(altitude, separation, warned):
    rig = Rig(gnss={"altitude": altitude})
    rig.drive(3, lambda _, epoch: [body.replace("-10.000", separation) for body in epoch])
    texts = [finding.text for finding in stream_findings(rig.status)]
    assert len(texts) == warned
    assert all("545.2 m" in text and f"{545.2 + GEOID_M:.1f} m" in text for text in texts)


def plain(at, talker="GP", quality=1):
    """A receiver without corrections, 3 m to the north and with another speed."""
    time, day = nmea.spell(START + round(at * SECOND))
    rmc, gga, _ = nmea.epoch(time, day, 5 * at, north_m=3, speed_mps=6, quality=quality)
    bodies = rmc[:-1] + ("A" if quality else "N"), gga, f"GNGST,{time},0.9,,,,2,3,5"
    if not quality:
        bodies = f"GNRMC,{time},V,,,,,,,{day},,,N", f"GNGGA,{time},,,,,0,00,,,,,,,"
    return [talker + body[2:] for body in bodies]


def assert_only_rtk(found, at_least):
    fixes = [epoch.fix for epoch in found if not isinstance(epoch.fix, Reason)]
    assert len(fixes) >= at_least
    for each in fixes:
        assert (each.quality, each.sigmas) == (Quality.RTK_FIXED, (0.02, 0.03, 0.05))
        assert each.latitude_deg == pytest.approx(nmea.LATITUDE, abs=1e-7)
        assert each.speed_mps == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize("quality", [0, 1])
@pytest.mark.parametrize("talker", ["GP", "GN"])
def test_two_receivers_are_never_mixed_in_any_order(talker, quality):
    for order in random.Random(1).sample(list(permutations(range(6))), 60):
        both = [epoch + plain(n, talker, quality) + [""] for n, epoch in enumerate(nmea.drive(4))]
        log = [[epoch[index] for index in order if epoch[index]] for epoch in both]
        assert_only_rtk(epochs(log), 4)


@pytest.mark.parametrize("offset_s", [0.5, -1, -7200])
def test_a_second_receiver_with_other_times_is_ignored(offset_s):
    log = [plain(n + offset_s) + epoch for n, epoch in enumerate(nmea.drive(40))]
    assert_only_rtk(epochs(log), 40)


def test_a_second_receiver_that_sends_only_rmc_gives_no_speed():
    assert fix(plain(0)[0], GGA).speed_mps is None
    assert fix(plain(0)[0], RMC, GGA).speed_mps == pytest.approx(5, abs=0.01)
    assert fix(RMC, "GP" + GGA[2:]).speed_mps == pytest.approx(5, abs=0.01)


def test_a_second_receiver_beside_binary_is_ignored():
    assembler = Assembler(live=False)
    log = b"".join(nmea.lines(plain(n)) + pvt(START + n * SECOND, east_m=5 * n) for n in range(3))
    assert [epoch.fix.sigmas for epoch in assembler.feed(log)] == [(0.02, 0.02, 0.05)] * 2


@pytest.mark.parametrize("talker", ["GP", "GN"])
def test_live_the_other_receiver_stands_in_only_once_the_better_has_gone(talker):
    rig = Rig().drive(10, lambda at, epoch: plain(at, talker) + epoch)
    assert "receiver" in next(stream_findings(rig.status)).text
    rig.drive(29, lambda at, _: plain(at, talker))
    assert len(rig.updates) >= 7
    assert rig.measured_at[-1] == 9
    assert {round(update["Pose"]["Latitude"], 6) for update in rig.updates} == {nmea.LATITUDE}
    assert rig.drive(10, lambda at, _: plain(at, talker)).measured_at[-1] == 48


@pytest.mark.parametrize("talker", ["GP", "GN"])
def test_the_other_receiver_does_not_stand_in_for_one_without_a_fix(talker):
    log = [plain(n, talker) + epoch for n, epoch in enumerate(nmea.drive(3))]
    log += [plain(n, talker) + plain(n, "GN", quality=0) for n in range(3, 60)]
    assert_only_rtk(epochs(log), 3)


def test_twins_with_the_same_kind_of_fix_cannot_be_told_apart():
    log = [epoch + plain(n, "GN", quality=4) for n, epoch in enumerate(nmea.drive(60))]
    assert {epoch.fix for epoch in epochs(log)[1:]} == {Reason.TWO_RECEIVERS}
    assert_only_rtk(epochs(log[:1] + nmea.drive(5)[1:]), 5)
    whole_seconds = [[body.replace(".00,", ",", 1) for body in epoch] for epoch in log]
    assert_only_rtk(epochs(whole_seconds), 60)


def test_the_receiver_that_gets_corrections_takes_over_and_keeps_its_place():
    def both(at, epoch):
        quality = 4 if 5 <= at < 10 else 1
        return plain(at) + [body.replace(",4,14,", f",{quality},09,") for body in epoch]

    rig = Rig().drive(5, both)
    assert rig.status.gnss.ignored_talkers == ["GN"]
    assert rig.drive(10, both).status.gnss.ignored_talkers == ["GP"]


def test_one_receiver_may_repeat_itself_under_several_talkers_or_change_its_talker(tmp_path):
    repeated = [epoch + ["GA" + body[2:] for body in epoch] for epoch in nmea.drive(6)]
    talkers = ["GN", "GP", "GN", "GL", "GL", "GN"]
    changing = [[t + body[2:] for body in e] for t, e in zip(talkers, nmea.drive(6), strict=True)]
    usual = replay(tmp_path, nmea.drive(6)).updates
    assert len(usual) >= 4
    assert replay(tmp_path, repeated).updates == replay(tmp_path, changing).updates == usual


@pytest.mark.parametrize(
    ("frame", "said"),
    [
        (ubx("NAV-POSLLH"), "(u-blox UBX), without NAV-PVT"),
        (pvt()[:-1] + b"?", "NAV-PVT message in it has a wrong checksum"),
        (rtcm(1077, bytes(400)), "corrections (RTCM 3)"),
        (b"\xa0\xa2\0\2\2\0\0\2\xb0\xb3", "(SiRF)"),
        (b"\xa0\xa1\0\2\xa8\0\xa8\r\n", "(SkyTraq)"),
        (b"\xaa\x44\x12\x1c\x2a\0", "(NovAtel)"),
        (b"\xaa\x44\xb5\x00\x46\x08", "(Unicore)"),
        (b"$@\1\2\xa7\x4f\x60\0", "(Septentrio SBF)"),
        (b"\x10\x8f\xab\0\0\x10\3", "(Trimble TSIP)"),
        (b"\x10\x33\x40\0\0\x10\3", "(Garmin)"),
        (b"@@Ha\1\2\3\r\n", "(Motorola Oncore)"),
        (b"$GPTXT,01*00\r\n\xba\xce\x50\0\1\3", "(CASIC)"),
        (random.Random(1).randbytes(3000), "wrong baud rate"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_binary_protocol_is_named(frame, said):
    assert said in why_no_epochs(frame * 20 if len(frame) < 999 else frame)
