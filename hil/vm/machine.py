"""Boots the guest, and passes on what it reports."""

import socket
import subprocess
from array import array
from pathlib import Path

from vm.system import BUILD

# What the guest tells the host, each on a line of its own.
FAILED, FINISHED, SCREENSHOT = "FAILED", "The guest has finished", "SCREENSHOT"
PICTURE = BUILD / "kiosk.png"

_LIMIT_S = 3 * 3600  # Ends a guest that hangs. A whole run on a busy host takes up to an hour.
_AUDIBLE = 0.1  # Of full scale, which is -20 dB. A muted card gives 0.
_WAV_HEADER_BYTES = 44


def _command(system: Path, disk: Path, scratch: Path, names: list[str]) -> list[str]:
    kernel = [
        "root=/dev/vda rw console=ttyS0 quiet mitigations=off",
        "systemd.mask=serial-getty@ttyS0.service systemd.wants=vm-test.service",
        f"escort.vm-test={','.join(names)}",
    ]
    cable = f"path={scratch}/cable"
    options = {
        "-accel": ["tcg"],
        # The guest's time is counted in its instructions, at 1 ns each, and skips its idle waits.
        # A busy host then makes the test slower, and cannot make it fail.
        "-icount": ["shift=0,sleep=off"],
        "-smp": ["1"],
        "-m": ["2048"],  # In MiB: enough for Chromium, with its profile in memory.
        "-nic": ["none"],
        "-display": ["none"],
        "-vga": ["none"],
        "-monitor": [f"unix:{scratch}/monitor,server=on,wait=off"],
        "-audiodev": [f"wav,id=speaker,path={scratch}/speaker.wav"],
        "-device": [
            "virtio-gpu-pci,xres=800,yres=480",
            *("intel-hda", "hda-output,audiodev=speaker"),
            *("qemu-xhci", "usb-serial,chardev=usb,always-plugged=on"),
        ],
        # The second and third UARTs are joined, as by a null-modem cable.
        "-chardev": [
            f"socket,id=agent,{cable},server=on,wait=off",
            f"socket,id=bench,{cable}",
            "null,id=usb",
        ],
        "-serial": ["stdio", "chardev:agent", "chardev:bench"],
        "-kernel": [f"{system}/vmlinuz"],
        "-initrd": [f"{system}/initrd.img"],
        "-append": [" ".join(kernel)],
        "-drive": [
            f"file={each},if=virtio,format=raw,snapshot=on"
            for each in (system / "system.img", disk)
        ],
    }
    pairs = [word for name, values in options.items() for each in values for word in (name, each)]
    return ["timeout", "--foreground", str(_LIMIT_S), "qemu-system-x86_64", *pairs]


def _loudness(wav: Path) -> float:
    """The highest sample, as a share of full scale."""
    data = wav.read_bytes()[_WAV_HEADER_BYTES:]
    return max(array("h", data[: len(data) // 2 * 2]), default=0) / (1 << 15)


def run(system: Path, disk: Path, scratch: Path, names: list[str]) -> bool:
    finished, failed, command = False, False, _command(system, disk, scratch, names)
    with (
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as guest,
        socket.socket(socket.AF_UNIX) as monitor,
    ):
        for data in guest.stdout or ():
            line = data.decode(errors="replace").rstrip().rpartition("\r")[2]
            if line.endswith(SCREENSHOT):
                monitor.connect(f"{scratch}/monitor")
                monitor.sendall(f"screendump {PICTURE} -f png\n".encode())
                line = f"The guest's screen is in {PICTURE}"
            print(line, flush=True)
            finished |= line == FINISHED
            failed |= line.startswith(f"{FAILED} ")
    passed = finished and not failed
    if finished and "kiosk" in names:
        loudness = _loudness(scratch / "speaker.wav")
        print(f"The alarm reached {loudness:.0%} of full scale at the sound card's output")
        passed &= loudness > _AUDIBLE
    return passed
