"""Builds the guest, boots it, and passes on what it reports."""

import os
import shutil
import subprocess
import sys
import tempfile

from vm import image

_TOOLS = {
    "mmdebstrap": "mmdebstrap",
    "mkfs.ext4": "e2fsprogs",
    "qemu-system-x86_64": "qemu-system-x86",
}
_LIMIT_S = 1800


def _boot(cable: str) -> list[str]:
    """The guest's second and third UARTs are joined, as by a null-modem cable."""
    kernel = "root=/dev/vda rw console=ttyS0 quiet systemd.wants=vm-test.service escort.vm-test"
    return [
        *("timeout", str(_LIMIT_S), "qemu-system-x86_64"),
        *("-accel", "tcg", "-smp", "2", "-m", "1024", "-nic", "none", "-no-reboot"),
        *("-display", "none", "-monitor", "none", "-serial", "stdio"),
        *(
            "-chardev",
            f"socket,id=agent,path={cable},server=on,wait=off",
            "-serial",
            "chardev:agent",
        ),
        *("-chardev", f"socket,id=bench,path={cable}", "-serial", "chardev:bench"),
        *("-kernel", f"{image.BUILD}/vmlinuz", "-initrd", f"{image.BUILD}/initrd.img"),
        *("-append", f"{kernel} systemd.mask=serial-getty@ttyS0.service"),
        *("-drive", f"file={image.SYSTEM},if=virtio,format=raw,snapshot=on"),
        *("-drive", f"file={image.SOURCE},if=virtio,format=raw,snapshot=on"),
    ]


def main() -> str | None:
    if missing := [package for tool, package in _TOOLS.items() if not shutil.which(tool)]:
        return f"First run: apt-get install --no-install-recommends {' '.join(missing)}"
    if os.geteuid() and not image.SYSTEM.exists():
        return "Building the guest's system takes root, once: sudo make vm-test"
    image.BUILD.mkdir(parents=True, exist_ok=True)
    print("Building the guest's disks", flush=True)
    image.build_system()
    image.build_source()
    passed = False
    with tempfile.TemporaryDirectory() as scratch:
        command, pipe = _boot(f"{scratch}/cable"), subprocess.PIPE
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=pipe) as guest:
            for line in guest.stdout or ():
                print(line.decode(errors="replace").rstrip(), flush=True)
                passed |= line.strip() == b"VM TEST PASSED"
    return None if passed else "The VM test failed"


if __name__ == "__main__":
    sys.exit(main())
