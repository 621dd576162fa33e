"""Worker processes: they share the work, change no result, and leave nothing behind."""

import os
import subprocess
import sys
import threading
import time

import psutil
import pytest

from meanfield.data.errors import notify
from validation._machinery import processes
from validation._machinery.processes import Processes
from validation._machinery.workers import Job

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux")


def where(number, home, dies, context):
    time.sleep(0.02)
    if dies and os.getpid() != home:
        os._exit(1)
    notify(f"job {number}")
    return 6 // number, os.getpid()


def performed(dies=False, function=where):
    jobs = {str(n): Job(function, (n, os.getpid(), dies)) for n in range(12)}
    before = set(psutil.Process().children())
    with Processes(3) as pool:
        found = {one.key: one for one in pool.run(jobs)}
    assert set(psutil.Process().children()) == before
    assert isinstance(found.pop("0").error, ZeroDivisionError)
    assert {key: (one.result[0], one.notices) for key, one in found.items()} == {
        str(n): (6 // n, [f"job {n}"]) for n in range(1, 12)
    }
    return {one.result[1] for one in found.values()}


@pytest.fixture
def forking(monkeypatch):
    """The test runner may have threads of its own, which hold nothing that these jobs need."""
    monkeypatch.setattr(processes, "_can_fork", lambda: True)


def test_workers_share_the_jobs_and_end_with_the_block(forking):
    assert len(performed() - {os.getpid()}) == 2


def test_a_job_that_no_worker_can_do_is_done_here(forking):
    assert performed(dies=True) == performed(function=lambda *given: where(*given)) == {os.getpid()}


def test_no_worker_is_started_that_memory_cannot_hold(forking, monkeypatch):
    monkeypatch.setattr(processes, "available_bytes", lambda: 1000)
    assert performed() == {os.getpid()}


def test_nothing_is_forked_beside_a_thread_of_the_users():
    stop = threading.Event()
    threading.Thread(target=stop.wait).start()
    try:
        assert not processes._can_fork()
    finally:
        stop.set()


JOBS = """
import os, time
def pid(context):
    time.sleep(0.01)
    print("a job's own output")
    return os.getpid()
"""
SCRIPT = """
import os, sys, threading, time
import own_jobs
from validation._machinery import processes, workers
print("begun", file=sys.stderr)
threading.Thread(target=time.sleep, args=[600], daemon=True).start()
processes._WORTH_STARTING_SECONDS = 0
with processes.Processes(2) as pool:
    seen = set()
    while len(seen) < 2:
        seen |= {one.result for one in pool.run(dict.fromkeys("ab", workers.Job(own_jobs.pid, ())))}
    print(*(seen - {os.getpid()}), file=sys.stderr, flush=True)
    os._exit(0)
"""


def test_a_new_interpreter_does_not_run_the_script_again_or_outlive_it(tmp_path):
    (tmp_path / "own_jobs.py").write_text(JOBS)
    (tmp_path / "unguarded.py").write_text(SCRIPT)
    words = [sys.executable, tmp_path / "unguarded.py"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120)
    begun, pid = done.stderr.split()
    assert begun == "begun"

    def alive():
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 30
    while alive():
        assert time.monotonic() < deadline
        time.sleep(0.05)
