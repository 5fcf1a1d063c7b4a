import gzip
import json
import subprocess
import tracemalloc

import pytest

from escort_agent.config.schema import Config
from escort_agent.model.units import DAY, SECOND
from escort_agent.recording.log_replay import LogReplay
from escort_agent.timescale.labels import ROLLOVER_DAYS
from support import nmea
from support.basics import AGENT, LEAPS, START
from support.logs import replay

TEXT = b"".join(map(nmea.lines, nmea.drive(6))).decode()


def seconds(result):
    labelled = [(LEAPS.parse(stamp) - START) / SECOND for stamp in result.stamps]
    assert labelled == [round(nmea.seconds_driven(update), 2) for update in result.updates]
    return labelled


def test_an_update_to_the_byte(tmp_path):
    result = replay(tmp_path, nmea.drive(2), "--set", "v2x.station_id=23983958")
    assert result.stdout == (
        '{"Protocol":"Open-Autonomy","Version":1,"Timestamp":"2026-03-02T04:10:01.000Z",'
        '"EquipmentId":"00000000-0000-0000-0000-000000000000","EscortPositionUpdateV1":{'
        '"EscortId":"00000000-0000-0000-0000-000000000001","Timestamp":"2026-03-02T04:10:01.000Z",'
        '"StationId":"23983958","Speed":5.000,"Pose":{"Latitude":-23.35950000,'
        '"Longitude":119.73504890,"Elevation":535.20,"Heading":90.00},"Accuracy":{"Latitude":0.020,'
        '"Longitude":0.030,"Elevation":0.050,"Heading":0.691,"Speed":0.050}}}\n'
    )


def test_rounding_gives_neither_a_heading_of_360_nor_a_sigma_of_0(tmp_path):
    parked = [nmea.epoch(f"04100{second}.00", "020326", speed_mps=0) for second in range(3)]
    log = [
        [text.replace("0.020", "0.0001") for text in (*epoch, "GNHDT,359.999,T")]
        for epoch in parked
    ]
    update = replay(tmp_path, log, "--set", "fusion.sigma_floor_scale=0.05").updates[-1]
    assert (update["Pose"]["Heading"], update["Accuracy"]["Latitude"]) == (0, 0.001)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        ("Rampe à l'est\r\n" + TEXT).encode("cp1252"),
        TEXT.replace("\r\n", "\r").encode(),
        TEXT.replace("\r\n", "").encode(),
        TEXT.replace("$", "[12:00:01.250] NMEA,$").replace("\r\n", ",1772424600\n").encode(),
        gzip.compress(TEXT.encode()),
        gzip.compress(TEXT.encode("utf-16")),
    ],
    ids=range(11),
)
def test_logs_as_people_save_them(tmp_path, data):
    assert replay(tmp_path, data).stdout == replay(tmp_path, TEXT.encode()).stdout != ""


