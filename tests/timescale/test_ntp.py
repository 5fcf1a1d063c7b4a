from datetime import date

import pytest

from escort_agent.model.events import HostClock, Received
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation
from escort_agent.model.units import DAY, MILLISECOND, SECOND, ns
from escort_agent.timescale.labels import ROLLOVER_DAYS
from escort_agent.timescale.ntp_packet import Verdict, read_reply, request
from support import nmea
from support.rig import Rig, ntp_reply

NONCE = bytes.fromhex("fedcba987654")
UNIX_NS = 1_772_424_600 * SECOND
THREE = {"servers": ["a.example", "b.example", "c.example"]}
GNSS_ONLY = {"policy": "gnss-only", "servers": []}


def reply(unix_ns=UNIX_NS, nonce=NONCE, **changes):
    return ntp_reply(request(nonce), unix_ns, **changes)


@pytest.mark.parametrize(
    ("data", "verdict"),
    [
        (reply()[:47], Verdict.MALFORMED),
        (reply(mode=3), Verdict.MALFORMED),
        (reply()[:40] + bytes(8), Verdict.MALFORMED),
        (reply()[:40] + reply(UNIX_NS + SECOND)[40:], Verdict.MALFORMED),
        (reply(nonce=bytes.fromhex("fedcba987655")), Verdict.WRONG_ORIGIN),
        (reply(leap=3), Verdict.UNSYNCHRONISED),
        (reply(stratum=16), Verdict.UNSYNCHRONISED),
        (reply(stratum=2), Verdict.NOT_STRATUM_1),
        (reply(stratum=0, leap=3, ref=b"RATE"), Verdict.RATE_LIMITED),
        (reply(stratum=0, ref=b"DENY"), Verdict.DENIED),
        (reply(dispersion_s=0.2), Verdict.TOO_DISTANT),
        (reply(ref=bytes([127, 127, 1, 255])), Verdict.SMEARING),
        (reply() + b"an extension field", Verdict.OK),
    ],
)
def test_each_reply_gets_a_named_verdict(data, verdict):
    assert read_reply(data, NONCE, 2 * MILLISECOND).verdict is verdict


def test_the_error_is_half_the_round_trip_plus_the_root_distance():
    answer = read_reply(reply(dispersion_s=2**-6), NONCE, 20 * MILLISECOND)
    assert (answer.unix_ns, answer.error_ns) == (UNIX_NS + ns(0.01), ns(0.01 + 2**-6))


def test_time_runs_through_the_2036_era():
    rig = Rig("2036-02-07T06:28:06Z").drive(20)
    rig.assert_truthful()
    assert rig.measured_at == list(range(1, 20))


@pytest.mark.parametrize("fault", [None, {"stratum": 2}, {"leap": 3}, {"dispersion_s": 1}])
def test_nothing_is_sent_before_a_valid_reply(fault):
    rig = Rig(v2x={"station_id": 1})
    rig.ntp = lambda server: fault
    assert rig.drive(10).status.reason is Reason.TIME_UNVERIFIED
    assert rig.updates == rig.sends == []
    assert [at for at, _ in rig.polls[:3]] == [0, 2.1, 4.2]
    rig.ntp = lambda server: {}
    assert rig.drive(4).updates


@pytest.mark.parametrize(("bad_s", "verdict"), [(8, "ok"), (12, "too_distant")])
def test_it_takes_three_replies_over_the_budget_to_set_a_server_aside(bad_s, verdict):
    rig = Rig().drive(5)
    rig.ntp = lambda server: {"dispersion_s": 1}
    assert rig.drive(bad_s).status.time.servers["a.example"].verdict == verdict


def test_a_forged_reply_does_not_displace_the_real_one():
    rig = Rig()
    rig.at(0.001, Received(0, "ntp", reply(stratum=0, ref=b"DENY"), "a.example"))
    assert rig.drive(3).measured_at == [1, 2]
    assert rig.status.dropped == {"ntp": {"wrong_origin": 1}}


@pytest.mark.parametrize(("kiss", "polls"), [(b"RATE", 4), (b"DENY", 1)])
def test_a_kiss_of_death_slows_the_polling(kiss, polls):
    rig = Rig()
    rig.ntp = lambda server: {"stratum": 0, "ref": kiss}
    assert len(rig.drive(100).polls) == polls


@pytest.mark.parametrize("false", THREE["servers"])
@pytest.mark.parametrize("count", [2, 3])
def test_a_false_server_is_outvoted_and_the_receiver_breaks_a_tie(false, count):
    servers = [false, *(name for name in THREE["servers"] if name != false)][:count]
    rig = Rig(time={"servers": sorted(servers)})
    rig.ntp = lambda server: {"offset_s": -7 * (server == false)}
    assert rig.drive(20).measured_at == list(range(1, 20))
    assert rig.status.time.servers[false].verdict == "outvoted"
    assert rig.status.degraded == [Degradation.NTP_FALSE_SERVER]


def test_a_false_server_does_not_vouch_for_an_equally_false_receiver():
    rig = Rig(time=THREE)
    rig.ntp = lambda server: {"offset_s": 7 * (server == "a.example")}
    rig.label = lambda instant: nmea.spell(instant + 7 * SECOND)
    assert rig.drive(20).updates == []


