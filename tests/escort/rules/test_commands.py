"""The replies to the driver's start, stop and resume, and which escorts each one touches."""

import pytest

from escort_agent.config.escort import EscortConfig
from escort_agent.escort import commands
from escort_agent.model.events import ResumeEscort, StartEscort, StopEscort
from support import escorts as fms
from support.answers import Inbox
from support.basics import ESCORT_ID

IDS = [fms.uuid(number) for number in range(8)]


def running(count, held=False):
    inbox = Inbox(*(fms.activate(escort=each) for each in IDS[:count]))
    inbox.context.links_up.add("fms")
    for escort in inbox.roster.escorts.values():
        escort.held = held
    return inbox


def start(inbox):
    return commands.start(StartEscort(0, 1), inbox.roster, EscortConfig(**fms.TERMS), inbox.context)


def stop(inbox, **config):
    return commands.stop(StopEscort(0, 1), inbox.roster, EscortConfig(**config), inbox.context)


def resume(inbox):
    return commands.resume(ResumeEscort(0, 1), inbox.roster, inbox.context)


@pytest.mark.parametrize(
    ("command", "held", "word", "saved"),
    [
        (start, False, "already running", False),
        (start, True, "resumed", True),
        (resume, False, "already running", False),
        (resume, True, "resumed", True),
        (stop, False, "stopping", True),
        (stop, True, "stopping", True),
    ],
)
def test_a_reply_is_about_the_newest_escort_and_a_change_is_saved(command, held, word, saved):
    inbox = running(4, held)
    reply = command(inbox)
    assert (reply.ok, reply.escort_id, reply.text.split(":")[0]) == (True, IDS[3], word)
    assert (inbox.context.must_save, inbox.roster.escorts[IDS[3]].held) == (saved, False)
    assert "link" not in reply.text


@pytest.mark.parametrize(("command", "phase"), [(stop, "PendingDelete"), (resume, "Pending")])
def test_stop_and_resume_send_a_request_for_every_escort(command, phase):
    inbox = running(2, held=True)
    command(inbox)
    for escort in inbox.roster.escorts.values():
        assert (escort.phase, escort.held, escort.lacks_answers()) == (phase, False, True)


@pytest.mark.parametrize(("stopping", "started"), [(7, True), (8, False)])
def test_a_start_is_refused_while_8_escorts_are_stopping(stopping, started):
    inbox = running(stopping)
    stop(inbox)
    assert (start(inbox).ok, len(inbox.roster.escorts)) == (started, 8)


def test_a_fixed_id_needs_no_more_room_to_be_started():
    inbox = running(7)
    inbox.roster.add(ESCORT_ID)
    stop(inbox)
    assert start(inbox).escort_id == ESCORT_ID


def test_an_escort_that_is_stopping_cannot_be_resumed():
    inbox = running(1, held=True)
    stop(inbox)
    assert not resume(inbox).ok


def test_a_fixed_id_cannot_be_stopped():
    assert not stop(Inbox(), id=ESCORT_ID).ok


def test_a_start_without_a_position_or_a_reason_is_put_down_to_a_lack_of_data():
    inbox = Inbox()
    inbox.context.state = None
    assert start(inbox).text.endswith("(no_data)")
