import gzip
import time
from datetime import datetime

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.adapters.can_log import CanLog, read_can_log
from escort_agent.adapters.dbc import load_signals
from escort_agent.config.can import CanConfig
from escort_agent.model.errors import UserError
from escort_agent.model.events import CanFrame
from escort_agent.model.units import ns
from support.can_frames import ccvs

START_S = 1_772_424_600
FRAMES = [ccvs(START_S + i, 40 + i) for i in range(5)]
FORMATS = ["asc", "blf", "csv", "db", "log", "trc"]
LINE = "(1772424600.000000) can0 18FEF100#FF0028FFFFFFFFFF\n"
SCREEN = "18FEF100   [8]  FF 00 28 FF FF FF FF FF"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "drive.txt"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(read_can_log(path, load_signals(CanConfig())))

    return read


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    """What python-can writes for the speed frames, with other traffic between them."""
    folder, logs = tmp_path_factory.mktemp("written"), {}
    for kind in FORMATS:
        with can.Logger(folder / f"a.{kind}") as logger:
            for frame in FRAMES:
                at_s = frame.at_ns / 1e9
                logger(can.Message(at_s, frame.frame_id, data=frame.data, channel=0))
                logger(can.Message(at_s + 0.25, 0x123, is_extended_id=False, data=b"1", channel=0))
            while kind == "db" and logger.num_frames < 2 * len(FRAMES):
                time.sleep(0.05)
        logs[kind] = (folder / f"a.{kind}").read_bytes()
    return logs


def assert_same(frames, expected):
    assert [(f.frame_id, f.data) for f in frames] == [(f.frame_id, f.data) for f in expected]
    assert [f.at_ns for f in frames] == pytest.approx([f.at_ns for f in expected], abs=ns(0.002))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_is_told_by_its_content(read, logs, kind, pack):
    assert_same(read(pack(logs[kind])), FRAMES)


@pytest.mark.parametrize("kind", ["asc", "csv", "log", "trc"])
@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_text_as_people_save_it(read, logs, kind, encoding, line_end):
    lines = ["Fahrt über die Rampe", *logs[kind].decode().splitlines(), ""]
    assert_same(read(line_end.join(lines).encode(encoding)), FRAMES)


@pytest.mark.parametrize("kind", ["asc", "csv", "log", "trc"])
def test_a_line_cut_anywhere_costs_only_itself(read, logs, kind):
    lines = logs[kind].decode().splitlines()
    third = [i for i, line in enumerate(lines) if "18fef100" in line.lower()][2]
    for length in range(len(lines[third])):
        frames = read("\n".join([*lines[:third], lines[third][:length], *lines[third + 1 :]]))
        whole = [frame for frame in frames if abs(frame.at_ns - FRAMES[2].at_ns) > ns(0.5)]
        assert_same(whole, FRAMES[:2] + FRAMES[3:])
        assert all(f.data[:3] == FRAMES[2].data[:3] for f in frames if f not in whole)


def test_a_csv_from_a_spreadsheet(read, logs):
    assert_same(read(logs["csv"].replace(b",", b";").replace(b".", b",")), FRAMES)


@pytest.mark.parametrize(
    "text",
    [
        f" (1772424600.000000)  can0  {SCREEN}\n",
        f" (1772424600.000000)  can0  {SCREEN}   '..(.....'\n",
        f" (1772424600.000000)  can0  RX - -  {SCREEN}\n",
        f" ({datetime.fromtimestamp(START_S)}.000000)  vcan0  {SCREEN.replace('[8]', '[08]')}\n",
        f"Mar 02 04:10:00 cab candump[71]: {LINE}",
        LINE.lower(),
        LINE.replace("#", "##1"),
        LINE.replace("\n", " R\n"),
        "x" * 100_000 + "\n" + LINE,
        LINE + LINE.replace("can0", "can1") + LINE.replace("18FEF100", "38FEF100"),
    ],
    ids=lambda text: text[:40],
)
def test_candump_spellings(read, text):
    assert read(text) == FRAMES[:1]


