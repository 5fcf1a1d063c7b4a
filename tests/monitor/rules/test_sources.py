"""The words in the display's row of sources."""

import pytest

from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation, GnssStatus, LinkStatus, Status, TimeStatus
from escort_agent.model.vehicle_state import Quality
from escort_agent.monitor.sources import sources
from support.basics import make_state


def shown(**fields):
    well = {"state": make_state(), "time": TimeStatus(source="ntp")}
    lines = sources(Status(equipment_id="", **well | fields))
    return {line.name: (line.tone, line.title, line.detail) for line in lines}


@pytest.mark.parametrize(
    ("satellites", "age_s", "detail"),
    [(None, None, ""), (1, None, "1 satellite"), (0, None, "0 satellites"),
     (None, 0, "Corrections 0 s old"), (9, 3.6, "9 satellites, corrections 4 s old")],
)  # fmt: skip
def test_what_the_receiver_does_not_say_is_left_out_and_a_zero_is_not(satellites, age_s, detail):
    gnss = GnssStatus(satellites=satellites, correction_age_s=age_s)
    assert shown(gnss=gnss)["GNSS"] == ("good", "RTK fixed", detail)


def test_each_kind_of_fix_has_a_name_of_its_own():
    titles = {shown(state=make_state(quality=each))["GNSS"][1] for each in Quality}
    assert len(titles) == len(Quality)


@pytest.mark.parametrize(
    ("reason", "line"),
    [
        (None, ("bad", "No position", "")),
        (Reason.POSITION_JUMP, ("bad", "No position", "Position jump")),
        (Reason.TIME_JUMP, ("idle", "Held back", "9 satellites")),
    ],
)
def test_without_a_position_the_receivers_line_says_why(reason, line):
    assert shown(state=None, position_reason=reason, gnss=GnssStatus(satellites=9))["GNSS"] == line


@pytest.mark.parametrize(
    ("time", "line"),
    [
        (TimeStatus(source="holdover", error_bound_s=0.25), ("Holdover", "Within 250 ms")),
        (TimeStatus(source="ntp", error_bound_s=0.002), ("NTP", "Within 2 ms")),
        (TimeStatus(source="ntp", error_bound_s=0.1, leap_today=-1), ("NTP", "Leap second today")),
    ],
)
def test_the_time_names_its_source_and_its_bound(time, line):
    assert shown(time=time)["Time"] == ("good", *line)


def test_faults_of_one_source_share_its_line_and_keep_its_title():
    lines = shown(degraded=[Degradation.NTP_LOST, Degradation.HOST_CLOCK_WRONG])
    assert lines["Time"] == ("warn", "NTP", "NTP lost. Host clock is wrong")


def test_a_fault_of_no_source_is_the_agents_own():
    lines = shown(degraded=[Degradation.STATE_NOT_SAVED])
    assert lines["Agent"] == ("warn", "Degraded", "State not saved")


def test_a_link_that_is_down_keeps_its_error_in_place_of_the_fault_that_follows():
    lines = shown(links={"v2x": LinkStatus(detail="refused")}, degraded=[Degradation.V2X_DOWN])
    assert lines["V2X"] == ("warn", "Down", "refused")


@pytest.mark.parametrize(("station_id", "detail"), [(None, ""), (0, "Id 0")])
def test_the_radios_id_is_shown_once_it_is_known(station_id, detail):
    lines = shown(links={"v2x": LinkStatus(up=True)}, station_id=station_id)
    assert lines["V2X"] == ("good", "Open", detail)
