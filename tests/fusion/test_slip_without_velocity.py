"""With no velocity from the receiver, only the positions can show that the wheels slip."""

from msgspec.structs import replace

from support.estimating import Trip, both, changed, plain

NO_VELOCITY = changed(0, speed_mps=None, course_deg=None)


def slipping(share):
    return lambda at, reading: replace(reading, speed_mps=reading.speed_mps * (1 + share(at)))


def test_slip_at_the_start_is_not_kept_as_the_wheel_scale():
    wheel = slipping(lambda at: 0.23 * (at < 7))
    trip = Trip([(3, 4, 0), (5, 0, 0), (12, 10, 0)], rate_hz=10, fix=NO_VELOCITY, wheel=wheel)
    for at in range(9, 20):
        error, sigma, allowance = trip[at].errors()["speed"]
        assert abs(error) < 3 * sigma + allowance


def test_wheels_that_are_taken_back_while_they_slip_stay_in_doubt():
    wheel = slipping(lambda at: 0.5 * (10 <= at < 11) + 0.2 * (11 <= at < 14))
    trip = Trip([(30, 5, 0)], rate_hz=10, fix=both(plain, NO_VELOCITY), wheel=wheel)
    trip.assert_honest()
    assert trip[11].causes["wheels"] == "implausible"
    assert trip[29].state.sigma_speed_mps < 0.15
