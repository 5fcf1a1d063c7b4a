"""What the soak makes of its count of open files."""

from benchmarks import soak


def test_a_file_that_stays_open_is_a_miss_and_one_odd_reading_is_not():
    def is_met(open_files):
        return soak.judge([soak.Minute(40, open_files(n), 60) for n in range(1440)], 24).met

    assert is_met(lambda minute: 9 + 3 * (minute == 1439))
    assert is_met(lambda minute: 9 - (minute == 20))
    assert not is_met(lambda minute: 9 + (minute > 700))
