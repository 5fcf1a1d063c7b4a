"""How much of a fix's error is taken to change from one epoch to the next."""

import math

from escort_agent.fusion.accuracy import accuracy_of
from escort_agent.model.vehicle_state import Quality
from support.sightings import make_fix


def test_most_of_a_poor_float_solutions_error_stays_put_so_that_jumps_still_show():
    accuracy = accuracy_of(make_fix(quality=Quality.RTK_FLOAT, satellites=4), True, 1)
    assert 0.1 < accuracy.wander_m / accuracy.horizontal_m < 0.5


def test_an_absurd_sigma_is_passed_on_but_the_filter_is_spared_it():
    accuracy = accuracy_of(make_fix(sigmas=(1e9, 1e9, 1e9)), True, 1)
    assert (accuracy.north_m, accuracy.east_m, accuracy.up_m) == (1e9, 1e9, 1e9)
    assert 100 < math.sqrt(accuracy.step_variance(600)) < 2000
