import gzip
import math
import struct
import subprocess
import sys

import cantools
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from escort_agent.adapters.dbc import LARGE_BYTES, MAX_BYTES, load_signals
from escort_agent.adapters.resources import shipped
from escort_agent.config.can import CanConfig
from escort_agent.model.errors import BadValue
from support.can_frames import HEADER, signals_of


def message(layout="0|16@1+ (1,0) [0|0]", unit="m/s", frame_id=256, size=8):
    return f'BO_ {frame_id} Motion: {size} Car\n SG_ Speed : {layout} "{unit}" Car\n'


def speed_signal(body, **keys):
    return signals_of(body, speed="Motion.Speed", **keys).speed[0]


@pytest.mark.parametrize("name", ["j1939", "obd2"])
def test_the_shipped_files_pass_cantools_strict_checks(name):
    assert cantools.database.load_file(shipped("dbc") / f"{name}.dbc", strict=True).messages


@given(
    st.integers(0, 511),
    st.integers(1, 64),
    st.sampled_from(["0+", "0-", "1+", "1-"]),
    st.binary(min_size=64, max_size=64),
)
def test_any_layout_in_a_can_fd_frame_decodes_as_cantools_does(start, length, kind, data):
    assume((start ^ 7 if kind[0] == "0" else start) + length <= 512)
    body = message(f"{start}|{length}@{kind} (1,0) [0|0]", size=64)
    expected = cantools.database.load_string(HEADER + body, "dbc").decode_message(256, data)
    assert speed_signal(body).bits.read(data) == expected["Speed"]


@pytest.mark.parametrize(("value", "expected"), [(12.5, 12.5), (math.nan, None), (1e30, None)])
def test_a_float(value, expected):
    body = message("7|32@0- (1,0) [0|0]") + "SIG_VALTYPE_ 256 Speed : 1;\n"
    assert speed_signal(body).value(struct.pack(">f", value)) == expected


@pytest.mark.parametrize(
    ("units", "mps"),
    [
        (["km/h", "kph", "KM/H", "km / h", "Km/hr", "kilometres per hour"], 10),
        (["m/s", "mps", "[m/s]", "m/sec"], 36),
        (["mph", "MPH", "mi/h"], 16.09344),
        (["kn", "knots"], 18.52),
        (["cm/s"], 0.36),
    ],
)
def test_units_are_converted(units, mps):
    for unit in units:
        assert speed_signal(message(unit=unit)).value(b"\x24\x00") == pytest.approx(mps)


@pytest.mark.parametrize(("unit", "said"), [("rpm", "the unit 'rpm'"), ("", "no unit")])
def test_an_unknown_unit_is_refused(unit, said):
    with pytest.raises(BadValue, match=f"can.speed: Motion.Speed has {said}.*km/h"):
        speed_signal(message(unit=unit))


def test_out_of_range_named_and_impossible_values_are_not_speeds():
    names = 'VAL_ 256 Speed 0 "Standstill" 30 "SNA" ;\n'
    signal = speed_signal(message("0|8@1+ (1,0) [0|40]") + names)
    assert [signal.value(bytes([raw])) for raw in (0, 30, 40, 41)] == [0, None, 40, None]
    signal = speed_signal(message("0|8@1+ (1,0) [0|1]"))
    assert [signal.value(bytes([raw])) for raw in (50, 255)] == [50, None]


def test_the_installers_unit_replaces_the_dbcs():
    for unit in ("", "mph", "counts"):
        assert speed_signal(message(unit=unit), speed_unit="km/h").value(b"\x24\x00") == 10
    assert yaw("0|8@1- (0.01,0) [0|0]", yaw_rate_unit="rad/s").value(b"\x64") == math.degrees(1)
    with pytest.raises(BadValue, match=r"can\.speed_unit: 'rpm' is not known.*km/h"):
        speed_signal(message(), speed_unit="rpm")


def yaw(layout, **keys):
    body = message() + f'BO_ 36 Turn: 8 Car\n SG_ Rate : {layout} "deg/s" Car\n'
    return signals_of(body, speed="Motion.Speed", yaw_rate="Turn.Rate", **keys).yaw_rate[0]


@pytest.mark.parametrize("stated", ["0|65535", "0|1023", "0|1", "0|0", "0|250", "-512|511"])
def test_a_placeholder_range_is_no_limit(stated):
    signal = yaw(f"0|10@1+ (0.25,-128) [{stated}]")
    assert [signal.value(raw.to_bytes(2, "little")) for raw in (4, 1000)] == [-127, 122]


def test_a_real_range_is_a_limit_even_if_it_looks_like_a_count_of_bits():
    assert yaw("0|10@1+ (0.25,-128) [-100|100]").value(b"\4\0") is None
    signal = speed_signal(message("0|8@1+ (0.5,0) [0|127]", "km/h"))
    assert (signal.value(b"\xfe"), signal.value(b"\xff")) == (pytest.approx(127 / 3.6), None)
    assert speed_signal(message("0|8@1+ (1,-10) [0|255]")).value(b"\x08") == -2


