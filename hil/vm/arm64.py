"""The arm64 package on Debian's arm64 Python, under QEMU's user-mode emulation."""

import subprocess
import sys
from pathlib import Path

from deb.tree import PRIVATE
from vm.system import ROOT, arm64_root

_DATA = ROOT / "hil/scenarios/data"
_REPLAYS = {
    "a log with CAN": ["replay", str(_DATA / "bend.nmea"), "--can", str(_DATA / "bend.can.log")],
    "a recording": ["replay", str(ROOT / "tests/recording/format-1.mcap")],
}


def _output(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True)


def check(package: Path, scratch: Path) -> str:
    """Each compiled module loads, and replays give what they give on this computer."""
    root, unpacked = arm64_root("python3"), scratch / "arm64"
    subprocess.run(["dpkg-deb", "--extract", package, unpacked], check=True)
    python: list[str | Path] = ["qemu-aarch64-static", "-L", root, root / "usr/bin/python3", "-IS"]
    private = unpacked / PRIVATE
    modules = [
        ".".join(p.relative_to(private).parts).split(".cpython")[0] for p in private.rglob("*.so")
    ]
    script = f"import sys; sys.path.append({str(private)!r}); import {', '.join(modules)}, platform"
    machine = _output(*python, "-c", f"{script}; print(platform.machine())").strip()
    assert machine == "aarch64", machine
    seen = [f"{len(modules)} compiled modules load"]
    for name, arguments in _REPLAYS.items():
        theirs = _output(*python, unpacked / "usr/bin/escort-agent", *arguments)
        ours = _output(Path(sys.executable).with_name("escort-agent"), *arguments)
        assert theirs, f"{name} gave no updates"
        assert theirs == ours, f"{name} replays differently:\n{theirs}\n{ours}"
        seen.append(f"{name} replays to the same {len(theirs.splitlines())} updates")
    return "; ".join(seen)
