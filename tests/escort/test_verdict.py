"""The table of the verdict, and its notes in the running core."""

import json
import math
from itertools import combinations, groupby
from pathlib import Path

import pytest
from msgspec.structs import replace

from escort_agent.core.protection import RULES, as_of, judge, radius_95_m
from escort_agent.model.escort_status import EscortStatus
from escort_agent.model.events import (
    Delivery,
    LinkChanged,
    Note,
    Received,
    ResumeEscort,
    StartEscort,
)
from escort_agent.model.protection import Cause
from escort_agent.model.status import Alarm, LinkStatus, Status
from escort_agent.model.units import DAY, MILLISECOND
from escort_agent.model.vehicle_state import Quality
from support import escorts as fms
from support.basics import EQUIPMENT_ID, ESCORT_ID, START, make_state
from support.rig import Rig

GREEN = Status(
    equipment_id=EQUIPMENT_ID,
    state=make_state(),
    links={"fms": LinkStatus(True)},
    delivering=True,
    escort=EscortStatus(phase="Active", width_m=8),
)
HINDRANCES = "awaiting_driver rejected confirmation_expired unreadable_message fms_pending"
FAULTS = {
    "no_escort": {"escort": EscortStatus()},
    "ending": {"escort": EscortStatus(phase="PendingDelete")},
    "no_position": {"state": None},
    "link_down": {"links": {"fms": LinkStatus(False)}},
    "position_disputed": {"state": make_state(disputed=True)},
    "position_poor": {"state": make_state(sigma_north_m=25)},
    "not_delivering": {"delivering": False},
    "overspeed": {"alarms": [Alarm.OVERSPEED]},
    "reversing": {"alarms": [Alarm.REVERSING]},
    "coasting": {"state": make_state(quality=Quality.COASTING)},
    "not_ready": {"escort": EscortStatus(phase="Deleted"), "state": None},
} | {
    cause: {"escort": EscortStatus(phase="Pending", hindrance=Cause(cause), detail="{x}")}
    for cause in [*HINDRANCES.split(), "trucks_pending", "fleet_unknown"]
}


def test_with_nothing_wrong_it_is_green():
    verdict = judge(GREEN)
    assert (verdict.protected, verdict.cause, verdict.tone) == (True, "protected", "good")


@pytest.mark.parametrize("cause", FAULTS)
def test_each_fault_alone_is_named_and_says_what_to_do(cause):
    verdict = judge(replace(GREEN, **FAULTS[cause]))
    assert (verdict.protected, verdict.cause) == (False, cause)
    assert verdict.tone != "good"
    assert verdict.action


def test_no_two_faults_cancel():
    for one, other in combinations(FAULTS.values(), 2):
        assert not judge(replace(GREEN, **one | other)).protected


def test_each_cause_has_a_rule_a_test_and_a_row_in_the_docs():
    page = (Path(__file__).parents[2] / "docs" / "escorting.md").read_text()
    causes = [cause for cause, _ in groupby(rule.cause for rule in RULES)]
    assert causes == sorted(Cause, key=lambda c: page.index(f"| `{c}` |"))
    assert set(Cause) - set(FAULTS) == {"protected", "agent_stalled"}


@pytest.mark.parametrize(
    ("width_m", "max_error_m", "limit_m"), [(8, None, 8), (8, 1, 1), (8, 20, 20), (None, None, 6)]
)
def test_the_95_percent_radius_must_be_within_the_limit(width_m, max_error_m, limit_m):
    for share, protected in ((0.999, True), (1.001, False)):
        sigma = share * limit_m / math.sqrt(-2 * math.log(0.05))
        state = make_state(sigma_north_m=sigma, sigma_east_m=sigma)
        status = replace(GREEN, state=state, escort=replace(GREEN.escort, width_m=width_m))
        assert judge(status, max_error_m).protected is protected


def test_an_unknown_accuracy_is_not_green():
    assert judge(replace(GREEN, state=make_state(sigma_east_m=None))).cause == "position_poor"


@pytest.mark.parametrize("minor", [0.01, 0.3, 0.5, 0.8, 1])
def test_the_radius_holds_95_percent_and_little_more(minor):
    def share_within(radius):
        angles = [(step + 0.5) * math.pi / 400 for step in range(400)]
        variances = [math.cos(a) ** 2 + (minor * math.sin(a)) ** 2 for a in angles]
        return 1 - sum(math.exp(-(radius**2) / (2 * v)) for v in variances) / 400

    radius = radius_95_m(make_state(sigma_north_m=minor, sigma_east_m=1))
    assert share_within(radius / 1.03) < 0.95 < share_within(radius * 1.0001)
    assert radius_95_m(make_state(ellipse=(1, minor, 45))) == radius


def test_green_expires_when_the_core_stalls():
    status = replace(GREEN, protection=judge(GREEN))
    assert as_of(status, 1800 * MILLISECOND).protection.protected
    assert as_of(status, 1801 * MILLISECOND).protection.cause == "agent_stalled"


def escorting(**options):
    rig = Rig(escort={"id": None}, **options)
    for message in (fms.fleet(fms.A), fms.activate(), fms.answer(fms.A)):
        rig.at(3.5, Received(0, "fms", json.dumps(message).encode()))
    return rig


@pytest.mark.parametrize(("outcome", "tone"), [("delivered", "good"), ("link_slow", "bad")])
def test_the_wait_for_an_escorts_first_update_is_amber_and_only_its_loss_is_red(outcome, tone):
    rig = escorting()
    rig.at(0, LinkChanged(0, "fms", True, reports_delivery=True))
    rig.drive(4)
    before = rig.status.protection
    rig.drive(1)
    for verdict in (before, rig.status.protection):
        assert (verdict.cause, verdict.tone) == ("not_delivering", "warn")
    rig.handle(Delivery(0, "fms", ESCORT_ID, rig.stamps[0], outcome))
    assert rig.status.protection.tone == tone
    assert rig.drive(3).status.protection.tone == "bad"


def test_each_change_is_noted_when_it_happens(monkeypatch):
    rig, notes = escorting(), []
    handle = rig.core.handle

    def noting(event):
        for action in handle(event):
            if isinstance(action, Note) and action.topic in ("protection", "alarm"):
                notes.append((rig.now_ns // (100 * MILLISECOND), action.text.split(":")[0]))
            yield action

    monkeypatch.setattr(rig.core, "handle", noting)
    rig.drive(6)
    assert notes[-1][1] == "protected"
    notes.clear()
    rig.at(6.3, Received(0, "fms", json.dumps(fms.answer(fms.A, "Rejected")).encode()))
    rig.drive(2).wait(2).drive(3)
    assert notes[0] == (63, "not protected (rejected)")
    assert [text for _, text in notes[1:]] == [
        "alarm position_lost is raised",
        "not protected (no_position)",
        "alarm position_lost is over",
        "not protected (rejected)",
    ]


@pytest.mark.parametrize("command", [ResumeEscort, StartEscort])
def test_nothing_is_sent_for_an_old_escort_until_the_driver_says(command):
    rig = Rig(START + 9 * DAY, saved=escorting().drive(6).saved, escort={"id": None}).drive(8)
    assert (rig.updates, rig.sends, rig.status.protection.cause) == ([], [], "awaiting_driver")
    rig.handle(command(0, 1))
    assert (len(rig.drive(1).updates), len(rig.sends)) == (1, 1)
