"""The real agent, as a child process."""

import asyncio
import json
import os
import resource
import shutil
import signal
import sys
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from escort_agent.model.errors import UserError
from escort_hil import programs
from escort_hil.live.sockets import Address
from escort_hil.scenario import Tables
from escort_hil.world import Trace

_STOP_WITHIN_S = 20  # Twice what the systemd unit allows, for a busy computer.
_ANSWER_WITHIN_S = 2  # A later status would be too old to judge.


def to_toml(tables: Tables) -> str:
    """JSON's strings and numbers are also TOML's. A date is read back from its text."""
    lines = []
    for section, table in tables.items():
        lines.append(f"[{section}]")
        for key, value in table.items():
            lines.append(f"{key} = {_toml_value(value)}")
    return "\n".join(lines) + "\n"


def _toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml_value(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    return json.dumps(value, default=str, ensure_ascii=False)


def faketime_library() -> Path | None:
    tail = f"{programs.LIBRARIES}/faketime/libfaketime.so.1"
    return next(
        (root / tail for root in (programs.ROOT, Path("/")) if (root / tail).exists()), None
    )


async def fetch_status(address: Address) -> Tables | None:
    with suppress(OSError, ValueError):
        async with asyncio.timeout(_ANSWER_WITHIN_S):
            reader, writer = await asyncio.open_connection(*address)
            try:
                writer.write(
                    f"GET /status HTTP/1.1\r\nHost: {address[0]}\r\n".encode()
                    + b"Connection: close\r\n\r\n"
                )
                status = json.loads((await reader.read()).partition(b"\r\n\r\n")[2])
                return status if isinstance(status, dict) else None
            finally:
                writer.close()
    return None


def _program() -> str:
    folders = [str(Path(sys.executable).parent), sysconfig.get_path("scripts")]
    if found := shutil.which("escort-agent", path=os.pathsep.join([*folders, *os.get_exec_path()])):
        return found
    raise UserError("escort-agent is not on the PATH. Add the folder that pip installed it in")


class AgentProcess:
    def __init__(self, config_path: Path, trace: Trace, now: Callable[[], float]) -> None:
        self.config_path = config_path
        self.process: asyncio.subprocess.Process | None = None
        self.environment = {k: v for k, v in os.environ.items() if k != "NOTIFY_SOCKET"}
        self.own_group = False
        self._trace, self._now = trace, now
        self._clock_file = config_path.with_name("faketime")
        self._reading: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """Does nothing while it runs, or after it has ended by itself."""
        if not self.process:
            self.process = await asyncio.create_subprocess_exec(
                *(_program(), "run", "--config", str(self.config_path)),
                stdin=asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.STDOUT,
                env=self.environment,
                process_group=0 if self.own_group else None,
            )
            self._reading = asyncio.create_task(self._read_log(self.process))

    async def stop(self, how: signal.Signals = signal.SIGTERM) -> int | None:
        """Its exit code."""
        process, self.process = self.process, None
        if not process or not self._reading:
            return None
        with suppress(ProcessLookupError):
            process.send_signal(how)
            if not (await asyncio.wait([self._reading], timeout=_STOP_WITHIN_S))[0]:
                process.kill()
        await self._reading
        if how == signal.SIGTERM and process.returncode:
            self._trace.misconduct.append(f"SIGTERM left exit code {process.returncode}")
        return process.returncode

    def fill_disk(self, full: bool) -> None:
        """A file size limit of 0 fails every write, and needs no file system of our own."""
        if self.process and self.process.returncode is None:
            most = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
            resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (0 if full else most, most))

    def fake_wall_clock(self, ahead_s: float) -> None:
        """For this process only. The first call must come before `start`."""
        replace_file(self._clock_file, f"{ahead_s:+f}")
        self.environment |= {
            "LD_PRELOAD": str(faketime_library()),
            "FAKETIME_TIMESTAMP_FILE": str(self._clock_file),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        }

    async def _read_log(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdout
        line = ""
        async for raw in process.stdout:
            line = raw.decode(errors="replace").rstrip()
            self._trace.log.append((max(0, self._now()), line))
            if "Traceback (most recent call last)" in line:
                self._trace.misconduct.append("the agent's log has a traceback")
        code = await process.wait()
        if process is self.process:
            self._trace.misconduct.append(f"the agent ended by itself with code {code}: {line}")


def replace_file(path: Path, content: str) -> None:
    """So that a reader never finds it empty."""
    draft = path.with_suffix(".new")
    draft.write_text(content)
    draft.replace(path)
