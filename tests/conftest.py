import os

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


@pytest.fixture(scope="session")
def program():
    """Finds a peer program. A missing one skips the test, or in CI fails it."""

    def find(name):
        if path := programs.find(name):
            return path
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        return stop(f"{name} is missing: run `make peers`")

    return find
