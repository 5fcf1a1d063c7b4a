from datetime import date
from itertools import permutations

import pytest

from escort_agent.gnss.assembly import Assembler
from escort_agent.gnss.framing import MAX_SENTENCE_BYTES, Framer
from escort_agent.gnss.geoid import separation_m
from escort_agent.model.leaps import day_of
from escort_agent.model.reasons import Reason
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.model.vehicle_state import Quality
from support.nmea import line, lines

WHERE = "2321.570000,S,11944.100000,E"
GGA = f"GPGGA,041000.00,{WHERE},4,14,0.8,545.200,M,-10.000,M,1.0,0001"
RMC = f"GPRMC,041000.00,A,{WHERE},10.0,90.0,020326,,,R"
GSA = "GNGSA,A,{},{},1.5,0.8,1.3"
SIX, THREE, NONE = "01,02,03,04,05,06,,,,,,", "01,02,03,,,,,,,,,", "," * 11
PUBX = f"PUBX,00,041000.00,{WHERE},535.2,{{}},2.1,3.0,18.0,77.5,0.0,,0.9,1.2,0.8,9,0,0"


def epochs(*bodies):
    assembler = Assembler(live=False)
    return assembler.feed(lines(bodies)) + assembler.flush()


def fix(*bodies):
    return epochs(*bodies)[-1].fix


def test_framing_ignores_what_lies_between_sentences():
    data = b"\xb5b$\n*[12:00] " + line(GGA).strip() + line(RMC)[:30] + line(RMC).lower()[-5:]
    data += b"$GPGGA,no,checksum\r" + line("PGRMC,A,218.8,100") + line("GPGSV,1,1,00") + line(RMC)
    framer = Framer()
    assert [body for byte in data for body in framer.feed(bytes([byte]))] == [GGA, RMC]
    assert framer.bad_checksums == 1


def test_framing_holds_no_more_than_one_sentence():
    framer = Framer()
    assert framer.feed(line("GPGGA," + " " * 100_000)[:-5]) == []
    assert len(framer.partial) <= MAX_SENTENCE_BYTES
    assert framer.feed(line(long := "GPGGA," + "7" * 240)) == [long]


@pytest.mark.parametrize("talker", ["GP", "GN", "GL", "GA", "GB", "BD", "GQ", "IN"])
def test_a_fix_from_any_talker(talker):
    (epoch,) = epochs(talker + RMC[2:], talker + GGA[2:])
    assert (epoch.day, epoch.of_day_ns) == (day_of(date(2026, 3, 2)), 15_000 * SECOND)
    found = epoch.fix
    assert (found.latitude_deg, found.longitude_deg) == pytest.approx((-23.3595, 119.735))
    assert (found.elevation_m, found.speed_mps) == pytest.approx((535.2, 5.1444), abs=1e-4)
    assert (found.course_deg, found.quality) == (90, Quality.RTK_FIXED)


@pytest.mark.parametrize(
    ("bodies", "reason"),
    [
        *(([GGA.replace(",4,14", f",{code},14")], Reason.NOT_MEASURED) for code in "678"),
        *(([GGA, RMC[:-1] + mode], Reason.NOT_MEASURED) for mode in "EMS"),
        ([GGA.replace(",4,14", ",0,14"), RMC], Reason.NO_FIX),
        ([GGA, RMC.replace(",A,", ",V,")], Reason.NO_FIX),
        ([GGA.replace("2321.570000", "")], Reason.NO_FIX),
        ([GGA.replace("2321.570000", "9900.0")], Reason.NO_FIX),
        ([GGA.replace("2321.570000", "2375.0")], Reason.NO_FIX),
        ([GGA.replace("2321.570000", "nan")], Reason.NO_FIX),
        ([GGA.replace(",S,", ",,")], Reason.NO_FIX),
        ([GGA.replace(WHERE, "0000.0,N,00000.0,E")], Reason.NO_FIX),
        ([GGA, GSA.format(1, NONE)], Reason.NO_FIX),
        ([f"GNGNS,041000.00,{WHERE},NN,14,0.8,545.2,-10,,"], Reason.NO_FIX),
        ([f"GNGNS,041000.00,{WHERE},EN,14,0.8,545.2,-10,,"], Reason.NOT_MEASURED),
        ([GGA.replace(",14,", ",03,")], Reason.FIX_2D),
        ([GGA, GSA.format(2, THREE)], Reason.FIX_2D),
        ([GGA.replace(",14,", ",03,"), GSA.format(2, SIX)], Reason.FIX_2D),
        ([GGA, GSA.format(3, SIX), GGA.replace("00.00", "01.00"), GSA.format(2, SIX)], "fix_2d"),
        ([GGA, GSA.format(2, THREE), GGA.replace("00.00", "04.00")], Reason.FIX_2D),
        ([PUBX.format("G2")], Reason.FIX_2D),
        ([PUBX.format("DR")], Reason.NOT_MEASURED),
        ([GGA.replace("545.200", "")], Reason.NO_HEIGHT),
        ([RMC], Reason.NO_HEIGHT),
        (["PUBX,00,", "PASHR,", "PTNL,AVR,"], Reason.NO_FIX),
    ],
)
def test_what_is_no_fix(bodies, reason):
    assert fix(*bodies) == reason


def test_an_unused_constellation_does_not_deny_the_fix():
    assert fix(GGA, GSA.format(1, NONE), GSA.format(3, SIX)).vdop == 1.3


def test_a_receiver_that_always_says_2d_with_many_satellites_has_a_doubtful_height():
    assert fix(GGA, GSA.format(2, SIX)).doubtful_height


