"""Each second is counted once, as sent or as withheld for one reason."""

import pytest

from escort_agent.core.ledger import Ledger
from escort_agent.model import geo
from escort_agent.model.events import Delivery, LinkChanged
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Status
from escort_agent.model.units import ns
from support.basics import START, make_context, make_state


class Books:
    """A ledger whose first second ends at 10 s. An update is named after the second it left in."""

    def __init__(self, reports=False, jitter_s=0):
        self.ledger = Ledger(ns(10))
        self.context = make_context(links_up={"fms"}, jitter_ns=ns(jitter_s))
        if reports:
            self.link(True)

    def at(self, seconds):
        self.context.now_ns = ns(seconds)
        return self.context

    def link(self, up, name="fms"):
        self.ledger.on_event(LinkChanged(0, name, up, reports_delivery=True), self.context)
        return self

    def sample(self, at_s, streams="a", **state):
        self.ledger.on_sample(make_state(**state), str(at_s), list(streams), self.at(at_s))
        return self

    def settle(self, sent_s, outcome="delivered"):
        self.ledger.on_event(Delivery(0, "fms", "a", str(sent_s), outcome), self.context)
        return self

    def tick(self, at_s, reason=None):
        self.ledger.on_withheld(reason, self.at(at_s))
        return self

    def status(self, at_s=None, reason=None):
        now_ns = self.context.now_ns if at_s is None else ns(at_s)
        status = Status(equipment_id="", handled_ns=now_ns, reason=reason)
        self.ledger.report(status)
        return status

    @property
    def notes(self):
        return [(note.level, note.text.partition(":")[0]) for note in self.context.actions]


@pytest.mark.parametrize(("now_s", "seconds"), [(9.999, 0), (10, 1), (10.999, 1), (13, 4)])
def test_every_second_that_is_due_is_counted_once(now_s, seconds):
    books = Books().tick(now_s, Reason.NO_FIX).tick(now_s, Reason.NO_DATA)
    assert books.status().withheld_s == ({Reason.NO_FIX: seconds} if seconds else {})


@pytest.mark.parametrize(
    ("jitter_s", "in_time_s", "missed_s"), [(0, 1.15, 1.85), (0.4, 1.55, 2.25), (0.9, 1.55, 2.3)]
)
def test_a_second_is_withheld_once_its_update_is_later_than_jitter_explains(
    jitter_s, in_time_s, missed_s
):
    books = Books(jitter_s=jitter_s).sample(10)
    assert books.tick(10 + in_time_s, Reason.NO_FIX).status().withheld_s == {}
    assert books.tick(10 + missed_s, Reason.NO_FIX).status().withheld_s == {Reason.NO_FIX: 1}


@pytest.mark.parametrize(
    ("streams", "up", "now", "counted"),
    [
        ("", {"fms"}, None, Reason.NO_ESCORT),
        ("", set(), None, Reason.NO_ESCORT),
        ("a", {"v2x"}, None, Reason.FMS_DOWN),
        ("a", set(), Reason.NO_FIX, Reason.NO_FIX),
    ],
)
def test_a_sample_that_reached_no_link_names_its_own_second_and_no_other(streams, up, now, counted):
    books = Books()
    books.context.links_up = up
    status = books.sample(9.5, streams).tick(10, now).tick(11).status()
    assert (status.updates_sent, status.withheld_s) == (0, {counted: 1, Reason.SETTLING: 1})


def test_nor_does_it_name_a_second_after_the_next_update():
    books = Books().sample(9, streams="").sample(9.9).tick(11.8)
    assert books.status().withheld_s == {Reason.SETTLING: 1}


def test_each_change_is_noted_once_and_having_no_escort_is_no_warning():
    books = Books().tick(10, Reason.NO_ESCORT).tick(11, Reason.NO_FIX).tick(12, Reason.NO_FIX)
    assert books.sample(12.5).sample(13.5).notes == [
        ("info", "withholding updates (no_escort)"),
        ("warning", "withholding updates (no_fix)"),
        ("info", "sending updates"),
    ]


