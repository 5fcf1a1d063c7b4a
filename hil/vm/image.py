"""The guest's second disk: the packages, the released version, the manual and the checks."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from deb import tree, wheels
from deb.build import source_time
from vm.system import BUILD, ROOT

RELEASED_COMMIT = "cba651a"
"""Version 0.1.0, which was installed into a virtual environment."""
NEXT = "+next"
# Makes the next version accept a key that this one refuses.
_ADDED_KEY = """

def _check_names(tables, check=_check_names):
    tables.get("gnss", {}).pop("added_later", None)
    check(tables)
"""
_DISK = "200M"  # About twice what the libraries of two versions and three packages take.


def _compile(folder: Path, module: str) -> None:
    """Importing it here leaves the bytecode that the guest would take a minute to make."""
    script = f"import sys; sys.path.append({str(folder)!r}); import {module}"
    subprocess.run([sys.executable, "-IS", "-c", script], check=True)


def _released() -> Path:
    """Its libraries in site-packages/, and its systemd/ folder."""
    folder = BUILD / f"released-{RELEASED_COMMIT}"
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=BUILD) as scratch:
            source, made = Path(scratch, "source"), Path(scratch, "made")
            source.mkdir()
            archive = subprocess.check_output(["git", "archive", RELEASED_COMMIT], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
            wheel = wheels.build_wheel(source, Path(scratch))
            wheels.install(wheel, "amd64", made / "site-packages", source / "constraints.txt")
            _compile(
                made / "site-packages", "escort_agent.service, escort_agent.cli.main, can, cantools"
            )
            shutil.copytree(source / "systemd", made / "systemd")
            made.rename(folder)
    return folder


def _next_version(package: Path, root: Path) -> Path:
    """The same package under a higher version, with one more key, and a --version of its own."""
    subprocess.run(["dpkg-deb", "--extract", package, root], check=True)
    with (root / tree.PRIVATE / "escort_agent/adapters/build.py").open("a") as file:
        file.write(f"\n\ndef commit():\n    return {NEXT!r}\n")
    with (root / tree.PRIVATE / "escort_agent/adapters/config_file.py").open("a") as file:
        file.write(_ADDED_KEY)
    version = package.name.split("_")[1] + NEXT
    return tree.pack(root, version, "amd64", source_time() + 1, root.parent)


def build_disk(package: Path, disk: Path) -> None:
    with tempfile.TemporaryDirectory(dir=BUILD) as scratch:
        files, unpacked = Path(scratch, "files"), Path(scratch, "unpacked")
        shutil.copytree(_released(), files / "released")
        shutil.copytree(ROOT / "docs", files / "docs")
        _next_version(package, unpacked).rename(files / "NEW.deb")
        for name in ("FILE.deb", "OLD.deb"):
            shutil.copy(package, files / name)
        for name in ("token.txt", "ca.pem"):
            (files / name).write_text("from-the-control-room\n", newline="\r\n")
        # The peers have their own copy of the libraries, so that they outlive the package.
        (unpacked / tree.PRIVATE).rename(files / "lib")
        shutil.copytree(ROOT / "hil/vm", files / "lib/vm")
        _compile(files / "lib", "vm.peers, vm.guest")
        subprocess.run(
            ["mkfs.ext4", "-q", "-d", files, disk, _DISK], check=True, stdout=subprocess.DEVNULL
        )
