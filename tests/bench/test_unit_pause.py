"""A unit under test is not restarted, so the bench must carry it to each scenario's start."""

import pytest

from escort_hil.live.hardware import UNIT_LEAD_IN_S, UNIT_PAUSE_S
from support.simulated import simulate


@pytest.mark.parametrize(("pause_s", "accepted"), [(UNIT_PAUSE_S, True), (2, False)])
def test_the_pause_lets_a_running_agent_accept_a_new_place(pause_s, accepted):
    silent = {"at": 10, "until": 10 + pause_s}
    run = simulate(
        seconds=10 + pause_s + UNIT_LEAD_IN_S,
        faults=[
            {"kind": "receiver_silent", **silent},
            {"kind": "can_silent", **silent},
            {"kind": "position_jump", "at": 11},
        ],
    )
    assert (run.updates[-1]["Accuracy"]["Latitude"] < 0.1) == accepted
