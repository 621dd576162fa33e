"""numba's cache on disk, made safe against damaged files and folders that cannot be written.

It builds on numba's private classes, so importing it may fail. `compiling` then does without it.
"""

from __future__ import annotations

import gc
import pickle
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, event, serialize

from meanfield.data.files import probe_folder

_CACHE_FILE = re.compile(r".+_([0-9a-f]{8})-\d+\.py\w+(\.\d+)?\.nb[ic](\.tmp\.\w+)?")
# The longest wait for a kernel that another process is compiling: several times the longest that
# one takes. After it, that process is taken to hang.
_PATIENCE_SECONDS = 90


@cache
def _remove_stale(folder: Path, checksum: str) -> None:
    """Delete what earlier sources left. Each folder of sources has a cache folder of its own."""
    for file in folder.iterdir():
        if (ours := _CACHE_FILE.fullmatch(file.name)) and ours[1] != checksum:
            with suppress(OSError):
                file.unlink()


class _CheckedFiles:
    """Entries with a checksum and their key.

    Machine code with one wrong byte still loads, and two processes that save at once can leave
    an index that points to another signature's code.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: object, entry: object) -> None:
        content = serialize.dumps((key, entry))
        self._files.save(key, (zlib.crc32(content), content))

    def load(self, key: object) -> object:
        checksum, content = self._files.load(key) or (None, b"")
        if checksum != zlib.crc32(content):
            return None
        saved_key, entry = pickle.loads(content)
        return entry if saved_key == key else None


class _Probing:
    """numba's own test for a writable folder retries almost for ever on Windows."""

    def ensure_cache_path(self: Any) -> None:
        folder = Path(self.get_cache_path())
        folder.mkdir(parents=True, exist_ok=True)
        probe_folder(folder, b"")


class _Locating(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        usual = super()._locator_classes
        self._locator_classes = [type(kind.__name__, (_Probing, kind), {}) for kind in usual]
        super().__init__(function)


class _Compilations(event.Listener):  # type: ignore[misc]
    """Holds a lock for each kernel that is being compiled, and pauses the garbage collector.

    numba makes many objects that live to the end of a compilation, and searching them again and
    again took 7% of its time.
    """

    def __init__(self) -> None:
        self.locks: dict[Path, Any] = {}
        self._collected: list[bool] = []

    def on_start(self, _: Any) -> None:
        self._collected.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: Any) -> None:
        if self._collected and self._collected.pop():
            gc.enable()
        # What fails to compile is never saved. The event's own `is_failed` is always false.
        while sys.exception() and self.locks:
            self.locks.popitem()[1].release()


@cache
def _compilations() -> _Compilations:
    event.register("numba:compile", listener := _Compilations())
    return listener


class DiskCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Locating
    _cache_file: Any

    def __init__(self, function: Callable[..., Any], checksum: str) -> None:
        super().__init__(function)
        self._cache_file, self._checksum = _CheckedFiles(self._cache_file), checksum
        self._lock = Path(self.cache_path) / f"{function.__module__}.{function.__name__}.lock"

    def load_overload(self, *wanted: Any, **named: Any) -> object:
        """After a miss, other processes wait for this one to save the kernel, and then load it."""
        if (found := super().load_overload(*wanted, **named)) is not None:
            return found
        from filelock import FileLock

        with suppress(OSError, NotImplementedError):
            lock = FileLock(self._lock)
            lock.acquire(_PATIENCE_SECONDS)
            _compilations().locks[self._lock] = lock
        if (found := super().load_overload(*wanted, **named)) is not None:
            self._unlock()
        return found

    def save_overload(self, *compiled: Any, **named: Any) -> None:
        try:
            super().save_overload(*compiled, **named)
        finally:
            self._unlock()

    def _unlock(self) -> None:
        if lock := _compilations().locks.pop(self._lock, None):
            lock.release()

    def remove_stale(self) -> None:
        _remove_stale(Path(self.cache_path), self._checksum)
