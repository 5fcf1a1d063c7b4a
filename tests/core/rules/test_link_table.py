"""Which links are shown, and what a change in one means."""

import pytest

from escort_agent.adapters.config_file import config_from
from escort_agent.core.link_table import LinkTable
from escort_agent.model.events import LinkChanged, Note
from escort_agent.model.status import Status
from support.basics import make_context
from support.rig import CONFIG


def table_after(*changes, **sections):
    """The nth change comes at n ns."""
    table, context = LinkTable.start(config_from(CONFIG | sections)), make_context()
    for context.now_ns, change in enumerate(changes, 1):
        table.on_change(LinkChanged(0, *change), context)
    return table, context


def status_of(table):
    status = Status(equipment_id="")
    table.report(status)
    return status


def test_only_configured_links_are_shown_and_none_is_up_or_degraded_before_it_reports():
    assert list(status_of(table_after()[0]).links) == ["gnss", "fms"]
    status = status_of(table_after(v2x={"station_id": 7})[0])
    assert [name for name, link in status.links.items() if not link.up] == ["gnss", "fms", "v2x"]
    assert status.degraded == []


@pytest.mark.parametrize("up", [True, False])
@pytest.mark.parametrize(
    ("link", "degraded"),
    [("v2x", ["v2x_down"]), ("ntrip", ["corrections_lost"]), ("state", ["state_not_saved"]),
     ("recorder", ["not_recording"]), ("fms", [])],
)  # fmt: skip
def test_a_link_that_updates_can_do_without_degrades_while_it_is_down(link, degraded, up):
    table, _ = table_after((link, up, "some detail"))
    assert status_of(table).degraded == ([] if up else degraded)


def test_each_change_is_noted_and_dated_and_a_repeat_is_not():
    down = "fms", False, "refused"
    table, context = table_after(("fms", True), ("can", True), down, down)
    assert context.actions == [
        Note("info", "fms", "fms is up"),
        Note("info", "can", "can is up"),
        Note("warning", "fms", "fms is down: refused"),
    ]
    assert (context.links_up, status_of(table).links["fms"].since_ns) == ({"can"}, 3)


@pytest.mark.parametrize(
    ("ups", "losses"),
    [([False, False], 0), ([True, True], 0), ([True, False, False], 1), ([True, False] * 2, 2)],
)
def test_only_a_fall_from_up_is_a_loss(ups, losses):
    table, _ = table_after(*(("fms", up, f"detail {n}") for n, up in enumerate(ups)))
    assert status_of(table).links["fms"].losses == losses


def test_a_message_counts_only_on_a_link_that_is_up_and_changes_no_earlier_status():
    table, _ = table_after(("fms", True))
    earlier = status_of(table)
    for name in ("fms", "gnss", "ntp"):
        table.count_sent(name)
    assert {name: x.sent for name, x in status_of(table).links.items()} == {"gnss": 0, "fms": 1}
    assert earlier.links["fms"].sent == 0
