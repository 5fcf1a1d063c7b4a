"""Finds text whose encoding had to be guessed, so that the guess is not silent."""

from contextlib import suppress
from pathlib import Path

from escort_agent.adapters.files import open_bytes, wide_encoding
from escort_agent.model.errors import UserError

_MAX_BYTES = 1 << 20  # No smaller than the limit of a configuration or a scenario.


def code_page_warning(path: Path) -> str | None:
    """For a TOML file. Nothing in a file says which code page it is in, and comments do no harm."""
    data = b""
    # A pipe cannot be read twice, and whoever loads a file reports its errors.
    with suppress(UserError, OSError):
        if path.is_file():
            with open_bytes(path) as file:
                data = file.read(_MAX_BYTES)
    for number, line in enumerate([] if wide_encoding(data[:512]) else data.splitlines(), 1):
        try:
            line.decode()
        except UnicodeDecodeError as error:
            before, comment, _ = line[: error.start].partition(b"#")
            if not comment or before.count(b'"') % 2 or before.count(b"'") % 2:
                text = line.decode("cp1252", "replace").strip()
                return (
                    f"{path}, line {number}, is not UTF-8, so it was read as Western European "
                    f"(cp1252): {text!r:.100}. If that is wrong, save the file as UTF-8"
                )
    return None
