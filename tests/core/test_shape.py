"""The rules of the layout that import-linter cannot check."""

import ast
import importlib
from pathlib import Path

import pytest

import escort_agent
from escort_agent.model.context import Context
from escort_agent.renamed import RENAMED

PACKAGE = Path(escort_agent.__file__).parent
CHANGING_CALLS = {"add", "discard", "append", "clear", "update", "pop", "remove", "setdefault"}
# The modules that the manual of 0.1.0 named, each with its classes and functions.
RELEASED = {
    "advisers": "Advisers",
    "cadence": "Cadence",
    "core": "Core",
    "escort.profile": "",
    "events": "Tick Received CanFrame LinkChanged Dropped HostClock StartEscort StopEscort Event "
    "Send SendCan Save Reply Note Action Link",
    "ledger": "Ledger",
    "memory": "Memory",
    "parts": "Zone Context Part",
    "positioning": "Positioning",
    "reasons": "Reason",
    "saved": "Saved read_saved FORMAT",
    "service": "Service serve",
    "state": "Quality VehicleState",
    "status": "Degradation Alarm LinkStatus GnssStatus WheelStatus ServerStatus TimeStatus Status",
}


def changed_fields(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if not isinstance(node, ast.Attribute):
            continue
        changed = node.value if node.attr in CHANGING_CALLS else node
        is_change = changed is not node or isinstance(node.ctx, ast.Store)
        if is_change and isinstance(changed, ast.Attribute):
            owner = ast.unparse(changed.value)
            if owner.endswith("context"):
                yield changed.attr


def test_each_field_of_the_context_has_one_writer():
    writers = {name: set() for name in Context.__struct_fields__}
    for path in PACKAGE.rglob("*.py"):
        for name in set(changed_fields(path)) & writers.keys():
            writers[name].add(str(path.relative_to(PACKAGE)))
    assert writers["state"] == {"core/positioning.py"}
    assert writers["actions"] == writers["must_save"] == writers["dropped"] == set()
    assert {name: paths for name, paths in writers.items() if len(paths) > 1} == {}


def test_few_files_lie_outside_the_layers():
    assert len(list(PACKAGE.glob("*.py"))) <= 5


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_module_keeps_its_name_and_its_contents(name):
    module = importlib.import_module(f"escort_agent.{name}")
    assert [each for each in RELEASED[name].split() if not hasattr(module, each)] == []


@pytest.mark.parametrize(("old", "new"), RENAMED.items())
def test_an_old_name_gives_the_very_same_module(old, new):
    module = importlib.import_module(f"escort_agent.{old}")
    assert module is importlib.import_module(f"escort_agent.{new}")
    assert module.__name__ == f"escort_agent.{new}"
