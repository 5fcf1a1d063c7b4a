"""Replay beside gpsdecode, on a log like that of a multi-constellation receiver at 10 Hz."""

import shutil
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import Row, make_world, memory_mib
from escort_hil.models import nmea
from escort_hil.real.daemon import require

_AGENT = str(Path(sys.executable).with_name("escort-agent"))
_TALKERS = {"GP": 1, "GL": 65, "GA": 1, "GB": 1}
_IN_VIEW = 12


class Run(NamedTuple):
    seconds: float
    peak_mib: float


def _sky() -> bytes:
    """For each constellation, one GSA and three GSV."""
    texts = []
    for system, first in enumerate(_TALKERS.values(), 1):
        used = ",".join(f"{first + n:02}" for n in range(8))
        texts.append(f"GNGSA,A,3,{used},,,,,1.5,0.8,1.3,{system}")
    for talker, first in _TALKERS.items():
        seen = [f"{first + n:02},{10 + 6 * n},{25 * n:03},{30 + n}" for n in range(_IN_VIEW)]
        for page in range(3):
            four = ",".join(seen[4 * page : 4 * page + 4])
            texts.append(f"{talker}GSV,3,{page + 1},{_IN_VIEW},{four},1")
    return b"".join(nmea.encode(text.split(",")) for text in texts)


def write_log(path: Path, seconds: int) -> int:
    """Returns the number of sentences."""
    world = make_world(seconds, receiver={"sentences": ["RMC", "VTG", "GGA", "GST", "ZDA"]})
    sky, sentences = _sky(), 0
    with path.open("wb") as log:
        for _, data in islice(world.serial(), 10 * seconds):
            epoch = data.replace(b"$GNGST", sky + b"$GNGST")
            sentences += epoch.count(b"$")
            log.write(epoch)
    return sentences


def _best_of_three(command: list[str], log: Path) -> Run:
    runs = []
    for _ in range(3):
        began, quiet = time.perf_counter(), subprocess.DEVNULL
        with (
            log.open("rb") as file,
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as process,
        ):
            assert process.stdin
            shutil.copyfileobj(file, process.stdin)
            # Read while it still runs: the peak that wait4 reports includes its parent's.
            peak_mib = memory_mib(process.pid, "VmHWM")
        if process.returncode:
            raise RuntimeError(f"{command[0]} failed")
        runs.append(Run(time.perf_counter() - began, peak_mib))
    return min(runs)


async def measure(seconds: int = 180) -> list[Row]:
    with tempfile.TemporaryDirectory(prefix="escort-bench-") as folder:
        short, long = Path(folder, "short.nmea"), Path(folder, "long.nmea")
        write_log(short, seconds)
        sentences = write_log(long, 10 * seconds)
        once, tenfold = (_best_of_three([_AGENT, "replay", "-"], log) for log in (short, long))
        gpsdecode = _best_of_three([require("gpsdecode")], long)
    ratio, slower = gpsdecode.seconds / tenfold.seconds, tenfold.seconds / once.seconds
    return [
        Row(
            "Replay rate",
            f"{sentences / tenfold.seconds:,.0f} sentences/s: {ratio:.2f} of gpsdecode's",
            "at least as fast",
            ratio >= 1,
        ),
        Row(
            "Replay of ten times the log",
            f"{slower:.1f} times as long; {once.peak_mib:.0f} then {tenfold.peak_mib:.0f} MiB",
            "ten times as long, same memory",
            slower <= 11 and tenfold.peak_mib <= 1.05 * once.peak_mib,
        ),
    ]
