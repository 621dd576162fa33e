"""Running jobs in worker processes, for a study whose jobs hold the GIL, as the solver's do.

This process takes jobs too, and does any that a worker could not. So a worker that is slow to
start, or that dies, costs time and never a result. `multiprocessing` is not used, since it would
run the user's script again in each worker unless that script guards itself.

A worker is a fork where that is safe: it is ready at once, and shares the compiled kernels' memory.
Elsewhere, as in a notebook, it is a new interpreter.
"""

from __future__ import annotations

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Generator, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, NamedTuple, NoReturn, Self

import psutil

from agents.internal import available_bytes
from validation._machinery.workers import Context, Job, Outcome, perform

# The batches of a search seldom hold more jobs than this, so further workers would be idle.
_MOST_WORKERS = 7
# A new interpreter takes about a second to get ready, so it is started after that much work.
_WORTH_STARTING_SECONDS = 1.0
_NEW_INTERPRETER = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve_standard_streams; serve_standard_streams()"
)


class _Request(NamedTuple):
    key: str
    job: Job
    replies: SimpleQueue[tuple[str, Outcome | None]]  # None, if the worker could not do it


class _Worker(NamedTuple):
    process: psutil.Process
    jobs: IO[bytes]
    outcomes: IO[bytes]

    def perform(self, message: bytes) -> Outcome:
        self.jobs.write(message)
        self.jobs.flush()
        outcome: Outcome = pickle.load(self.outcomes)
        return outcome

    def close(self) -> None:
        for pipe in (self.jobs, self.outcomes):
            with suppress(OSError):
                pipe.close()


class Processes:
    """Up to `count` of them, this one included. The workers end with the `with` block."""

    def __init__(self, count: int) -> None:
        self._wanted, self._seconds = min(count - 1, _MOST_WORKERS), 0.0
        self._waiting: SimpleQueue[_Request | None] = SimpleQueue()
        self._workers: list[_Worker] = []
        self._feeders: list[threading.Thread] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            self._waiting.put(None)
            with suppress(psutil.Error):
                worker.process.kill()
        for feeder in self._feeders:
            feeder.join()
        for worker in self._workers:
            worker.close()
            with suppress(psutil.Error):
                worker.process.wait()

    def run(self, jobs: Mapping[str, Job]) -> Generator[Outcome, None, None]:
        """Outcomes as they finish. The jobs are begun in their order."""
        replies: SimpleQueue[tuple[str, Outcome | None]] = SimpleQueue()
        for key, job in jobs.items():
            self._waiting.put(_Request(key, job, replies))
        try:
            for _ in jobs:
                own = self._take() if replies.empty() else None
                key, outcome = (own.key, None) if own else replies.get()
                yield outcome or self._perform_here(key, jobs[key])
        finally:
            while self._take():
                pass

    def _take(self) -> _Request | None:
        try:
            return self._waiting.get_nowait()
        except Empty:
            return None

    def _perform_here(self, key: str, job: Job) -> Outcome:
        """Workers start only after a job, so that they find its kernels compiled."""
        outcome = perform(key, job, Context(1, None))
        self._seconds += outcome.seconds
        if self._wanted and ((fork := _can_fork()) or self._seconds > _WORTH_STARTING_SECONDS):
            self._start(fork, None if fork else (key, job))
        return outcome

    def _start(self, fork: bool, rehearsal: tuple[str, Job] | None) -> None:
        """Each worker is allowed as much memory as this process has taken."""
        room = available_bytes() // psutil.Process().memory_info().rss
        count, self._wanted = min(self._wanted, room), 0
        with suppress(OSError, psutil.Error):
            for _ in range(count):
                self._workers.append(_forked(self._workers) if fork else _spawned())
        for worker in self._workers:
            feeder = threading.Thread(target=self._feed, args=(worker, rehearsal), daemon=True)
            feeder.start()
            self._feeders.append(feeder)

    def _feed(self, worker: _Worker, rehearsal: tuple[str, Job] | None) -> None:
        """A new interpreter first repeats a job, so that no other waits for it to load."""
        with suppress(Exception):
            if rehearsal:
                worker.perform(pickle.dumps(rehearsal))
            while request := self._waiting.get():
                outcome = None
                try:
                    outcome = worker.perform(pickle.dumps((request.key, request.job)))
                finally:
                    request.replies.put((request.key, outcome))


def _can_fork() -> bool:
    """A fork inherits the locks that other threads hold, and would wait for them for ever.

    The thread that watches a progress bar holds only the bar's, which a worker leaves alone.
    """
    others = (one for one in threading.enumerate() if one is not threading.current_thread())
    return sys.platform == "linux" and all(
        type(one).__module__.startswith("tqdm.") for one in others
    )


def _forked(others: list[_Worker]) -> _Worker:
    (jobs_in, jobs_out), (outcomes_in, outcomes_out) = os.pipe(), os.pipe()
    # From Python 3.12 on, any other thread brings a warning. `_can_fork` has looked at them.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    if pid == 0:
        try:
            gc.freeze()  # Else a collection would write to, and so copy, every shared page.
            for inherited in (jobs_out, outcomes_in, *(one.jobs.fileno() for one in others)):
                os.close(inherited)
            _serve(os.fdopen(jobs_in, "rb"), os.fdopen(outcomes_out, "wb"))
        finally:
            os._exit(1)
    os.close(jobs_in)
    os.close(outcomes_out)
    return _Worker(psutil.Process(pid), os.fdopen(jobs_out, "wb"), os.fdopen(outcomes_in, "rb"))


def _spawned() -> _Worker:
    if not sys.executable or getattr(sys, "frozen", False):
        raise OSError("this program has no interpreter to start")
    process = psutil.Popen(
        [sys.executable, "-P", "-c", _NEW_INTERPRETER],
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
    )  # fmt: skip
    assert process.stdin and process.stdout
    process.stdin.write(pickle.dumps(sys.path))
    process.stdin.flush()
    return _Worker(process, process.stdin, process.stdout)


def serve_standard_streams() -> NoReturn:
    _serve(sys.stdin.buffer, sys.stdout.buffer)


def _serve(jobs: IO[bytes], outcomes: IO[bytes]) -> NoReturn:
    """Until the study's process kills this one, or is gone. Ctrl-C is for that process to meet."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The old streams are kept, since closing one would write out what the study had buffered.
    _kept = sys.stdout, sys.stderr
    sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115
    parent = os.getppid()

    def check(_: float) -> None:
        if os.getppid() != parent:
            os._exit(1)

    try:
        while True:
            key, job = pickle.load(jobs)
            outcomes.write(pickle.dumps(perform(key, job, Context(1, check))))
            outcomes.flush()
    finally:
        os._exit(0)
