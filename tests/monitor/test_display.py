"""What the display is sent."""

from msgspec.structs import replace

from escort_agent.model.protection import Protection
from escort_agent.model.status import Alarm
from escort_agent.monitor.display import display
from escort_agent.monitor.view import Line
from support.monitor import make_status


def test_the_headline_is_the_verdict_with_what_to_do():
    verdict = Protection(tone="warn", title="Title", detail="Why", action="Do this")
    status = replace(make_status(), protection=verdict)
    assert display(status, 0).headline == Line("warn", "Title", "Why. Do this.")


def test_the_speed_is_red_only_with_the_alarm():
    assert display(make_status(), 0).speed.tone == "idle"
    view = display(make_status(alarms=[Alarm.OVERSPEED]), 0)
    assert (view.speed.tone, view.alerts[0].title) == ("bad", "Slow down")
