import gc
import inspect
import os
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from escort_hil import programs

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

_REAL_TIME = re.compile(
    r"\b(asyncio|subprocess|socket|threading|live_bench|time\.sleep|async def|await|program)\b"
)


def _waits(function, seen):
    """Whether a test, or a helper or fixture of ours that it names, uses real I/O or a clock."""
    function = inspect.unwrap(function)
    if not (inspect.isfunction(function) or inspect.isclass(function)) or function in seen:
        return False
    seen.add(function)
    module = inspect.getmodule(function)
    if not Path(getattr(module, "__file__", "/")).is_relative_to(Path(__file__).parent):
        return False
    source = inspect.getsource(function)
    named = [vars(module)[name] for name in set(re.findall(r"\w+", source)) & vars(module).keys()]
    return bool(_REAL_TIME.search(source)) or any(_waits(f, seen) for f in named if callable(f))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    known = {}
    for item in items:
        if item.function not in known:
            known[item.function] = _waits(item.function, set())
        if known[item.function] or item.get_closest_marker("alone"):
            item.add_marker(pytest.mark.realtime)


@pytest.fixture(autouse=True)
def _short_collections(request):
    """The peers run in this process, and a collection of its whole heap would stall them."""
    if request.node.get_closest_marker("realtime"):
        gc.collect()
        gc.freeze()


@pytest.fixture(scope="session")
def program():
    """Finds a peer program. A missing one skips the test, or in CI fails it."""

    def find(name):
        if path := programs.find(name):
            return path
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        return stop(f"{name} is missing: run `make peers`")

    return find
