"""`make fuzz`: atheris on each target for a bounded time, under a memory cap.

    run.py [SECONDS [TARGET...]]

A finding is written to tests/fuzz/findings/, where the test suite picks it up.
"""

import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1]))
IS_CHILD = sys.argv[1:2] == ["--child"]
with atheris.instrument_imports(include=["escort_agent"]) if IS_CHILD else nullcontext():
    import escort_agent.recording.reader  # noqa: F401
    from support.fuzz_targets import TARGETS

FINDINGS = Path(__file__).with_name("findings")
BY_NAME = {target.__name__: target for target in TARGETS}


def fuzz(name, seconds):
    FINDINGS.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as corpus:
        for index, seed in enumerate(TARGETS[BY_NAME[name]]):
            Path(corpus, str(index)).write_bytes(seed)
        limits = [f"-max_total_time={seconds}", "-rss_limit_mb=512", "-timeout=10"]
        options = [*limits, f"-artifact_prefix={FINDINGS}/{name}-", corpus]
        done = subprocess.run(
            [sys.executable, __file__, "--child", name, *options], capture_output=True, text=True
        )
    print(f"{name}: {done.stderr.splitlines()[-1]}", flush=True)
    if done.returncode:
        print(done.stdout[-3000:])
    return done.returncode == 0


if __name__ == "__main__":
    if IS_CHILD:
        atheris.Setup([sys.argv[0], *sys.argv[3:]], BY_NAME[sys.argv[2]])
        atheris.Fuzz()
    seconds, *names = sys.argv[1:] or ["60"]
    clean = [fuzz(name, int(seconds)) for name in names or BY_NAME]
    sys.exit(not all(clean))
