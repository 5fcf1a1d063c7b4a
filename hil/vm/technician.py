"""In the guest: types the manual's commands at a terminal, and answers what they ask."""

import os
import pty
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

DISK = Path("/mnt")
_APT = {"Do you want to continue? [Y/n]": "y"}


def commands(page: str, heading: str, docs: Path = DISK / "docs") -> str:
    """The sh blocks of one section."""
    section = (docs / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```", section)
    assert blocks, f"{page} has no commands under {heading}"
    return "".join(blocks)


def follow(
    page: str, heading: str, answers: Mapping[str, str] | None = None, fails: bool = False
) -> str:
    """Returns what was shown. An answer is typed when its key is in the line being asked."""
    print(f"== {page}: {heading}")
    return _at_terminal(commands(page, heading), answers, fails)


def type_in(page: str, command: str, fails: bool = False) -> str:
    """As `follow`, for a command that a page gives within a sentence or a table."""
    assert f"`{command}`" in (DISK / "docs" / page).read_text(), f"{page} lacks {command}"
    return _at_terminal(command, fails=fails)


def _at_terminal(script: str, answers: Mapping[str, str] | None = None, fails: bool = False) -> str:
    answers = {**_APT, **(answers or {})}
    child, terminal = pty.fork()
    if not child:
        os.chdir(DISK)
        environment = {"PATH": os.environ["PATH"], "TERM": "dumb"}  # So that nothing pages.
        os.execve("/bin/bash", ["bash", "-exc", script], environment)
    shown = asking = ""
    with suppress(OSError):  # That is how a terminal ends.
        while text := os.read(terminal, 4096).decode(errors="replace"):
            sys.stdout.write(text)
            shown, asking = shown + text, (asking + text).rpartition("\n")[2]
            answer = next((answers[key] for key in answers if key in asking), None)
            if answer is not None and asking.endswith((": ", "] ")):
                os.write(terminal, f"{answer}\n".encode())
                asking = ""
    os.close(terminal)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert bool(code) == fails, f"exit code {code}"
    return shown
