import gzip
import io
import json
import subprocess
import tempfile

import jsonschema
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.cli.main import main
from escort_agent.escort import capture, profile
from escort_agent.escort.conformance import Judge
from escort_agent.escort.update import position_update
from escort_agent.model.units import SECOND
from support import escorts as fms
from support.basics import AGENT, EQUIPMENT_ID, ESCORT_ID, LEAPS, START, make_context, make_state
from support.escorts import TERMS, A, B, Rig


def update(sent_s, measured_s=None, to=EQUIPMENT_ID):
    state = make_state(time=START + round((sent_s if measured_s is None else measured_s) * SECOND))
    context = make_context(time=START + round(sent_s * SECOND), station_id=7)
    return position_update(to, ESCORT_ID, state, context).decode()


def stamped(*labels):
    return [update(0).replace(LEAPS.format(START), f"{label}.000Z") for label in labels]


def findings(lines, leaps=LEAPS):
    judge = Judge(leaps)
    found = [(n, each) for n, text in enumerate(lines, 1) for each in judge.check(n, text)]
    return [(n, each.severity, each.check) for n, each in found]


def run(data, *options):
    with tempfile.NamedTemporaryFile() as file:
        file.write(data if isinstance(data, bytes) else data.encode())
        file.flush()
        return CliRunner().invoke(main, ["validate", file.name, *options], catch_exceptions=False)


def schema(name):
    text = (profile.SCHEMAS / f"{name}.schema.json").read_text()
    return jsonschema.Draft202012Validator(json.loads(text))


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([0, 1.1, 2, 3], []),
        ([0, (1, 0.5), (2, 2)], []),
        ([0, 0.89], [(2, "error", "cadence")]),
        ([0, 1.11], [(2, "error", "cadence")]),
        ([0, 1, 60, 61], [(3, "warning", "silence")]),
        (
            [0, 2, 4, 6],
            [(2, "warning", "silence"), (3, "warning", "silence"), (4, "error", "cadence")],
        ),
        ([0, (1, 0)], [(2, "error", "order")]),
        ([5, 4, 5], [(2, "error", "order")]),
        ([(0, 0.1)], [(1, "error", "order")]),
        ([(1.5, 0), (1.2, 1)], [(2, "error", "order")]),
        ([(9, 0)], [(1, "warning", "age")]),
    ],
)
def test_order_and_cadence(times, expected):
    assert findings(update(*t) if isinstance(t, tuple) else update(t) for t in times) == expected


def test_each_trucks_copy_is_its_own_stream():
    assert findings(update(second, to=to) for second in range(3) for to in (A, B)) == []


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["2016-12-31T23:59:59", "2016-12-31T23:59:60", "2017-01-01T00:00:00"], []),
        (["2016-12-31T23:59:59", "2016-12-31T23:59:59"], [(2, "error", "leap")]),
        (["2017-01-01T00:00:00", "2017-01-01T00:00:00"], [(2, "error", "leap")]),
        (["2016-12-31T23:59:59", "2017-01-01T00:00:00"], [(2, "warning", "leap")]),
        (["2017-12-31T23:59:60"], [(1, "error", "leap")]),
        (["2016-12-31T12:00:60"], [(1, "error", "leap")]),
        (["2099-06-30T23:59:60", "2099-07-01T00:00:00"], [(1, "warning", "leap")]),
        (["2026-02-30T00:00:00"], [(1, "error", "schema")]),
        (["9999-12-31T23:59:60"], [(1, "error", "leap")]),
    ],
)
def test_leap_spelling(labels, expected):
    assert findings(stamped(*labels)) == expected


def test_a_negative_leap_second_omits_59():
    leaps = LEAPS.with_leap(LEAPS.utc(LEAPS.parse("2026-06-30T00:00:00Z"))[0], -1)
    assert findings(stamped("2026-06-30T23:59:58", "2026-07-01T00:00:00"), leaps) == []
    assert findings(stamped("2026-06-30T23:59:59"), leaps) == [(1, "error", "leap")]


@pytest.mark.parametrize(
    ("good", "bad", "named"),
    [
        ('"Heading":90.00', '"Heading":360', "Pose.Heading"),
        ('"Speed":0.050', '"Speed":0', "Accuracy.Speed"),
        ('"Speed":0.050', '"Speed":null', "Accuracy.Speed"),
        ('"Speed":5.000', '"Speed":-1', "Speed"),
        ('"StationId":"7"', '"StationId":7', "StationId"),
        ('"Elevation":535.20,', "", "Elevation"),
        (ESCORT_ID, "escort-1", "a UUID at `EscortPositionUpdateV1.EscortId`"),
        (".000Z", ".000+08:00", "a UTC time"),
        ('"EquipmentId"', '"Equipment"', "EquipmentId"),
        ('"Version":1', '"Version":2', "Version"),
    ],
)
def test_validate_and_the_shipped_schema_refuse_the_same_updates(good, bad, named):
    text = update(1).replace(good, bad)
    result = run(f"{update(0)}\n{text}\n")
    assert result.exit_code == 1
    assert result.stdout.startswith("line 2: error: schema: ")
    assert named in result.stdout
    assert not schema(profile.UPDATE).is_valid(json.loads(text))


