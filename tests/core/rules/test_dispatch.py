"""Where the core takes each event, and which timers it keeps."""

import json

import pytest
from msgspec import field
from msgspec.structs import replace

from escort_agent.core import Core
from escort_agent.model.context import Part
from escort_agent.model.events import (
    HostClock,
    LinkChanged,
    Received,
    Send,
    SendCan,
    Sources,
    StartEscort,
    Tick,
)
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND, ns
from escort_agent.vehicle.wheels import Wheels
from support import nmea
from support.basics import LEAPS, START
from support.core_parts import SPEED_ONLY, speed_frame
from support.rig import UPTIME_NS, Rig


class Witness(Part):
    seen: list = field(default_factory=list)

    def on_state(self, state, context):
        self.seen.append("state")

    def on_event(self, event, context):
        self.seen.append(type(event).__name__)

    def on_tick(self, context):
        self.seen.append(context.reason)


def witnessed(rig):
    witness = Witness()
    rig.core = Core(rig.core.memory, [witness])
    return witness.seen


def with_wheels(rig, **changes):
    rig.core.memory.positioning.wheels = Wheels(replace(SPEED_ONLY, **changes))
    rig.core = Core(rig.core.memory)
    return rig


def test_parts_get_every_state_and_no_tick_frame_or_raw_bytes_of_the_receiver_or_ntp():
    rig = Rig(rate_hz=2).drive(2)
    seen = witnessed(rig)
    for event in (Tick(0), Received(0, "ntp", b""), HostClock(0, 0), Received(0, "ntrip", b"")):
        rig.handle(event)
    rig.drive(1).now_ns += ns(0.1)
    rig.handle(speed_frame(5))
    assert seen == ["HostClock", "Received", "state", "state"]


def test_parts_are_told_once_that_the_position_is_lost():
    rig = Rig().drive(3)
    seen = witnessed(rig)
    rig.drive(3, quality=0).wait(2)
    assert seen == [Reason.NO_FIX]


def test_a_can_frame_reaches_the_wheels_and_moves_the_clock_only_if_a_timer_is_due():
    core = with_wheels(Rig().drive(2)).core
    before_ns, wake_ns = core.context.now_ns, core.wake_ns
    list(core.handle(speed_frame(5, wake_ns - 1)))
    assert core.status().handled_ns == before_ns
    list(core.handle(speed_frame(5, wake_ns)))
    assert (core.status().handled_ns, core.status().wheels.speed_mps) == (wake_ns, 5)
    assert core.wake_ns > wake_ns


def test_a_bus_that_must_be_polled_is_polled_several_times_a_second():
    core, polls = with_wheels(Rig().wait(0.01), poll=True).core, 0
    while core.wake_ns < UPTIME_NS + SECOND:
        polls += sum(isinstance(action, SendCan) for action in core.handle(Tick(core.wake_ns)))
    assert polls > 2


def test_the_clock_never_goes_back():
    core = Rig().drive(2).core
    now_ns = core.status().handled_ns
    list(core.handle(HostClock(now_ns - SECOND, 0)))
    assert core.status().handled_ns == now_ns


def test_the_hosts_clock_is_reported_and_only_corrections_count_as_corrections():
    rig = Rig().drive(2)
    rig.handle(HostClock(0, LEAPS.to_unix_ns(START) - 5 * SECOND))
    rig.handle(Received(0, "mesh", b""))
    assert rig.status.time.host_offset_s == pytest.approx(7, abs=0.01)
    assert rig.status.gnss.correction_stream_age_s is None


def test_the_parts_know_the_bound_on_the_times_error_once_ntp_has_given_one():
    silent = Rig()
    silent.ntp = lambda server: None
    assert silent.drive(2).core.context.time_error_ns is None
    assert ns(0.001) < Rig().drive(2).core.context.time_error_ns < ns(0.01)


@pytest.mark.parametrize(
    ("changes", "sent"), [({"quality": 0}, []), ({"north_m": 500}, [2.8])], ids=["no fix", "jump"]
)
def test_a_waiting_state_is_dropped_when_the_fix_is_lost_but_not_for_one_wild_one(changes, sent):
    rig = Rig(rate_hz=5).drive(3).drive(0.2, **changes).wait(0.5)
    assert [at for at in rig.measured_at if at > 2] == sent


def test_a_waiting_state_that_has_expired_is_not_sent():
    rig = Rig(rate_hz=5).drive(3)
    rig.now_ns += ns(0.9)
    rig.handle(Tick(0))
    assert rig.measured_at[-1] == 2


@pytest.mark.parametrize(("late_s", "stalled_s"), [(0.15, 0), (0.45, 1)])
def test_a_missed_second_is_blamed_on_a_stall_only_if_the_core_was_woken_late(late_s, stalled_s):
    """The state goes stale at 3.45 s, and the missed second is counted at 3.55 s."""
    core = Rig().drive(3).wait(0.4).core
    list(core.handle(Tick(core.wake_ns + ns(late_s))))
    assert core.status().withheld_s.get(Reason.STALLED, 0) == stalled_s


def test_a_stall_does_not_hide_a_reason_that_held_before_it():
    rig = Rig(escort={"id": None}).drive(3)
    rig.now_ns += 3 * SECOND
    assert Reason.STALLED not in rig.status.withheld_s


