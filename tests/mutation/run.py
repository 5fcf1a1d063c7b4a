"""Puts a seeded sample of faults into the code that decides what is sent and shown.

Each fault goes into a copy of the source, and counts as killed if a simulated-time test fails.
Exits 1 if fewer than 85% are killed.
"""

import argparse
import hashlib
import os
import queue
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mutants import mutants

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "agent" / "escort_agent"
REQUIRED = 0.85
TIMEOUT_S = 240
# The source, and the tests that guard it, most likely first.
TARGETS = {
    "fusion/*.py": "fusion",
    "timescale/*.py": "timescale core",
    "core/*.py": "core escort timescale fusion",
    "escort/*.py": "escort core",
    "monitor/display.py": "monitor",
    "monitor/sources.py": "monitor",
}


def sample(seed, count, only):
    """Ranked by a hash of the fault, so an edit elsewhere does not change which are drawn."""
    ranked = []
    for pattern, folders in TARGETS.items():
        for path in sorted(PACKAGE.glob(pattern)):
            name, source = str(path.relative_to(PACKAGE)), path.read_text()
            for mutant in mutants(source):
                line = source.splitlines()[mutant.line - 1]
                key = f"{seed} {name} {line} {mutant.column} {mutant.after}"
                ranked.append((hashlib.sha256(key.encode()).digest(), name, mutant, folders))
    ranked.sort(key=lambda each: each[0])
    return [
        each[1:]
        for each in ranked[:count]
        if not only or any(f"{each[1]}:{each[2].line}".startswith(start) for start in only)
    ]


def tests_pass(copy, folders):
    paths = [f"tests/{folder}" for folder in folders.split()]
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", "-m", "not realtime", *paths]
    try:
        done = subprocess.run(
            [*command, "-p", "no:cacheprovider", "--basetemp", copy / "scratch"],
            cwd=ROOT,
            env=os.environ | {"PYTHONPATH": str(copy)},
            capture_output=True,
            timeout=TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        return False
    return done.returncode == 0


def survives(copies, name, mutant, folders):
    copy = copies.get()
    path = copy / "escort_agent" / name
    source = path.read_text()

    def put(text):
        path.write_text(text)
        for cached in path.parent.glob(f"__pycache__/{path.stem}.*"):
            cached.unlink()

    try:
        put(mutant.applied_to(source))
        survived = tests_pass(copy, folders)
    finally:
        put(source)
        copies.put(copy)
    if survived:
        print(f"SURVIVED {name}:{mutant.line}  {mutant.before}  ->  {mutant.after}", flush=True)
    return survived


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="of the sample, only these: FOLDER/ or FILE:LINE")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    chosen = sample(options.seed, options.count, options.only)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.jobs) as pool:
        copies = queue.SimpleQueue()
        for job in range(options.jobs):
            copies.put(copy := Path(scratch, str(job), "agent"))
            shutil.copytree(PACKAGE, copy / "escort_agent")
            for folder in ("config", "dbc", "systemd"):
                (copy.parent / folder).symlink_to(ROOT / folder)
        every = " ".join(sorted({folder for *_, each in chosen for folder in each.split()}))
        if not chosen or not tests_pass(copy, every):
            sys.exit("Nothing was chosen, or the tests fail without any fault.")
        killed = [*pool.map(lambda each: survives(copies, *each), chosen)].count(False)
    print(f"{killed} of {len(chosen)} faults were killed ({killed / len(chosen):.0%})")
    sys.exit(killed < REQUIRED * len(chosen))


if __name__ == "__main__":
    main()
