import os
import re
import resource
import subprocess
import tomllib

import pytest
from click.testing import CliRunner

from escort_agent.adapters.boot import boot
from escort_agent.adapters.config_file import load_config
from escort_agent.adapters.resources import shipped
from escort_agent.cli.main import main
from escort_agent.model.errors import ConfigError
from support.basics import AGENT, EQUIPMENT_ID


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


def answer_only(key, system_config):
    """Options that leave `init` one question to ask."""
    system_config.parent.mkdir(exist_ok=True)
    given = {
        "vehicle.equipment_id": EQUIPMENT_ID,
        "fms.url": "wss://fms.example/",
        "time.servers": "ntp.example",
        "gnss.port": "/dev/ttyS1",
        "can.channel": "can0",
        "escort.length_m": 200,
        "escort.width_m": 8,
        "escort.on_road_speed_limit_mps": 10,
        "escort.open_area_speed_limit_mps": 5,
    }
    return [f"--set={name}={value}" for name, value in given.items() if name != key]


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
    text = path.read_text().replace("# [display]", "[display]")
    text = re.sub(r"(?s)# \[\w+\].*?\n\n", "", text)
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


def test_it_writes_no_heading_that_the_first_release_would_refuse():
    released = {"vehicle", "escort", "gnss", "time", "fusion", "fms", "http", "state", "recorder"}
    assert tomllib.loads(init().stdout).keys() == released
    assert tomllib.loads(init("--set=display.timezone=UTC").stdout)["display"] == {
        "timezone": "UTC"
    }


@pytest.mark.parametrize(
    ("section", "line"),
    [("display", 'timezone = "UTC"'), ("can", 'channel = "can1"'), ("can", "port = 1")],
)
def test_a_key_that_is_set_under_a_commented_heading_is_explained(tmp_path, section, line):
    text = init().stdout.replace(f"# [{section}]\n", f"# [{section}]\n{line}\n")
    (path := tmp_path / "agent.toml").write_text(text, newline="\r\n")
    number = text.splitlines().index(line) + 1
    with pytest.raises(ConfigError, match=rf"Line {number} belongs to \[{section}\], so remove"):
        load_config(path)
    path.write_text(text.replace(f"# [{section}]", f"[{section}]"))
    assert getattr(load_config(path), section)


@pytest.mark.parametrize(
    ("pasted", "advice"),
    [("[gnss]\nantenna_up_m = 2", "first heading"), ("max_mib = 1\nmax_mib = 2", "only once")],
)
def test_a_section_or_a_key_that_is_pasted_in_twice_is_explained(tmp_path, pasted, advice):
    (path := tmp_path / "agent.toml").write_text(f"{init().stdout}{pasted}\n")
    with pytest.raises(ConfigError, match=advice):
        load_config(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_its_file_means_the_same_after_an_edit_on_windows(tmp_path, encoding):
    text = f"# 2 m up, 5° off\n{init('--set=gnss.port=/dev/café').stdout}"
    (tmp_path / "linux.toml").write_text(text, "utf-8")
    (tmp_path / "windows.toml").write_text(text.rstrip(), encoding, newline="\r\n")
    assert load_config(tmp_path / "windows.toml") == load_config(tmp_path / "linux.toml")


@pytest.mark.parametrize("before", [None, "mine"])
def test_a_full_disk_leaves_the_folder_as_it_was(tmp_path, before):
    path = tmp_path / "agent.toml"
    if before:
        path.write_text(before)
    done = subprocess.run(
        [AGENT, "init", "--config", path, "--force"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, f"cannot write {path}" in done.stderr) == (1, True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ([before] if before else [])


def test_a_replaced_file_keeps_its_mode_and_its_link(tmp_path):
    (real := tmp_path / "real.toml").write_text("mine")
    real.chmod(0o604)
    (link := tmp_path / "agent.toml").symlink_to(real)
    assert init("--config", link, "--force").exit_code == 0
    assert (link.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o604)
    assert load_config(real).gnss.baud == "auto"


def test_at_a_terminal_a_configured_vehicle_is_asked_again_only_by_force(system_config, terminal):
    options = answer_only("gnss.port", system_config)
    system_config.touch()  # An empty file is no configuration.
    assert init(*options, typed="/dev/first\n").exit_code == 0
    again = init(*options)
    assert (again.exit_code, again.stdout, "init --force" in again.stderr) == (0, "", True)
    assert init(*options, "--force", typed="").exit_code == 1
    assert load_config(system_config).gnss.port == "/dev/first"
    assert init(*options, "--force", typed="/dev/second\n").exit_code == 0
    assert load_config(system_config).gnss.port == "/dev/second"


@pytest.mark.parametrize(
    ("typed", "url", "allowed"),
    [
        ("ws://fms.example/\ny\n", "ws://fms.example/", True),
        ("ws://fms.example/\n\nwss://fms.example/\n", "wss://fms.example/", False),
        ("ws://127.0.0.1:1/\n", "ws://127.0.0.1:1/", False),
    ],
)
def test_an_fms_without_tls_is_taken_only_on_a_yes(system_config, terminal, typed, url, allowed):
    assert init(*answer_only("fms.url", system_config), typed=typed).exit_code == 0
    fms = load_config(system_config).fms
    assert (fms.url, fms.allow_plaintext) == (url, allowed)
