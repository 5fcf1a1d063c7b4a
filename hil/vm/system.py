"""Debian systems for the tests, built once from the host's own package sources and then kept."""

import hashlib
import shutil
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
BUILD = ROOT / "build" / "vm"

_SUITE = "bookworm"
_DISK = "4G"  # Room to spare for Debian with Chromium. The file is sparse.
_BASE = "dbus initramfs-tools iproute2 kmod linux-image-amd64 python3 sudo systemd-sysv udev"

_HOST_APT_SOURCES = (Path("/etc/apt/sources.list.d/debian.sources"), Path("/etc/apt/sources.list"))
# Only the drivers for the guest's disk go into its initrd, which makes it quick to build and boot.
_SMALL_INITRD = (
    'cd "$1" && mkdir -p etc/initramfs-tools/conf.d usr/share/initramfs-tools/modules.d',
    'echo MODULES=list > "$1/etc/initramfs-tools/conf.d/guest"',
    'printf "virtio_pci\\nvirtio_blk\\next4\\n" > "$1/usr/share/initramfs-tools/modules.d/guest"',
)
_UNIT = """\
[Unit]
After=multi-user.target
FailureAction=poweroff-force
[Service]
Type=oneshot
Environment=PYTHONPATH=/mnt/lib
ExecStart=/bin/mount -o ro /dev/vdb /mnt
ExecStart=/usr/bin/python3 -u -m vm.guest
StandardOutput=tty
TTYPath=/dev/ttyS0
"""


def _bootstrap(root: Path, *options: str) -> None:
    sources = [path for path in _HOST_APT_SOURCES if path.exists()][:1]
    command = ["mmdebstrap", "--quiet", "--dpkgopt=force-unsafe-io", *options, _SUITE]
    subprocess.run([*command, root, *sources], check=True, stdout=subprocess.DEVNULL)


def kiosk_packages() -> list[str]:
    """Those that the kiosk page has the installer fetch, so that a missing one fails the test."""
    command = (ROOT / "docs/kiosk.md").read_text().split("--no-install-recommends")[1]
    return command.split("```")[0].replace("\\", "").split()


def amd64_guest() -> Path:
    """A folder with system.img, vmlinuz and initrd.img. A change of packages makes a new one."""
    packages = " ".join([_BASE, *kiosk_packages()])
    folder = BUILD / f"amd64-{hashlib.sha256(packages.encode()).hexdigest()[:8]}"
    if not folder.exists():
        print(f"Building {folder}", flush=True)
        BUILD.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=BUILD) as scratch:
            root, made = Path(scratch, "root"), Path(scratch, "made")
            hooks = (f"--setup-hook={command}" for command in _SMALL_INITRD)
            _bootstrap(root, "--variant=apt", f"--include={packages}", *hooks)
            (root / "etc/systemd/system/vm-test.service").write_text(_UNIT)
            (root / "etc/hostname").write_text("localhost\n")
            (root / "etc/hosts").write_text("127.0.0.1 localhost\n")
            made.mkdir()
            for name in ("vmlinuz", "initrd.img"):
                shutil.copy(root / name, made)
            subprocess.run(["mkfs.ext4", "-q", "-d", root, made / "system.img", _DISK], check=True)
            made.rename(folder)
    return folder


def arm64_root(packages: str) -> Path:
    """The files of these arm64 packages and their dependencies, unpacked but not set up."""
    folder = BUILD / f"arm64-{hashlib.sha256(packages.encode()).hexdigest()[:8]}"
    if not folder.exists():
        print(f"Building {folder}", flush=True)
        BUILD.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=BUILD) as scratch:
            root = Path(scratch, "root")
            options = "--variant=extract", "--architectures=arm64", "--skip=check/qemu"
            _bootstrap(root, *options, f"--include={packages}")
            root.rename(folder)
    return folder
