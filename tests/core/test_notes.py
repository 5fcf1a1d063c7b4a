"""What the core counts and notes about the verdict, the links and the updates."""

import pytest
from msgspec.structs import replace

from escort_agent.core.protection import judge
from escort_agent.core.snapshot import read_snapshot, taken_over
from escort_agent.core.standing import standing_notes
from escort_agent.core.verdict_log import VerdictLog
from escort_agent.model.escort_status import EscortStatus, TruckStatus
from escort_agent.model.events import Dropped, LinkChanged, Received
from escort_agent.model.protection import Cause, Protection
from escort_agent.model.status import Alarm, Degradation, LinkStatus, Status
from escort_agent.model.vehicle_state import Quality
from support.basics import START, make_context, make_state
from support.rig import Rig

GREEN = Status(
    equipment_id="",
    state=make_state(),
    links={"fms": LinkStatus(True)},
    delivering=True,
    escort=EscortStatus(phase="Active", escort_id="E", detail="well"),
)


@pytest.mark.parametrize("axis", ["sigma_north_m", "sigma_east_m"])
@pytest.mark.parametrize("sigma", [None, 0])
def test_one_unknown_axis_is_enough_to_lose_green(axis, sigma):
    assert judge(replace(GREEN, state=make_state(**{axis: sigma}))).cause is Cause.POSITION_POOR


@pytest.mark.parametrize(
    ("changes", "tone", "level"),
    [
        ({}, "good", "info"),
        ({"escort": EscortStatus()}, "idle", "info"),
        ({"escort": EscortStatus(), "state": None}, "warn", "info"),
        ({"escort": EscortStatus(phase="PendingDelete")}, "info", "info"),
        ({"escort": EscortStatus(phase="Pending")}, "warn", "warning"),
        ({"state": None}, "bad", "warning"),
    ],
)
def test_a_new_verdict_is_a_warning_if_it_asks_something_of_an_escort(changes, tone, level):
    status, log, context = replace(GREEN, **changes), VerdictLog(), make_context()
    status.protection = judge(status)
    for _ in range(2):
        log.review(status, None, context)
    assert (status.protection.tone, [note.level for note in context.actions]) == (tone, [level])


@pytest.mark.parametrize(
    ("live", "noted"), [(True, ["overspeed", "link_lost"]), (False, ["overspeed"])]
)
def test_an_alarm_is_noted_as_it_begins_and_ends_but_a_log_has_no_link_to_lose(live, noted):
    log, context = VerdictLog(live), make_context()
    for alarms in ([Alarm.OVERSPEED, Alarm.LINK_LOST],) * 2 + ([],):
        log.review(replace(GREEN, alarms=alarms), None, context)
    assert [note.text for note in context.actions if note.topic == "alarm"] == [
        *(f"alarm {name} is raised at 5.0 m/s" for name in noted),
        *(f"alarm {name} is over" for name in noted),
    ]


@pytest.mark.parametrize(
    "change", [{"disputed": True}, {"sigma_east_m": 9}, {"quality": Quality.COASTING}]
)
def test_a_state_that_could_change_the_verdict_is_reviewed_at_once(change):
    log, lifecycle = VerdictLog(), Rig().core.memory.lifecycle
    states = make_state(), make_state(speed_mps=1), make_state(**change)
    behind = [log.may_be_behind(lifecycle, make_context(state=state)) for state in states]
    assert behind == [True, False, True]


def standing(cause, **changes):
    memory = Rig().core.memory
    memory.verdict_log.cause = cause
    return [(n.level, n.text) for n in standing_notes(memory, replace(GREEN, **changes))]


@pytest.mark.parametrize(
    ("noted", "now", "tone", "note"),
    [
        (None, Cause.NOT_READY, "warn", ("info", "not protected: the agent is starting")),
        (Cause.PROTECTED, Cause.PROTECTED, "good", ("info", "protected: Why")),
        (Cause.REJECTED, Cause.REJECTED, "bad", ("warning", "not protected (rejected): Why")),
        (Cause.REJECTED, Cause.LINK_DOWN, "bad", ("warning", "not protected (rejected)")),
    ],
)
def test_a_recording_begins_with_the_verdict_as_last_noted(noted, now, tone, note):
    assert standing(noted, protection=Protection(cause=now, tone=tone, detail="Why"))[0] == note


def test_and_with_the_escorts_their_trucks_and_the_links():
    trucks = [TruckStatus("a", "Activated", "T1"), TruckStatus("b", "Rejected", reason="No")]
    escort = replace(GREEN.escort, trucks=trucks, others=[EscortStatus(phase="Deleted")])
    links = {"fms": LinkStatus(True), "v2x": LinkStatus(detail="refused"), "can": LinkStatus()}
    notes = standing(None, escort=escort, links=links)
    assert notes[1:4] == [
        ("info", "escort E is Active: well"),
        ("info", "truck T1 (a) is Activated for escort E"),
        ("warning", "truck b (b) is Rejected for escort E: No"),
    ]
    assert notes[5:] == [("info", "fms is up"), ("warning", "v2x is down: refused")]


def test_a_link_counts_its_losses_and_what_it_was_handed_while_up():
    rig = Rig(v2x={"station_id": 7}).drive(3)
    for up, detail in ((False, "refused"), (False, "refused"), (False, "timed out"), (True, "")):
        rig.handle(LinkChanged(0, "fms", up, detail))
    rig.handle(LinkChanged(0, "v2x", True))
    links = rig.drive(2).status.links
    assert (links["fms"].sent, links["fms"].losses, links["v2x"].sent) == (4, 1, 2)
    told = [note for note in rig.notes if note.startswith("fms is")]
    assert told == ["fms is up", "fms is down: refused", "fms is down: timed out", "fms is up"]


def test_a_degradation_is_noted_once_as_it_begins_and_once_as_it_ends():
    rig = Rig(v2x={"station_id": 7}).drive(3)
    assert rig.status.degraded == []
    rig.handle(LinkChanged(0, "v2x", False, "refused"))
    assert rig.drive(2).status.degraded == [Degradation.V2X_DOWN]
    rig.handle(LinkChanged(0, "v2x", True, "again"))
    told = [note for note in rig.drive(2).notes if note.endswith("v2x_down")]
    assert told == ["degraded: v2x_down", "no longer degraded: v2x_down"]


def test_the_status_gives_the_last_interval_the_track_and_what_was_dropped():
    rig = Rig().drive(4)
    rig.handle(Dropped(0, "can", "flood", 3))
    rig.handle(Received(0, "ntrip", b""))
    status = rig.wait(0.25).status
    assert (status.last_interval_s, len(status.track)) == (1, 3)
    assert status.last_sample_age_s == pytest.approx(0.05, abs=0.001)
    assert (status.dropped["can"], status.gnss.correction_stream_age_s) == ({"flood": 3}, 0.25)


def test_another_build_takes_over_the_time_and_the_links_and_misses_no_second():
    rig = Rig().drive(4)
    memory = taken_over(read_snapshot(rig.core.snapshot()))
    assert memory.timekeeper.clock.verified() == rig.core.memory.timekeeper.clock.verified()
    assert memory.context.links_up == {"fms"}
    assert (memory.positioning.floor - START) / 1e9 == pytest.approx(3)


def test_the_time_is_known_from_the_moment_of_the_first_ntp_reply():
    rig = Rig().wait(0.001)
    assert rig.core.status().now is None
    assert rig.wait(0.002).core.status().now.startswith("2026-03-02T04:10:00.00")
