import re

import pytest
from click.testing import CliRunner

from escort_agent.adapters.boot import boot
from escort_agent.adapters.config_file import load_config
from escort_agent.adapters.resources import shipped
from escort_agent.cli.main import main


def init(*arguments):
    return CliRunner().invoke(main, ["init", *map(str, arguments)], catch_exceptions=False)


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
