"""Jobs, and running them on local threads.

A job is a function of plain data, and returns plain data or the bytes of an equilibrium.
"""

from __future__ import annotations

import hashlib
import threading
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from importlib import metadata
from typing import Any, NamedTuple

from agents.internal import Schedule, runs_at_once
from meanfield import Economy, InputError
from meanfield.data.errors import kept_notices
from meanfield.internal import one_thread


class Context(NamedTuple):
    """What a job may use. `check` is its progress callback, which raises once the study stops."""

    threads: int
    check: Callable[[float], None] | None


class Job(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    # What it simulates, if anything: no more such jobs run at once than fit in memory.
    run: tuple[Economy, int, Schedule] | None = None


class Outcome(NamedTuple):
    key: str
    result: Any
    error: Exception | None
    seconds: float
    notices: Sequence[str] = ()


def derived_seed(seed: int, key: str) -> int:
    """A job's seed depends on what the job is, never on when or where it runs."""
    return int.from_bytes(hashlib.sha256(f"{seed} {key}".encode()).digest()[:16])


def versions() -> dict[str, str]:
    found = {}
    for package in ("multikarma", "numpy", "numba", "scipy"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found


def perform(key: str, job: Job, context: Context) -> Outcome:
    """Its notices travel with the outcome, since it may run in another thread or machine."""
    start = time.perf_counter()
    with kept_notices(hold=True) as notices, one_thread:
        try:
            result, error = job.function(*job.arguments, context), None
        except Exception as caught:
            result, error = None, caught
    return Outcome(key, result, error, time.perf_counter() - start, notices)


def run_locally(jobs: Mapping[str, Job], threads: int) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. The kernels release the GIL, and threads leave no orphans."""
    stop = threading.Event()
    for run in {job.run for job in jobs.values() if job.run}:
        # A job that cannot fit at all says so itself.
        with suppress(InputError):
            threads = min(threads, runs_at_once(*run))

    def check(_: float) -> None:
        if stop.is_set():
            raise InterruptedError

    context, pool = Context(max(threads // len(jobs), 1), check), ThreadPoolExecutor(threads)
    try:
        for future in as_completed([pool.submit(perform, *item, context) for item in jobs.items()]):
            yield future.result()
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
