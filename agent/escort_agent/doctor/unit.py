"""Whether the installed systemd unit lets the service do what doctor, run from a shell, can do."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

from escort_agent.config.catalog import catalog
from escort_agent.config.schema import Config
from escort_agent.doctor.finding import Finding

# The editor shows the present unit too, and throws away what is typed under its [Service].
_EDIT = "Run `sudo systemctl edit escort-agent`. In the gap at the top, type [Service] and below it"
_STORE = Path("/etc/credstore")
_HANDED_OVER = Path("/run/credentials/escort-agent.service")
_DEVICES = Path("/proc/devices")
_FIRST_FREE_PORT = Path("/proc/sys/net/ipv4/ip_unprivileged_port_start")


class Unit:
    """The text of a unit, followed by its drop-ins."""

    def __init__(self, text: str, *, active: bool = False, enabled: bool = False) -> None:
        self.active, self.enabled = active, enabled
        self._text = text.replace("\\\n", " ")

    def values(self, name: str) -> list[str]:
        """An empty value drops those before it, as it does for systemd."""
        found: list[str] = []
        for value in re.findall(rf"(?m)^[ \t]*{name}[ \t]*=(.*)", self._text):
            found = [*found, value.strip()] if value.strip() else []
        return found

    @property
    def command(self) -> list[str]:
        return "".join(self.values("ExecStart")[-1:]).split()

    @property
    def user(self) -> str | None:
        return next(reversed(self.values("User")), None)

    @property
    def config_path(self) -> Path | None:
        named = re.search(r"--config[ =](\S+)", " ".join(self.command))
        return Path(named[1]) if named else None


def _systemctl(verb: str) -> str:
    done = subprocess.run(["systemctl", verb, "escort-agent.service"], capture_output=True)
    return done.stdout.decode(errors="replace").strip()


def installed_unit() -> Unit | None:
    if not shutil.which("systemctl") or not (text := _systemctl("cat")):
        return None
    active, enabled = _systemctl("is-active") == "active", _systemctl("is-enabled") != "disabled"
    return Unit(text, active=active, enabled=enabled)


def check_unit(config: Config, unit: Unit) -> Iterator[Finding]:
    if unit.command and Path(unit.command[0]).resolve() != Path(sys.argv[0]).resolve():
        text = f"not tried: the service runs {unit.command[0]}, and this is {sys.argv[0]}"
        yield Finding("FAIL", "unit", text, "Keep one install, as the page on upgrades shows")
    for device in (config.gnss.port, config.can and config.can.channel):
        if device and (path := Path(device)).is_char_device() and not _allows(unit, path):
            line = f"DeviceAllow=char-{(_drivers(path) or ['DRIVER'])[-1]} rw"
            yield Finding("FAIL", "unit", f"it may not open {path}", f"{_EDIT} {line}")
    yield from check_credentials(config, unit)
    yield from _ports(config, unit)


def _drivers(device: Path) -> list[str]:
    characters = _DEVICES.read_text().partition("Block devices")[0]
    return re.findall(rf"(?m)^ *{os.major(device.stat().st_rdev)} (\S+)", characters)


def _allows(unit: Unit, device: Path) -> bool:
    allowed = [value.split()[0] for value in unit.values("DeviceAllow")]
    if not allowed and unit.values("DevicePolicy")[-1:] in ([], ["auto"]):
        return True
    # A closed policy still lets pseudo-terminals through.
    names = [f"char-{driver}" for driver in _drivers(device)]
    return any(
        Path(each).resolve() == device.resolve() or any(fnmatchcase(name, each) for name in names)
        for each in (*allowed, "char-pts")
    )


def _credentials(config: Config) -> Iterator[tuple[str, str]]:
    """Each key that names a credential, and that name."""
    for section, keys in catalog().items():
        for key in (key for key in keys if key.endswith("_credential")):
            if name := getattr(getattr(config, section), key, None):
                yield f"{section}.{key}", name


def check_credentials(config: Config, unit: Unit) -> Iterator[Finding]:
    given = unit.values("LoadCredential") + unit.values("LoadCredentialEncrypted")
    for key, name in _credentials(config):
        if name not in (value.partition(":")[0] for value in given):
            text = f"the unit does not hand {name} to the service ({key})"
            yield Finding("FAIL", "unit", text, f"{_EDIT} LoadCredential={name}:{_STORE / name}")


def is_handed_over(path: Path) -> bool:
    """Whether the running service has a copy of this file, and does not read the file itself."""
    return path.parent == _STORE and os.access(_HANDED_OVER / path.name, os.F_OK)


def renewed_credentials(config: Config) -> Iterator[Path]:
    """The service keeps the copy that it was started with, however often a link reconnects."""
    for _, name in _credentials(config):
        with suppress(OSError):  # The service is stopped, or its credential is kept elsewhere.
            if (_HANDED_OVER / name).read_bytes() != (_STORE / name).read_bytes():
                yield _STORE / name


def _ports(config: Config, unit: Unit) -> Iterator[Finding]:
    if "CAP_NET_BIND_SERVICE" in " ".join(unit.values("AmbientCapabilities")):
        return
    first = int(_FIRST_FREE_PORT.read_text())
    for section, keys in catalog().items():
        for key in (key for key in keys if key.endswith("listen")):
            address = getattr(getattr(config, section), key, None) or ""
            if (port := address.rpartition(":")[2]).isdecimal() and 0 < int(port) < first:
                text = f"it may not listen on port {port} ({section}.{key})"
                yield Finding("FAIL", "unit", text, f"Use a port from {first} up")
