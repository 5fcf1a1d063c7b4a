"""Units in [escort], and reaching the agent through a broken configuration."""

import pytest
from click.testing import CliRunner

from escort_agent.adapters import control
from escort_agent.adapters.config_file import config_from, load_config
from escort_agent.cli import finding
from escort_agent.cli.main import main
from escort_agent.doctor.checks import findings
from escort_agent.doctor.trial import Evidence
from escort_agent.model.errors import BadValue, ConfigError
from support.rig import Rig

LIMIT = "on_road_speed_limit_mps"


@pytest.mark.parametrize(
    ("key", "written", "value"),
    [
        (LIMIT, "36km/h", 10),
        (LIMIT, " 36 km/h", 10),
        (LIMIT, "8 m/s", 8),
        (LIMIT, 40, 40),
        ("length_m", "200m", 200),
        ("max_error_m", "2.5 m", 2.5),
    ],
)
def test_a_quantity_may_have_its_unit(key, written, value):
    assert getattr(config_from({"escort": {key: written}}).escort, key) == pytest.approx(value)
    assert getattr(load_config(None, [f"escort.{key}={written}"]).escort, key) == pytest.approx(
        value
    )


@pytest.mark.parametrize(
    ("key", "written"),
    [(LIMIT, "20mph"), (LIMIT, "nan"), (LIMIT, "200km/h"), (LIMIT, "9m"), ("width_m", "6km/h")],
)
def test_a_wrong_one_is_refused_as_it_was_written(key, written):
    with pytest.raises(BadValue, match=f"escort.{key}: '{written}' is not valid"):
        config_from({"escort": {key: written}})


def test_a_confirmation_must_outlast_the_time_to_the_next_request():
    config_from({"escort": {"reconfirm_seconds": 24}})
    with pytest.raises(BadValue, match="confirmation_seconds"):
        config_from({"escort": {"reconfirm_seconds": 24.5}})


@pytest.mark.parametrize(
    ("written", "warned"),
    [(40, True), (17, True), ("20", True), (16.5, False), ("72km/h", False), ("20m/s", False)],
)
def test_a_limit_that_looks_like_kmh_is_warned_of(written, warned, tmp_path):
    assert ("CHECK THE SPEED" in " ".join(Rig(escort={LIMIT: written}).wait(1).notes)) == warned
    config, evidence = config_from({"escort": {LIMIT: written}}), Evidence(Rig().wait(1).status)
    parts = [each.part for each in findings(config, evidence, 0)]
    assert ("speed limit" in parts) == warned
    nowhere = ["--set", f"state.dir={tmp_path}", "--config", "/dev/null"]
    for how in (["--on-road-speed-limit", str(written)], ["--set", f"escort.{LIMIT}={written}"]):
        result = CliRunner().invoke(main, ["escort", "start", *how, *nowhere])
        assert ("CHECK THE SPEED" in result.stderr) == warned


@pytest.mark.parametrize(
    ("text", "folder"),
    [
        ('gnss.buad = 9600\nstate.dir = "there"', "there"),
        ('[state]\n# dir = "state"\ndir = "there\n[gnss', "there"),
        ('[sttae]\ndri = "there"', "there"),
        ("[state]\ndir = \u201cthere\u201d\n", "there"),
        ("[gnss]\nbaud = fast", "state"),
    ],
)
def test_a_typo_does_not_hide_the_agent(tmp_path, monkeypatch, text, folder):
    (path := tmp_path / "agent.toml").write_text(text)
    with pytest.raises(ConfigError):
        finding.find_agent(path, ())
    monkeypatch.setattr(control, "is_listening", lambda each: each == tmp_path / folder)
    assert finding.find_agent(path, ()).state.path == tmp_path / folder


def test_another_agent_beside_the_file_is_not_taken_for_it(tmp_path, monkeypatch):
    (path := tmp_path / "agent.toml").write_text('gnss.buad = 1\nstate.dir = "there"')
    monkeypatch.setattr(control, "is_listening", lambda each: each == tmp_path / "state")
    with pytest.raises(ConfigError):
        finding.find_agent(path, ())
