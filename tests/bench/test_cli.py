import re
import shutil
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from escort_hil import catalog
from escort_hil.cli import main
from escort_hil.live.hardware import Hardware, obstacle


def hil(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def test_a_failure_is_exit_1_and_shows_in_every_report(tmp_path):
    failing = tmp_path / "failing.toml"
    failing.write_text('description = "<script>\\u001b[2J"\nexpect = [{ updates = "none" }]')
    reports = "--junit", tmp_path / "junit.xml", "--html", tmp_path / "report.html"
    run = hil("run", "--simulated", "--jobs", 2, "no-fix", failing, *reports)
    assert run.exit_code == 1
    assert re.search(r"PASS  no-fix.*\nFAIL  failing.*\n.*no updates: update at 1.05 s", run.output)
    assert "1 passed, 1 failed" in run.output
    assert "\x1b" not in run.output
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert suite.find("testcase[@name='failing']/failure") is not None
    page = (tmp_path / "report.html").read_text()
    assert page.count("<svg") == 21
    assert page.count('class="zone"') == 3
    assert re.search(r"Cost to production: 1 silence, [345]\.\d s in all", page)
    assert not re.search("<script|src=|href=|url\\(", page)


def test_patterns_random_timelines_and_settings():
    run = hil("run", "leap-neg*", "--random", 2, "--jobs", 1, "--set", "v2x.format=btp")
    assert run.exit_code == 0
    assert "4 passed" in run.output


def test_the_lists_fit_a_terminal():
    lines = (hil("list").output + hil("list", "--faults").output).splitlines()
    assert sum(line.startswith(("kill-9 ", "killed ")) for line in lines) == 2
    assert max(map(len, lines)) <= 100


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("seconds = ", "is not valid TOML"),
        ("secnds = 3", "unknown key 'secnds'. Did you mean seconds?"),
        ("receiver.rate = 3", "receiver: unknown key 'rate'. Did you mean rate_hz?"),
        ("receiver.rate_hz = 50", "receiver.rate_hz: Expected `int` <= 20"),
        ("seconds = nan", "seconds: Expected `float` >= 1"),
        ('receiver.quality = "best"', "Choose from autonomous, differential"),
        ('faults = [{ kind = "nofix" }]', "faults[1]: unknown fault 'nofix'. Did you mean no_fix?"),
        ("faults = [{ at = 1 }]", "faults[1]: it needs the key kind"),
        ('faults = [{ kind = "no_fix", at = 3, until = 2 }]', "must be later"),
        ('faults = [{ kind = "no_fix", at = 30 }]', "begins too late"),
        ('steps = [{ at = 1, do = "go" }]', "Choose from escort_start"),
        ('steps = [{ at = 1, do = "escort-stop" }]', "Did you mean escort_stop?"),
        ('fms.link = "MQTT"', "fms.link: invalid value 'MQTT'. Did you mean mqtt?"),
        ("expect = [{ from = 1 }]", "expects nothing"),
        ('start = "tomorrow"', "is not a time such as"),
        ("start = 2026-03-02T04:10:00Z\nleap = 1", "ends a month"),
        ("agent.fusion.coast = 3", "agent.fusion.coast: unknown key"),
        ('route.nmea = "absent.nmea"', "cannot read"),
        ('route.nmea = "bad.toml"', "has no GGA or GNS"),
        ('seconds = 60\nroute.nmea = "bend.nmea"', "lasts only 14.5 s"),
        ('route = { nmea = "bend.nmea", can = "bend.can.log", can_shift_s = 99 }', "can_shift_s"),
    ],
)
def test_a_bad_scenario_is_exit_2_with_the_mend(tmp_path, text, said):
    shutil.copytree(catalog.SHIPPED / "data", tmp_path, dirs_exist_ok=True)
    (tmp_path / "bad.toml").write_text(text)
    run = hil("run", "--simulated", tmp_path / "bad.toml")
    assert run.exit_code == 2
    assert "bad.toml" in run.stderr
    assert said in run.stderr


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["nofix"], "Did you mean no-fix?"),
        (["no-fix", "--set", "fusion.coast_seconds=-1"], "--set: fusion.coast_seconds"),
        (["no-fix", "--slack", "nan"], "--slack"),
        (["--simulated", "--serial", "port"], "uses no equipment"),
        (["--unit", "127.0.0.1:1"], "--unit needs --serial"),
    ],
)
def test_bad_usage_is_exit_2(arguments, said):
    run = hil("run", *arguments)
    assert (run.exit_code, said in run.stderr) == (2, True), run.output


@pytest.mark.parametrize("equipment", ["--can=absent:can0", "--serial=absent"])
def test_missing_equipment_is_named(equipment, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = hil("run", "no-fix", equipment, "--set", "gnss.port=far-end")
    assert (run.exit_code, "absent" in run.stderr) == (1, True), run.output


def test_a_unit_skips_only_what_the_bench_cannot_do_to_it():
    unit = Hardware(serial="port", can=("socketcan", "can1"), unit=("127.0.0.1", 1))
    runnable = {name for name, scenario in catalog.find("*") if not obstacle(scenario, unit)}
    assert {"no-fix", "can-stuck", "fms-half-open", "line-noise"} <= runnable
    assert not {"kill-9", "leap-60", "receiver-unplugged", "coasting", "mesh-tie"} & runnable
