"""A second process that fills the compiler's cache, while this one compiles something else.

It is a new interpreter, so the user's script is not run again. It can only save time: whatever it
fails to compile is compiled here when it is needed.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from meanfield.data.compiling import when_compiling

_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import rehearse; rehearse()"
)
_is_rehearsal = False


@contextmanager
def compiling_ahead(function: Callable[..., object], *arguments: Any) -> Iterator[None]:
    """If anything has to be compiled within the block, another process calls the function."""
    started: list[subprocess.Popen[bytes] | None] = []
    try:
        with when_compiling(lambda: started.append(_start(function, *arguments))):
            yield
    finally:
        for process in filter(None, started):
            process.kill()
            process.wait()


def _start(function: Callable[..., object], *arguments: Any) -> subprocess.Popen[bytes] | None:
    """The process that calls the function, unless there is no core or interpreter for one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if _is_rehearsal or (cores or 1) < 2 or not sys.executable or getattr(sys, "frozen", False):
        return None
    with suppress(OSError, pickle.PicklingError):
        message = pickle.dumps(sys.path) + pickle.dumps((function, arguments))
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )  # fmt: skip
        assert process.stdin
        with suppress(OSError), process.stdin:
            process.stdin.write(message)
        return process
    return None


def rehearse() -> None:
    global _is_rehearsal
    _is_rehearsal = True
    with suppress(Exception):
        from meanfield.data._disk_cache import DiskCache

        function, arguments = pickle.load(sys.stdin.buffer)
        DiskCache(rehearse, "")  # It fails if no folder can be written.
        function(*arguments)
    os._exit(0)  # Taking numba's objects apart would keep a core busy for another second.