@pytest.mark.parametrize("name", profile.MESSAGES)
def test_the_shipped_schemas_are_current(name):
    assert (profile.SCHEMAS / f"{name}.schema.json").read_text() == profile.schema_text(name)
    jsonschema.Draft202012Validator.check_schema(schema(name).schema)


def test_every_message_of_the_profile_meets_its_schema():
    rig = Rig(**TERMS)
    rig.start()
    rig.stop()
    ours = [json.loads(update(0)), *rig.sent()]
    theirs = [fms.answer([A, B], "Rejected", "Why"), fms.deactivated(A), fms.out_of_sync(A)]
    theirs += [fms.sync(A, ESCORT_ID), fms.synced(A), fms.fleet(A)]
    assert {list(each)[-1] for each in ours + theirs} == set(profile.MESSAGES)
    for each in ours + theirs:
        schema(list(each)[-1]).validate(each)
    summary = run("\n".join(map(json.dumps, ours + theirs))).stdout
    assert "1 update, 8 other messages, 0 errors" in summary


LINES = [update(second) for second in range(3)]
CLEAN = "\n".join(LINES) + "\n"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode(),
        gzip.compress(CLEAN.encode()),
        "# capture\n" + "".join(f'[12:00] "fms/up" < {line}\n' for line in LINES),
        CLEAN.replace("{", "{\n  ").replace(",", ",\n  ").replace("}", "\n}"),
        "[\n" + ",\n".join(LINES) + "\n]\n",
        f"[{','.join(LINES)}]",
        CLEAN.replace('"Version"', '"Note":"}{\\"","Version"'),
    ],
    ids=["bom", "utf16", "cr", "gzip", "prefix", "indented", "array", "one-line", "braces"],
)
def test_files_as_people_save_them(data):
    result = run(data)
    assert result.exit_code == 0
    assert result.output.endswith(": 3 updates, 0 errors, 0 warnings\n")


@pytest.mark.parametrize(
    "bad",
    [
        "garbage",
        update(1)[:60],
        update(1)[:12],
        '{"a":' * 99 + "1" + "}" * 99,
        '{"a":"' + "x" * 2**21,
    ],
    ids=["text", "cut-in-string", "cut", "deep", "huge"],
)
def test_one_bad_line_is_one_error(bad):
    result = run(f"{LINES[0]}\n{bad}\n{LINES[1]}\n")
    assert result.stdout.startswith("line 2: error: schema:")
    assert "2 updates, 1 error (1 schema), 0 warnings" in result.stdout


@given(
    st.lists(st.dictionaries(st.text('{}"\\a'), st.text('{}"\\\n')), max_size=4), st.integers(2, 9)
)
def test_messages_are_found_however_the_reads_fall(objects, chunk):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(capture, "CHUNK", chunk)
        found = capture.find_messages(io.StringIO(" ".join(map(json.dumps, objects))))
        assert [json.loads(text) for _, text in found] == objects


def test_warnings_fail_only_when_strict():
    data = f"{json.dumps(json.loads(update(0)))}\n{update(5)}\n"
    assert "fewer than 6 decimals" in run(data).stdout
    assert (run(data).exit_code, run(data, "--strict").exit_code) == (0, 1)


def test_a_flood_of_errors_is_counted_and_not_listed():
    lines = run("\n".join([LINES[0]] * 500)).stdout.splitlines()
    assert (len(lines), "499 errors" in lines[-1]) == (102, True)


def test_nothing_to_check_is_a_failure(tmp_path):
    assert "no valid EscortPositionUpdateV1" in run("").stderr
    result = CliRunner().invoke(main, ["validate", str(tmp_path / "absent")])
    assert (result.exit_code, "cannot read" in result.stderr) == (1, True)


def test_standard_input_is_judged_as_it_arrives():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([AGENT, "validate", "-"], **pipes) as process:
        print(LINES[0], LINES[0], sep="\n", file=process.stdin, flush=True)
        assert process.stdout.readline().startswith("line 2: error: order: ")
        assert process.communicate()[0].startswith("standard input: 2 updates, 1 error")
    assert process.returncode == 1
