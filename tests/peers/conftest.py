import math

import pytest

from escort_agent.model.geo import metres_per_degree


@pytest.fixture
def seconds_sent():
    """Checks that each update is in order and true to its Timestamp, and lists their seconds."""

    def check(bench):
        assert bench.world.trace.misconduct == []
        times = [bench.measured_at(update) for update in bench.updates]
        assert times == sorted(set(times))
        for update in bench.updates:
            pose, truth = update["Pose"], bench.truth(update)
            north_m, east_m = metres_per_degree(truth.latitude_deg)
            error_m = math.hypot(
                (pose["Latitude"] - truth.latitude_deg) * north_m,
                (pose["Longitude"] - truth.longitude_deg) * east_m,
            )
            assert truth.speed_mps > 1, "a wrong Timestamp would not show at a standstill"
            assert error_m < 0.2, update
        return " ".join(update["Timestamp"][11:19] for update in bench.updates)

    return check
