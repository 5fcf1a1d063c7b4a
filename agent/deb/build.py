"""The steps from this checkout to a package."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from deb import tree, wheels
from deb.wheels import ROOT
from escort_hil import programs

DIST = ROOT / "dist"

# Unlike binutils' strip, this one reads the files of every architecture.
_STRIP = {"eu-strip": ("elfutils", "usr/bin/eu-strip")}


def source_time() -> int:
    """The time of the last commit, so that building it again gives the same package."""
    if fixed := os.environ.get("SOURCE_DATE_EPOCH"):
        return int(fixed)
    try:
        ask = ["git", "log", "-1", "--format=%ct"]
        return int(subprocess.check_output(ask, cwd=ROOT, stderr=subprocess.DEVNULL))
    except (OSError, subprocess.CalledProcessError):
        return int(time.time())


def build(architectures: Iterable[str], folder: Path = DIST) -> Iterator[Path]:
    programs.unpack(_STRIP)
    unix_s = source_time()
    with tempfile.TemporaryDirectory() as scratch:
        wheel = wheels.build_wheel(ROOT, Path(scratch))
        version = wheel.name.split("-")[1]
        for architecture in architectures:
            root = Path(scratch, architecture)
            wheels.install(wheel, architecture, root / tree.PRIVATE)
            strip = [str(programs.find("eu-strip")), *map(str, root.rglob("*.so"))]
            subprocess.run(strip, check=True)
            tree.lay_out(root, version, unix_s)
            yield tree.pack(root, version, architecture, unix_s, folder)
