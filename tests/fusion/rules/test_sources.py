"""The test that every source takes, and how it loses and regains its standing."""

import math

import pytest

from escort_agent.fusion.sources import Source, Sources
from escort_agent.model.source_status import SourceStatus

STANDINGS = ("good", "disputed", "outvoted", "implausible")


@pytest.mark.parametrize(("innovation", "ratio"), [(1, 0.25), (-2, 1), (3, 2.25)])
def test_the_ratio_is_the_square_of_the_innovation_over_four_sigmas(innovation, ratio):
    source = Source()
    assert source.measure(innovation, 0.5**2) is (ratio <= 1)
    assert (source.ratio, source.standing) == (ratio, "good")


def test_the_ratio_stays_finite():
    source = Source()
    assert not source.measure(1e200, 1)
    assert math.isfinite(source.ratio)


@pytest.mark.parametrize(
    ("finding", "after"),
    [
        ("agrees", ("good", "good", "outvoted", "implausible")),
        ("disagrees", ("disputed", "disputed", "outvoted", "implausible")),
        ("confirmed", ("good", "good", "good", "good")),
        ("outvoted", ("outvoted", "outvoted", "outvoted", "implausible")),
        ("implausible", ("implausible",) * 4),
    ],
)
def test_each_finding_changes_the_standing_and_only_dismissal_costs_the_proof(finding, after):
    for before, standing in zip(STANDINGS, after, strict=True):
        source = Source(before, proven=True)
        source.find(finding)
        assert (source.standing, source.proven) == (standing, standing in ("good", "disputed"))


@pytest.mark.parametrize(
    ("sigmas", "back"),
    [([0] * 3, False), ([2.4, -2.4] * 2, True), ([2.6] * 9, False), ([0, 0, 3, 0, 0], True),
     ([0, 0, 0, 5, 0, 0, 0], False)],
)  # fmt: skip
def test_a_dismissed_source_is_back_after_2_s_within_two_and_a_half_sigmas(sigmas, back):
    source = Source("outvoted")
    assert [source.test(3 * each, 3**2, 0.5) for each in sigmas][-1] is back


def test_each_dismissal_needs_its_own_probation():
    source = Source("outvoted")
    for _ in range(2):
        assert [source.test(0, 1, 1) for _ in range(2)] == [False, True]
        source.find("outvoted")


@pytest.mark.parametrize(
    ("sigmas", "faulty"), [([5, 5], False), ([5, 5, 5, 5], True), ([5, 5, 0, 5, 5], False)]
)
def test_a_dispute_is_a_fault_only_once_it_has_outlasted_an_epoch_at_1_hz(sigmas, faulty):
    source = Source(heard=True)
    for each in sigmas:
        source.test(each, 1, 0.5)
    assert source.is_faulty is faulty


@pytest.mark.parametrize("heard", [True, False])
def test_a_dismissed_source_is_a_fault_while_it_is_heard(heard):
    assert Source("outvoted", heard=heard).is_faulty is heard


@pytest.mark.parametrize(
    ("source", "status"),
    [
        (Source("outvoted", ratio=2), (False, "silent", None)),
        (Source("outvoted", heard=True, ratio=2), (False, "outvoted", 2)),
        (Source(heard=True), (False, "unproven", None)),
        (Source(heard=True, proven=True, ratio=1 / 3), (True, None, 0.3333)),
    ],
)
def test_the_status_names_the_first_cause_that_keeps_a_source_out(source, status):
    assert source.status(needs_proof=True) == SourceStatus(*status)


def test_only_the_yaw_rate_and_the_antennas_need_proof_and_only_the_receiver_is_lost_with_it():
    sources = Sources(**{name: Source(heard=True) for name in Sources().status()})

    def named(cause):
        return {name for name, status in sources.status().items() if status.cause == cause}

    assert named("unproven") == {"yaw_rate", "antennas"}
    sources.lose_receiver()
    assert named("silent") == {"position", "height", "velocity", "antennas"}
