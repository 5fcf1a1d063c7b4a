import pytest
from msgspec import field

from escort_agent.core import Core
from escort_agent.model.context import Part
from escort_agent.model.events import Received
from escort_agent.model.inbound import MAX_BYTES
from escort_agent.model.status import Degradation
from escort_agent.model.units import MILLISECOND, SECOND
from support.rig import UPTIME_NS, Rig


class Listener(Part):
    heard: list = field(default_factory=list)
    ticks: list = field(default_factory=list)
    tick_ns: int | None = None

    def on_event(self, event, context):
        if isinstance(event, Received):
            self.heard.append(((context.now_ns - UPTIME_NS) / SECOND, event.link, event.data))

    def on_tick(self, context):
        self.ticks.append((context.now_ns - UPTIME_NS) / SECOND)
        self.tick_ns = self.tick_ns and context.now_ns + 7 * MILLISECOND

    def wake_ns(self):
        return self.tick_ns


def rig_with(*advisers, rate_hz=1):
    rig = Rig(rate_hz=rate_hz)
    rig.core = Core(rig.core.memory, advisers)
    return rig


@pytest.mark.parametrize("method", ["on_state", "on_event", "report"])
def test_a_fault_in_an_adviser_switches_it_off_and_changes_no_update(method):
    broken = type("Broken", (Part,), {method: lambda *_: 1 / 0})
    rig = rig_with(broken())
    assert rig.drive(5).updates == Rig().drive(5).updates
    assert rig.status.degraded == [Degradation.CHANNEL_FAILED]
    assert sum("Broken failed and is off" in note for note in rig.notes) == 1


@pytest.mark.parametrize("rate_hz", [1, 10, 20])
def test_their_messages_and_timers_wait_while_an_update_is_about_to_leave(rate_hz):
    part = Listener(tick_ns=UPTIME_NS)
    rig = rig_with(part, rate_hz=rate_hz).drive(4)
    sent = [(4.0005 + n / 300, ("mesh", "mpai")[n % 2], b"%d" % n) for n in range(900)]
    for at, link, data in sent:
        rig.at(at, Received(0, link, data))
    rig.drive(4)
    assert [each[1:] for each in part.heard] == [each[1:] for each in sent]
    assert max(heard[0] - each[0] for heard, each in zip(part.heard, sent, strict=True)) < 0.081
    worked = [at for at, *_ in part.heard] + part.ticks
    departures = [at for at in rig.sent_at if at > 4]
    assert len(departures) == 4
    assert not [at for at in worked for left in departures if left - 0.079 < at < left]


def test_a_message_does_not_wait_long_for_an_update_that_never_comes():
    part = Listener()
    rig = rig_with(part).drive(4)
    rig.at(4.04, Received(0, "mpai", b"hello"))
    rig.wait(1)
    assert part.heard == [(pytest.approx(rig.sent_at[-1] + 1.1), "mpai", b"hello")]


@pytest.mark.parametrize(("size", "count", "kept"), [(1, 300, 256), (MAX_BYTES, 5, 2)])
def test_a_flood_that_waits_is_bounded_and_costs_the_other_link_nothing(size, count, kept):
    part = Listener()
    rig = rig_with(part).drive(4)
    for link in ["mpai"] * count + ["mesh"]:
        rig.at(4.04, Received(0, link, b"x" * size))
    rig.drive(1)
    assert [link for _, link, _ in part.heard] == ["mpai"] * kept + ["mesh"]
    assert rig.status.dropped == {"mpai": {"flood": count - kept}}


def test_one_advisers_timer_is_not_taken_by_another_for_a_lost_position():
    timed, untimed = Listener(tick_ns=UPTIME_NS), Listener()
    rig = rig_with(timed, untimed).drive(3)
    untimed.ticks.clear()
    rig.drive(3)
    assert untimed.ticks == []
    rig.wait(2)
    assert untimed.ticks[0] == pytest.approx(rig.sent_at[-1] + 1.4)
