"""Loads the configured signals from a DBC.

A large DBC is parsed in a short-lived child process: it takes tens of MiB, which Python would keep
for the life of the process. So is every DBC of the service, since cantools alone takes 6 MiB.
"""

import functools
import os
import subprocess
import sys
from pathlib import Path

import msgspec

from escort_agent.adapters.files import read_text
from escort_agent.adapters.resources import shipped
from escort_agent.config.can import SHIPPED_DBCS, CanConfig
from escort_agent.model.errors import BadValue, UserError
from escort_agent.vehicle.signals import CanSignals

# The whole of J1939 is a DBC of a few MiB, so a larger file is probably a log, named by mistake.
MAX_BYTES = 8 << 20
# Below this, parsing takes less memory than importing cantools, so a child is not worth its start.
LARGE_BYTES = 64 << 10


class _Interrupted(UserError):
    """The DBC is not to blame, so the exit code is one after which systemd tries again."""


def load_signals(config: CanConfig, *, lean: bool = False) -> CanSignals:
    """BadValue names the key that is wrong. `lean` keeps cantools out of this process."""
    path = shipped("dbc") / f"{config.dbc}.dbc" if config.dbc in SHIPPED_DBCS else Path(config.dbc)
    try:
        text = read_text(path, MAX_BYTES)
        return (_compile_in_child if lean or len(text) > LARGE_BYTES else _compile)(config, text)
    except _Interrupted:
        raise
    except UserError as error:
        raise BadValue("can.dbc", f'{error}. Use "j1939", "obd2" or a DBC file') from error


# A simulation boots the same core many times over, with one DBC or a few.
@functools.lru_cache(maxsize=4)
def _compile(config: CanConfig, text: str) -> CanSignals:
    from escort_agent.vehicle.compiler import compile_signals

    return compile_signals(config, text)


def _compile_in_child(config: CanConfig, text: str) -> CanSignals:
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        # The Debian package keeps its libraries in a folder that only its launcher knows.
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        input=msgspec.json.encode((config, text)),
        capture_output=True,
        check=False,
    )
    if child.returncode < 0:  # As when the kernel is short of memory.
        raise _Interrupted(f"signal {-child.returncode} ended the reading of {config.dbc}")
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise UserError(f"cantools failed on {config.dbc}: {cause or child.returncode!r:.200}")
    answer = msgspec.json.decode(child.stdout, type=CanSignals | tuple[str, str])
    if not isinstance(answer, CanSignals):
        raise BadValue(*answer)
    return answer


def _child() -> None:
    config, text = msgspec.json.decode(sys.stdin.buffer.read(), type=tuple[CanConfig, str])
    answer: CanSignals | tuple[str, str]
    try:
        answer = _compile(config, text)
    except BadValue as error:
        answer = error.key, error.problem
    sys.stdout.buffer.write(msgspec.json.encode(answer))


if __name__ == "__main__":
    _child()
