"""The arithmetic behind the freshness figures."""

import pytest

from benchmarks.freshness import count_stale, fresh_share


def test_the_fresh_share_counts_each_moment_once_and_a_late_update_not_at_all():
    on_time = [(second + 0.1, second) for second in (9, 10, 11, 15, 16, 17, 18, 19)]
    assert fresh_share(on_time, 10, 20) == pytest.approx(0.74)
    assert fresh_share([*on_time, (14.9, 12), (14.9, 13)], 10, 20) == pytest.approx(0.74)
    assert fresh_share([], 10, 20) == 0


def test_stale_allows_for_the_path_and_for_a_pause_of_the_benchmark_only():
    assert count_stale([(21.25, 20), (31.26, 30)], 0.4, []) == 1
    assert count_stale([(21.4, 20), (31.4, 30)], 0.4, [(21.3, 0.2)]) == 1
