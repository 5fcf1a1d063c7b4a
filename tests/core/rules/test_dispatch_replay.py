"""The core as a replay drives it: from a log, or in step with another build's recording."""

import pytest

from escort_agent.core import Core
from escort_agent.core.memory import Memory
from escort_agent.gnss.epoch import Epoch, Fix
from escort_agent.model.context import Context
from escort_agent.model.events import HostClock, Received, Save, Send, Tick
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND, ns
from escort_agent.model.vehicle_state import Quality
from support.basics import LEAPS, START
from support.rig import UPTIME_NS, Rig, ntp_reply


def replaying(seconds=3):
    """A core that has been given a parked vehicle's log, and what it did."""
    config, context = Rig().core.memory.config, Context(seed="log", leaps=LEAPS)
    core = Core(Memory.start(config, context, None, None, live=False))
    actions = list(core.begin_log(START, 5 * SECOND))
    assert core.status().handled_ns == START - 5 * SECOND
    return core, actions + replay(core, range(seconds))


def replay(core, times_s):
    epoch = Epoch(0, 0, 0, Fix(-23.0, 119.0, 500.0, Quality.RTK_FIXED, speed_mps=0.0))
    return [action for at in times_s for action in core.handle_logged(epoch, START + ns(at))]


def sent_s(actions):
    stamps = [each.timestamp for each in actions if isinstance(each, Send) and each.timestamp]
    return [(LEAPS.parse(stamp) - START) / SECOND for stamp in stamps]


def test_a_log_is_sent_in_its_own_time_with_nothing_withheld_or_saved():
    core, actions = replaying()
    status = core.status()
    assert (sent_s(actions), status.updates_sent, status.withheld_s) == ([1, 2], 2, {})
    assert status.now == "2026-03-02T04:10:02.000Z"
    assert not any(isinstance(action, Save) for action in actions)


def test_a_gap_in_a_log_is_withheld_but_is_no_stall():
    core, _ = replaying(seconds=1)
    list(core.handle(Tick(START + ns(1.2))))
    assert core.status().withheld_s == {}
    list(core.handle(Tick(START + ns(4.9))))
    assert core.status().withheld_s == {Reason.NO_DATA: 4}


def test_a_logged_epoch_whose_time_is_refused_gives_its_reason():
    core, _ = replaying()
    epoch = Epoch(0, 0, 0, Fix(-23.0, 119.0, 500.0, Quality.RTK_FIXED))
    list(core.handle_logged(epoch, Reason.LEAP_AMBIGUOUS))
    assert core.status().reason is Reason.LEAP_AMBIGUOUS


def test_a_replay_ignores_the_clocks_of_the_host_and_of_ntp():
    core, _ = replaying()
    for event in (HostClock(0, 0), Received(0, "ntp", b"")):
        assert list(core.handle(event)) == []
    core.follow_ntp_request(Send("ntp", b"", peer="a.example"), 0)


def test_it_takes_up_the_point_in_the_second_at_which_another_core_sent():
    rig = Rig(rate_hz=5).drive(2.8)
    rig.core.keep_step(START + ns(2.6))
    assert [at for at in rig.drive(2.2).measured_at if at > 2] == [3.6, 4.6]


def test_keeping_step_with_what_it_has_just_sent_itself_changes_nothing():
    rig = Rig(rate_hz=5).drive(2.8)
    rig.core.keep_step(START + ns(2))
    assert rig.drive(1).sent_at[-1] == pytest.approx(3.05)


@pytest.mark.parametrize(
    ("wait_s", "sent", "after"),
    [(0.8, 3.2, [3.2, 4.2]), (0.8, 3, [4]), (0.6, 3, [4])],
    ids=["the same state", "another state", "a stand-in"],
)
def test_a_waiting_state_still_leaves_only_if_the_other_core_sent_it_for_its_own_slot(
    wait_s, sent, after
):
    rig = Rig(rate_hz=5).drive(2.6)
    rig.handle(Tick(0))
    rig.core.keep_step(START + ns(2.2))  # That was late, so the state of 3.2 s has to wait.
    assert rig.drive(wait_s).measured_at[-1] == 2
    rig.core.keep_step(START + ns(sent))
    assert [at for at in rig.drive(1.4).measured_at if at > 2] == after


def test_it_accepts_the_reply_to_another_cores_ntp_request_and_polls_no_more_itself():
    asked_ns, rig = UPTIME_NS + ns(0.5), Rig().wait(0)
    (request,) = [each for each in Rig().core.handle(Tick(asked_ns)) if isinstance(each, Send)]
    rig.core.follow_ntp_request(request, asked_ns)
    reply = ntp_reply(request.data, LEAPS.to_unix_ns(START))
    list(rig.core.handle(Received(asked_ns + ns(0.02), "ntp", reply, request.peer)))
    assert rig.core.status().now == "2026-03-02T04:10:00.010Z"
    assert len(rig.wait(5).polls) == 1
