"""The timeline, against what the simulated bench knows to have happened."""

import errno
import gzip
import json
import os
import re
import shutil
from pathlib import Path

import pytest

from escort_agent.model.events import AcknowledgeAlarm, Delivery, Note, Received, Tick
from escort_agent.model.units import SECOND
from escort_agent.recording import format
from escort_agent.recording.differences import read_update
from escort_agent.recording.writer import recordings
from support.recordings import lines, read, record, report, when, write

RELEASED = Path(__file__).with_name("format-1.mcap")
START = "2026-03-02T04:10:00Z"
ESCORTED = {"start": START, "steps": [{"at": 4, "do": "escort_start"}]}


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    record(
        folder,
        seconds=60,
        start=START,
        fms={"trucks": [{"name": "HT-1"}, {"name": "HT-2", "delay_s": 2}]},
        steps=[{"at": 4, "do": "escort_start"}, {"at": 52, "do": "escort_stop"}],
        faults=[
            {"kind": "host_clock", "at": 0, "size": -86_400},
            {"kind": "no_fix", "at": 18, "until": 24},
            {"kind": "killed", "at": 38, "until": 43},
        ],
    )
    return folder


def state_at(place, clock):
    output = report(place, "--from", f"{clock}Z", "--to", f"{clock}Z")
    return [text.partition(" [since")[0] for _, text in lines(output)]


def test_the_timeline_has_each_event_at_its_true_time_whatever_the_host_clock(drive):
    output = report(drive)
    for words, (second, slack_s) in {
        "asked to start": (4, 0.002),
        "is Pending: waiting for 2": (4, 0.002),
        "is Active:": (6, 0.01),
        "protected: The trucks": (6, 0.01),
        "alarm position_lost is raised": (18, 0.1),
        "not protected (no_position)": (18, 0.1),
        "withholding updates (no_fix)": (18.8, 0.8),
        "asked to stop": (52, 0.002),
        "is Deleted": (54, 0.01),
    }.items():
        time = when(output, words)
        assert (time[:6], float(time[6:])) == ("04:10:", pytest.approx(second, abs=slack_s)), words
    assert re.search(r"04:10:06\.0..Z +truck +truck HT-2 \(.*\) is Activated", output)
    times = [line[:24] for line in output.splitlines() if line[:4].isdigit()]
    assert times == sorted(times)
    assert {time[:10] for time in times} == {"2026-03-02"}


def test_a_restart_is_a_gap_and_a_change_of_file_is_not(drive):
    output = report(drive)
    (time, gap), (_, end) = lines(output, "gap")
    assert "04:10:37" < time <= "04:10:38.000"
    assert re.match(r"nothing is recorded for 5\.\d s, until 2026-03-02T04:10:4[23]", gap)
    assert end.startswith("the recordings end")
    assert [text.partition(":")[0] for _, text in lines(output, "position")] == [
        "the last update before a silence",
        "the last update on record before a gap",
        "the last update before a silence",
    ]
    assert [" started: " in text for _, text in lines(output, "agent")] == [True, True]
    assert re.search(r"not recorded for 5\.\d s", output)


@pytest.mark.parametrize("clock", ["04:10:05", "04:10:15", "04:10:22", "04:10:33", "04:10:53.5"])
def test_the_state_at_a_moment_is_the_same_from_one_file_as_from_every_note(drive, tmp_path, clock):
    def heads(texts):
        return [re.sub(r"(: | at ).*", "", text) for text in texts]

    starts = [
        each
        for each in read(drive)
        if each[0] != format.SNAPSHOT or not json.loads(each[2])["links_up"]
    ]
    assert len(write(tmp_path, starts)) == 2
    noted = [each for each in heads(state_at(tmp_path, clock)) if "last update" not in each]
    assert [each for each in heads(state_at(drive, clock)) if "last update" not in each] == noted
    assert len(noted) >= 7


def test_a_range_begins_with_the_state_and_holds_nothing_from_outside(drive):
    output = report(drive, "--from", "04:10:22Z", "--to", "04:10:32Z")
    assert all("04:10:22.000" <= time <= "04:10:32.000" for time, _ in lines(output))
    assert "not protected (no_position)" in lines(output, "protection")[0][1]
    assert lines(output, "alarm")[0][1].startswith("alarm position_lost is raised [since")
    assert "asked to" not in output
    lost, held = re.search(r"not protected for (\S+) s, protected for (\S+) s\n", output).groups()
    assert float(lost) + float(held) == pytest.approx(10, abs=0.11)
    assert 2 <= float(lost) <= 4


