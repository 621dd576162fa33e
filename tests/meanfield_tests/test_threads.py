"""The linear algebra has one thread during a solve, and the caller's setting afterwards."""

import threading
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from types import SimpleNamespace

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


class PerThread(threading.local):
    """Like MKL: each thread has a limit of its own, or else follows the process's."""

    internal_api, own, of_process = "mkl", 0, 8

    @property
    def num_threads(self):
        return self.own or PerThread.of_process

    def set_num_threads(self, count):
        before, self.own = self.own, count
        return before


def test_a_limit_that_is_per_thread_is_set_and_restored_in_each(monkeypatch):
    library, limit = PerThread(), threads._OneThread()
    monkeypatch.setattr(threads, "_libraries", lambda: SimpleNamespace(lib_controllers=[library]))

    def state():
        return library.num_threads, library.own

    with ThreadPoolExecutor(1) as pool:
        library.set_num_threads(3)
        with limit:
            pool.submit(limit.__enter__).result()
            with limit:
                assert state() == pool.submit(state).result() == (1, 1)
            assert state() == (1, 1)
        assert state() == (3, 3) and pool.submit(state).result() == (1, 1)
        pool.submit(limit.__exit__).result()
        assert pool.submit(state).result() == (8, 0)
