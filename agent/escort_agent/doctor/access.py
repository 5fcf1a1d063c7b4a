"""Whether the service will be allowed what it needs on this computer."""

import grp
import os
import pwd
import shutil
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path
from shlex import quote

from escort_agent.adapters.settings import named_paths
from escort_agent.config.schema import Config
from escort_agent.doctor.finding import Finding

SERVICE_USER = "escort-agent"
# The unit's ProtectHome= and PrivateTmp= hide these folders.
_HIDDEN_BY_THE_UNIT = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")
_CONFIG_FOLDER = Path("/etc/escort-agent")
_UNIT_STATE = Path("/var/lib/escort-agent")
_BLOCK_BYTES = 4096  # One block of ext4, which is as much as the state file needs.


def _user() -> pwd.struct_passwd | None:
    """Root may do anything, so it asks on behalf of the service's user, where there is one."""
    try:
        return pwd.getpwnam(SERVICE_USER) if os.geteuid() == 0 else None
    except KeyError:
        return None


def _name(user: pwd.struct_passwd | None) -> str:
    return user.pw_name if user else "this user"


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


def check_user(name: str | None) -> Iterator[Finding]:
    """An install that was interrupted has the unit, but not yet the user that it names."""
    try:
        if name and not name.isdecimal():
            pwd.getpwnam(name)
    except KeyError:
        fix = "Finish the install, with: sudo dpkg --configure -a"
        yield Finding("FAIL", "permissions", f"there is no user {name} to run the service", fix)


def check_access(config: Config, source: Path | None = None) -> Iterator[Finding]:
    """`source` is the file that the service will read the configuration from."""
    who = _name(user := _user())
    for device in (config.gnss.port, config.can and config.can.channel):
        if (port := Path(device or "")).is_char_device() and not may(user, port, os.R_OK | os.W_OK):
            group = grp.getgrgid(port.stat().st_gid).gr_name
            fix = f"Add {who} to the group {group}, or install the udev rule"
            yield Finding("FAIL", "permissions", f"{who} may not open {port}", fix)
    yield from check_files(config, source)
    yield from _state(config, user, who)


def check_files(config: Config, source: Path | None) -> Iterator[Finding]:
    who = _name(user := _user())
    files = {f"{section}.{name}": path for section, name, path in named_paths(config)}
    for name, path in (files | ({"the configuration": source} if source else {})).items():
        if path.is_file() and not may(user, path, os.R_OK):
            home = _CONFIG_FOLDER / path.name
            fix = "Run" if path == home else f"Move it to {home}, and run"
            fix += f": sudo chgrp {SERVICE_USER} {quote(str(home))}"
            fix += f" && sudo chmod 640 {quote(str(home))}"
            yield Finding("FAIL", "permissions", f"{who} may not read {path} ({name})", fix)


def _state(config: Config, user: pwd.struct_passwd | None, who: str) -> Iterator[Finding]:
    folder = config.state.path.absolute()
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    # The unit makes its own state directory, and lets the service write nowhere else.
    if user and not folder.is_relative_to(_UNIT_STATE):
        text = f"{who} cannot write to {folder}"
        yield Finding("FAIL", "state", text, f"Set state.dir to {_UNIT_STATE}")
        return
    try:
        with tempfile.TemporaryFile(buffering=0, dir=nearest) as file:
            file.write(bytes(_BLOCK_BYTES))
            os.fsync(file.fileno())
    except OSError as error:
        text = f"{who} cannot write to {folder}: {error.strerror}"
        yield Finding("FAIL", "state", text, "Check state.dir, and the disk that it is on")
        return
    # Root could still write just now, because a disk keeps some blocks for root alone.
    if (free := shutil.disk_usage(nearest).free) < _BLOCK_BYTES:
        yield Finding("FAIL", "state", f"the disk of {folder} is full", "Delete what is not needed")
        return
    yield Finding("ok", "state", str(folder))
    room = free + sum(map(_size, folder.glob("recordings/*")))
    if config.recorder.enabled and (room_mib := room / (1 << 20)) < config.recorder.max_mib:
        text = f"it may fill the disk, which has room for {room_mib:.0f} MiB of recordings"
        yield Finding("warn", "recorder", text, "Lower recorder.max_mib")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:  # The recorder has just deleted it.
        return 0


def check_http(config: Config) -> Finding:
    host, port = config.http.address()
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        text = f"cannot listen on {config.http.listen}: {os.strerror(error.errno or 0)}"
        return Finding("FAIL", "http", text, "Change http.listen")
    return Finding("ok", "http", f"{config.http.listen} is free")