def test_no_state_is_claimed_within_a_gap_or_outside_the_recordings(drive):
    for clock, words in (
        ("04:10:40", "nothing is recorded for"),
        ("04:09:00", "nothing is recorded before"),
        ("05:00:00", "the recordings end"),
    ):
        output = report(drive, "--from", f"{clock}Z", "--to", f"{clock}Z", code=1)
        assert words in lines(output, "gap")[0][1]
        assert lines(output, "protection") == lines(output, "escort") == []
        assert "nothing is recorded in that range" in output


def test_names_order_and_copies_do_not_matter(drive, tmp_path):
    for number, path in enumerate(reversed(recordings(drive))):
        shutil.copy(path, tmp_path / f"{number}.mcap")
        (tmp_path / f"0{number}.mcap").write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        (tmp_path / f"{number}.mcap.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert re.sub(r"\S+\.mcap\S*", "", report(tmp_path)) == re.sub(
        r"\S+\.mcap\S*", "", report(drive)
    )


def test_a_missing_file_is_a_gap_after_which_the_state_is_given_again(drive):
    first, _, *rest = recordings(drive)
    output = report(first, *rest)
    assert re.search(r"for 10\.\d s, .*: the agent was running, but a file is missing", output)
    assert re.search(r"04:10:(19.9|20.0).* not protected \(no_position\).* \[already so\]", output)


def test_damage_costs_its_own_second_and_the_state_is_then_unknown(drive, tmp_path):
    shutil.copytree(drive, tmp_path, dirs_exist_ok=True)
    path = recordings(tmp_path)[1]
    data = bytearray(path.read_bytes())
    data[[m.start() for m in re.finditer(b"zstd", data)][4] + 40] ^= 0xFF
    path.write_bytes(data)
    (tmp_path / "notes.mcap").write_text("something else")
    output = report(tmp_path)
    assert re.match(
        r"nothing is recorded for 1\.\d s.* is damaged here", lines(output, "gap")[0][1]
    )
    assert state_at(tmp_path, "04:10:17")[0].startswith("unknown")
    assert when(output, "not protected (no_position)").startswith("04:10:18")
    assert re.search(r"Left out: .*notes.mcap is not an MCAP file", output)


def test_a_cut_file_and_an_unclosed_one_say_so(drive, tmp_path):
    (path,) = write(tmp_path, read(drive)[:40], close=False)
    assert "was never closed" in report(path)
    path.write_bytes(path.read_bytes()[:-300])
    assert "is cut or damaged at byte" in report(path)
    path.write_bytes(path.read_bytes()[:300])
    assert "holds nothing" in report(path, code=1)


def test_a_stall_takes_the_verdict_away(drive, tmp_path):
    records = read(drive)
    begin_ns = records[0][1] + 12 * SECOND
    write(
        tmp_path, [each for each in records if not begin_ns < each[1] < begin_ns + 4 * SECOND][:400]
    )
    assert re.search(r"held up for 4\.\d s", report(tmp_path))
    assert "not protected (agent_stalled)" in state_at(tmp_path, "04:10:15")
    assert state_at(tmp_path, "04:10:17")[0].startswith("protected")


def test_each_update_gets_its_own_outcome_even_from_the_next_file(drive, tmp_path):
    outcomes = {"09": "unconfirmed", "12": "link_slow", "13": "link_slow", "15": None}
    records, waiting = [], []
    for topic, at_ns, data in read(drive):
        if topic == format.UPDATES:
            update = read_update(data)
            if len(waiting) == 2 and (late := waiting.pop(0))[2]:
                records.append(format.event_record(Delivery(at_ns, "fms", *late)))
            outcome = outcomes.get(update.timestamp[17:19], "delivered")
            waiting.append((update.escort_id, update.timestamp, outcome))
        if b"Delivery" not in data:
            records.append((topic, at_ns, data))
    write(tmp_path, records)
    output = report(tmp_path, "--from", "04:10:08Z", "--to", "04:10:14.99Z")
    assert re.findall(r"^  (\d) (\w+ ?\w*)", output, re.MULTILINE) == [
        ("4", "delivered"),
        ("1", "not confirmed"),
        ("2", "not delivered"),
    ]
    assert when(output, "from here: not delivered (the link was too slow)")[:8] == "04:10:12"
    assert when(report(tmp_path), "from here: delivery unknown")[:8] == "04:10:15"
    assert "1 not confirmed" in report(tmp_path, "--to", "04:10:09.99Z")