def test_it_is_not_delivering_before_an_update_while_there_is_a_reason_or_after_a_missed_one():
    books = Books()
    assert not books.status().delivering
    assert books.sample(10).status().delivering
    assert not books.status(reason=Reason.NO_FIX).delivering
    assert not books.tick(11.9).status().delivering


def test_a_first_update_is_due_only_when_an_escort_begins_and_nothing_stops_it():
    books = Books().tick(10, Reason.NO_ESCORT)
    assert books.status().first_update_due
    assert not books.status(reason=Reason.NO_FIX).first_update_due
    assert not books.sample(10.5).status().first_update_due
    assert not books.tick(13, Reason.NO_FIX).status().first_update_due


@pytest.mark.parametrize(("jitter_s", "last_s"), [(0, 12.8), (0.3, 13.1), (0.9, 13.25)])
def test_an_answer_is_overdue_after_1_8_s_and_up_to_0_45_s_of_jitter(jitter_s, last_s):
    books = Books(reports=True, jitter_s=jitter_s).sample(10).settle(10).sample(11).sample(12)
    assert books.status(last_s - 0.01).delivering
    assert not books.status(last_s + 0.01).delivering


@pytest.mark.parametrize("jitter_s", [0, 0.9])
@pytest.mark.parametrize("silent", [False, True])
def test_an_answer_does_not_end_a_silence_that_began_after_its_update(silent, jitter_s):
    books = Books(reports=True, jitter_s=jitter_s).sample(10)
    status = books.tick(12 if silent else 11, Reason.NO_FIX).settle(10).status()
    assert (status.updates_sent, status.delivering) == (1, not silent)


def test_sending_is_not_announced_while_a_slow_link_is_still_in_doubt():
    books = Books(reports=True).sample(10).settle(10, "link_slow").sample(11).settle(11)
    assert books.notes == [("warning", "withholding updates (fms_slow)")]


@pytest.mark.parametrize(
    ("outcome", "link", "up", "trouble"),
    [
        ("link_down", "fms", True, None),
        ("link_down", "fms", False, Reason.FMS_DOWN),
        ("link_down", "mpai", True, Reason.FMS_DOWN),
        ("link_slow", "fms", True, Reason.FMS_SLOW),
    ],
)
def test_a_new_connection_ends_the_trouble_of_a_lost_one_but_not_of_a_slow_one(
    outcome, link, up, trouble
):
    books = Books(reports=True).sample(10).settle(10, outcome)
    assert books.link(up, link).ledger.trouble is trouble


def test_an_update_that_was_under_way_as_the_link_fell_is_still_accounted_for():
    books = Books(reports=True).sample(10).link(False).settle(10, "unconfirmed")
    assert books.status().withheld_s == {Reason.FMS_DOWN: 1}


def test_any_report_shows_that_the_link_makes_them_as_a_recording_can_begin_anywhere():
    books = Books().settle(9).sample(10)
    assert books.status().updates_sent == 0
    assert books.settle(10).status().updates_sent == 1


def test_the_status_gives_the_last_interval_and_the_samples_age():
    books = Books().sample(10)
    assert books.status().last_interval_s is None
    status = books.sample(11.25, time=START - ns(0.125)).status()
    assert (status.last_interval_s, status.last_sample_age_s) == (1.25, 0.125)


def track_of(metres_north):
    books = Books()
    for north_m in metres_north:
        latitude, longitude = geo.moved(-23, 119, north_m, 0)
        books.sample(10, streams="", latitude_deg=latitude, longitude_deg=longitude)
    return [round(geo.displacement(-23, 119, *point)[0]) for point in books.status().track]


def test_the_track_leaves_out_a_standing_vehicles_noise():
    assert track_of([0, 1, -1, 3, 4, 0]) == [0, 3, 0]


def test_the_track_keeps_the_newest_kilometre_or_so_and_no_more():
    track = track_of(range(0, 3001, 3))
    assert track[-1] == 3000
    assert 1200 < track[-1] - track[0] < 2500
