"""One thread for the linear algebra, for as long as anything is being solved.

The matrices are small, so more threads only wait for each other, above all on a busy machine. They
also add up in another order, which changes the last digits and can select another equilibrium.

A library's limit belongs either to the process, as OpenBLAS's usually does, or to each thread, as
MKL's does. Which it is depends on how the library was built and on threadpoolctl's release, so it
is observed. Each thread sets and restores its own limits. The last to leave restores the process's.
"""

from __future__ import annotations

import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> Any:
    """Those that are loaded by now. NumPy's is among them, and the solver uses no other."""
    return ThreadpoolController().select(user_api="blas")


def _set_threads(library: Any, count: int) -> object:
    """Newer threadpoolctl lets only one thread change OpenBLAS, and ignores the others."""
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    answer = library.set_num_threads(count)
    release(force=True)
    return answer


def _limit_in_new_thread(library: Any) -> int:
    seen = list[int]()
    reader = threading.Thread(target=lambda: seen.append(library.num_threads))
    reader.start()
    reader.join()
    return seen[0]


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.depth, self.before = 0, dict[Any, int]()


class _OneThread(ContextDecorator):
    def __init__(self) -> None:
        self._lock, self._own = threading.Lock(), _ThisThread()
        self._holders, self._before = 0, dict[Any, int]()
        self._process_wide: dict[Any, bool] = {}

    def __enter__(self) -> None:
        with self._lock:
            for library in _libraries().lib_controllers:
                if (count := library.num_threads) not in (1, None):
                    self._limit(library, count)
            self._holders += 1
            self._own.depth += 1

    def _limit(self, library: Any, count: int) -> None:
        shared = self._process_wide.get(library)
        elsewhere = _limit_in_new_thread(library) if shared is None else None
        answer = _set_threads(library, 1)
        if shared is None:
            shared = self._process_wide[library] = _limit_in_new_thread(library) != elsewhere
        # MKL answers with the thread's last setting, where 0 means that it follows the process's.
        if not shared and library.internal_api == "mkl" and isinstance(answer, int):
            count = answer
        (self._before if shared else self._own.before).setdefault(library, count)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            self._own.depth -= 1
            for left, before in (self._own.depth, self._own.before), (self._holders, self._before):
                while before and not left:
                    _set_threads(*before.popitem())


one_thread = _OneThread()
