"""The guest's two disks: a Debian system, which is kept, and this repository with its wheels."""

import platform
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
BUILD = ROOT / "build" / "vm"
SYSTEM, SOURCE = BUILD / "system.img", BUILD / "source.img"

_PACKAGES = (
    "dbus initramfs-tools iproute2 kmod linux-image-amd64 python3-venv sudo systemd-sysv udev"
)
_HOST_APT_SOURCES = (Path("/etc/apt/sources.list.d/debian.sources"), Path("/etc/apt/sources.list"))
_UNIT = """\
[Unit]
After=multi-user.target
SuccessAction=poweroff-force
FailureAction=poweroff-force
[Service]
Type=oneshot
ExecStart=/bin/mount /dev/vdb /mnt
ExecStart=/bin/bash /mnt/hil/vm/guest.sh
StandardOutput=tty
TTYPath=/dev/ttyS0
"""


def _run(*command: str | Path) -> None:
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def build_system() -> None:
    """The host's own Debian release, from the host's own package sources."""
    if SYSTEM.exists():
        return
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    sources = [path for path in _HOST_APT_SOURCES if path.exists()][:1]
    with tempfile.TemporaryDirectory(dir=BUILD) as scratch:
        root = Path(scratch, "root")
        _run(
            "mmdebstrap",
            "--quiet",
            "--variant=apt",
            f"--include={_PACKAGES}",
            suite,
            root,
            *sources,
        )
        (root / "etc/systemd/system/vm-test.service").write_text(_UNIT)
        (root / "etc/hostname").write_text("localhost\n")
        for name in ("vmlinuz", "initrd.img"):
            shutil.copy(root / name, BUILD)
        (BUILD / "python").write_text((root / "usr/bin/python3").readlink().name)
        _run("mkfs.ext4", "-q", "-d", root, Path(scratch, "image"), "3G")
        Path(scratch, "image").rename(SYSTEM)


def build_source() -> None:
    """The files that git knows, as they are now, and wheels for pip to use offline."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = [*project["project"]["dependencies"], *project["build-system"]["requires"]]
    version = (BUILD / "python").read_text().removeprefix("python")
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.check_output(listing, cwd=ROOT, text=True).split("\0")
    with tempfile.TemporaryDirectory(dir=BUILD) as scratch:
        for name in filter(lambda name: (ROOT / name).is_file(), names):
            Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, Path(scratch, name))
        download = sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"
        options = f"--python-version={version}", f"--constraint={ROOT / 'constraints.txt'}"
        _run(*download, *options, f"--dest={scratch}/wheels", *wanted)
        SOURCE.unlink(missing_ok=True)
        _run("mkfs.ext4", "-q", "-d", scratch, SOURCE, "200M")
