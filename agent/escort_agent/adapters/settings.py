"""Digests of the settings, by which doctor tells whether the running service is using them."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import msgspec

from escort_agent.adapters import build
from escort_agent.config.catalog import catalog
from escort_agent.config.schema import Config

BUILD = "build"

# These sections' files are read again while the service runs, so a change needs no restart.
_READ_AGAIN = ("fms", "mpai", "ntrip", "v2x")


def named_paths(config: Config) -> Iterator[tuple[str, str, Path]]:
    """The section, the key and the path, for each key that is set to one."""
    for section, keys in catalog().items():
        for name, key in keys.items():
            value = getattr(getattr(config, section), name, None)
            if value and key.path_but_not is not None and value not in key.path_but_not:
                yield section, name, Path(value)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _file_digest(path: Path, is_secret: bool) -> str:
    """A secret's is of its time and inode, so that /status is no help in guessing it."""
    try:
        if is_secret:
            return _digest(f"{path.stat().st_mtime_ns} {path.stat().st_ino}".encode())
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return "unreadable"


def digests(config: Config) -> dict[str, str]:
    """One for the build, one for each section that is on, and one for each file read at start."""
    found = {BUILD: build.fingerprint()}
    tables = {name: table for name, table in msgspec.to_builtins(config).items() if table}
    for section, name, path in named_paths(config):
        tables[section][name] = str(path.resolve())
        if path.is_file() and section not in _READ_AGAIN:
            found[f"{section}.{name}"] = _file_digest(path, name in ("key_file", "cert_file"))
    for section, table in tables.items():
        found[f"[{section}]"] = _digest(msgspec.json.encode(table, order="sorted"))
    return found