def test_a_yaw_rate_without_a_sign_is_refused():
    with pytest.raises(BadValue, match="cannot tell left from right"):
        yaw("0|14@1+ (0.01,0) [0|16383]")


@pytest.mark.parametrize(
    "fault",
    [
        'BO_ 305419896 Body: 8 Car\n SG_ Door : 0|8@1+ (.5,0) [0|1] "" Car\n',
        'BO_ Body 8\n SG_ Speed : 8|8@1+ (9,0) [0|0] "m/s" Car\n',
        'BO_ 2 2017_5: 8 Car\n SG_ Door : 0|8@1+ (1,0) [0|1] " Car\n',
        'VAL_ 256 Gone 0 "Shut" 1 "Open" ;\nVAL_ 9 X 0 "a"\n',
        'CM_ SG_ 256 Speed "never closed;\nCM_ 5 "x"\n',
        'CM_ "It was:\nBO_ 256 Motion: 8 Car\n SG_ Speed : 8|8@1+ (9,0) [0|0] \\"m/s\\" Car\n";\n',
        'BA_ "VFrameFormat" BO_ 256 77;\n',
        "// a remark\n",
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_elsewhere_does_no_harm(fault):
    for body in (fault + message(), message() + fault):
        assert speed_signal(body) == speed_signal(message())


def test_what_has_one_meaning_is_read_in_the_wanted_signal_too():
    body = message("0|8@1+ (.5,-.5) [0|0]", frame_id=0x12345678) + 'VAL_ 305419896 Speed 9 "SNA"'
    signal = speed_signal(body)
    assert signal.matches(0x12345678, True)
    assert [signal.value(data) for data in (b"\x05", b"\x09")] == [2, None]


@pytest.mark.parametrize(
    ("body", "line"),
    [
        (message("0|16@1+ (1;0) [0|0]"), 10),
        (message("0|16@1+ (0,0) [0|0]"), 10),
        pytest.param(message(f"0|16@1+ ({'9' * 400},0) [0|0]"), 10, id="huge"),
        (message("510|16@1+ (1,0) [0|0]"), 10),
        (message(frame_id="0x100"), 9),
        (message(frame_id=""), 9),
        (message() + 'CM_ "two\nlines";\nVAL_ 256 Speed "SNA" 255;\n', 13),
        (message() + "SIG_VALTYPE_ 256 Speed : x;\n", 11),
    ],
)
def test_a_fault_in_a_wanted_signal_gives_its_line(body, line):
    with pytest.raises(BadValue, match=rf"line {line}\b"):
        speed_signal(body)


def test_long_names_and_a_messages_own_j1939_mark():
    body = message(frame_id=0x98FF1020) + (
        'BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";\n'
        'BA_ "VFrameFormat" BO_ 2566852640 3;\n'
        'BA_ "SystemSignalLongSymbol" SG_ 2566852640 Speed "SpeedOverGround";\n'
    )
    assert signals_of(body, speed="Motion.SpeedOverGround").speed[0].matches(0x0CFF1021, True)


def test_a_multiplexed_signal_is_only_in_its_own_frames():
    signal = speed_signal(
        'BO_ 256 Motion: 8 Car\n SG_ Page M : 0|8@1+ (1,0) [0|0] "" Car\n'
        ' SG_ Heat m1 : 8|8@1+ (1,0) [0|0] "C" Car\n SG_ Speed m2 : 8|8@1+ (1,0) [0|0] "m/s" Car\n'
    )
    assert [signal.is_in(256, False, bytes([page, 9])) for page in (1, 2, 3)] == [
        False,
        True,
        False,
    ]


def test_outside_j1939_the_whole_identifier_must_match():
    assert not speed_signal(message()).matches(256, True)
    body = message(frame_id=0x98FF1020)
    assert speed_signal(body).matches(0x18FF1020, True)
    assert not speed_signal(body).matches(0x18FF1021, True)
    assert speed_signal(body, j1939=True).matches(0x0CFF1021, True)


def test_a_users_j1939_file_is_matched_by_pgn():
    assert speed_signal(message(frame_id=0x98FEF100)).matches(0x0CFEF131, True)
    declared = 'BA_DEF_ "ProtocolType" STRING;\nBA_ "ProtocolType" "J1939";\n'
    addressed = speed_signal(message("0|16@1+ (0.001,0) [0|0]", frame_id=0x980A00FE) + declared)
    assert addressed.matches(0x180A2731, True)
    assert [addressed.value(data) for data in (b"\xff\xfa", b"\x00\xfb")] == [64.255, None]


def direction(name, layout, names="", **keys):
    body = (
        message() + f' SG_ {name} : {layout} "" Car\n' + (names and f"VAL_ 256 {name} {names};\n")
    )
    return signals_of(body, speed="Motion.Speed", direction=f"Motion.{name}", **keys).direction[0]


def test_direction_by_names_flag_gear_number_or_listed_values():
    names = '0 "P" 1 "GEAR_R" 2 "Neutral" 3 "D" 4 "2nd" 5 "Reserved 1" 7 "SNA" '
    assert direction("Gear", "16|3@1+ (1,0) [0|7]", names).table == {1: -1, 3: 1, 4: 1}
    assert direction("ReverseLight", "16|1@1+ (1,0) [0|1]").table == {0: 1, 1: -1}
    assert direction("Way", "16|1@1+ (1,0) [0|1]", '0 "Backward" ').table == {0: -1, 1: 1}
    assert direction("Gear", "16|4@1- (1,0) [-1|2]").table == {-1: -1, 1: 1, 2: 1}
    listed = direction("Lever", "16|2@1+ (1,0) [0|3]", reverse_values=(2,))
    assert listed.table == {0: 1, 1: 1, 2: -1, 3: 1}


@pytest.mark.parametrize("layout", ["16|1@1+ (1,0) [0|1]", "16|4@1- (1,0) [0|0]"])
def test_reverse_is_never_guessed(layout):
    with pytest.raises(BadValue, match=r"can\.direction: .*can\.reverse_values"):
        direction("Lever", layout)


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"speed": "Motion.Sped"}, r"can.speed: .*Did you mean Motion.Speed\?"),
        ({"speed": "motion.speed"}, r"Did you mean Motion.Speed\?"),
        ({"speed": "Speed"}, r"Did you mean Motion.Speed\?"),
        ({"speed": "x"}, "such as Motion.Speed"),
        ({}, "can.speed: it is missing.*such as Motion.Speed"),
        ({"speed": "Motion.Speed", "yaw_rate": "Motion.Speed"}, "can.yaw_rate: .*deg/s"),
        ({"speed": "Motion.Speed", "poll": True}, "can.poll: .*obd2"),
        ({"speed": "Motion.Speed", "speed_source_address": 0}, "not J1939"),
    ],
)
def test_a_wrong_key_says_how_to_mend_it(keys, error):
    with pytest.raises(BadValue, match=error):
        signals_of(message(), **keys)


