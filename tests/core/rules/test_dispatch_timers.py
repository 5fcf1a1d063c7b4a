"""What the core does by its own timers, when no event prompts it."""

import json

from escort_agent.model.events import Delivery, LinkChanged, Received
from support import escorts as fms
from support.basics import ESCORT_ID
from support.rig import Rig


def test_the_time_is_known_as_soon_as_a_round_with_a_silent_ntp_server_closes():
    rig = Rig(time={"servers": ["a.example", "b.example"]})
    rig.ntp = lambda server: {} if server == "a.example" else None
    assert rig.wait(0.1).core.status().now is None
    assert rig.wait(0.8).core.status().now is not None


def test_a_stand_in_leaves_although_an_epoch_without_a_height_came_after_it():
    rig = Rig(rate_hz=5).drive(3).drive(0.4, lambda at, sentences: sentences[:1])
    assert rig.measured_at[-1] == 2.8


def test_a_verdict_that_changes_by_time_alone_is_noted_within_a_second():
    rig = Rig(escort={"id": None})
    rig.at(0, LinkChanged(0, "fms", True, reports_delivery=True))
    for message in (fms.fleet(fms.A), fms.activate(), fms.answer(fms.A)):
        rig.at(1.5, Received(0, "fms", json.dumps(message).encode()))
    rig.drive(3).handle(Delivery(0, "fms", ESCORT_ID, rig.stamps[0], "delivered"))
    assert rig.drive(1).notes[-1].startswith("protected:")
    assert rig.drive(2).notes[-1].startswith("not protected (not_delivering):")
