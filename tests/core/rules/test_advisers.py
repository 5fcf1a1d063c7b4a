"""What waits for an update to leave, and what does not."""

import pytest
from msgspec import field

from escort_agent.core.advisers import Advisers
from escort_agent.core.cadence import Cadence
from escort_agent.model.context import Part
from escort_agent.model.events import HostClock, LinkChanged, Received
from escort_agent.model.units import ns
from support.basics import START, make_context


class Listener(Part):
    heard: list = field(default_factory=list)

    def on_event(self, event, context):
        self.heard.append(event)


def just_before_an_update(*events):
    listener, context = Listener(), make_context(now_ns=ns(10.99))
    advisers = Advisers([listener], Cadence(live=True, slot=START, sent_ns=ns(10)))
    for event in events:
        advisers.on_event(event, context)
    return advisers, listener, context


@pytest.mark.parametrize(
    ("event", "waits"),
    [
        (Received(0, "mesh", b""), True),
        (Received(0, "mpai", b""), True),
        (Received(0, "cams", b""), True),
        (Received(0, "fms", b""), False),
        (LinkChanged(0, "mesh", True), False),
        (HostClock(0, 0), False),
    ],
)
def test_only_their_own_links_messages_wait(event, waits):
    advisers, listener, _ = just_before_an_update(event)
    assert listener.heard == [event] * (not waits)
    assert advisers.wake_ns() == (ns(11.1) if waits else None)


def test_waiting_messages_are_read_one_at_a_tick_so_that_the_receiver_is_heard_between_them():
    messages = [Received(0, "mesh", b"1"), Received(0, "mesh", b"2")]
    advisers, listener, context = just_before_an_update(*messages)
    context.now_ns = ns(11.2)
    advisers.on_tick(context)
    assert listener.heard == messages[:1]
    assert ns(11.2) < advisers.wake_ns() < ns(11.201)