def test_every_truck_of_a_large_fleet_is_named(tmp_path):
    trucks = [{"name": f"HT-{number}"} for number in range(40)]
    record(tmp_path, seconds=16, fms={"trucks": trucks}, **ESCORTED)
    output = report(tmp_path)
    named = re.findall(r"04:10:04\S+ +truck +truck (HT-\d+) .* Activated", output)
    assert sorted(named) == sorted(truck["name"] for truck in trucks)


def test_the_dispatchers_requests_and_the_drivers_acknowledgement_are_shown(tmp_path):
    steps = [{"at": 4, "do": "fms_activate"}, {"at": 8, "do": "fms_deactivate"}]
    record(tmp_path / "a", seconds=10, start=START, steps=steps)
    records = read(tmp_path / "a")
    at_ns = records[-1][1]
    records += [
        format.event_record(AcknowledgeAlarm(at_ns, "cab", "link_down", 7.0)),
        format.event_record(Received(at_ns, "fms", b"\xff{")),
        ("/out/note", at_ns, b"\xc1"),
        format.action_record(Note("info", "later", "a\n\x1b[2Jb"), at_ns),
    ]
    output = report(*write(tmp_path / "b", records))
    assert when(output, "sent a request to start")[:8] == "04:10:04"
    assert when(output, "sent a request to stop")[:8] == "04:10:08"
    assert [text for _, text in lines(output)][-5:-1] == [
        "acknowledged the alarm (link_down) on display cab, 7 s before this line",
        "sent a message that cannot be read",
        "a record on /out/note cannot be read",
        "a\\n\\x1b[2Jb",
    ]


@pytest.mark.parametrize(
    "leap",
    [
        {"start": "2016-12-31T23:59:50Z"},
        {"start": "2031-12-31T23:59:50Z", "leap": 1, "leap_listed": False},
    ],
)
def test_a_leap_second_is_second_60(tmp_path, leap):
    steps = [{"at": 10.5, "do": "escort_start"}, {"at": 15.5, "do": "escort_stop"}]
    record(tmp_path, file_s=60, seconds=18, steps=steps, **leap)
    output = report(tmp_path, "--from", f"{leap['start'][:10]}T23:59:60Z")
    assert when(output, "asked to start")[:10] in ("23:59:60.4", "23:59:60.5")
    assert when(output, "asked to stop")[:10] in ("00:00:04.4", "00:00:04.5")
    assert "stepped" not in output


def test_with_no_escort_the_time_still_comes_from_the_agent(tmp_path):
    faults = [{"kind": "host_clock", "at": 0, "size": 999}, {"kind": "no_fix", "at": 14}]
    record(
        tmp_path, file_s=60, seconds=16, start=START, faults=faults, agent={"escort": {"id": None}}
    )
    output = report(tmp_path)
    assert (
        "04:10:13.9"
        < when(output, "not ready: the receiver has no fix".capitalize())
        < "04:10:14.2"
    )
    assert "Z?" not in output


def test_times_that_were_never_verified_are_marked_and_never_left_out_in_silence(tmp_path):
    faults = [{"kind": "host_clock", "at": 0, "size": 7200}, {"kind": "ntp_silent", "at": 0}]
    record(tmp_path, seconds=6, start=START, faults=faults)
    output = report(tmp_path)
    assert re.search(r"04:10:0\S+Z\? ! updates .*time_unverified", output)
    assert "by the receiver alone. By the computer's clock it was 2 h 0 min later" in output
    assert "may belong elsewhere" in report(tmp_path, "--from", "06:10Z", code=1)


def test_a_wrong_ntp_server_does_not_move_the_timeline(tmp_path):
    faults = [{"kind": "ntp_offset", "at": 8, "size": 30}]
    steps = [{"at": 4, "do": "escort_start"}, {"at": 25, "do": "escort_stop"}]
    record(
        tmp_path,
        seconds=27,
        start=START,
        faults=faults,
        steps=steps,
        agent={"time": {"poll_seconds": 1}},
    )
    output = report(tmp_path)
    assert "time_mismatch" in output
    assert "04:10:24.9" < when(output, "asked to stop") < "04:10:25.1"


