"""The colour and the words of each verdict."""

import pytest
from msgspec.structs import replace

from escort_agent.core.protection import as_of, is_within, judge, radius_95_m
from escort_agent.model.escort_status import EscortStatus
from escort_agent.model.protection import Cause
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Alarm, LinkStatus, Status
from escort_agent.model.units import ns
from escort_agent.model.vehicle_state import Quality
from support.basics import make_state

GREEN = Status(
    equipment_id="",
    state=make_state(),
    links={"fms": LinkStatus(True)},
    delivering=True,
    escort=EscortStatus(phase="Active", width_m=8),
)
NO_ESCORT = {"escort": EscortStatus(), "reason": Reason.NO_ESCORT}
NO_FIX = {"state": None, "position_reason": Reason.NO_FIX}
LINK_DOWN = {"links": {"fms": LinkStatus(False)}}


def verdict(**changes):
    return judge(replace(GREEN, **changes))


@pytest.mark.parametrize(
    ("changes", "cause", "tone", "detail"),
    [
        (NO_ESCORT, "no_escort", "idle", "Ready to start one"),
        (NO_ESCORT | NO_FIX, "not_ready", "warn", "Not ready: the receiver has no fix"),
        (NO_ESCORT | LINK_DOWN, "not_ready", "warn", "Not ready: the link to the FMS is down"),
        (NO_FIX | LINK_DOWN, "no_position", "bad", "no position: the receiver has no fix"),
        ({"state": None}, "no_position", "bad", "nothing usable is coming from the receiver"),
        (LINK_DOWN, "link_down", "bad", "The link to the FMS is down"),
        ({"links": {}}, "link_down", "bad", "The link to the FMS is down"),
        ({"state": make_state(disputed=True)}, "position_disputed", "bad", "where you are"),
        ({"state": make_state(sigma_north_m=10)}, "position_poor", "bad",
         "out by 19.6 m, and the limit is 8 m"),
        ({"state": make_state(sigma_north_m=None)}, "position_poor", "bad",
         "out by an unknown distance, and the limit is 8 m"),
        ({"delivering": False}, "not_delivering", "bad", "have not reached the FMS yet"),
        ({"delivering": False, "reason": Reason.FMS_SLOW}, "not_delivering", "bad",
         "too slow to carry updates in time"),
        ({"delivering": False, "first_update_due": True}, "not_delivering", "warn", "FMS yet"),
        ({"alarms": [Alarm.OVERSPEED]}, "overspeed", "warn", "that the trucks keep clear"),
        ({"alarms": [Alarm.REVERSING]}, "reversing", "warn", "to drive forward"),
        ({"state": make_state(quality=Quality.COASTING)}, "coasting", "warn", "from the wheels"),
    ],
)  # fmt: skip
def test_each_fault_has_its_colour_and_says_what_is_the_matter(changes, cause, tone, detail):
    given = verdict(**changes)
    assert (given.cause, given.tone) == (cause, tone)
    assert given.detail.endswith(detail)


@pytest.mark.parametrize(
    ("cause", "tone"),
    [
        (Cause.REJECTED, "bad"),
        (Cause.CONFIRMATION_EXPIRED, "bad"),
        (Cause.AWAITING_DRIVER, "warn"),
        (Cause.UNREADABLE_MESSAGE, "warn"),
        (Cause.FMS_PENDING, "warn"),
        (Cause.TRUCKS_PENDING, "warn"),
        (Cause.FLEET_UNKNOWN, "warn"),
    ],
)
def test_a_refusal_or_an_expiry_is_red_and_a_wait_is_amber_in_the_escorts_own_words(cause, tone):
    given = verdict(escort=EscortStatus(phase="Pending", hindrance=cause, detail="ask HT-1 {x}"))
    assert (given.cause, given.tone, given.detail) == (cause, tone, "Ask HT-1 {x}")


@pytest.mark.parametrize(("idle_s", "tone"), [(1.8, "good"), (1.801, "bad")])
def test_a_verdict_turns_red_once_the_core_has_handled_nothing_for_1_8_s(idle_s, tone):
    status = replace(GREEN, protection=verdict(), handled_ns=ns(100))
    assert as_of(status, ns(100 + idle_s)).protection.tone == tone


def test_a_radius_equal_to_the_limit_is_within_it_and_no_position_never_is():
    assert is_within(make_state(), radius_95_m(make_state()))
    assert not is_within(None, 1000)


@pytest.mark.parametrize("ellipse", [None, (0, 0, 0), (1, 0.5, 30)])
def test_an_ellipse_never_makes_the_radius_smaller_than_the_sigmas_do(ellipse):
    state = make_state(sigma_north_m=2, sigma_east_m=2, ellipse=ellipse)
    # The root of chi-squared's 95% point for two degrees of freedom.
    assert radius_95_m(state) == pytest.approx(2 * 5.991**0.5, rel=1e-3)
