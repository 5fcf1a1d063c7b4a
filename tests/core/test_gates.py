"""The last gates before a state is sent: order of time, age, and what may be coasted through."""

import json

import pytest

from escort_agent.core.restart_state import read_saved
from escort_agent.fusion.sources import Source
from escort_agent.gnss.epoch import Epoch, Fix
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Status
from escort_agent.model.units import SECOND, ns
from escort_agent.model.vehicle_state import Quality
from support.basics import LEAPS, START, make_context, make_state
from support.rig import Rig
from support.sightings import SteadyWheels
from support.simulated import simulate

TIME_FAULTS = [each for each in Reason if each.startswith("time_")] + [Reason.BACKLOG]
FIX = Fix(-23.0, 119.0, 500.0, Quality.RTK_FIXED, satellites=14, speed_mps=0.0)


class Parked:
    """The core's positioning alone. The monotonic clock reads 0 at START."""

    def __init__(self, floor_s=None):
        self.positioning = Rig().core.memory.positioning
        self.positioning.floor = None if floor_s is None else START + ns(floor_s)
        self.context = make_context(state=None, reason=Reason.NO_DATA)

    def epoch(self, at_s, age_s=0, fix=FIX):
        self.context.now_ns = ns(at_s) + ns(age_s)
        self.positioning.on_epoch(Epoch(0, 0, 0, fix), START + ns(at_s), START, self.context)
        return self.context.reason

    def status(self):
        status = Status(equipment_id="")
        self.positioning.report(status, self.context)
        return status


@pytest.mark.parametrize(("at_s", "refused"), [(9.999, True), (10, True), (10.001, False)])
def test_the_stored_time_itself_is_never_sent_again(at_s, refused):
    assert (Parked(floor_s=10).epoch(at_s) is Reason.TIME_ORDER) is refused


def test_nor_is_an_epoch_that_the_receiver_repeats():
    parked = Parked()
    assert [parked.epoch(at) for at in (1, 2, 2)] == [Reason.SETTLING, None, Reason.TIME_ORDER]


def test_the_stored_time_is_1_6_s_after_the_last_update():
    rig = Rig().drive(4)
    ahead_ns = read_saved(rig.saved).floor_unix_ns - LEAPS.to_unix_ns(LEAPS.parse(rig.stamps[-1]))
    assert ahead_ns / SECOND == pytest.approx(1.6)


@pytest.mark.parametrize(("floor_s", "last"), [(306, Reason.TIME_ORDER), (306.1, Reason.SETTLING)])
def test_a_stored_time_is_discarded_after_5_s_if_over_5_minutes_ahead(floor_s, last):
    parked = Parked(floor_s)
    assert [parked.epoch(at) for at in (1, 5.9, 6)] == [Reason.TIME_ORDER, Reason.TIME_ORDER, last]


def test_a_replay_never_discards_it():
    parked = Parked(floor_s=1000)
    parked.positioning.live = False
    assert [parked.epoch(at) for at in (1, 9)] == [Reason.TIME_ORDER] * 2


@pytest.mark.parametrize(("age_s", "reason"), [(1.8, None), (1.801, Reason.NO_DATA)])
def test_an_epoch_older_than_any_latency_is_not_used(age_s, reason):
    parked = Parked()
    parked.epoch(1)
    assert parked.epoch(2, age_s) is reason


@pytest.mark.parametrize("jitter_s", [0, 0.3])
@pytest.mark.parametrize(("fix", "reason"), [(FIX, None), (Reason.NO_FIX, Reason.NO_FIX)])
def test_a_state_or_a_reason_holds_for_1_4_s_and_the_jitter(fix, reason, jitter_s):
    parked = Parked()
    parked.context.jitter_ns = ns(jitter_s)
    parked.epoch(1), parked.epoch(2, fix=fix)
    for now_s, expected in ((3.399, reason), (3.4, Reason.NO_DATA)):
        parked.context.now_ns = ns(now_s + jitter_s)
        parked.positioning.on_tick(parked.context)
        assert parked.context.reason is expected
    assert (parked.context.state, parked.positioning.wake_ns()) == (None, None)


@pytest.mark.parametrize(("step_s", "void"), [(0.3, False), (0.301, True), (-0.301, True)])
def test_a_state_is_void_once_ntp_has_moved_the_clock(step_s, void):
    parked = Parked()
    parked.epoch(1), parked.epoch(2)
    parked.positioning.on_clock(START + ns(step_s), parked.context)
    assert parked.context.reason is (Reason.TIME_MISMATCH if void else None)


def test_the_status_shows_satellites_only_while_there_is_a_fix():
    parked = Parked()
    parked.epoch(1), parked.epoch(1.5)
    parked.context.time = START + 2 * SECOND
    status = parked.status()
    assert (status.gnss.epochs, status.gnss.satellites, status.gnss.period_s) == (2, 14, 0.5)
    assert status.state_age_s == 0.5
    parked.epoch(2, fix=Reason.NO_FIX)
    assert parked.status().gnss.satellites is None
    assert not parked.status().sources["position"].in_use


@pytest.fixture(scope="module")
def able_to_coast():
    agent = {"fusion": {"coast_seconds": 5}}
    return simulate(seconds=12, receiver={"rate_hz": 1}, agent=agent).agent.core