def test_a_step_in_the_agents_time_is_shown(drive, tmp_path):
    records = read(drive)[:200]
    last = max(index for index, each in enumerate(records) if each[0] == format.UPDATES)
    topic, at_ns, data = records[last]
    records[last:] = [
        (topic, at_ns, data.replace(b"T04:", b"T05:")),
        format.event_record(Tick(at_ns)),
    ]
    assert "stepped forward by 1 h 0 min" in report(*write(tmp_path, records))


def test_a_released_recording_says_what_it_cannot_tell():
    output = report(RELEASED)
    assert lines(output, "protection") == [
        ("23:59:58.973", "unknown: release 0.1.0 recorded no verdict [already so]")
    ]
    assert re.search(r"truck HT-01 .* is Activated", output)
    assert "  4 delivery unknown" in output
    assert "not protected" not in output


def test_a_released_recording_gives_the_trucks_answers_from_their_messages(tmp_path):
    shutil.copy(RELEASED, tmp_path / "000001-20161231T235958Z.mcap")
    records = read(tmp_path)
    escort = read_update(next(d for t, _, d in records if t == format.UPDATES)).escort_id
    for escort_id in (escort, escort, "11111111-2222-3333-4444-555555555555"):
        answer = {"EscortId": escort_id, "Status": "Rejected", "Reason": "Too close"}
        message = {"Protocol": "Open-Autonomy", "Version": 1, "ActivateEscortResponseV1": answer}
        data = json.dumps(message | {"EquipmentId": "4971baae-dc15-536c-8134-df29f2ad2e68"})
        records.append(format.event_record(Received(records[-1][1], "fms", data.encode())))
    output = report(*write(tmp_path / "more", records))
    assert re.findall(r"truck (\S+) .* answered (\w+) .*: (.*)", output) == [
        ("HT-01", "Rejected", "Too close")
    ]


def test_each_vehicle_has_its_own_timeline(tmp_path):
    other = "0badc0de-2d6e-4a12-b9d9-9eaf1efc0abc"
    record(tmp_path / "a", seconds=5, start=START, agent={"vehicle": {"equipment_id": other}})
    output = report(tmp_path, RELEASED)
    assert len(re.findall("^Vehicle ", output, re.MULTILINE)) == 2
    assert "nothing is recorded for" not in output


def test_a_folder_that_may_not_be_read_is_not_taken_for_an_empty_one(tmp_path, monkeypatch):
    def scandir(path, real=os.scandir):
        if Path(path).name in ("recordings", "lost+found"):
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return real(path)

    shutil.copy(RELEASED, tmp_path / "COPY.MCAP")
    (tmp_path / "lost+found").mkdir()
    monkeypatch.setattr(os, "scandir", scandir)
    report(tmp_path)
    (tmp_path / "recordings").mkdir()
    assert "recordings: Permission denied. Use sudo" in report(tmp_path, code=2)
    assert "no such file" in report(tmp_path / "typo", code=2)


def test_the_zone_and_its_limits_are_given_while_their_escort_runs(drive):
    zone = "zone 60 m by 8 m, 16 m/s (58 km/h) on roads, 11 m/s (40 km/h) in open areas"
    for clock, count in (("04:10:03", 0), ("04:10:05", 1), ("04:10:33", 1), ("04:10:56", 0)):
        assert sum(text.endswith(zone) for text in state_at(drive, clock)) == count, clock
    assert len(lines(report(drive), "zone")) == 2  # At the start, and after the restart.


def test_the_totals_tell_a_loss_of_protection_from_having_no_escort(drive):
    output = report(drive, "--from", "04:10:10Z", "--to", "04:10:36Z")
    (seconds,) = re.findall(r"^  (\S+) s not protected \(no_position\)$", output, re.MULTILINE)
    assert float(seconds) == pytest.approx(6, abs=0.6)
    assert "s not protected (no_escort)" not in output
    assert "\n  4.0 s not protected (no_escort)\n" in report(
        drive, "--from", "04:10:55Z", "--to", "04:10:59Z"
    )


def test_one_moment_has_a_position_with_its_sigma_and_no_totals(drive):
    output = report(drive, "--from", "04:10:15Z", "--to", "04:10:15Z")
    assert "(sigma 0.02 m)" in lines(output, "position")[0][1]
    assert "Updates made" not in output
