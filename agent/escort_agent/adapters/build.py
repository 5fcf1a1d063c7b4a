"""Which build of the agent this is."""

import hashlib
import platform
import subprocess
from functools import cache
from importlib.metadata import version as installed_version
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def version() -> str:
    return installed_version("escort-agent")


@cache
def commit() -> str:
    """The commit that was built, with "-dirty" after it if files had been changed."""
    if (stamp := _PACKAGE / "COMMIT").is_file():
        return stamp.read_text().strip()
    return commit_of(_PACKAGE.parents[1])


def commit_of(checkout: Path) -> str:
    """Of a git checkout, or of an archive that git made. The wheel's build hook calls this too."""
    describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        if (checkout / ".git").exists():
            return subprocess.check_output(describe, cwd=checkout, text=True, timeout=10).strip()
        exported = (checkout / ".commit").read_text().strip()
    except (OSError, subprocess.SubprocessError):
        return "unknown"
    return exported if exported.isalnum() else "unknown"


@cache
def fingerprint() -> str:
    """Differs between two builds that could compute different updates from the same inputs.

    The commit cannot tell that: files may have been edited, and the last bit of a sine depends on
    the processor and the C library.
    """
    digest = hashlib.sha256(f"{platform.machine()} {platform.python_version()}".encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