@pytest.mark.parametrize("reason", [Reason.NO_FIX, *TIME_FAULTS])
def test_a_lost_fix_is_coasted_through_and_a_time_fault_never(able_to_coast, reason):
    memory = type(able_to_coast).resume(able_to_coast.snapshot()).memory
    positioning, context = memory.positioning, memory.context
    fix = reason if reason is Reason.NO_FIX else positioning.last_fix
    positioning.on_epoch(Epoch(context.now_ns, 0, 0, fix), reason, 0, context)
    context.now_ns = positioning.wake_ns()
    state = positioning.on_tick(context)
    if reason is Reason.NO_FIX:
        assert state.quality is Quality.COASTING
    else:
        assert (state, context.state) == (None, None)


@pytest.mark.parametrize(("last_s", "stands_in"), [(3.05, False), (3.45, False), (3.5, True)])
def test_an_epoch_stands_in_for_a_missed_one_only_if_at_most_half_a_second_older(last_s, stands_in):
    rig = Rig(rate_hz=20).drive(5, lambda at, sentences: sentences * (at <= last_s))
    assert rig.measured_at == [1, 2, 3] + [last_s] * stands_in


def test_nor_is_one_that_is_nearly_a_second_early_sent_in_its_place():
    rig = Rig(rate_hz=20).drive(7, lambda at, sentences: sentences * (not 3.05 < at < 5))
    assert rig.measured_at == [1, 2, 3, 5, 6]


HELD = {"heading_deg": 9, "sigma_deg": 1, "latitude_deg": 0, "longitude_deg": 0, "sigma_m": 1}


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("floor_unix_ns", [0, 2**63 - 1], [-1, 2**63]),
        ("station_id", [0, 2**32 - 1], [-1, 2**32]),
        ("announced_leaps", [[[30, 1]], [[30, -1]]], [[[29, 1]], [[30, 0]], [[30, 1], [-1, 1]]]),
        ("heading_deg", [0, 360], [-0.1, 360.1]),
        ("sigma_deg", [0.1, 180], [0, 180.1]),
        ("latitude_deg", [-90, 90], [-90.1, 90.1]),
        ("longitude_deg", [-180, 180], [-180.1, 180.1]),
        ("sigma_m", [0.001, 1000], [0, 1e6]),
    ],
)
def test_a_state_file_with_an_impossible_value_is_refused(name, good, bad):
    def read(value):
        fields = {"heading": HELD | {name: value}} if name in HELD else {name: value}
        return read_saved(json.dumps({"format": 1} | fields).encode())

    assert all(map(read, good))
    for value in bad:
        with pytest.raises(ValueError, match="out of range"):
            read(value)


@pytest.mark.parametrize(("late_s", "coasts"), [(0.499, True), (0.5, False)])
def test_a_coasted_state_that_is_half_a_second_late_is_not_made(able_to_coast, late_s, coasts):
    memory = type(able_to_coast).resume(able_to_coast.snapshot()).memory
    positioning, context = memory.positioning, memory.context
    last, due_ns = context.state, positioning.coast_ns
    positioning.wheels = SteadyWheels(last.speed_mps)
    context.now_ns = due_ns + ns(late_s)
    state = positioning.on_tick(context)
    assert (state and state.time - last.time) == (SECOND if coasts else None)
    assert positioning.coast_ns == (due_ns + SECOND if coasts else None)


def test_when_coasting_runs_out_the_reason_is_the_receivers(able_to_coast):
    memory = type(able_to_coast).resume(able_to_coast.snapshot()).memory
    positioning, context = memory.positioning, memory.context
    positioning.wheels = SteadyWheels(context.state.speed_mps)
    positioning.on_epoch(Epoch(context.now_ns, 0, 0, Reason.FIX_2D), Reason.FIX_2D, 0, context)
    reasons = []
    for _ in range(6):
        context.now_ns = positioning.coast_ns
        positioning.on_tick(context)
        reasons.append(context.reason)
    assert reasons == [None] * 5 + [Reason.FIX_2D]
    assert positioning.refused_epochs[Reason.FIX_2D] == 1


@pytest.mark.parametrize(
    ("name", "degradation"),
    [("velocity", "velocity_contradicted"), ("yaw_rate", "yaw_rate_contradicted"),
     ("antennas", "antennas_contradicted"), ("gear", "gear_contradicted"),
     ("wheels", "can_contradicted")],
)  # fmt: skip
def test_a_source_that_is_out_of_use_is_named(name, degradation):
    parked = Parked()
    parked.positioning.wheels = SteadyWheels(0)
    setattr(parked.positioning.estimator.tracker.sources, name, Source("outvoted", heard=True))
    assert parked.status().degraded == [degradation]


@pytest.mark.parametrize(
    ("changes", "degraded"),
    [({}, []), ({"disputed": True}, ["position_disputed"]),
     ({"quality": Quality.COASTING}, ["coasting"]),
     ({"sigma_heading_deg": 180}, ["heading_unknown"])],
)  # fmt: skip
def test_so_is_what_is_wrong_with_the_state(changes, degraded):
    parked = Parked()
    parked.context.state = make_state(**changes)
    assert parked.status().degraded == degraded
