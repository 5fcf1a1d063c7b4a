"""A scenario must not pass because of a slip that makes a check impossible to fail."""

import re
from pathlib import Path

import pytest
from click.testing import CliRunner

import escort_agent
from escort_agent.config.catalog import catalog as agent_keys
from escort_hil.cli import main
from escort_hil.simulated import is_stood_in


def run(tmp_path, text, *options):
    (tmp_path / "s.toml").write_text(f"seconds = 3\n{text}")
    return CliRunner().invoke(main, ["run", "--simulated", str(tmp_path / "s.toml"), *options])


@pytest.mark.parametrize(
    ("expectation", "said"),
    [
        ('never.reason = "nofix"', "never.reason: unknown value 'nofix'. Did you mean no_fix?"),
        ('never.escort.phase = "active"', "Did you mean Active?"),
        ('never.escort.phase = "ACTIVE"', "Did you mean Active?"),
        ('never.escort.phase = "act*"', "unknown value 'act*'"),
        ('shows.degraded = ["ntp_lost", "cansilent"]', "Did you mean can_silent?"),
        ('never.alarms = "over_speed"', "Did you mean overspeed?"),
        ('never.protection.cause = "linkdown"', "Did you mean link_down?"),
        (
            "never.state.sliping = true",
            "never.state: unknown key 'sliping'. Did you mean slipping?",
        ),
        ('never.state.quality = "rtk-float"', "Did you mean rtk_float?"),
        ('never.escort.trucks.anser = "Rejected"', "Did you mean answer?"),
        ('never.escort.trucks = [{ answer = "rejected" }]', "Did you mean Rejected?"),
        ('never.escort.trucks.name = "HT-1"', "Did you mean HT-01?"),
        ("never.links.fsm.up = false", "Did you mean fms?"),
        ("never.withheld_s.nofix = [1, inf]", "Did you mean no_fix?"),
        ('never.reason = ["no_fix", "fix_2d"]', "holds one value"),
        ("never.reason = true", "unknown value True"),
        ('never.escort = "Active"', "is a table"),
        ("never.reason.no_fix = true", "unknown value"),
        ('never.protection.protected = "true"', "Write true or false"),
        ("never.state.speed_mps = [9, 1]", "[low, high]"),
        ("never.state.speed_mps = [1, 2, 3]", "[low, high]"),
        ("never.state.speed_mps = nan", "[low, high]"),
        ('never.state.speed_mps = ">9"', "[low, high]"),
        ("never.escort.detail = 3", "in quotes"),
        ('never.mesh.advice = "give_way"', "Add [agent.mesh]"),
        ("never.track = []", "unknown key 'track'"),
        ("sends.EscortPositionUpdateV1.Pose.heading = 90", "Did you mean Heading?"),
        ("sends.ActivateEscortRequest = {}", "Did you mean ActivateEscortRequestV1?"),
    ],
)
def test_an_expectation_that_cannot_match_is_exit_2(tmp_path, expectation, said):
    result = run(tmp_path, f"expect = [{{ {expectation} }}]")
    assert (result.exit_code, said in result.stderr) == (2, True), result.output


def test_another_vehicles_expectations_are_checked_too(tmp_path):
    result = run(tmp_path, 'others.truck.expect = [{ never.reason = "nofix" }]')
    assert "others.truck.expect[1].never.reason" in result.stderr


def test_patterns_ranges_and_missing_values_are_taken(tmp_path):
    text = """expect = [
      { shows = { reason = "", escort.phase = "Pend*", state = {}, alarms = [] } },
      { never = { reason = "fix_*" }, shows.state.speed_mps = [7, inf] },
      { never.escort.trucks = { name = "HT-*", answer = "Rejected" } },
    ]"""
    assert run(tmp_path, text).exit_code == 0


def test_a_free_text_key_that_the_status_lacks_fails(tmp_path):
    result = run(tmp_path, 'expect = [{ never.time.servers.nobody.verdict = "ok" }]')
    assert (result.exit_code, "has no key nobody" in result.output) == (1, True)


@pytest.mark.parametrize(
    "setting", ["fms.url=ws://127.0.0.1:1/", "gnss.baud=9600", "recorder.enabled=false"]
)
def test_a_setting_that_simulated_time_would_ignore_is_exit_2(tmp_path, setting):
    for result in (
        run(tmp_path, "", "--set", setting),
        CliRunner().invoke(main, ["run", "--random", "1", "--set", setting]),
    ):
        assert (result.exit_code, "would be ignored" in result.stderr) == (2, True)


def test_a_misspelt_setting_gets_the_nearest_name(tmp_path):
    assert "Did you mean fms.url?" in run(tmp_path, "", "--set", "fms.urll=x").stderr


def test_every_key_is_read_by_the_core_or_known_to_be_stood_in():
    package = Path(escort_agent.__file__).parent
    layers = ("core", "escort", "v2x", "mesh", "mpai", "fusion", "timescale", "gnss", "vehicle")
    paths = [path for layer in layers for path in package.glob(f"{layer}/*.py")]
    paths += [package / "adapters" / f"{name}.py" for name in ("boot", "dbc", "mesh")]
    words = set(re.findall(r"\w+", "".join(path.read_text() for path in paths)))
    unread = [
        f"{section}.{key}"
        for section, keys in agent_keys().items()
        for key in keys
        if key not in words and not is_stood_in(section, key)
    ]
    assert unread == []
