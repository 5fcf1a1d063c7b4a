"""The paired displays. Each is a file in the state directory that holds its code's SHA-256.

`escort-agent pair` writes the files, and the service reads them for each command. So pairing needs
no running service, and a revocation takes effect at once.
"""

import hashlib
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from escort_agent.model.errors import ConfigError, UserError

FOLDER = "displays"
MAX_DISPLAYS = 32  # Far more than a cab has. The file is read for each command.

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")
# Crockford's base 32, which has no letters that look alike: a code may have to be typed.
_ALPHABET = "0123456789abcdefghjkmnpqrstvwxyz"
_AS_MEANT = str.maketrans("oil", "011", "- ")
# 100 bits, so that neither the service nor a stolen digest gives way to guessing.
_GROUPS, _GROUP_LENGTH = 4, 5


class Pairing(NamedTuple):
    digest: bytes
    made_unix_s: float


def digest_of(code: str) -> bytes:
    return hashlib.sha256(code.lower().translate(_AS_MEANT).encode()).hexdigest().encode()


def make_folder(state: Path) -> None:
    """Open to the state directory's owner and group, whoever makes it."""
    state.mkdir(0o750, parents=True, exist_ok=True)
    with suppress(FileExistsError):
        (state / FOLDER).mkdir(0o700)
        with _opened(state) as folder:
            os.fchmod(folder, 0o770)
            owner = state.stat()
            with suppress(PermissionError):  # Only root can give a folder away.
                os.fchown(folder, owner.st_uid if os.geteuid() == 0 else -1, owner.st_gid)


@contextmanager
def _opened(state: Path) -> Iterator[int]:
    """Root works here in a folder that others can write to, so no link is followed."""
    folder = os.open(state / FOLDER, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        yield folder
    finally:
        os.close(folder)


def read_pairings(state: Path) -> dict[str, Pairing]:
    """By name. OSError if the folder is there and cannot be read."""
    pairings = {}
    with suppress(FileNotFoundError, NotADirectoryError), _opened(state) as folder:
        for entry in list(os.scandir(folder)):
            if _NAME.fullmatch(entry.name) and entry.is_file(follow_symlinks=False):
                with suppress(FileNotFoundError, PermissionError):
                    pairings[entry.name] = _read(entry.name, folder)
    return dict(sorted(pairings.items()))


def _read(name: str, folder: int) -> Pairing:
    file = os.open(name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder)
    try:
        return Pairing(os.read(file, 100).strip(), os.fstat(file).st_mtime)
    finally:
        os.close(file)


@contextmanager
def _explained(state: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        advice = "Run this as root, or as a member of the service's group"
        raise UserError(f"no permission to use {state / FOLDER}. {advice}") from error
    except OSError as error:
        raise UserError(f"cannot use {state / FOLDER}: {error.strerror}") from error


def list_pairings(state: Path) -> dict[str, Pairing]:
    with _explained(state):
        return read_pairings(state)


def add_pairing(state: Path, name: str | None = None) -> tuple[str, str]:
    """The display's name and its code. A pairing of the same name is replaced."""
    if name is not None and not _NAME.fullmatch(name):
        raise ConfigError(f"{name!r:.50} is no name. Use up to 32 letters, digits, - and _")
    paired = list_pairings(state)
    if name not in paired and len(paired) >= MAX_DISPLAYS:
        raise UserError(f"{MAX_DISPLAYS} displays are paired already. Revoke one first")
    numbered = (f"display-{number + 1}" for number in range(MAX_DISPLAYS))
    name = name or next(each for each in numbered if each not in paired)
    code = "-".join(
        "".join(secrets.choice(_ALPHABET) for _ in range(_GROUP_LENGTH)) for _ in range(_GROUPS)
    )
    with _explained(state):
        make_folder(state)
        with _opened(state) as folder:
            _write(name, digest_of(code) + b"\n", folder)
    return name, code


def _write(name: str, data: bytes, folder: int) -> None:
    draft = f".{secrets.token_hex(8)}"
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, dir_fd=folder)
    try:
        with os.fdopen(descriptor, "wb") as file:
            os.fchmod(descriptor, 0o644)  # The service must read it, and the folder guards it.
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        os.replace(draft, name, src_dir_fd=folder, dst_dir_fd=folder)
        os.fsync(folder)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(draft, dir_fd=folder)


def revoke_pairing(state: Path, name: str) -> None:
    if name not in (paired := list_pairings(state)):
        known = ", ".join(paired) or "none"
        raise UserError(f"no display is paired as {name!r:.50}. The paired ones are: {known}")
    with _explained(state), _opened(state) as folder:
        os.unlink(name, dir_fd=folder)
        os.fsync(folder)