def test_pubx_gives_an_ellipsoidal_height_speed_and_sigmas():
    found = fix(PUBX.format("D3"))
    assert (found.elevation_m, found.speed_mps, found.course_deg) == (535.2, 5, 77.5)
    assert found.sigmas == (2.1, 2.1, 3.0)


@pytest.mark.parametrize(
    ("bodies", "sigmas"),
    [
        (["GPGST,041000.00,0.9,,,,0.1,0.2,0.3", "GPGBS,041000.00,1,2,3,,,,"], (0.1, 0.2, 0.3)),
        (["GPGST,041000.00,0.9,,,,0,nan,-1", "GPGBS,041000.00,1,2,3,,,,"], (1, 2, 3)),
        (["GPGST,041000.00,0.9,,,,0.1,0.2,"], (0.1, 0.2, None)),
        (["GPGST,040959.00,0.9,,,,0.1,0.2,0.3"], (None, None, None)),
    ],
)
def test_sigmas_are_the_epochs_own(bodies, sigmas):
    assert fix(GGA, *bodies).sigmas == sigmas


@pytest.mark.parametrize(
    ("bodies", "heading"),
    [
        (["HEHDT,0.000,T"], (0, None)),
        (["GPHDT,,T"], (None, None)),
        (["GNTHS,247.5,A"], (247.5, None)),
        (["GNTHS,247.5,V", "GNHDT,247.5,T"], (None, None)),
        (["PASHR,041000.0,010.5,T,+0.3,-0.7,-0.8,0.151,0.075,0.555,1,0"], (10.5, 0.555)),
        (["PASHR,041000.04,010.5,T,+0.3,-0.7,-0.8,0.151,0.075,0.555,1,0"], (10.5, 0.555)),
        (["PASHR,041000.40,010.5,T,+0.3,-0.7,-0.8,0.151,0.075,0.555,1,0"], (None, None)),
        (["PTNL,AVR,041000.0,+149.5,Yaw,+0.01,Tilt,,,60.191,3,2.5,6"], (149.5, None)),
        (["PTNL,AVR,041000.0,-10.0,Yaw,+0.01,Tilt,,,60.191,2,2.5,6"], (350, 5)),
        (["PTNL,AVR,041000.0,+149.5,Yaw,+0.01,Tilt,,,60.191,0,2.5,6"], (None, None)),
    ],
)
def test_headings(bodies, heading):
    found = fix(GGA, *bodies)
    assert (found.heading_deg, found.sigma_heading_deg) == heading


def test_vtg_stands_in_for_rmc_unless_it_is_void():
    assert fix(GGA, "GPVTG,12.5,T,,M,9.719,N,18.0,K,A").speed_mps == 5
    assert fix(GGA, "GPVTG,12.5,T,,M,9.719,N,18.0,K,N").speed_mps is None


def test_a_zda_from_before_midnight_dates_an_epoch_after_it():
    (epoch,) = epochs("GPZDA,235959.00,28,02,2026,,", GGA.replace("041000", "000000"))
    assert epoch.day == day_of(date(2026, 3, 1))


@pytest.mark.parametrize("live", [False, True])
def test_each_epoch_gets_its_own_sentences_in_every_order(live):
    templates = [
        GGA.replace("041000", "04100{n}"),
        "GPGST,04100{n}.00,0.9,,,,{n},1,1",
        "GPVTG,{n},T,,M,9.719,N,18.0,K,A",
        "GPHDT,{n},T",
        "GPZDA,04100{n}.00,0{n},03,2026,,",
    ]
    for order in permutations(templates):
        assembler, found = Assembler(live), []
        for n in range(1, 7):
            for index, template in enumerate(order):
                at_ns = n * SECOND + index * 10 * MILLISECOND
                found += assembler.feed(line(template.format(n=n)), at_ns * live)
        found += [] if live else assembler.flush()
        first_day = day_of(date(2026, 2, 28))
        assert [
            (e.fix.sigmas[0], e.fix.course_deg, e.fix.heading_deg, e.day - first_day) for e in found
        ] == [(n, n, n, n) for n in range(1, 7)], order


def test_a_receiver_that_says_everything_twice_makes_no_leap_second():
    times = ["235957", "235958", "235959", "000000", "000001"]
    assert len(epochs(*(GGA.replace("041000", time) for time in times for _ in "12"))) == 5


@pytest.mark.parametrize(
    ("latitude", "longitude", "metres"),
    # NGA's test points for EGM96.
    [
        (38.628155, -90.220845, -31.628),
        (-14.621217, -54.978886, -2.969),
        (46.874319, 102.448729, -43.575),
        (-23.617446, 133.874712, 15.871),
        (38.625473, -0.0005, 50.066),
        (-0.466744, 0.0023, 17.329),
    ],
)
def test_the_geoid_matches_published_values(latitude, longitude, metres):
    assert separation_m(latitude, longitude) == pytest.approx(metres, abs=0.1)


def test_the_geoid_closes_at_the_antimeridian_and_the_poles():
    assert separation_m(10, 180) == pytest.approx(separation_m(10, 179.9999), abs=0.01)
    assert (separation_m(90, 3), separation_m(-90, 3)) == pytest.approx((13.6, -29.5), abs=0.1)


def test_only_an_empty_separation_comes_from_the_geoid():
    expected_m = 545.2 + separation_m(-23.3595, 119.735)
    assert fix(GGA.replace("-10.000,M", ",")).elevation_m == pytest.approx(expected_m)
    assert fix(GGA.replace("-10.000", "0.0")).elevation_m == 545.2
