"""The linear algebra has one thread during a solve, and the caller's setting afterwards."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
from threadpoolctl import threadpool_limits

from meanfield import Economy, solve
from meanfield import _threads as threads


def counts():
    return {library["num_threads"] for library in threads._libraries().info()}


pytestmark = pytest.mark.skipif(not counts(), reason="this NumPy's threads cannot be set")


def test_the_last_solve_to_end_restores_the_callers_setting():
    started, other_ended, seen = Event(), Event(), set()

    def wait_for_the_other(_):
        started.set()
        assert other_ended.wait(120)
        seen.update(counts())

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        slow = pool.submit(solve, "chargers", progress=wait_for_the_other)
        assert started.wait(120)
        solve("chargers", progress=lambda _: seen.update(counts()))
        other_ended.set()
        assert slow.result().converged and seen == {1} and counts() == {2}


def test_a_solve_that_is_stopped_restores_it_too():
    def stop(_):
        raise KeyboardInterrupt

    with threadpool_limits(2):
        with pytest.raises(KeyboardInterrupt):
            solve("chargers", progress=stop)
        assert counts() == {2}


def test_results_are_the_same_bytes_under_any_setting():
    economy, found = Economy.load("commute", {"population": 50, "exchange": "unit"}), []
    for limit in (1, 2):
        with threadpool_limits(limit):
            one = solve(economy)
            found.append((one.policy.probabilities.tobytes(), one.to_dict()))
    assert found[0] == found[1]