def test_after_a_stall_an_old_position_is_given_up_before_any_event_is_answered():
    rig = Rig().drive(3)
    seen = witnessed(rig)
    rig.now_ns += 3 * SECOND
    rig.handle(HostClock(0, 0))
    assert seen == [Reason.NO_DATA, "HostClock"]


def test_after_a_stall_it_locks_to_the_newest_epoch_in_the_buffer():
    rig = Rig(rate_hz=5).drive(3).wait(0.5)
    rig.now_ns = ns(6.45)
    rig.handle(Received(0, "gnss", b"".join(map(nmea.lines, nmea.drive(7, 5)[29:33]))))
    assert [at for at in rig.measured_at if at > 3] == [6.4]


def test_a_state_is_void_as_soon_as_ntp_moves_the_clock():
    rig = Rig(rate_hz=5).drive(3)
    seen, clock = witnessed(rig), rig.core.memory.timekeeper.clock
    clock.take_over(clock.offset_ns + SECOND, ns(0.001), rig.core.context)
    rig.handle(Received(0, "ntp", b""))
    assert (rig.status.reason, seen) == (Reason.TIME_MISMATCH, [Reason.TIME_MISMATCH])
    assert rig.wait(0.5).measured_at[-1] == 2


@pytest.mark.parametrize(("escort", "fewest", "most"), [({}, 12, 12), ({"id": None}, 2, 3)])
def test_the_floor_is_saved_after_each_update_and_seldom_without_an_escort(escort, fewest, most):
    rig = Rig(escort=escort).drive(2)
    before, floors = rig.saved, set()
    for _ in range(12):
        if rig.drive(1).saved != before:
            floors.add(json.loads(rig.saved)["floor_unix_ns"])
    assert fewest <= len(floors) <= most


def test_the_reason_given_is_the_positions_then_the_escorts_then_the_links():
    idle, escorting = Rig(escort={"id": None}), Rig()
    for rig in (idle, escorting):
        rig.at(0, LinkChanged(0, "fms", False))
        assert rig.drive(2, quality=0).status.reason is Reason.NO_FIX
    assert idle.drive(3).status.reason is Reason.NO_ESCORT
    assert escorting.drive(3).status.reason is Reason.FMS_DOWN


def test_an_epoch_without_a_height_still_tells_the_time_and_one_without_a_fix_does_not():
    def gnss_only():
        return Rig(time={"policy": "gnss-only", "servers": []})

    assert gnss_only().drive(4, lambda at, sentences: sentences[:1]).status.now is not None
    assert gnss_only().drive(4, quality=0).status.now is None


@pytest.mark.parametrize("start_s", [3, 3.4], ids=["the sample", "between samples"])
def test_the_escort_watches_every_state(start_s):
    rig = Rig(rate_hz=5, escort={"id": None}).drive(start_s)
    rig.handle(StartEscort(0, 1, 50, 10, on_road_speed_limit_mps=3, open_area_speed_limit_mps=3))
    assert rig.status.alarms == []
    assert rig.drive(0.2).status.alarms == ["overspeed"]


def test_the_radio_gets_each_update_and_changes_its_id_before_one_is_made():
    rig = Rig(v2x={"format": "json", "rotate_seconds": 10}).drive(12)
    assert [json.loads(send.data)["EscortPositionUpdateV1"] for send in rig.sends] == rig.updates
    assert len({update["StationId"] for update in rig.updates}) == 2


@pytest.mark.parametrize(("off_s", "resumes"), [(3000, True), (4000, False)])
def test_no_update_leaves_for_an_escort_from_over_an_hour_ago(off_s, resumes):
    before = Rig(escort={"id": None})
    before.at(1.5, StartEscort(0, 1, 50, 10, 10, 5))
    after = Rig(START + off_s * SECOND, saved=before.drive(3).saved, escort={"id": None})
    assert bool(after.drive(3).updates) is resumes


def test_the_sources_go_to_the_black_box_after_the_update():
    core = Rig().drive(3).core
    epoch = Received(UPTIME_NS + ns(3.05), "gnss", nmea.lines(nmea.drive(4)[3]))
    kinds = [type(action) for action in core.handle(epoch)]
    assert kinds.index(Send) == 0 < kinds.index(Sources)


@pytest.mark.parametrize(("limit_m", "poor"), [(0.05, True), (0.5, False)])
def test_the_configured_limit_on_the_error_decides_the_verdict_and_its_note(limit_m, poor):
    rig = Rig(escort={"max_error_m": limit_m}).drive(3)
    assert (rig.status.protection.cause == "position_poor") is poor
    assert any("(position_poor)" in note for note in rig.notes) is poor


def test_a_degradation_is_noted_within_a_second_of_its_beginning_and_of_its_end():
    rig = Rig().drive(2)
    for up, text in ((False, "degraded"), (True, "no longer degraded")):
        rig.notes.clear()
        rig.handle(LinkChanged(0, "recorder", up, "the disk"))
        for _ in range(2):
            told = [note for note in rig.drive(1).notes if "degraded" in note]
            assert told == [f"{text}: not_recording"]
