"""The edges of the driving alarms, of the fleet's tables and of the judge of a stream."""

import pytest

from escort_agent.escort.alarms import DrivingAlarms, Limits
from escort_agent.escort.conformance import Judge
from escort_agent.escort.update import position_update
from escort_agent.model.status import Alarm
from escort_agent.model.units import ns
from support import escorts as fms
from support.basics import EQUIPMENT_ID, ESCORT_ID, LEAPS, START, make_context, make_state


@pytest.mark.parametrize(
    ("state", "ground", "alarms"),
    [
        ({"speed_mps": 10.125, "sigma_speed_mps": 0.0625}, None, []),
        ({"speed_mps": 10.13, "sigma_speed_mps": 0.0625}, None, [Alarm.OVERSPEED]),
        ({"speed_mps": 10.27, "sigma_speed_mps": 9}, "road", []),
        ({"speed_mps": 10.28, "sigma_speed_mps": 9}, "road", [Alarm.OVERSPEED]),
        ({"speed_mps": 6, "sigma_speed_mps": None}, "open_area", []),
        ({"speed_mps": 6.01, "sigma_speed_mps": None}, "open_area", [Alarm.OVERSPEED]),
        ({"speed_mps": 0.2, "reversing": True}, None, []),
        ({"speed_mps": 0.21, "reversing": True}, None, [Alarm.REVERSING]),
    ],
)
def test_an_alarm_rises_just_beyond_the_noise_and_holds_for_2_s(state, ground, alarms):
    watcher = DrivingAlarms()
    watcher.watch(make_state(**state), [Limits(10, 6), Limits(99, 99)], ns(5), ground)
    assert (watcher.raised(ns(6.999)), watcher.raised(ns(7))) == (alarms, [])


def test_a_fleet_that_does_not_fit_keeps_the_escort_pending_until_it_does():
    rig = fms.Rig()
    rig.receive(*(fms.fleet(fms.A, system=number) for number in range(16)))
    rig.receive(fms.activate(), fms.answer(fms.A))
    assert rig.phase == "Active"
    rig.receive(fms.fleet(fms.B, system=16))
    assert (rig.phase, rig.context.dropped) == ("Pending", {"fms": {"too_many_trucks": 1}})
    rig.receive(fms.fleet(fms.A, system=0))
    assert rig.phase == "Pending"


def test_a_definition_that_fits_again_lets_the_trucks_confirm():
    rig = fms.Rig()
    rig.receive(fms.fleet(fms.A), fms.activate(), fms.answer(fms.A))
    rig.receive(fms.fleet(*map(fms.uuid, range(1001))))
    assert rig.phase == "Pending"
    rig.receive(fms.fleet(fms.A))
    assert rig.phase == "Active"


@pytest.mark.parametrize(
    ("first_s", "second_s", "removed"),
    [
        (0, 0, True),
        (0, -1, False),
        (0, -9999, False),
        (599, -9999, False),
        (600, 1, False),
        (600, 0, True),
    ],
)
def test_an_older_definition_removes_a_truck_only_after_one_from_far_in_the_future(
    first_s, second_s, removed
):
    rig = fms.Rig()
    rig.receive(
        fms.activate(), fms.fleet(fms.A, fms.B, at_s=first_s), fms.fleet(fms.A, at_s=second_s)
    )
    assert (fms.B not in rig.answers) is removed


def findings(times_s, age_s=0, start=START):
    judge, found = Judge(LEAPS), []
    for line, at_s in enumerate(times_s):
        context, state = (
            make_context(time=start + ns(at_s) + ns(age_s)),
            make_state(time=start + ns(at_s)),
        )
        text = position_update(EQUIPMENT_ID, ESCORT_ID, state, context)
        found += [(each.severity, each.check) for each in judge.check(line, text.decode())]
    assert judge.updates == len(times_s)
    return found


@pytest.mark.parametrize(
    ("times_s", "age_s", "found"),
    [
        ([0, 0.9, 2], 0, []),
        ([0, 0.899], 0, [("error", "cadence")]),
        ([0, 1.101], 0, [("error", "cadence")]),
        ([0, 1.899], 0, [("error", "cadence")]),
        ([0, 1.9], 0, [("warning", "silence")]),
        ([0, 2, 4, 6], 0, [("warning", "silence")] * 2 + [("error", "cadence")]),
        ([0, 2, 4, 5, 7], 0, [("warning", "silence")] * 3),
        ([0, 0], 0, [("error", "order")]),
        ([0], 2, []),
        ([0], 2.001, [("warning", "age")]),
        ([0], -0.001, [("error", "order")]),
    ],
)
def test_the_judge_allows_100_ms_and_tells_a_gap_from_a_slow_sender(times_s, age_s, found):
    assert findings(times_s, age_s) == found


@pytest.mark.parametrize(
    ("times_s", "check"),
    [([-1, -1], "leap"), ([-1.001, -1.001], "order"), ([1.999, 1.999], "leap"), ([2, 2], "order"),
     ([-1, 1], "leap"), ([-1, 0.9], "silence"), ([0, 1.9], "silence")],
)  # fmt: skip
def test_a_repeat_or_a_gap_is_put_down_to_a_leap_second_only_right_beside_it(times_s, check):
    assert findings(times_s, start=LEAPS.parse("2016-12-31T23:59:60Z"))[0][1] == check
