"""When a second counts as delivered, and the link as flowing."""

import pytest

from escort_agent.core.deliveries import Deliveries
from escort_agent.model.events import Delivery
from escort_agent.model.reasons import Reason
from escort_agent.model.units import ns


def expecting(*seconds, streams="a"):
    deliveries = Deliveries()
    for second in seconds:
        deliveries.expect(str(second), list(streams), ns(second))
    return deliveries


def report(second, outcome="delivered", stream="a"):
    return Delivery(0, "fms", stream, str(second), outcome)


def test_a_second_is_delivered_only_once_each_escorts_update_is():
    deliveries = expecting(10, streams="ab")
    assert deliveries.settle(report(10, stream="b")) is False
    assert not deliveries.are_flowing(ns(10.1))
    assert deliveries.settle(report(10, stream="a")) is True
    assert deliveries.are_flowing(ns(10.1))


def test_a_second_is_lost_once_however_many_of_its_updates_are():
    deliveries = expecting(10, streams="abc")
    reports = report(10, "link_slow", "a"), report(10, "link_slow", "b"), report(10, stream="c")
    assert [deliveries.settle(each) for each in reports] == [Reason.FMS_SLOW, False, False]


@pytest.mark.parametrize(("now_s", "flowing"), [(12.8, True), (12.801, False)])
def test_the_flow_ends_when_the_next_update_has_had_no_answer_for_1_8_s(now_s, flowing):
    deliveries = expecting(9, 10, 11)
    deliveries.settle(report(10))
    deliveries.settle(report(9))
    assert deliveries.are_flowing(ns(now_s)) is flowing


@pytest.mark.parametrize("outcome", ["unconfirmed", "link_down", "link_slow", "stalled"])
def test_a_loss_ends_the_flow_at_once(outcome):
    deliveries = expecting(10, 11)
    deliveries.settle(report(10))
    deliveries.settle(report(11, outcome))
    assert not deliveries.are_flowing(ns(11.1))


def test_only_an_update_that_is_newer_than_every_lost_one_restores_the_flow():
    deliveries = expecting(9, 10, 11, 12)
    deliveries.settle(report(11, "stalled"))
    deliveries.settle(report(9, "stalled"))
    assert deliveries.settle(report(10)) is True
    assert not deliveries.are_flowing(ns(12.1))
    deliveries.settle(report(12))
    assert deliveries.are_flowing(ns(12.1))
