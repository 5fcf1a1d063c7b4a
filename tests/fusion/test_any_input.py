import math
import random

import msgspec
import pytest
from msgspec.structs import replace

from escort_agent.fusion.estimator import Estimator
from escort_agent.model.reasons import Reason
from escort_agent.model.vehicle_state import Quality
from support.estimating import Trip, moved


@pytest.mark.parametrize("seed", range(12))
def test_wild_values_give_a_sane_state_that_survives_a_snapshot(seed):
    rng = random.Random(seed)
    share = rng.choice((0.02, 0.2, 0.7))

    def size():
        return 10 ** rng.uniform(-3, 2.9)

    def fix(at, honest):
        if 20 < at < 20 + 3 * seed:
            return None
        if rng.random() > share:
            return honest
        changes = {
            "speed_mps": rng.choice((None, 0.0, size())),
            "course_deg": rng.choice((None, rng.uniform(0, 360))),
            "heading_deg": rng.choice((None, 0.0, rng.uniform(0, 360))),
            "quality": rng.choice([each for each in Quality if each is not Quality.COASTING]),
            "sigmas": rng.choice(((None,) * 3, (size(), size(), size()))),
            "satellites": rng.randrange(15),
        }
        wild = replace(honest, **dict(rng.sample(sorted(changes.items()), 2)))
        return rng.choice((wild, None, moved(wild, size() ** 2, -size(), size())))

    def wheel(at, honest):
        wild = replace(honest, speed_mps=size() / 12, yaw_rate_dps=size() / 4, reversing=None)
        return rng.choice((None, wild)) if rng.random() < share / 4 else honest

    legs = [(10, 8, 60), (8, 0, 0), (6, -2, 30), (40, 9, -200)]
    rate_hz = rng.choice((1, 5, 10))
    trip = Trip(
        legs, rate_hz=rate_hz, can=seed % 3, fix=fix, wheel=wheel, coast_seconds=seed % 2 * 5
    )
    for state in (each.state for each in trip.moments if not isinstance(each.state, Reason)):
        assert 0 <= state.heading_deg < 360
        assert 0 <= state.speed_mps < math.inf
        assert 0 < state.sigma_heading_deg <= 180
        for sigma in (state.sigma_north_m, state.sigma_up_m, state.sigma_speed_mps):
            assert 0 < sigma < math.inf
    assert (
        msgspec.json.decode(msgspec.json.encode(trip.estimator), type=Estimator) == trip.estimator
    )
