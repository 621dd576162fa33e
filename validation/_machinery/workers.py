"""Running jobs: on local threads, or on a Dask cluster that shares no disk with this machine.

A job is a function of plain data, and returns plain data or the bytes of an equilibrium.
"""

from __future__ import annotations

import hashlib
import threading
import time
import warnings
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from importlib import metadata
from typing import Any, NamedTuple

from meanfield import InputError
from meanfield.data.errors import notify

_CONNECT_SECONDS = 10


class Context(NamedTuple):
    """What a job may use. `check` is its progress callback, which raises once the study stops."""

    threads: int
    check: Callable[[float], None] | None


class Job(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class Outcome(NamedTuple):
    key: str
    result: Any
    error: Exception | None
    seconds: float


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


def _perform(key: str, job: Job, context: Context) -> Outcome:
    start = time.perf_counter()
    try:
        result, error = job.function(*job.arguments, context), None
    except Exception as caught:
        result, error = None, caught
    return Outcome(key, result, error, time.perf_counter() - start)


def run_locally(jobs: Mapping[str, Job], threads: int) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. The kernels release the GIL, and threads leave no orphans."""
    stop = threading.Event()

    def check(_: float) -> None:
        if stop.is_set():
            raise InterruptedError

    context, pool = Context(max(threads // len(jobs), 1), check), ThreadPoolExecutor(threads)
    try:
        for future in as_completed(
            [pool.submit(_perform, *item, context) for item in jobs.items()]
        ):
            yield future.result()
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def run_on_cluster(jobs: Mapping[str, Job], address: str) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. The scheduler runs a lost worker's jobs again elsewhere."""
    try:
        import distributed
    except ImportError:
        raise InputError('scheduler: Dask is not installed; install the extra "cluster"') from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {address!r}: {error}") from None
    with client:
        _check_workers(client)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = {
                client.submit(_perform, key, job, Context(1, None), pure=False): key
                for key, job in jobs.items()
            }
        for future in dask.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except dask.KilledWorker:
                cause = InputError("every worker that ran this job died; it may need more memory")
                yield Outcome(futures[future], None, cause, 0.0)
            except Exception as error:
                raise InputError(
                    f"scheduler: lost {address!r} ({error}); run the same command to resume"
                ) from None


def _check_workers(client: Any) -> None:
    try:
        theirs = client.run(versions)
    except Exception as error:
        raise InputError(f"scheduler: install multikarma on every worker ({error})") from None
    if not theirs:
        notify("scheduler: it has no workers yet, so the study waits for one")
    for worker, found in theirs.items():
        if found != versions():
            notify(f"scheduler: {worker} has {found}, not {versions()}; results may differ")
