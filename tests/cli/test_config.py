from pathlib import Path

import pytest
from click.testing import CliRunner

from escort_agent.adapters.config_file import load_config
from escort_agent.cli.main import main
from support.basics import EQUIPMENT_ID

GOOD = f"""# café
[vehicle]
equipment_id = "{EQUIPMENT_ID}"
[gnss]
port = "/dev/null/none"
[can]
dbc = "j1939"
[time]
servers = ["127.0.0.1:1"]
[fms]
url = "ws://127.0.0.1:1/"
"""


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "agent.toml").write_text(GOOD)
    return path


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("port =", "prot =", ["gnss.prot", "Did you mean gnss.port?"]),
        ("[gnss]", "[gns]", ["gns", "Did you mean gnss?"]),
        ("[can]", "[can]\nbaud = 9600", ["can.baud", "Did you mean gnss.baud?"]),
        ("[can]", 'baud = "fast"\n[can]', ["gnss.baud", "'fast' is not valid"]),
        ("[can]", "baud = 0\n[can]", ["gnss.baud", "such as 115200"]),
        ("[can]", "antenna_up_m = nan\n[can]", ["gnss.antenna_up_m", "from -30 to 30"]),
        (EQUIPMENT_ID, "truck 7", ["vehicle.equipment_id", "a UUID"]),
        (f'equipment_id = "{EQUIPMENT_ID}"', "", ["vehicle.equipment_id", "missing"]),
        ('url = "ws://127.0.0.1:1/"', "", ["fms.url", "missing"]),
        ("ws://", "http://", ["fms.url", "ws"]),
        ("/dev/null/none", "tcp://a.example:1", ["gnss.port", "socket://"]),
        ('["127.0.0.1:1"]', "[]", ["time.servers", "gnss-only"]),
        ('["127.0.0.1:1"]', '"127.0.0.1"', ["time.servers", '["host:port"']),
        ('127.0.0.1:1"]', '127.0.0.1:99999"]', ["time.servers", "host:port"]),
        ("[time]", '[time]\nleap_file = "none"', ["time.leap_file", "no file"]),
        ('"j1939"', '"none.dbc"', ["can.dbc", "none.dbc"]),
        ("[can]", "[can", ["not valid TOML", "line 6"]),
        ("# café", "state = 3", ["state", "[state]"]),
    ],
)
def test_a_bad_config_names_the_file_the_key_and_the_mend(path, old, new, said):
    path.write_text(GOOD.replace(old, new))
    result = CliRunner().invoke(main, ["run", "--config", str(path)], catch_exceptions=False)
    assert result.exit_code == 2
    assert [text for text in (str(path), *said) if text not in result.stderr] == []


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--config", "none.toml"], "cannot read none.toml"),
        (["--config", "/dev/zero"], "larger than the limit of 1 MiB"),
        (["--set", "coast=3"], "section.key=value"),
        (["--set", "fusion.coast_seconds=-1"], "--set: fusion.coast_seconds"),
    ],
)
def test_bad_usage(arguments, said):
    result = CliRunner().invoke(main, ["replay", "log", *arguments], catch_exceptions=False)
    assert (result.exit_code, said in result.stderr) == (2, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_configs_as_people_save_them(path, encoding, newline):
    clean = load_config(path)
    path.write_text(GOOD, encoding=encoding, newline=newline)
    assert load_config(path) == clean


def test_paths_start_at_the_file_or_for_an_override_at_the_working_directory(path):
    path.write_text(GOOD.replace('"j1939"', '"ute.dbc"'))
    config = load_config(path)
    assert (Path(config.can.dbc), config.state.path) == (
        path.parent / "ute.dbc",
        path.parent / "state",
    )
    assert load_config(path, ["can.dbc=other.dbc"]).can.dbc == "other.dbc"


def test_overrides_need_no_quotes(path):
    overrides = ["time.servers=a.example,b.example", "can.channel=0", "fusion.accuracy_model=false"]
    config = load_config(path, overrides)
    assert config.time.servers == ("a.example", "b.example")
    assert (config.can.channel, config.fusion.accuracy_model) == ("0", False)


def test_run_check_also_asks_whether_the_service_can_reach_the_files(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr("escort_agent.config.schema.Config.require_live", lambda _: None)
    monkeypatch.setattr("escort_agent.cli.run.check_start", lambda _: None)
    monkeypatch.setattr(
        "escort_agent.doctor.installed.require_reachable_files", lambda _, path: asked.append(path)
    )
    (path := tmp_path / "config.toml").write_text("")
    assert CliRunner().invoke(main, ["run", "--check", "--config", str(path)]).exit_code == 0
    assert asked == [path]
