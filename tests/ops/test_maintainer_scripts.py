"""What the package's scripts do to the service and its files. The VM test runs them under dpkg."""

import re
import subprocess

import pytest

from deb import tree

CONFIG = "etc/escort-agent/config.toml"
OLD_INSTALL = "/opt/escort-agent/bin"


def create(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def maintain(folder, step, state="active", boot="enabled", runs="/usr/bin", check=0, config=True):
    """Runs a script with its paths moved into `folder`. It prints what it does to the service."""
    stubs = dict.fromkeys(("systemd-sysusers", "py3compile", "py3clean", "sync"), "")
    stubs["deb-systemd-invoke"] = 'case "$2" in escort-agent*) echo "$1";; esac'
    stubs["systemctl"] = (
        f'case "$*" in *ActiveState*) echo {state};; *UnitFileState*) echo {boot};;'
        f'*Exec*) echo "path={runs}/escort-agent ;";; esac'
    )
    stubs["escort-agent"] = f"echo the cause >&2; exit {check}"
    create(folder, "run/systemd/system/unit", *[CONFIG] * config)
    for name, text in stubs.items():
        create(folder, f"usr/bin/{name}")
        (folder / "usr/bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / "usr/bin" / name).chmod(0o755)
    text = (tree.FILES / step.split()[0]).read_text()
    text = re.sub(r"(?<!path=)(?<!\w)/(?=(etc|run|usr|var)/)", f"{folder}/", text)
    shell, environment = ["/bin/sh", "-c", text, *step.split()], {"PATH": f"{folder}/usr/bin:/bin"}
    return subprocess.run(shell, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("step", "service", "outcome"),
    [
        ("prerm upgrade", {}, (0, [])),
        ("postinst configure", {}, (0, ["restart"])),
        ("postinst configure", {"state": "failed"}, (0, ["restart"])),
        ("postinst configure", {"state": "activating"}, (0, ["restart"])),
        ("postinst configure", {"state": "inactive"}, (0, [])),
        ("postinst configure", {"check": 2}, (1, [])),
        ("postinst configure", {"check": 1}, (1, [])),
        ("postinst configure", {"check": 2, "state": "failed"}, (0, [])),
        ("postinst configure", {"runs": OLD_INSTALL}, (0, [])),
        ("postinst abort-upgrade", {}, (0, [])),
        ("prerm remove", {}, (0, ["stop"])),
        ("prerm remove", {"runs": OLD_INSTALL}, (0, [])),
    ],
    ids=str,
)
def test_a_running_agent_is_replaced_only_by_one_that_can_start(tmp_path, step, service, outcome):
    done = maintain(tmp_path, step, **service)
    assert (done.returncode, done.stdout.split()) == outcome


@pytest.mark.parametrize(
    ("service", "rolled_back"),
    [
        ({"check": 0}, False),
        ({"check": 1}, False),
        ({"check": 2}, True),
        ({"check": 2, "boot": "disabled"}, True),
        ({"check": 2, "state": "inactive"}, True),
        ({"check": 2, "state": "inactive", "boot": "disabled"}, False),
        ({"check": 2, "runs": OLD_INSTALL}, False),
        ({"check": 2, "config": False}, False),
    ],
    ids=str,
)
def test_a_version_that_refuses_a_configuration_in_use_is_rolled_back(
    tmp_path, service, rolled_back
):
    first = maintain(tmp_path, "postrm upgrade", **service)
    second = maintain(tmp_path, "postrm failed-upgrade", **service)
    assert (first.returncode, second.returncode) == (rolled_back, rolled_back)
    assert first.stdout + first.stderr + second.stdout == ""
    assert ("the cause\nThe version that you are installing" in second.stderr) == rolled_back
    assert maintain(tmp_path, "postrm abort-upgrade", **service).returncode == 0


@pytest.mark.parametrize(
    ("service", "said"),
    [
        ({"config": False}, "^Next: sudo escort-agent init\n$"),
        ({}, "not running. To start it: sudo systemctl enable --now escort-agent\n$"),
        ({"check": 2}, "the cause\nThe agent is not running, and cannot start"),
    ],
)
def test_an_install_that_leaves_the_agent_stopped_says_what_is_next(tmp_path, service, said):
    done = maintain(tmp_path, "postinst configure", state="inactive", **service)
    assert done.returncode == 0
    assert re.search(said, done.stderr)


@pytest.mark.parametrize(
    ("step", "old_unit", "kept"),
    [
        ("upgrade", False, [True, True]),
        ("remove", False, [True, True]),
        ("purge", True, [True, False]),
        ("purge", False, [False, False]),
    ],
)
def test_only_a_purge_deletes_the_configuration_and_the_kiosks_secret(
    tmp_path, step, old_unit, kept
):
    names = [CONFIG, "var/lib/escort-kiosk/start.html"]
    names += ["etc/escort-agent/ute.dbc", "var/lib/escort-agent/recording"]
    create(tmp_path, *names, *["etc/systemd/system/escort-agent.service"] * old_unit)
    assert maintain(tmp_path, f"postrm {step}").returncode == 0
    assert [(tmp_path / name).exists() for name in names] == [*kept, True, True]
