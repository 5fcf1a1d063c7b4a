import itertools
import math
import random
import statistics

import ntplib
import pynmea2
import pytest

from escort_agent.model.geo import bearing_deg, displacement, turn_deg
from escort_agent.timescale.leap_formats import parse_leap_table
from escort_hil.models.drive import Drive, Route, random_legs
from escort_hil.models.leap_list import leap_seconds_list
from escort_hil.models.utc import Calendar
from escort_hil.world import World
from support.basics import LEAPS
from support.simulated import make_scenario

NTP_REQUEST = b"\x23" + bytes(47)


def world(**tables):
    return World(make_scenario(**tables), "escort")


def epochs(world, count):
    for _, data in itertools.islice(world.serial(), count):
        yield data.decode().split()


def test_the_calendar_has_second_60_only_where_utc_does():
    calendar = Calendar.starting("2016-12-31T23:59:58Z")
    labels = [calendar.label(at) for at in (1, 2.5, 3)]
    assert [label[11:] for label in labels] == ["23:59:59.000Z", "23:59:60.500Z", "00:00:00.000Z"]
    assert [calendar.moment(label) for label in labels] == [1, 2.5, 3]
    with pytest.raises(ValueError, match="UTC has no"):
        Calendar.starting("2017-12-31T23:59:58Z").moment("2017-12-31T23:59:60.000Z")
    with pytest.raises(ValueError, match="UTC has no"):
        Calendar.starting("2027-06-30T23:59:50Z", -1).moment("2027-06-30T23:59:59.000Z")


def test_its_time_matches_the_example_in_the_standard():
    assert Calendar.starting("2007-01-01T00:00:00Z").its_ms(0) == 94_694_401_000


def test_the_benchs_leap_seconds_are_those_of_tzdata():
    text = leap_seconds_list(Calendar.starting("2026-03-02T00:00:00Z"))
    assert parse_leap_table(text, "bench").rows == LEAPS.rows


@pytest.mark.parametrize(
    ("spelling", "leap", "seconds"),
    [
        ("60", 1, "58 59 60 00 01"),
        ("repeat-59", 1, "58 59 59 00 01"),
        ("repeat-00", 1, "58 59 00 00 01"),
        ("ignore", 1, "58 59 00 01 02"),
        ("60", -1, "58 00 01 02 03"),
        ("repeat-00", -1, "58 59 01 02 03"),
    ],
)
def test_leap_spellings(spelling, leap, seconds):
    receiver = {"rate_hz": 1, "leap": spelling}
    made = world(start="2027-06-30T23:59:58Z", leap=leap, receiver=receiver)
    assert [lines[0].split(",")[1][4:6] for lines in epochs(made, 5)] == seconds.split()


@pytest.mark.parametrize("seed", range(5))
def test_a_random_drive_moves_as_its_speed_and_heading_say(seed):
    drive = Drive(Route(), random_legs(random.Random(seed), 300))
    for at in range(300):
        before, now, after = (drive.truth(at + step) for step in (0.499, 0.5, 0.501))
        north_m, east_m = displacement(*before[:2], *after[:2])
        assert math.hypot(north_m, east_m) / 0.002 == pytest.approx(now.speed_mps, abs=0.01)
        if now.speed_mps > 0.1:
            course_deg = now.heading_deg + 180 * now.reversing
            assert abs(turn_deg(course_deg, bearing_deg(north_m, east_m))) < 0.1


def test_the_receivers_errors_have_the_sigma_that_it_reports():
    made = world(receiver={"rate_hz": 1, "quality": "autonomous", "correlation_s": 1})
    scores = []
    for at, lines in enumerate(epochs(made, 2000)):
        _, gga, _, gst = (pynmea2.parse(line, check=True) for line in lines)
        north_m, east_m = displacement(*made.path.truth(at)[:2], gga.latitude, gga.longitude)
        scores += north_m / gst.std_dev_latitude, east_m / gst.std_dev_longitude
    assert statistics.pstdev(scores, 0) == pytest.approx(1, abs=0.05)


def test_the_wheels_report_scale_and_slip():
    legs = [{"seconds": 9, "speed_mps": 10, "slip": 0.5}]
    _, frames = next(world(route={"legs": legs}, wheels={"scale": 1.1, "sigma_mps": 0}).can())
    assert int.from_bytes(frames[0].data[1:3], "little") / 256 == pytest.approx(59.4, abs=0.01)


def test_the_ntp_server_warns_of_a_leap_or_else_smears_it():
    def ask(at, **ntp):
        packet = ntplib.NTPPacket()
        packet.from_data(world(start="2016-12-31T23:59:50Z", ntp=ntp).ntp(NTP_REQUEST, at, 1))
        return packet.leap, round(ntplib.ntp_to_system_time(packet.tx_timestamp) - 1483228800, 3)

    assert [ask(9), ask(10), ask(15)] == [(1, -1), (1, -1), (0, 4)]
    assert [ask(9, smear_s=10), ask(15, smear_s=10)] == [(0, -1), (0, 4.5)]
