"""What the trucks' answers add up to, and when the request is sent again, asked directly."""

import pytest

from escort_agent.config.escort import EscortConfig
from escort_agent.escort.escort import Escort, Terms
from escort_agent.escort.requests import due_ns
from escort_agent.escort.summary import summary
from escort_agent.escort.truck import Truck
from escort_agent.model.units import SECOND
from support import escorts as fms

TERMS = Terms(**fms.TERMS)


def escort_of(*answers, fleet="Unconfirmed", **changes):
    trucks = {
        str(n): Truck(answer=each, named=True, confirmed_ns=100 * SECOND)
        for n, each in enumerate(answers)
    }
    fields = {"terms": TERMS, "fleet_defined": True, "heard": True} | changes
    return Escort(
        id="E", trucks=trucks, fleet=Truck(answer=fleet, stands_ns=101 * SECOND), **fields
    )


@pytest.mark.parametrize(
    ("escort", "detail"),
    [
        (escort_of("Activated"), "confirmed for every truck"),
        (escort_of("Activated", "Pending", "Unconfirmed"), "waiting for 2 of 3 trucks"),
        (escort_of("Activated", "Rejected"), "rejected by T1: no reason given"),
        (escort_of("Activated", fleet="Rejected"), "rejected by the FMS: no reason given"),
        (escort_of("Activated", fleet="Pending"), "the FMS says that the fleet is not ready"),
        (escort_of("Activated", overflowed=True), "waiting for the FMS to name the trucks"),
        (escort_of("Activated", fleet_defined=False), "waiting for the FMS to name the trucks"),
        (escort_of(fleet="Activated", fleet_defined=False), "confirmed for every truck"),
        (escort_of("Pending", garbled=True), "a message from the FMS could not be read"),
        (escort_of("Activated", "Deactivated", stopping=True), "waiting for 1 of 2 trucks to rel"),
        (escort_of("Deactivated", stopping=True), "waiting for the FMS to release"),
    ],
)
def test_what_an_escort_waits_for(escort, detail):
    status = summary(escort, {"1": "T1"})
    assert status.detail.startswith(detail)
    assert (status.phase == "Active") is detail.startswith("confirmed")
    assert status.rejected is detail.startswith("rejected")


@pytest.mark.parametrize(
    ("answers", "changes", "released"),
    [
        (["Deactivated", "Rejected"], {}, True),
        (["Deactivated", "Pending"], {}, False),
        (["Activated"], {"fleet": "Deactivated"}, True),
        ([], {}, False),
        (["Deactivated"], {"heard": False}, False),
        (["Deactivated"], {"overflowed": True}, False),
        (["Rejected"], {"stopping": False}, False),
    ],
)
def test_the_zone_is_released_only_when_no_truck_can_hold_it(answers, changes, released):
    assert escort_of(*answers, **{"stopping": True} | changes).released() is released


@pytest.mark.parametrize(
    ("age_s", "changes", "expired"),
    [
        (24, {}, False),
        (25, {}, True),
        (25, {"terms": None}, True),
        (99, {"stopping": True}, False),
    ],
)
def test_a_confirmation_runs_out_unless_the_escort_is_stopping(age_s, changes, expired):
    escort = escort_of("Activated", **changes)
    escort.expire((100 + age_s) * SECOND, 25 * SECOND)
    assert (escort.hindrance() == "confirmation_expired", escort.heard) == (expired, not expired)


@pytest.mark.parametrize(
    ("answer", "changes", "due_s"),
    [
        ("Activated", {"asked_ns": 99 * SECOND}, 109),
        ("Activated", {}, 110),
        ("Activated", {"asked_ns": 110 * SECOND}, 112),
        ("Activated", {"unsure": True}, 103),
        ("Activated", {"heard": False}, 103),
        ("Pending", {}, 111),
        ("Pending", {"asked_ns": None, "begun_ns": 50 * SECOND}, 60),
        ("Unconfirmed", {}, 103),
        ("Unconfirmed", {"asking": False}, 111),
        ("Unconfirmed", {"fleet": "Pending"}, 111),
        ("Unconfirmed", {"held": True}, None),
        ("Unconfirmed", {"terms": None}, None),
        ("Activated", {"stopping": True, "terms": None}, 103),
        ("Activated", {"stopping": True, "asking": False}, None),
    ],
)
def test_a_request_is_repeated_soon_if_answers_lack_and_else_every_10_s(answer, changes, due_s):
    escort = escort_of(answer, **{"asking": True, "asked_ns": 101 * SECOND} | changes)
    assert due_ns(escort, EscortConfig(repeat_seconds=2)) == (due_s and due_s * SECOND)


def test_the_terms_are_read_back_in_both_units():
    assert (
        str(TERMS) == "zone 200 m by 6 m, 10 m/s (36 km/h) on roads, 6 m/s (22 km/h) in open areas"
    )
