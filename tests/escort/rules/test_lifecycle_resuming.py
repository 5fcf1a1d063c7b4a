"""Which escorts the lifecycle takes up by itself: after a long switch-off, and for a fixed id."""

import pytest

from escort_agent.escort.lifecycle import Lifecycle
from escort_agent.model.units import SECOND
from support import escorts as fms
from support.answers import active_rig
from support.basics import ESCORT_ID, START, make_state
from support.escorts import OTHER_ESCORT, TERMS, A, B, Rig


def test_a_held_escort_has_no_zone_and_stays_held_through_a_short_restart():
    rig = active_rig()
    rig.restart(off_s=3601)
    rig.restart()
    assert (rig.cause, rig.context.zone, rig.streaming) == ("awaiting_driver", None, ())


def test_a_long_switch_off_does_not_hold_back_a_stop():
    rig = active_rig()
    rig.stop()
    rig.sent()
    rig.restart(off_s=3601)
    assert (rig.streaming, len(rig.sent())) == ((ESCORT_ID,), 1)


@pytest.mark.parametrize(
    ("off_since", "meanwhile", "streaming"),
    [
        (START, lambda rig: rig.receive(fms.answer([A, B])), ()),
        (START, lambda rig: rig.receive(fms.activate(escort=OTHER_ESCORT)), (OTHER_ESCORT,)),
        (START, lambda rig: rig.receive(fms.deactivate(), fms.deactivated([A, B])), ()),
        (START, Rig.resume, (ESCORT_ID,)),
        (START, lambda rig: rig.lifecycle.before_update(make_state(), rig.context), (ESCORT_ID,)),
        (None, Rig.sent, (ESCORT_ID,)),
    ],
    ids=["confirmed", "replaced", "deleted", "resumed", "not the first", "never positioned"],
)
def test_the_first_position_holds_only_restored_escorts_that_the_driver_has_not_resumed(
    off_since, meanwhile, streaming
):
    rig = active_rig()
    rig.lifecycle = Lifecycle.start(rig.config, rig.lifecycle.saved(), off_since)
    meanwhile(rig)
    rig.lifecycle.before_update(make_state(time=START + 7200 * SECOND), rig.context)
    assert rig.streaming == streaming
    assert "Activated" not in rig.answers.values()


@pytest.mark.parametrize(("fixed", "cause"), [(ESCORT_ID, "protected"), (B, "awaiting_driver")])
def test_an_answer_resumes_a_fixed_id_and_no_other_escort(fixed, cause):
    rig = active_rig(id=fixed)
    rig.restart(off_s=3601)
    assert rig.cause == "awaiting_driver"
    rig.receive(fms.answer([A, B]))
    assert rig.cause == cause


def test_the_configuration_does_not_replace_the_parameters_that_the_fms_gave_a_fixed_id():
    rig = active_rig(id=ESCORT_ID, **TERMS | {"length_m": 50})
    assert rig.status.escort.length_m == 200


def test_a_fixed_id_with_some_parameters_is_not_asked_for():
    rig = Rig(id=ESCORT_ID, length_m=50)
    rig.receive(fms.answer(A))
    rig.wait(11)
    assert rig.sent() == []


def test_holding_an_escort_takes_its_zone_away_at_once():
    rig = active_rig()
    rig.lifecycle = Lifecycle.start(rig.config, rig.lifecycle.saved(), START - 7200 * SECOND)
    rig.lifecycle.before_update(make_state(), rig.context)
    assert rig.context.zone is None
