"""doctor and `run --check` beside an installed unit, whose service is not the caller."""

import pwd
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.config_file import load_config
from escort_agent.adapters.dbc import load_signals
from escort_agent.adapters.settings import digests
from escort_agent.cli.main import main
from escort_agent.config.can import CanConfig
from escort_agent.doctor import links
from escort_agent.doctor.access import check_access
from escort_agent.doctor.installed import require_reachable_files
from escort_agent.doctor.service import watch
from escort_agent.doctor.unit import Unit
from escort_agent.model.errors import ConfigError, UserError
from escort_agent.model.status import LinkStatus, Status
from support.basics import EQUIPMENT_ID

CONFIG = f"""\
vehicle.equipment_id = "{EQUIPMENT_ID}"
gnss.port = "/dev/unplugged"
time.servers = ["127.0.0.1:1"]
fms.url = "ws://127.0.0.1:1/"
"""
STRANGER = pwd.struct_passwd(("stranger", "", 64_999, 64_999, "", "", ""))


class Vehicle:
    """A service that runs well with `path`, and a doctor that root runs beside it."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.path = folder, folder / "config.toml"
        self.user, self.active, self.enabled = "root", True, True
        self.start()
        for target, stand_in in {
            "os.geteuid": lambda: 0,
            "time.sleep": lambda _: None,
            "escort_agent.doctor.access._user": lambda: None,
            "escort_agent.doctor.installed.installed_unit": self.unit,
            "escort_agent.doctor.unit._STORE": folder / "store",
            "escort_agent.doctor.unit._HANDED_OVER": folder / "handed-over",
            "escort_agent.cli.doctor.fetch_status": lambda _: self.status,
            "escort_agent.cli.doctor.findings": lambda *_: (),
        }.items():
            monkeypatch.setattr(target, stand_in)
        monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(folder / "store"))

    def start(self, more=""):
        self.path.write_text(CONFIG + more)
        self.status = Status(equipment_id=EQUIPMENT_ID, settings=digests(load_config(self.path)))

    def unit(self):
        text = f"ExecStart={sys.argv[0]} run --config {self.path}\nUser={self.user}\n"
        return Unit(f"{text}LoadCredential=fms-token\n", active=self.active, enabled=self.enabled)

    def doctor(self, *options):
        """The report, which must be Ready if and only if nothing failed."""
        done = CliRunner().invoke(main, ["doctor", "--config", str(self.path), *options])
        failed = "FAIL" in done.stdout
        assert (done.exit_code, done.stdout.endswith("Ready.\n")) == (failed, not failed)
        return done.stdout


@pytest.fixture
def vehicle(tmp_path, monkeypatch):
    return Vehicle(tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "\nReady.\n"),
        ({"enabled": False}, "FAIL service      it is running, but will not start at the next"),
        ({"active": False}, "warn service      it is stopped"),
        ({"user": "not-made-yet"}, "sudo dpkg --configure -a\n"),
    ],
)
def test_a_service_that_will_not_come_back_after_a_boot_is_not_ready(vehicle, changes, said):
    vars(vehicle).update(changes)
    assert said in vehicle.doctor()


def test_it_is_not_ready_with_set_or_without_sudo(vehicle, monkeypatch):
    assert "FAIL settings     not tried: the file" in vehicle.doctor("--set=gnss.baud=115200")
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    assert "FAIL permissions  not tried" in vehicle.doctor()


def test_a_file_that_has_gone_since_the_service_started_is_not_ready(vehicle):
    (token := vehicle.folder / "token").write_text("secret")
    vehicle.start('fms.token_file = "token"')
    assert "FAIL" not in vehicle.doctor()
    token.unlink()
    assert "the service would not start: fms.token_file" in vehicle.doctor()


def test_a_renewed_credential_is_not_ready_until_the_service_has_it(vehicle):
    vehicle.start('fms.token_credential = "fms-token"')
    for folder, token in (("store", "renewed"), ("handed-over", "expired")):
        (vehicle.folder / folder).mkdir()
        (vehicle.folder / folder / "fms-token").write_text(token)
    assert "fms-token has changed since the service started" in vehicle.doctor()
    settings, vehicle.status.settings = vehicle.status.settings, {}
    assert vehicle.doctor().count("FAIL") == 1  # One restart cures both.
    vehicle.status.settings = settings
    vehicle.status.links["fms"] = LinkStatus(up=True, since_ns=now_ns() - 10 * 10**9)
    assert list(links.untried(load_config(vehicle.path), vehicle.status)) == []
    (vehicle.folder / "handed-over/fms-token").write_text("renewed")
    assert "FAIL" not in vehicle.doctor()


def test_a_link_whose_section_has_changed_is_one_fault_and_not_two(vehicle):
    link = LinkStatus(up=True, since_ns=now_ns() - 10 * 10**9)
    (vehicle.folder / "token").write_text("new")
    old = vehicle.status
    vehicle.start('fms.token_file = "token"')
    config = load_config(vehicle.path)
    for status, faults in ((old, 0), (vehicle.status, 1)):
        status.links["fms"] = link
        assert len(list(links.untried(config, status))) == faults


def test_a_host_clock_that_has_gone_back_does_not_fail_a_trial(vehicle, monkeypatch):
    (vehicle.folder / "token").write_text("old")
    vehicle.start('fms.token_file = "token"')
    trial = Status(equipment_id=EQUIPMENT_ID, links={"fms": LinkStatus(up=True, since_ns=now_ns())})
    monkeypatch.setattr("time.time_ns", lambda: 10**18)  # In 2001, as after a flat clock battery.
    assert list(links.untried(load_config(vehicle.path), trial)) == []


def watched(monkeypatch, is_well, from_s=0):
    """What doctor makes of a service whose receiver is up whenever `is_well(age_s)`."""

    def status(tenths):
        well = is_well(tenths / 10)
        up = {"control": LinkStatus(up=True, since_ns=0), "gnss": LinkStatus(up=well, since_ns=0)}
        return Status(equipment_id=EQUIPMENT_ID, links=up, state=well, handled_ns=tenths * 10**8)

    monkeypatch.setattr("time.sleep", lambda _: None)
    return watch(map(status, range(from_s * 10, 999)).__next__)


@pytest.mark.parametrize(("well_from_s", "judged_at_s"), [(0, 1.9), (3, 4), (99, 10)])
def test_a_service_that_has_just_started_gets_time_to_find_its_receiver(
    monkeypatch, well_from_s, judged_at_s
):
    evidence = watched(monkeypatch, lambda age_s: age_s >= well_from_s)
    assert (evidence.status.handled_ns / 1e9, evidence.passing) == (judged_at_s, [])
    assert evidence.status.links["gnss"].up == (well_from_s < 10)


def test_one_good_moment_of_a_running_service_does_not_hide_its_fault(monkeypatch):
    evidence = watched(monkeypatch, lambda age_s: age_s in (60, 61.9), from_s=60)
    assert not evidence.status.links["gnss"].up


def test_one_bad_moment_of_a_running_service_is_named_and_fails_nothing(monkeypatch):
    evidence = watched(monkeypatch, lambda age_s: age_s != 61.9, from_s=60)
    assert (evidence.status.links["gnss"].up, evidence.passing) == (True, ["gnss_down"])


def test_a_restart_is_held_back_by_what_only_root_can_reach(vehicle, monkeypatch):
    require_reachable_files(load_config(vehicle.path), vehicle.path)
    with pytest.raises(ConfigError, match="does not hand mine to the service"):
        require_reachable_files(
            load_config(vehicle.path, ["fms.token_credential=mine"]), vehicle.path
        )
    monkeypatch.setattr("escort_agent.doctor.access._user", lambda: STRANGER)
    with pytest.raises(ConfigError, match=r"stranger may not read .* sudo chmod 640 /etc/escort"):
        require_reachable_files(load_config(vehicle.path), vehicle.path)
    require_reachable_files(load_config(vehicle.path), vehicle.folder / "not-the-services.toml")


def test_a_disk_that_has_room_only_for_root_is_full(vehicle, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Usage", (), {"free": 0}))
    (finding,) = check_access(load_config(vehicle.path))
    assert (finding.verdict, finding.text.endswith("is full")) == ("FAIL", True)


def test_a_killed_dbc_reader_is_not_the_configurations_fault(monkeypatch):
    """systemd does not restart the agent after exit code 2."""
    killed = subprocess.CompletedProcess([], -signal.SIGKILL, b"", b"")
    monkeypatch.setattr("subprocess.run", lambda *_, **__: killed)
    with pytest.raises(UserError, match="signal 9") as caught:
        load_signals(CanConfig(), lean=True)
    assert caught.value.exit_code == 1