@pytest.mark.parametrize(
    ("log", "why"),
    [
        (b"", "it is empty"),
        (b"\xb5\x62\x01\x07\x00\x00\x08\x19" * 50, "binary protocol only (u-blox UBX)"),
        (bytes(range(128, 256)) * 9, "wrong baud rate"),
        (b"time,lat,lon\n1,2,3\n", "no NMEA sentences"),
        ("".join(f"${text}\n" for text in nmea.drive(1)[0]).encode(), "no checksums"),
        (TEXT.replace(",S,", ",N,").encode(), "wrong checksum"),
        ([["GPGSV,1,1,00"]], "it has GPGSV, but no GGA"),
        ([epoch[1:] for epoch in nmea.drive(5)], "no date"),
        ([epoch[:1] for epoch in nmea.drive(5)], "no height"),
        ([["GPGGA,,,,,,0,00,99.99,,,,,,"]] * 5, "no fix"),
        (nmea.drive(1), "too few epochs"),
        (gzip.compress(TEXT.encode())[:12], "damaged gzip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_log_with_nothing_usable_says_why(tmp_path, log, why):
    result = replay(tmp_path, log)
    assert (result.exit_code, result.stdout) == (1, "")
    assert why in result.stderr


def test_a_cut_gzip_log_gives_all_that_it_holds(tmp_path):
    data = gzip.compress(b"".join(map(nmea.lines, nmea.drive(60))))
    result = replay(tmp_path, data[:-8])
    assert seconds(result) == list(range(1, 60))
    assert (result.exit_code, "damaged gzip" in result.stderr) == (1, True)


def test_the_summary_names_what_was_withheld(tmp_path):
    log = nmea.drive(10)
    for epoch in log[4:7]:
        epoch[1] = epoch[1].replace(",4,14", ",0,00")
    result = replay(tmp_path, log)
    assert seconds(result) == [1, 2, 3, 7, 8, 9]
    assert "withheld, no_fix (3 s, 3 epochs): the receiver has no fix" in result.stderr


@pytest.mark.parametrize("wrong_s", [-4000 * 86_400, -3, 3, 40, 5000 * 86_400])
@pytest.mark.parametrize("glitch", [[0], [1], [10], [10, 11], [29]], ids=str)
def test_a_glitch_in_time_is_never_sent_and_silences_nothing_else(tmp_path, wrong_s, glitch):
    def label(instant):
        return nmea.spell(instant + wrong_s * SECOND * ((instant - START) // SECOND in glitch))

    sent = seconds(replay(tmp_path, nmea.drive(30, label=label)))
    assert [at for at in range(4, 30) if at not in sent] == [at for at in glitch if at >= 4]


def test_a_burst_of_future_dates_silences_nothing_else(tmp_path):
    def label(instant):
        return nmea.spell(instant + 5000 * DAY * (10 <= (instant - START) // SECOND < 17))

    assert seconds(replay(tmp_path, nmea.drive(30, label=label))) == [*range(1, 10), *range(18, 30)]


def test_logs_of_two_days_joined_together(tmp_path):
    result = replay(tmp_path, nmea.drive(5) + nmea.drive(5, start=START + 400 * DAY))
    assert [stamp[:10] for stamp in result.stamps] == ["2026-03-02"] * 4 + ["2027-04-06"] * 4


def test_a_capture_from_earlier_that_day_does_not_displace_the_first(tmp_path):
    result = replay(tmp_path, nmea.drive(5) + nmea.drive(5, start=START - 3600 * SECOND))
    assert seconds(result) == [1, 2, 3, 4]
    assert "time_order (5 epochs)" in result.stderr


def test_date_settles_rollover_and_dates_a_log_without_dates(tmp_path):
    def rolled(instant):
        return nmea.spell(instant)[0], nmea.spell(instant - ROLLOVER_DAYS * DAY)[1]

    assert replay(tmp_path, nmea.drive(4, label=rolled)).stamps[0].startswith("2006-07-17")
    assert seconds(replay(tmp_path, nmea.drive(4, label=rolled), "--date", "2025-01-01")) == [
        1,
        2,
        3,
    ]
    undated = [epoch[1:] for epoch in nmea.drive(4)]
    assert seconds(replay(tmp_path, undated, "--date", "2026-03-02")) == [1, 2, 3]


def wheel_log(path, first_s):
    frames = (f"({first_s + n / 10:.6f}) can0 18FEF100#FF3312FFFFFFFFFF\n" for n in range(60))
    path.write_text("".join(frames))
    return path


@pytest.mark.parametrize(
    ("first_s", "shift"), [(1_772_424_600, "0"), (0, "1772424600"), (0, "auto")]
)
def test_a_can_log_gives_the_speed(tmp_path, first_s, shift):
    log = [[*epoch[1:], f"GNZDA,{epoch[1][6:15]},02,03,2026,,"] for epoch in nmea.drive(6)]
    can = wheel_log(tmp_path / "can.log", first_s)
    update = replay(tmp_path, log, "--can", can, "--can-shift", shift).updates[0]
    assert 5.005 < update["Speed"] <= 18.2 / 3.6
    assert update["Accuracy"]["Speed"] < 0.2


def test_a_can_log_from_another_time_is_pointed_out(tmp_path):
    result = replay(tmp_path, nmea.drive(6), "--can", wheel_log(tmp_path / "can.log", 0))
    assert len(result.updates) == 5
    assert "--can-shift" in result.stderr


def test_it_reads_a_pipe_and_leaves_no_file_behind(tmp_path):
    command = [AGENT, "replay", "-"]
    done = subprocess.run(command, input=TEXT, capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 5)
    assert list(tmp_path.iterdir()) == []


def test_the_track_as_geojson(tmp_path):
    replay(tmp_path, nmea.drive(6), "--geojson", tmp_path / "track.json")
    assert "119.7350489" in json.dumps(json.loads((tmp_path / "track.json").read_text()))


def test_nothing_accumulates_with_the_length_of_the_log(tmp_path):
    def peak_bytes(length_s):
        (path := tmp_path / "long.nmea").write_bytes(
            b"".join(map(nmea.lines, nmea.drive(length_s)))
        )
        tracemalloc.start()
        assert sum(1 for _ in LogReplay(Config(), path).actions()) >= length_s - 1
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(6000) < 1.2 * peak_bytes(1500)
