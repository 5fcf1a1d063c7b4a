"""doctor says Ready only about the settings that it tried, and as the service will meet them."""

import os
import sys

import pytest
from click.testing import CliRunner

from escort_agent.adapters.config_file import load_config
from escort_agent.adapters.resources import shipped
from escort_agent.adapters.settings import BUILD, digests
from escort_agent.cli.main import main
from escort_agent.doctor.access import check_access
from escort_agent.doctor.service import check_service
from escort_agent.doctor.unit import Unit, check_unit
from escort_agent.doctor.untried import untried
from escort_agent.model.status import Degradation, Status
from support.basics import EQUIPMENT_ID
from support.live import live_bench

LIVE = (
    f"vehicle.equipment_id={EQUIPMENT_ID}",
    "gnss.port=/dev/unplugged",
    "time.servers=127.0.0.1:1",
    "fms.url=ws://127.0.0.1:1/",
)
SHIPPED_UNIT = (shipped("systemd") / "escort-agent.service").read_text()


def config(*settings):
    return load_config(None, [*LIVE, *settings])


def running(*settings, **status):
    return Status(equipment_id=EQUIPMENT_ID, settings=digests(config(*settings)), **status)


def failures(findings):
    return " ".join(f"{each.text}. {each.advice}" for each in findings if each.verdict == "FAIL")


@pytest.mark.parametrize(
    "setting",
    [
        "gnss.port=/dev/other",
        "gnss.antenna_up_m=2",
        "time.servers=127.0.0.1:2",
        "can.channel=can1",
        "escort.length_m=50",
        "fusion.coast_seconds=5",
        "http.listen=127.0.0.1:1",
        "recorder.enabled=false",
    ],
)
def test_a_setting_that_the_service_lacks_or_still_has_is_not_tried(setting):
    section = f"another [{setting.partition('.')[0]}]."
    assert section in failures(check_service(config(setting), running()))
    assert section in failures(check_service(config(), running(setting)))
    assert not failures(check_service(config(setting), running(setting)))


def test_nor_is_a_file_that_has_changed_or_another_build(tmp_path):
    (dbc := tmp_path / "ute.dbc").write_text("one")
    status = running(setting := f"can.dbc={dbc}")
    dbc.write_text("two")
    assert "another can.dbc." in failures(check_service(config(setting), status))
    dbc.write_text("one")
    assert not failures(check_service(config(setting), status))
    for other in (status.settings | {BUILD: "older"}, {}):
        status.settings = other
        assert "another build" in failures(check_service(config(setting), status))


def test_the_status_is_no_help_in_guessing_a_secret(tmp_path):
    settings = f"mesh.key_file={tmp_path}/key", f"fms.token_file={tmp_path}/token"
    seen = []
    for secret in ("guess", "truth"):
        for name in ("key", "token"):
            (tmp_path / name).write_text(secret)
            os.utime(tmp_path / name, (0, 0))
        seen.append(digests(config(*settings)))
    assert seen[0] == seen[1]
    (tmp_path / "key").write_text("renewed")
    assert digests(config(*settings)) != seen[0]


@pytest.mark.parametrize("fault", ["state_not_saved", "not_recording", "channel_failed"])
def test_a_service_that_cannot_do_all_its_work_is_not_ready(fault):
    assert failures(check_service(config(), running(degraded=[Degradation(fault)])))


@pytest.mark.parametrize(
    ("settings", "said", "drop_in"),
    [
        ("gnss.port=/dev/null", "may not open /dev/null", "DeviceAllow=char-mem rw"),
        ("can.channel=/dev/null", "DeviceAllow=char-mem rw", "DeviceAllow=/dev/null rw"),
        ("fms.token_credential=mine", "hand mine to", "LoadCredential=mine:/etc/credstore/mine"),
    ],
)
def test_what_the_unit_forbids_fails_until_it_is_allowed(monkeypatch, settings, said, drop_in):
    monkeypatch.setattr(sys, "argv", ["/opt/escort-agent/bin/escort-agent"])
    assert not failures(check_unit(config("fms.token_credential=fms-token"), Unit(SHIPPED_UNIT)))
    assert said in failures(check_unit(config(settings), Unit(SHIPPED_UNIT)))
    allowed = Unit(f"{SHIPPED_UNIT}[Service]\n{drop_in}\n")
    assert not failures(check_unit(config(settings), allowed))


def test_the_advice_to_edit_the_unit_says_where_to_type_and_includes_the_heading(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["/opt/escort-agent/bin/escort-agent"])
    said = failures(check_unit(config("gnss.port=/dev/null"), Unit(SHIPPED_UNIT)))
    assert "at the top, type [Service] and below it DeviceAllow=char-mem rw" in said


def test_a_privileged_port_and_another_install_fail(monkeypatch, tmp_path):
    (first := tmp_path / "first").write_text("1024\n")
    monkeypatch.setattr("escort_agent.doctor.unit._FIRST_FREE_PORT", first)
    monkeypatch.setattr(sys, "argv", ["/usr/bin/escort-agent"])
    assert "service runs /opt/" in failures(check_unit(config(), Unit(SHIPPED_UNIT)))
    unit = Unit(f"{SHIPPED_UNIT}ExecStart=\nExecStart=/usr/bin/escort-agent run --config=/a.toml")
    assert str(unit.config_path) == "/a.toml"
    assert "port 1023" in failures(check_unit(config("http.listen=127.0.0.1:1023"), unit))
    assert not failures(check_unit(config("http.listen=127.0.0.1:1024"), unit))


def test_a_recorder_that_could_fill_the_disk_is_a_warning(monkeypatch, tmp_path):
    usage = type("Usage", (), {"free": 100 << 20})
    monkeypatch.setattr("shutil.disk_usage", lambda _: usage)
    for max_mib, parts in ((100, ["state"]), (101, ["state", "recorder"])):
        tried = config(f"state.dir={tmp_path}/new", f"recorder.max_mib={max_mib}")
        assert [finding.part for finding in check_access(tried)] == parts
    assert list(tmp_path.iterdir()) == []


def test_what_no_trial_can_prove_is_listed():
    limits = "escort.on_road_speed_limit_mps=10", "escort.open_area_speed_limit_mps=5"
    text = " ".join(untried(config(*limits, "can.channel=can0", "v2x.format=cam"), running()))
    for part in (EQUIPMENT_ID, "antenna", "36 km/h on roads", "CAN speed", "[v2x]"):
        assert part in text
    assert "CAN" not in " ".join(untried(config(), running()))


def test_run_check_reads_the_files_that_are_named_and_makes_none(tmp_path):
    def check(*settings):
        every = [*LIVE, f"state.dir={tmp_path}/state", *settings]
        return CliRunner().invoke(main, ["run", "--check", *(f"--set={each}" for each in every)])

    assert check().exit_code == 0
    for key in ("can.dbc", "fms.token_file", "time.leap_file"):
        result = check(f"{key}={tmp_path}/absent")
        assert (result.exit_code, key in result.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_beside_the_real_service_an_edit_is_not_ready(tmp_path):
    with live_bench(tmp_path) as bench:
        bench.wait_for_updates(2)
        assert "ok   settings" in bench.cli("doctor").stdout
        done = bench.cli("doctor", "--set=gnss.port=/dev/unplugged")
    assert (done.returncode, "Ready" in done.stdout) == (1, False)
    assert "FAIL settings     not tried: the service was started with another [gnss]" in done.stdout
