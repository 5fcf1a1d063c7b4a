"""The agent's wheel and those of its libraries, installed into the package's private folder."""

import re
import shutil
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path

ROOT = Path(__file__).parents[2]
CONSTRAINTS = ROOT / "constraints.txt"
CACHE = ROOT / "build" / "wheels"

# Debian 12 has this Python, and glibc 2.36. The package's control file names the same versions.
PYTHON = "3.11"
MACHINES = {"amd64": "x86_64", "arm64": "aarch64"}
_PLATFORMS = ("manylinux_2_28", "manylinux_2_17", "manylinux2014")

_PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
# What pip adds names the computer that built the package. Nothing loads zstandard's second,
# 10 MiB back end, which is for PyPy.
_NOT_SHIPPED = (
    "bin",
    *(f"*.dist-info/{name}" for name in ("INSTALLER", "RECORD", "REQUESTED", "direct_url.json")),
    "zstandard/_cffi.*.so",
)


class BuildError(Exception):
    pass


def build_wheel(source: Path, folder: Path) -> Path:
    subprocess.run([*_PIP, "wheel", "--no-deps", f"--wheel-dir={folder}", source], check=True)
    (wheel,) = folder.glob("escort_agent-*.whl")
    return wheel


def install(wheel: Path, architecture: str, folder: Path, constraints: Path = CONSTRAINTS) -> None:
    """Runs none of the wheels' code, so one computer can build for every architecture."""
    wanted: list[str | Path] = [
        *("--only-binary=:all:", "--implementation=cp", f"--python-version={PYTHON}"),
        *(f"--platform={platform}_{MACHINES[architecture]}" for platform in _PLATFORMS),
        *(f"--constraint={constraints}", f"--find-links={CACHE}", wheel),
    ]
    offline = [*_PIP, "install", "--no-index", "--no-compile", f"--target={folder}", *wanted]
    if subprocess.run(offline, capture_output=True).returncode:
        subprocess.run([*_PIP, "download", f"--dest={CACHE}", *wanted], check=True)
        (CACHE / wheel.name).unlink()
        subprocess.run(offline, check=True)
    for path in (path for pattern in _NOT_SHIPPED for path in list(folder.glob(pattern))):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    require_pinned(folder, constraints)


def require_pinned(folder: Path, constraints: Path) -> None:
    """A constraints file lets a library that it does not list come in at any version."""

    def normal(pin: str) -> str:
        return re.sub(r"[-_.]+", "-", pin.strip().lower())

    pinned = set(map(normal, constraints.read_text().splitlines()))
    libraries = (each for each in distributions(path=[str(folder)]) if each.name != "escort-agent")
    found = sorted(f"{each.name}=={each.version}" for each in libraries)
    if loose := [pin for pin in found if normal(pin) not in pinned]:
        raise BuildError(f"{constraints.name} does not pin {', '.join(loose)}. Add that to it")
