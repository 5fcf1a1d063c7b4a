"""Whether the service will be allowed what it needs on this computer."""

import grp
import os
import pwd
import socket
from collections.abc import Iterator
from pathlib import Path

from escort_agent.config.catalog import catalog
from escort_agent.config.schema import Config
from escort_agent.doctor.finding import Finding

SERVICE_USER = "escort-agent"
_HIDDEN_BY_THE_UNIT = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")
_UNIT_STATE = Path("/var/lib/escort-agent")


def _user() -> pwd.struct_passwd | None:
    """Root may do anything, so it asks on behalf of the service's user, where there is one."""
    try:
        return pwd.getpwnam(SERVICE_USER) if os.geteuid() == 0 else None
    except KeyError:
        return None


def may(user: pwd.struct_passwd | None, path: Path, mode: int) -> bool:
    if user is None:
        return os.access(path, mode)
    path, groups = path.resolve(), os.getgrouplist(user.pw_name, user.pw_gid)

    def grants(path: Path, mode: int) -> bool:
        stat = path.stat()
        shift = 6 if stat.st_uid == user.pw_uid else 3 if stat.st_gid in groups else 0
        return stat.st_mode >> shift & mode == mode

    hidden = any(path.is_relative_to(folder) for folder in _HIDDEN_BY_THE_UNIT)
    return not hidden and grants(path, mode) and all(grants(p, os.X_OK) for p in path.parents)


def check_access(config: Config) -> Iterator[Finding]:
    user = _user()
    who = user.pw_name if user else "this user"
    port = Path(config.gnss.port or "")
    if port.is_char_device() and not may(user, port, os.R_OK | os.W_OK):
        group = grp.getgrgid(port.stat().st_gid).gr_name
        mend = f"Add {who} to the group {group}, or install the udev rule"
        yield Finding("FAIL", "permissions", f"{who} may not open {port}", mend)
    for section, keys in catalog().items():
        for name in (name for name, key in keys.items() if key.path_but_not is not None):
            path = Path(getattr(getattr(config, section), name, None) or "")
            if path.is_file() and not may(user, path, os.R_OK):
                text = f"{who} may not read {path} ({section}.{name})"
                yield Finding(
                    "FAIL",
                    "permissions",
                    text,
                    f"Put it in /etc/escort-agent, readable by the group {SERVICE_USER}",
                )
    folder = config.state.path.absolute()
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    writable = nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)
    # The unit makes its own state directory, and lets the service write nowhere else.
    if folder.is_relative_to(_UNIT_STATE) if user else writable:
        yield Finding("ok", "state", str(folder))
    else:
        text = f"{who} cannot write to {folder}"
        yield Finding("FAIL", "state", text, f"Set state.dir to {_UNIT_STATE}")


def check_http(config: Config) -> Finding:
    host, port = config.http.address()
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        text = f"cannot listen on {config.http.listen}: {os.strerror(error.errno or 0)}"
        return Finding("FAIL", "http", text, "Change http.listen")
    return Finding("ok", "http", f"{config.http.listen} is free")
