"""Keeps the module names of release 0.1.0 importable. Each gives the module that replaced it."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

RENAMED = {
    "advisers": "core.advisers",
    "cadence": "core.cadence",
    "config.load": "adapters.config_file",
    "errors": "model.errors",
    "escort.status": "model.escort_status",
    "events": "model.events",
    "geo": "model.geo",
    "inbound": "model.inbound",
    "ledger": "core.ledger",
    "link_table": "core.link_table",
    "log_replay": "recording.log_replay",
    "memory": "core.memory",
    "mesh.status": "model.mesh_status",
    "mpai.status": "model.mpai_status",
    "parts": "model.context",
    "positioning": "core.positioning",
    "reasons": "model.reasons",
    "resources": "adapters.resources",
    "saved": "core.restart_state",
    "state": "model.vehicle_state",
    "status": "model.status",
    "timescale.keeper": "timescale.live_time",
    "timescale.leaps": "model.leaps",
    "units": "model.units",
}


class OldNames:
    """A finder and loader for sys.meta_path."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package == __package__ and rest in RENAMED:
            return ModuleSpec(name, self, loader_state=f"{package}.{RENAMED[rest]}")  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)
