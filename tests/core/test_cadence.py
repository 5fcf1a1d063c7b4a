import random

import pytest

from escort_agent.model.events import LinkChanged, Received, StartEscort
from escort_agent.model.reasons import Reason
from support import nmea
from support.rig import Rig


@pytest.mark.parametrize("rate_hz", [1, 2, 4, 5, 10, 20])
def test_an_update_leaves_the_moment_its_epoch_is_complete(rate_hz):
    rig = Rig(rate_hz=rate_hz).drive(10)
    assert rig.measured_at == list(range(1, 10))
    assert rig.sent_at == pytest.approx([at + 0.05 for at in rig.measured_at])


def test_the_receiver_may_wait_only_while_no_update_can_leave():
    assert not Rig().core.memory.cadence.is_idle_until(0)
    cadence = Rig().drive(3).core.memory.cadence
    idle = [cadence.is_idle_until(cadence.sent_ns + ms * 1_000_000) for ms in (0, 919, 920, 5000)]
    assert idle == [True, True, False, False]


def test_it_waits_for_the_last_sentence_of_a_slow_line():
    rig = Rig()
    for at, sentences in enumerate(nmea.drive(6)):
        sentences[2] = sentences[2].replace("0.020", f"0.{at + 1}")
        for index, sentence in enumerate(sentences):
            rig.at(at + 0.05 + 0.15 * index, Received(0, "gnss", nmea.line(sentence)))
    rig.wait(6)
    assert rig.sent_at == pytest.approx([1.35, 2.35, 3.35, 4.35, 5.35])
    assert [update["Accuracy"]["Latitude"] for update in rig.updates] == [0.2, 0.3, 0.4, 0.5, 0.6]


def test_a_lost_last_sentence_delays_one_update_within_tolerance():
    rig = Rig().drive(10, lambda at, sentences: sentences[:2] if at == 5 else sentences)
    assert rig.measured_at == list(range(1, 10))
    assert sorted(rig.intervals) == pytest.approx([0.95, *[1] * 6, 1.05])


def test_an_occasional_sentence_is_not_waited_for():
    gsa = "GNGSA,A,3,01,02,03,04,05,,,,,,,,1.5,0.8,1.3"
    rig = Rig().drive(20, lambda at, sentences: sentences + [gsa] * (at % 5 == 3))
    assert rig.intervals == pytest.approx([1] * 18)


@pytest.mark.parametrize("rate_hz", [2, 5, 10, 20])
def test_missed_epochs_on_a_fast_receiver_keep_the_interval(rate_hz):
    rig = Rig(rate_hz=rate_hz).drive(12, lambda at, sentences: sentences * (at not in (4, 7, 8)))
    rig.assert_truthful()
    assert len(rig.updates) == 11
    assert all(0.91 < interval < 1.09 for interval in rig.intervals)


def test_jitter_and_losses_together_keep_it_too():
    rig, rng = Rig(rate_hz=10), random.Random(1)
    for count, sentences in enumerate(nmea.drive(300, 10)):
        if rng.random() > 0.1:
            rig.at(count / 10 + rng.uniform(0.03, 0.08), Received(0, "gnss", nmea.lines(sentences)))
    rig.wait(300).assert_truthful()
    assert len(rig.updates) >= 298
    assert all(0.9 < interval < 1.1 for interval in rig.intervals)


def test_it_locks_to_the_epoch_that_has_the_receivers_sigmas():
    def gst_at_the_half(at, sentences):
        return sentences if at % 1 == 0.5 else sentences[:2]

    rig = Rig(rate_hz=10).drive(6, gst_at_the_half)
    assert rig.measured_at == [1.5, 2.5, 3.5, 4.5, 5.5]
    assert {update["Accuracy"]["Longitude"] for update in rig.updates} == {0.03}


def test_gga_once_a_second_among_faster_rmc():
    rig = Rig(rate_hz=5).drive(6, lambda at, sentences: sentences if at % 1 == 0 else sentences[:1])
    assert rig.measured_at == [1, 2, 3, 4, 5]
    assert rig.status.reason is None


def test_a_stalled_agent_sends_no_backlog():
    rig = Rig(rate_hz=10).drive(5)
    rig.now_ns += 5_050_000_000
    rig.handle(Received(0, "gnss", b"".join(map(nmea.lines, nmea.drive(11, 10)[50:101]))))
    rig.drive(3).assert_truthful()
    ages = [sent - measured for sent, measured in zip(rig.sent_at, rig.measured_at, strict=True)]
    assert max(ages) < 0.5
    assert min(rig.intervals) > 0.9
    assert rig.sent_between(10, 13) == 3


def test_every_withheld_second_has_one_reason_and_one_log_line():
    rig = Rig().drive(5).drive(4, quality=0).wait(6).drive(5)
    rig.handle(LinkChanged(0, "fms", False, "refused"))
    status = rig.drive(3).status
    assert status.withheld_s == {
        Reason.SETTLING: 1,
        Reason.NO_DATA: 7,
        Reason.NO_FIX: 4,
        Reason.FMS_DOWN: 3,
    }
    assert status.updates_sent + sum(status.withheld_s.values()) == 23
    logged = [note.partition(":")[0] for note in rig.notes if "updates" in note]
    assert logged == [
        "withholding updates (no_data)",
        "sending updates",
        "withholding updates (no_fix)",
        "withholding updates (no_data)",
        "withholding updates (settling)",
        "sending updates",
        "withholding updates (fms_down)",
    ]


@pytest.mark.parametrize("after_s", [0.1, 0.3, 0.6, 0.9])
def test_the_rest_of_the_second_in_which_the_fms_returns_is_not_called_settling(after_s):
    rig = Rig().drive(3)
    rig.handle(LinkChanged(0, "fms", False))
    rig.at(6 + after_s, LinkChanged(0, "fms", True))
    rig.drive(3)
    before = rig.status.withheld_s
    assert rig.drive(3).status.withheld_s == before | {Reason.FMS_DOWN: 4}


@pytest.mark.parametrize("after_s", [0.1, 0.9])
def test_nor_is_that_in_which_an_escort_starts(after_s):
    rig = Rig(escort={"id": None})
    rig.at(6 + after_s, StartEscort(0, 1, 50, 10, 10, 5))
    rig.drive(6)
    before = rig.status.withheld_s
    after = rig.drive(3).status.withheld_s
    assert rig.updates
    assert after == before | {Reason.NO_ESCORT: before[Reason.NO_ESCORT] + 1}


def test_without_an_escort_only_the_radio_hears():
    rig = Rig(escort={"id": None}, v2x={"station_id": 7}).drive(5)
    assert (rig.updates, rig.status.reason) == ([], Reason.NO_ESCORT)
    assert len(rig.sends) == 4
