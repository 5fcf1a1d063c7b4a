"""An update counts as sent, and the link as delivering, only by what the link reports."""

import pytest

from escort_agent.core import Core
from escort_agent.model.events import Delivery, LinkChanged
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND
from support.basics import ESCORT_ID
from support.rig import Rig


class ReportingRig(Rig):
    """`fate` gives the nth update's outcome and how long that takes, or None for no report."""

    def __init__(self, fate=lambda n: ("delivered", 0.11), **options):
        self.fate = fate
        super().__init__(**options)
        self.at(0, LinkChanged(0, "fms", True, reports_delivery=True))

    def handle(self, event):
        before = len(self.updates)
        super().handle(event)
        for n in range(before, len(self.updates)):
            if fate := self.fate(n):
                report = Delivery(0, "fms", ESCORT_ID, self.stamps[n], fate[0])
                self.at(self.now_ns / SECOND + fate[1], report)

    def watch(self, seconds):
        """Whether it was delivering, at each tenth of a second, with a 10 Hz receiver."""
        return [self.drive(0.1).status.delivering for _ in range(round(10 * seconds))]


@pytest.mark.parametrize("takes_s", [0.11, 0.8, 0.9, 1.75])
def test_a_healthy_link_delivers_from_its_first_acknowledgement_without_a_flicker(takes_s):
    rig = ReportingRig(lambda n: ("delivered", takes_s), rate_hz=10)
    seen = rig.watch(12)
    first = seen.index(True)
    assert (first + 1) / 10 == pytest.approx(rig.sent_at[0] + takes_s, abs=0.11)
    assert all(seen[first:])
    assert rig.status.updates_sent == rig.sent_between(0, 12 - takes_s)


@pytest.mark.parametrize(
    ("outcome", "reason"),
    [
        ("link_slow", Reason.FMS_SLOW),
        ("link_down", Reason.FMS_DOWN),
        ("unconfirmed", Reason.FMS_DOWN),
        ("stalled", Reason.STALLED),
    ],
)
def test_an_update_that_is_thrown_away_is_withheld_with_its_reason(outcome, reason):
    rig = ReportingRig(lambda n: (outcome if n == 4 else "delivered", 0.2)).drive(5)
    assert rig.status.delivering
    status = rig.drive(1).status
    assert (status.delivering, status.reason) == (False, reason)
    assert (status.updates_sent, status.withheld_s[reason]) == (4, 1)
    assert rig.notes[-1].startswith(f"withholding updates ({reason})")
    recovery = [rig.drive(1).status.delivering for _ in range(3)]
    assert recovery == [reason is not Reason.FMS_SLOW] * 2 + [True]
    assert rig.notes[-1] == "sending updates"


def test_a_link_that_loses_every_other_update_never_looks_well():
    rig = ReportingRig(lambda n: ("link_slow" if n % 2 else "delivered", 0.2), rate_hz=10).drive(4)
    assert not any(rig.watch(20))
    status = rig.status
    assert status.updates_sent + status.withheld_s[Reason.FMS_SLOW] == len(rig.updates)
    assert abs(status.updates_sent - status.withheld_s[Reason.FMS_SLOW]) <= 1
    assert sum("fms_slow" in note for note in rig.notes) == 1


def test_an_update_that_stays_unacknowledged_ends_delivering_and_is_at_last_withheld():
    rig = ReportingRig(lambda n: ("delivered", 0.1) if n < 5 else None, rate_hz=10)
    seen = rig.watch(9)
    ended_s = (seen.index(False, seen.index(True)) + 1) / 10
    assert ended_s - rig.sent_at[5] == pytest.approx(1.85, abs=0.06)
    status = rig.drive(21).status
    assert status.updates_sent == 5
    assert len(rig.updates) - 5 - status.withheld_s[Reason.FMS_SLOW] == 11


def test_a_new_connection_has_to_prove_itself():
    rig = ReportingRig().drive(5)
    for up in (False, True):
        rig.handle(LinkChanged(0, "fms", up, reports_delivery=True))
        assert not rig.status.delivering
    assert rig.drive(1).status.delivering


def test_a_late_acknowledgement_does_not_end_a_silence():
    rig = ReportingRig(lambda n: ("delivered", 1.7)).drive(5).drive(3, quality=0)
    assert rig.notes[-1].startswith("withholding updates (no_fix)")
    assert rig.status.updates_sent == len(rig.updates)


def test_reports_on_other_updates_count_for_nothing():
    rig = ReportingRig(lambda n: None).drive(3)
    rig.handle(Delivery(0, "fms", "another escort", rig.stamps[-1], "delivered"))
    rig.handle(Delivery(0, "fms", ESCORT_ID, "another time", "delivered"))
    rig.handle(Delivery(0, "mpai", ESCORT_ID, rig.stamps[-1], "delivered"))
    assert (rig.status.updates_sent, rig.status.delivering) == (0, False)
    for _ in range(2):
        rig.handle(Delivery(0, "fms", ESCORT_ID, rig.stamps[-1], "delivered"))
    assert (rig.status.updates_sent, rig.status.delivering) == (1, True)


def test_without_reports_an_update_counts_as_it_is_handed_over():
    status = Rig().drive(5).status
    assert (status.updates_sent, status.delivering) == (4, True)


def test_what_is_pending_survives_a_snapshot():
    rig = ReportingRig(lambda n: ("delivered", 1.5)).drive(5)
    rig.core = Core.resume(rig.core.snapshot())
    assert rig.wait(1).status.updates_sent == 4


@pytest.mark.parametrize(("late_s", "takes_s"), [(0.45, 1.7), (0.55, 0.11), (0.7, 0.8)])
def test_a_receiver_with_an_uneven_latency_makes_nothing_flicker(late_s, takes_s):
    def latency_s(at):
        return 0.05 + late_s * (at % 2)

    rig = ReportingRig(lambda n: ("delivered", takes_s)).drive(8, latency_s=latency_s)
    before, seen, handle = rig.status.withheld_s, [], rig.handle
    rig.handle = lambda event: (handle(event), seen.append(rig.core.status().delivering))
    assert rig.drive(10, latency_s=latency_s).status.withheld_s == before
    assert all(seen)
    assert not rig.wait(2).status.delivering
