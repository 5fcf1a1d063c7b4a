"""What is kept over a restart, and what a state file may hold."""

import msgspec
import pytest

from escort_agent.fusion.doubt import Doubt
from escort_agent.fusion.restart import Findings
from escort_agent.model import geo
from escort_agent.model.units import ns
from support.sightings import sighting, tracker_with


def resumed(findings, off_s=1, east_m=0, **fix):
    tracker, (_, longitude_deg) = tracker_with(), geo.moved(0, 0, 0, east_m)
    findings.resume(tracker, ns(off_s), sighting(longitude_deg=longitude_deg, **fix))
    return tracker


def findings_of(**changes):
    return Findings.of(tracker_with(**changes), 0, 0, 0)


@pytest.mark.parametrize(
    ("name", "taken", "refused"),
    [
        ("time", [-(2**63), 2**63 - 1], [-(2**63) - 1, 2**63]),
        ("latitude_deg", [-90, 90], [-90.1, 90.1]),
        ("longitude_deg", [-180, 180], [-180.1, 180.1]),
        ("sigma_m", [0], [-0.1]),
        ("stalled_m", [0, 1e6], [-0.1, 1e300]),
    ],
)
def test_a_saved_value_that_cannot_be_true_is_refused(name, taken, refused):
    saved = msgspec.to_builtins(findings_of())
    for value in taken:
        assert getattr(msgspec.convert(saved | {name: value}, Findings), name) == value
    for value in refused:
        with pytest.raises(msgspec.ValidationError, match=name):
            msgspec.convert(saved | {name: value}, Findings)


@pytest.mark.parametrize("part", ["position", "height"])
def test_either_doubt_alone_keeps_the_next_fix_from_counting_as_fresh(part):
    tracker = resumed(findings_of(**{f"{part}__doubt": Doubt((9, 0), 0, 9)}))
    assert getattr(tracker, part).doubt.size_m == pytest.approx(9, abs=0.1)
    assert tracker.integrity.carries_on
    assert not resumed(findings_of()).integrity.carries_on


@pytest.mark.parametrize(("east_m", "jumped"), [(19, False), (21, True), (-21, True)])
def test_a_move_across_a_restart_is_allowed_four_sigmas_of_both_fixes(east_m, jumped):
    tracker = resumed(findings_of(motion__wander_m=3), 0, east_m, sigmas=(4, 4, 8))
    assert tracker.position.doubt.offset == pytest.approx((0, east_m * jumped))
    assert tracker.position.doubt.variance == pytest.approx(5**2 * jumped)


def test_a_receiver_that_has_not_moved_is_still_stalled():
    stall = resumed(findings_of(stall__hidden_m=7)).stall
    assert (stall.claimed_m, stall.is_pinned) == (7, True)