def test_an_overlap_elsewhere_does_not_reject_the_file():
    other = ' SG_ A : 0|8@1+ (1,0) [0|0] "" Car\n SG_ B : 4|8@1+ (1,0) [0|0] "" Car\n'
    assert speed_signal(message() + "BO_ 2 Other: 8 Car\n" + other).value(b"\x05\x00") == 5


SAVED = HEADER + message() + ' SG_ Yaw : 16|8@1- (1,0) [0|0] "°/s" Car\n'
KEYS = {"speed": "Motion.Speed", "yaw_rate": "Motion.Yaw"}


@pytest.mark.parametrize(
    "content",
    [
        SAVED.encode("utf-8-sig"),
        SAVED.encode("utf-16"),
        SAVED.replace("\n", "\r\n").encode("cp1252"),
        SAVED.replace("\n", "\r").encode(),
        gzip.compress(SAVED.encode()),
    ],
    ids=["bom", "utf-16", "cp1252", "cr", "gzip"],
)
def test_a_file_as_people_save_it(tmp_path, content):
    (path := tmp_path / "car.dbc").write_bytes(content)
    expected = signals_of(SAVED.removeprefix(HEADER), **KEYS)
    assert load_signals(CanConfig(dbc=str(path), **KEYS)) == expected


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (None, "No such file"),
        (HEADER.encode(), "defines no signals"),
        (HEADER.encode() + b"BO_ x\x1b[2J", r"not a valid DBC file: .*line 9[^\x1b]*$"),
        (b" " * (MAX_BYTES + 1), "larger than the limit"),
    ],
    ids=["missing", "empty", "syntax", "large"],
)
def test_an_unusable_file_is_blamed_on_its_key(tmp_path, content, error):
    path = tmp_path / "car.dbc"
    if content:
        path.write_bytes(content)
    with pytest.raises(BadValue, match=f"can.dbc: .*{error}"):
        load_signals(CanConfig(dbc=str(path)))


def test_a_large_dbc_is_parsed_outside_the_service(tmp_path):
    path = tmp_path / "large.dbc"
    path.write_text((shipped("dbc") / "j1939.dbc").read_text() + "\n" * LARGE_BYTES)
    code = (
        "import sys; from escort_agent.adapters.dbc import *; "
        "print(len(load_signals(CanConfig(dbc=sys.argv[1])).all), 'cantools' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).split() == [
        "4",
        "False",
    ]
    with pytest.raises(BadValue, match=r"can\.speed"):
        load_signals(CanConfig(dbc=str(path), speed="No.Such"))
