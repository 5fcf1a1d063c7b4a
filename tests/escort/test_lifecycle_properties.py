"""Whatever arrives, in whatever order, with links lost and restarts between."""

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from escort_agent.escort.lifecycle import Lifecycle
from escort_agent.escort.profile import MESSAGES
from support import escorts as fms
from support.basics import EQUIPMENT_ID, ESCORT_ID
from support.escorts import OTHER_ESCORT, TERMS, A, B, C, Rig

trucks = st.sampled_from([A, B, C])
anyone = st.sampled_from([A, B, C, EQUIPMENT_ID])
escorts = st.sampled_from([ESCORT_ID, ESCORT_ID, OTHER_ESCORT])
events = st.integers(1, 2)
statuses = st.sampled_from(["Activated", "Activated", "Pending", "Rejected"])
answers = st.builds(fms.answer, anyone, statuses, escort=escorts, at_s=st.integers(0, 2))
messages = st.one_of(
    st.builds(fms.activate, anyone, escorts, Length=st.sampled_from([200, 50])),
    answers,
    st.builds(fms.deactivate, anyone, escorts),
    st.builds(fms.deactivated, anyone, escorts),
    st.builds(fms.out_of_sync, anyone, events),
    st.builds(fms.sync, anyone, escorts, event=events),
    st.builds(fms.synced, anyone, st.sampled_from(["Activated", "Rejected"]), events),
    st.lists(trucks, unique=True).map(lambda ids: fms.fleet(*ids)),
)
HAPPENINGS = {
    "start": Rig.start,
    "stop": Rig.stop,
    "restart": Rig.restart,
    "outage": lambda rig: (rig.link(up=False), rig.wait(1), rig.link(up=True)),
    "lose fix": Rig.lose_position,
    "drive": lambda rig: rig.drive(3),
}
histories = st.lists(messages | st.sampled_from(list(HAPPENINGS)), min_size=5, max_size=30)


def take(rig, step):
    HAPPENINGS[step](rig) if isinstance(step, str) else rig.receive(step)


def after(history):
    rig = Rig(**TERMS, deactivation_timeout_seconds=5)
    for step in history:
        take(rig, step)
    return rig


def running(rig):
    escort = rig.status.escort
    listed = [escort, *escort.others]
    return {each.escort_id: each for each in listed if each.phase not in ("None", "Deleted")}


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(trucks, st.sampled_from(["Activated"] * 5 + ["Pending", "Rejected", "lost"]))
        | st.sampled_from(["restart", "outage"]),
        max_size=20,
    )
)
def test_active_means_exactly_that_every_truck_said_so_since_the_last_doubt(history):
    rig = after([fms.fleet(A, B), fms.activate()])
    confirmed = {A: False, B: False}
    for number, step in enumerate(history, 1):
        if isinstance(step, str):
            take(rig, step)
            confirmed = dict.fromkeys(confirmed, False)
        else:
            truck, word = step
            rig.receive(fms.out_of_sync(truck, number) if word == "lost" else fms.answer(*step))
            confirmed[truck] = word == "Activated"
        assert (rig.phase == "Active") == all(confirmed.values())


@given(histories, messages)
def test_every_message_is_idempotent(history, last):
    last = dict(last)  # With its own stamp, so that the two copies are the same.
    once, twice = after([*history, last]), after([*history, last, last])
    assert (twice.status, twice.streaming) == (once.status, once.streaming)
    assert twice.sent() == once.sent()


@given(histories)
def test_escorts_keep_their_parameters_and_never_come_back(history):
    rig = after([])
    lengths, stopped, before = {}, set(), set()
    for step in history:
        take(rig, step)
        now = running(rig)
        assert set(rig.streaming) == set(now)
        assert (rig.context.zone is None) == (not now)
        assert not (set(now) - before) & set(lengths)
        for escort_id, escort in now.items():
            assert lengths.setdefault(escort_id, escort.length_m) == escort.length_m
            assert escort_id not in stopped or escort.phase == "PendingDelete"
            if escort.phase == "PendingDelete":
                stopped.add(escort_id)
            if escort.phase == "Active":
                assert {truck.answer for truck in escort.trucks} <= {"Activated"}
        before = set(now)


@given(histories)
def test_only_conforming_requests_are_sent_and_never_in_a_trucks_name(history):
    for sent in after(history).sent():
        name = list(sent)[-1]
        assert name in ("ActivateEscortRequestV1", "DeactivateEscortRequestV1")
        assert msgspec.convert(sent, MESSAGES[name]).equipment_id == EQUIPMENT_ID
        if name == "ActivateEscortRequestV1":
            assert sent[name]["EscortPositionUpdateV1"]["Timestamp"] == sent["Timestamp"]


@given(histories)
def test_a_restart_resumes_every_escort_and_none_as_active(history):
    rig = after(history)
    before = running(rig)
    rig.restart()
    expected = {key: each.phase.replace("Active", "Pending") for key, each in before.items()}
    assert {key: each.phase for key, each in running(rig).items()} == expected


@given(histories)
def test_a_stop_always_ends_the_streaming(history):
    rig = after([*history, "stop"])
    rig.wait(5)
    assert rig.streaming == ()


@given(histories, histories)
def test_a_recordings_snapshot_carries_on_in_the_same_way(history, rest):
    whole, resumed = after(history + rest), after(history)
    snapshot = msgspec.json.encode(resumed.lifecycle)
    resumed.lifecycle = msgspec.json.decode(snapshot, type=Lifecycle)
    for step in rest:
        take(resumed, step)
    assert (resumed.status, resumed.context.actions) == (whole.status, whole.context.actions)
