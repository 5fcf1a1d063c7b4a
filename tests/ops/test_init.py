import os
import re

import pytest
from click.testing import CliRunner

from escort_agent.adapters.boot import boot
from escort_agent.adapters.config_file import load_config
from escort_agent.adapters.resources import shipped
from escort_agent.cli.main import main
from support.basics import EQUIPMENT_ID


def init(*arguments, typed=None):
    return CliRunner().invoke(main, ["init", *map(str, arguments)], typed, catch_exceptions=False)


@pytest.fixture(autouse=True)
def system_config(monkeypatch, tmp_path):
    path = tmp_path / "etc" / "config.toml"
    for module in ("init", "options"):
        monkeypatch.setattr(f"escort_agent.cli.{module}.SYSTEM_CONFIG", path)
    return path


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr("click.testing._NamedTextIOWrapper.isatty", lambda _: True)


@pytest.mark.parametrize("name", ["light-vehicle", "j1939-machine"])
def test_the_examples_load_and_name_no_real_host(name):
    path = shipped("config") / f"{name}.toml"
    config = load_config(path)
    config.require_live()
    assert boot(config, 0).status().links.keys() == {"gnss", "can", "fms", "v2x"}
    hosts = [*config.time.servers, *re.findall(r"://([\w.]+)", path.read_text())]
    assert all(host == "127.0.0.1" or host.endswith(".example") for host in hosts)


def test_init_writes_a_config_that_runs_with_what_was_set(tmp_path):
    path = tmp_path / "new" / "agent.toml"
    settings = 'gnss.port=/dev/"odd" é', "can.channel=can1", "time.reference_date=2026-01-01"
    assert init("--config", path, *(f"--set={each}" for each in settings)).exit_code == 0
    config = load_config(path)
    config.require_live()
    assert (config.gnss.port, config.can.channel, config.v2x) == ('/dev/"odd" é', "can1", None)
    assert config.time.reference_date.year == 2026


def test_the_commented_defaults_are_the_real_ones(tmp_path):
    (path := tmp_path / "agent.toml").write_text(init("--set", "v2x.format=cam").stdout)
    before = load_config(path)
    text = re.sub(r"(?s)# \[\w+\].*?\n\n", "", path.read_text())
    path.write_text(re.sub(r"(?m)^# (\w+ = .)", r"\1", text))
    assert "\npoll_seconds = 4.0" in path.read_text()
    assert load_config(path) == before


def test_init_replaces_nothing_unless_forced(tmp_path):
    (path := tmp_path / "agent.toml").write_text("mine")
    result = init("--config", path)
    assert (result.exit_code, path.read_text(), "--force" in result.stderr) == (1, "mine", True)
    assert init("--config", path, "--force", "--set", "gnss.baud=7").exit_code == 2
    assert path.read_text() == "mine"
    assert init("--config", path, "--force").exit_code == 0
    assert load_config(path).gnss.baud == "auto"


def test_on_a_new_install_it_writes_the_services_file_once(system_config):
    system_config.parent.mkdir()
    doctor = CliRunner().invoke(main, ["doctor"])
    assert (doctor.exit_code, "sudo escort-agent init" in doctor.stderr) == (2, True)
    before = os.umask(0o077)
    try:
        assert "is made up" in init("--set", "gnss.port=/dev/first").stdout
    finally:
        os.umask(before)
    assert system_config.stat().st_mode & 0o777 == 0o644
    again = init("--set", "gnss.port=/dev/second", "--force")
    assert ('port = "/dev/second"' in again.stdout, "unchanged" in again.stderr) == (True, True)
    config = load_config(system_config)
    assert (config.gnss.port, config.state.dir) == ("/dev/first", "/var/lib/escort-agent")


def test_on_a_terminal_it_asks_for_what_is_not_given_until_it_is_valid(system_config, terminal):
    system_config.parent.mkdir()
    answers = [
        *("", "HT-01", f" {EQUIPMENT_ID} "),
        *(",", "one.example, two.example"),
        *("/dev/ttyS1", "None", "150 m", "-8", "8"),
        *("36", "5 m/s"),
    ]
    result = init("--set", "fms.url=wss://fms.example/", typed="\n".join(answers) + "\n")
    assert result.exit_code == 0
    refused = re.findall(r"(?m)^  (\S+):", result.stderr)
    assert refused == ["vehicle.equipment_id", "time.servers", "escort.width_m"]
    config = load_config(system_config)
    assert (config.equipment_id, config.can) == (EQUIPMENT_ID, None)
    assert config.time.servers == ("one.example", "two.example")
    escort = config.escort
    assert (escort.length_m, escort.width_m) == (150, 8)
    assert (escort.on_road_speed_limit_mps, escort.open_area_speed_limit_mps) == (10, 5)


def test_questions_that_are_broken_off_leave_no_file(system_config, terminal):
    system_config.parent.mkdir()
    assert init(typed=f"{EQUIPMENT_ID}\n").exit_code == 1
    assert not system_config.exists()


def test_a_named_file_is_written_without_questions(tmp_path, terminal):
    assert init("--config", tmp_path / "agent.toml").exit_code == 0
