"""Lays out a package around its private folder of libraries, and packs it."""

import gzip
import hashlib
import os
import shutil
import subprocess
from email.utils import formatdate
from importlib.metadata import Distribution, distributions
from pathlib import Path
from string import Template
from time import gmtime, strftime

from deb import manual
from deb.wheels import ROOT

FILES = Path(__file__).parent / "files"
PRIVATE = "usr/lib/escort-agent"
MAINTAINER = "The escort-agent maintainers <maintainers@escort-agent.example>"

_DOC = "usr/share/doc/escort-agent"
_SCRIPTS = ("postinst", "prerm", "postrm")
_PAIR_KIOSK = "usr/share/escort-agent/pair-kiosk"
_COPIED = {
    "systemd/escort-kiosk.service": "lib/systemd/system/escort-kiosk.service",
    "systemd/escort-agent.sysusers": "usr/lib/sysusers.d/escort-agent.conf",
    "systemd/escort-kiosk.sysusers": "usr/lib/sysusers.d/escort-kiosk.conf",
    "agent/deb/files/pair-kiosk": _PAIR_KIOSK,
    "systemd/70-escort-gnss.rules": "lib/udev/rules.d/70-escort-gnss.rules",
    "systemd/80-escort-can.network": "usr/share/escort-agent/80-escort-can.network",
    "README.md": f"{_DOC}/README.md",
}


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    data = text.encode()
    path.write_bytes(gzip.compress(data, 9, mtime=0) if path.suffix == ".gz" else data)


def _filled(name: str, **values: object) -> str:
    return Template((FILES / name).read_text()).substitute(values)


def _copyright(libraries: list[Distribution]) -> str:
    rows = []
    for each in sorted(libraries, key=lambda each: each.name.lower()):
        facts = each.metadata.json
        classified = [c.split(" :: ")[-1] for c in facts.get("classifier", ()) if "License" in c]
        stated = str(facts.get("license_expression") or facts.get("license") or "").strip()
        licence = stated if stated and "\n" not in stated else ", ".join(classified)
        rows.append(f"  {each.name} {each.version}: {licence}")
    return _filled("copyright", ours=(ROOT / "LICENSE").read_text(), libraries="\n".join(rows))


def lay_out(root: Path, version: str, unix_s: int) -> None:
    """Add everything else that the package installs to a tree that has the private folder."""
    libraries = list(distributions(path=[str(root / PRIVATE)]))
    (ours,) = (each for each in libraries if each.name == "escort-agent")
    for entry in ours.entry_points.select(group="console_scripts"):
        launcher = _filled("launcher", module=entry.module, function=entry.attr)
        _write(root / "usr/bin" / entry.name, launcher)
        page = manual.man_page(entry.name, entry.load(), version, strftime("%F", gmtime(unix_s)))
        _write(root / f"usr/share/man/man1/{entry.name}.1.gz", page)
        for path, script in manual.completions(entry.name, entry.load()).items():
            _write(root / path, script)
    for source, target in _COPIED.items():
        _write(root / target, (ROOT / source).read_text())
    # The repository's unit is also that of the virtual-environment install.
    unit = (ROOT / "systemd/escort-agent.service").read_text()
    unit = unit.replace("/opt/escort-agent/bin/", "/usr/bin/")
    _write(root / "lib/systemd/system/escort-agent.service", unit)
    for folder in ("docs", "config"):
        shutil.copytree(ROOT / folder, root / _DOC / folder)
    libraries.remove(ours)
    _write(root / _DOC / "copyright", _copyright(libraries))
    facts = {"version": version, "maintainer": MAINTAINER, "date": formatdate(unix_s, usegmt=False)}
    _write(root / _DOC / "changelog.gz", _filled("changelog", **facts).replace("-0000", "+0000"))
    (root / "etc/escort-agent").mkdir(parents=True)


def pack(root: Path, version: str, architecture: str, unix_s: int, folder: Path) -> Path:
    """The same tree and time give the same bytes, whoever builds it and with whatever umask."""
    shutil.rmtree(root / "DEBIAN", ignore_errors=True)
    files = sorted(path for path in root.rglob("*") if path.is_file())
    sums = (f"{hashlib.md5(p.read_bytes()).hexdigest()}  {p.relative_to(root)}\n" for p in files)
    _write(root / "DEBIAN/md5sums", "".join(sums))
    size_kib = sum(path.stat().st_size // 1024 + 1 for path in files)
    facts = {"version": version, "architecture": architecture, "maintainer": MAINTAINER}
    _write(root / "DEBIAN/control", _filled("control", size_kib=size_kib, **facts))
    for name in _SCRIPTS:
        shutil.copy(FILES / name, root / "DEBIAN")
    programs = {*root.glob("usr/bin/*"), *root.glob("DEBIAN/p*"), root / _PAIR_KIOSK}
    for path in (root, *root.rglob("*")):
        path.chmod(0o755 if path.is_dir() or path in programs else 0o644)
        os.utime(path, (unix_s, unix_s))
    folder.mkdir(parents=True, exist_ok=True)
    package = folder / f"escort-agent_{version}_{architecture}.deb"
    # Level 2 packs several times faster than the default of 6, and the file is still about 4 MB.
    subprocess.run(
        ["dpkg-deb", "--root-owner-group", "-Zxz", "-z2", "--build", root, package],
        env=os.environ | {"SOURCE_DATE_EPOCH": str(unix_s)},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    return package
