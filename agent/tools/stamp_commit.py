"""A hatchling build hook that writes the commit into the wheel."""

import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class StampCommit(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        root = Path(self.root)
        commit_of = runpy.run_path(str(root / "agent/escort_agent/adapters/build.py"))["commit_of"]
        self._scratch = tempfile.TemporaryDirectory()
        stamp = Path(self._scratch.name, "COMMIT")
        stamp.write_text(commit_of(root) + "\n")
        build_data["force_include"][str(stamp)] = "escort_agent/COMMIT"
