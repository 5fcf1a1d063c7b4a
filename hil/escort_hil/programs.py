"""Real peer programs, unpacked from Debian packages into .peers/ without installing anything.

Installing chrony, gpsd or mosquitto would start their daemons and remove the host's time service.
Run this module to fetch them; it needs apt and dpkg, but not root.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from pathlib import Path

PEERS = Path(os.environ.get("ESCORT_PEERS", ".peers")).absolute()
ROOT = PEERS / "root"
LIBRARIES = f"usr/lib/{sysconfig.get_config_var('MULTIARCH')}"

# Program: its package, and its path in that package.
FOR_TESTS = {
    "chromium": ("chromium", "usr/lib/chromium/chromium"),
    "chronyd": ("chrony", "usr/sbin/chronyd"),
    "faketime": ("faketime", "usr/bin/faketime"),
    "gpsd": ("gpsd", "usr/sbin/gpsd"),
    "gpsdecode": ("gpsd-clients", "usr/bin/gpsdecode"),
    "mosquitto": ("mosquitto", "usr/sbin/mosquitto"),
    "mosquitto_passwd": ("mosquitto", "usr/bin/mosquitto_passwd"),
    "prometheus": ("prometheus", "usr/bin/prometheus"),
    "promtool": ("prometheus", "usr/bin/promtool"),
    "str2str": ("rtklib", "usr/bin/str2str"),
    "systemd-analyze": ("systemd", "usr/bin/systemd-analyze"),
    "tshark": ("tshark", "usr/bin/tshark"),
}


def find(name: str) -> str | None:
    """The path of a program, unpacked or else installed."""
    search = os.pathsep.join([str(PEERS / "bin"), os.environ.get("PATH", ""), "/usr/sbin"])
    return shutil.which(name, path=search)


def unpack(programs: Mapping[str, tuple[str, str]]) -> None:
    """Fetch the programs that this computer lacks, with the libraries that it lacks for them."""
    missing = {name: where for name, where in programs.items() if not find(name)}
    if not missing:
        return
    print(f"Unpacking {', '.join(missing)} into {PEERS}", flush=True)
    (PEERS / "bin").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=PEERS) as scratch:
        for package in _download({package for package, _ in missing.values()}, Path(scratch)):
            subprocess.run(["dpkg", "-x", package, ROOT], check=True)
    for name, (_, path) in missing.items():
        _write_launcher(name, ROOT / path)


def _download(packages: set[str], scratch: Path) -> list[Path]:
    for folder in ("lists/partial", "archives/partial"):
        (scratch / folder).mkdir(parents=True)
    options = (
        f"Dir::State::Lists={scratch / 'lists'}",
        f"Dir::Cache={scratch}",
        "Debug::NoLocking=1",
        "APT::Sandbox::User=root",
    )
    apt = ["apt-get", "-qq", *(f"-o{option}" for option in options)]
    subprocess.run([*apt, "update"], check=True)
    install = ["install", "--download-only", "--no-install-recommends", "--reinstall", "--yes"]
    subprocess.run([*apt, *install, *sorted(packages)], check=True)
    return sorted((scratch / "archives").glob("*.deb"))


def _write_launcher(name: str, program: Path) -> None:
    folders = [LIBRARIES, LIBRARIES.removeprefix("usr/"), f"{LIBRARIES}/pulseaudio"]
    folders += [f"{LIBRARIES}/systemd", "usr/lib/chromium"]
    library_path = shlex.quote(":".join(str(ROOT / folder) for folder in folders))
    launcher = PEERS / "bin" / name
    launcher.write_text(
        f'#!/bin/sh\nLD_LIBRARY_PATH={library_path} exec {shlex.quote(str(program))} "$@"\n'
    )
    launcher.chmod(0o755)


if __name__ == "__main__":
    try:
        unpack(FOR_TESTS)
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"Could not fetch the peer programs: {error}", file=sys.stderr)
        print("Their tests are skipped, or in CI fail.", file=sys.stderr)