SAVVYCAN = "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n" + "".join(
    f"{f.at_ns // 1000},18FEF100,true,Rx,0,8,{f.data.hex(',').upper()},\n" for f in FRAMES
)


@pytest.mark.parametrize(
    "text",
    [
        SAVVYCAN,
        SAVVYCAN.replace("Dir,", "").replace("Rx,", "").replace(",\n", "\n"),
        SAVVYCAN.replace(",00", ",0").replace(",", ";"),
        SAVVYCAN + "1772424609000000,18FEF100,true,Rx,0,8,FF,00,28,FF,FF,FF,FF,F",
    ],
    ids=["v2", "v1", "spreadsheet", "cut"],
)
def test_savvycan(read, text):
    assert read(text) == FRAMES


@pytest.mark.parametrize("error_s", [10**9, 2, -2, -START_S + 1])
@pytest.mark.parametrize("damaged", [[0], [20], [20, 21], [38]])
def test_a_damaged_time_costs_only_its_frame(read, damaged, error_s):
    times_s = [START_S + n / 10 + 600 * (n > 30) for n in range(40)]
    wrong_s = [at_s + error_s * (n in damaged) for n, at_s in enumerate(times_s)]
    frames = read("".join(LINE.replace("1772424600.000000", f"{at_s:.6f}") for at_s in wrong_s))
    kept_s = [round(frame.at_ns / 1e9, 1) for frame in frames]
    assert kept_s == sorted(kept_s)
    assert {at_s for n, at_s in enumerate(times_s) if n not in damaged} <= set(kept_s)


def test_a_log_that_counts_from_zero_keeps_its_times(read):
    assert read(f" (000.250000)  can0  {SCREEN}\n") == [
        CanFrame(ns(0.25), 0x18FEF100, True, FRAMES[0].data)
    ]


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("", "holds no CAN frames"),
        ("$GPGGA,,,,\n", "holds no CAN frames"),
        (f"  can0  {SCREEN}\n", "have no times.*candump -ta"),
        ("".join(f"(000.0{i % 2 + 1}) can0 {SCREEN}\n" for i in range(20)), "gaps between frames"),
        ("(1.0) can0 123#00\n", "none of the 1 frames.*CCVS1.WheelBasedVehicleSpeed.*can.dbc"),
        ("date Mon Foo 2 04:10:00 2026\nbase hex\n", "bad header"),
        ("base hex  timestamps relative\n", "absolute timestamps"),
        (b"LOGG\0\0", "damaged BLF"),
        (b"SQLite format 3\0", "damaged DB"),
        (b"MDF     4.10    ", "MF4"),
        (gzip.compress(LINE.encode(), mtime=0)[:-12], "gzip"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_log_with_nothing_usable_says_why(read, content, error):
    with pytest.raises(UserError, match=error):
        read(content)


@given(st.sampled_from(FORMATS), st.data())
def test_damage_gives_frames_or_a_clear_error(read, logs, kind, data):
    start = data.draw(st.integers(0, len(logs[kind])))
    damage = data.draw(st.binary(max_size=8))
    try:
        outcome = read(logs[kind][:start] + damage + logs[kind][start + 4 :])
    except UserError as error:
        outcome = "drive.txt" in str(error)
    assert outcome


@pytest.mark.parametrize(("step_s", "jumps"), [(-3, 1), (2, 0), (3, 1)])
def test_a_clock_that_is_set_in_the_middle_is_counted(tmp_path, step_s, jumps):
    times_s = [START_S + n / 10 + step_s * (n > 300) for n in range(600)]
    path = tmp_path / "can.log"
    path.write_text("".join(f"({at_s:.6f}){LINE.partition(')')[2]}" for at_s in times_s))
    log = CanLog(path)
    list(log.wanted(load_signals(CanConfig())))
    assert log.jumps == jumps
