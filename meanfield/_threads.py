"""One thread for the linear algebra, for as long as anything is being solved.

The matrices are small, so more threads only wait for each other, above all on a busy machine. They
also add up in another order, which changes the last digits and can select another equilibrium.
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


def _set_threads(counts: list[int]) -> None:
    """Newer threadpoolctl lets only one thread change OpenBLAS, and ignores the others."""
    for library, count in zip(_libraries().lib_controllers, counts, strict=True):
        release = getattr(library, "clear_controlling_thread", lambda force: None)
        release(force=True)
        library.set_num_threads(count)
        release(force=True)


class _OneThread(ContextDecorator):
    """The setting belongs to the process, so the last solve to end puts the caller's back."""

    def __init__(self) -> None:
        self._lock, self._holders, self._before = threading.Lock(), 0, list[int]()

    def __enter__(self) -> None:
        with self._lock:
            counts = [library.num_threads for library in _libraries().lib_controllers]
            self._before = self._before if self._holders else counts
            self._holders += 1
            if set(counts) != {1}:
                _set_threads([1] * len(counts))

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders and set(self._before) != {1}:
                _set_threads(self._before)


one_thread = _OneThread()
