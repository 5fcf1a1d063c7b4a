"""Where the files that ship with the agent are, in a wheel and in a checkout."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).parents[1]
_NAME_IN_WHEEL = {"config": "config_examples", "dbc": "dbc", "systemd": "systemd"}


def shipped(folder: Literal["config", "dbc", "systemd"]) -> Path:
    in_wheel = _PACKAGE / _NAME_IN_WHEEL[folder]
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parents[1] / folder