@pytest.mark.parametrize("fault", [None, {"stratum": 2}, {"leap": 3}])
def test_gnss_holds_the_time_over_once_it_was_verified(fault):
    rig = Rig().drive(5)
    rig.ntp = lambda server: fault
    assert rig.drive(120).measured_at == list(range(1, 125))
    assert (rig.status.time.source, rig.status.degraded) == ("holdover", [Degradation.NTP_LOST])
    assert rig.status.time.error_bound_s == pytest.approx(0.002 + 121 * 50e-6, abs=0.001)
    rig.label = lambda instant: nmea.spell(instant + SECOND)
    assert rig.drive(60).sent_between(125, 200) == 0


def test_holdover_follows_a_drifting_crystal():
    rig = Rig().drive(5)
    rig.ntp = lambda server: None
    for minute in range(70):
        rig.drive(60, latency_s=0.05 + minute * 0.006)
    assert len(rig.updates) == 4204


@pytest.mark.parametrize("offset_s", [-3600, -1, 1, 5])
def test_a_disagreement_silences_every_channel_until_it_ends(offset_s):
    rig = Rig(v2x={"station_id": 1}).drive(5)
    rig.ntp = lambda server: {"offset_s": offset_s}
    rig.drive(5)
    before = len(rig.updates), len(rig.sends)
    assert rig.drive(10).status.reason is Reason.TIME_MISMATCH
    assert (len(rig.updates), len(rig.sends)) == before
    rig.ntp = lambda server: {}
    assert rig.drive(10).sent_between(24, 30) == 6
    rig.assert_truthful()


@pytest.mark.parametrize("smear_s", [20, 600])
@pytest.mark.parametrize("marked", [True, False])
def test_a_smear_does_not_reach_the_output(smear_s, marked):
    rig = Rig("2016-12-31T23:59:50Z")

    def smearing(server):
        since_s = rig.now_ns / SECOND - 10
        mark = {"ref": bytes([127, 127, 1, 255])} if marked and 0 <= since_s < smear_s else {}
        return {"leap": 0, "offset_s": max(0, 1 - since_s / smear_s) * (since_s >= 0), **mark}

    rig.ntp = smearing
    assert Degradation.NTP_SMEARING in rig.drive(5).status.degraded
    assert rig.drive(15).status.time.servers["a.example"].verdict == "smearing"
    assert rig.drive(smear_s + 10).status.degraded == []
    rig.assert_truthful()
    assert rig.measured_at == list(range(1, smear_s + 30))


def test_a_server_that_ramps_away_on_an_ordinary_day_is_set_aside():
    rig = Rig().drive(10)
    rig.ntp = lambda server: {"offset_s": -0.01 * (rig.now_ns / SECOND - 10)}
    assert rig.drive(90).measured_at == list(range(1, 100))
    assert Degradation.NTP_SMEARING in rig.status.degraded


def test_the_host_clock_is_only_reported():
    rig, untouched = Rig(), Rig().drive(6)
    rig.at(3, HostClock(0, 0))
    assert rig.drive(6).header == untouched.header
    assert rig.status.degraded == [Degradation.HOST_CLOCK_WRONG]
    assert rig.status.time.host_offset_s == pytest.approx(UNIX_NS / SECOND + 3, abs=0.01)


def test_the_header_is_ntp_time_and_never_before_the_sample():
    assert Rig().drive(3, latency_s=0.2505).header["Timestamp"] == "2026-03-02T04:10:02.250Z"
    rig = Rig()
    rig.ntp = lambda server: {"offset_s": -0.09}
    assert rig.drive(3).header["Timestamp"] == rig.stamps[-1]


@pytest.mark.parametrize("eras", [1, 2])
def test_ntp_settles_week_rollover(eras):
    rig = Rig()
    rig.label = lambda t: (nmea.spell(t)[0], nmea.spell(t - eras * ROLLOVER_DAYS * DAY)[1])
    assert rig.drive(5).measured_at == [1, 2, 3, 4]


def test_without_ntp_a_reference_date_does():
    rig = Rig(time=GNSS_ONLY | {"reference_date": date(2024, 1, 1)})
    rig.label = lambda t: (nmea.spell(t)[0], nmea.spell(t - ROLLOVER_DAYS * DAY)[1])
    assert rig.drive(5).measured_at == [2, 3, 4]


def test_ntp_dates_a_receiver_that_sends_only_gga_through_midnight():
    rig = Rig("2026-03-01T23:59:55Z").drive(10, lambda at, sentences: sentences[1:2])
    rig.assert_truthful()
    assert rig.measured_at == list(range(1, 10))


@pytest.mark.parametrize("time", [{}, GNSS_ONLY])
@pytest.mark.parametrize("wrong_s", [-86_400, -2, 0.5, 2, 15 * 365 * 86_400])
def test_one_epoch_with_a_wrong_time_costs_only_itself(time, wrong_s):
    rig = Rig(time=time)
    rig.label = lambda t: nmea.spell(t + ns(wrong_s) * (t == rig.start + 6 * SECOND))
    rig.drive(12).assert_truthful()
    assert [at for at in range(2, 12) if at not in rig.measured_at] == [6]


def test_without_ntp_a_new_time_is_taken_once_it_persists():
    rig = Rig(time=GNSS_ONLY).drive(5)
    rig.label = lambda instant: nmea.spell(instant + 3600 * SECOND)
    assert rig.drive(10).status.reason is Reason.TIME_JUMP
    assert rig.drive(5).stamps[-1] == "2026-03-02T05:10:19.000Z"


def test_a_server_that_answers_still_vetoes_under_the_gnss_only_policy():
    rig = Rig(time={"policy": "gnss-only"})
    rig.ntp = lambda server: {"offset_s": 5}
    assert rig.drive(30).updates == []
