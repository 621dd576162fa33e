"""numba's compiler, with a cache on disk that can cost time but never a run."""

from __future__ import annotations

import inspect
import pickle
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast

import numba
from numba.core import caching, registry, serialize

from meanfield.data.files import probe_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_CACHE_FILE = re.compile(r".+_([0-9a-f]{8})-\d+\.py\w+(\.\d+)?\.nb[ic](\.tmp\.\w+)?")
_listeners: list[Callable[[], object]] = []


class Decorator(Protocol):
    def __call__(self, function: Function, /) -> Function: ...


def compiler(folder: Path, **options: Any) -> Decorator:
    """A decorator like ``numba.njit(cache=True, **options)``.

    numba notices an edit only to a function's own file, and kernels call across files. So each
    name carries a checksum of the function's folder and of `folder`. Options that this numba
    does not know are left out, so they must bear on speed alone.
    """
    known = {name: v for name, v in options.items() if hasattr(registry.cpu_target.options, name)}

    def decorate(function: Function, /) -> Function:
        checksum = _checksum(folder, Path(inspect.getfile(function)).parent)
        function.__qualname__ += f"_{checksum}"
        dispatcher: Any = numba.njit(**known)(function)
        dispatcher._cache = _Cache(function, checksum)  # noqa: SLF001 (numba has no hook for it)
        return cast(Function, dispatcher)

    return decorate


@contextmanager
def when_compiling(announce: Callable[[], object]) -> Iterator[None]:
    """Call `announce` once, from whichever thread first has to compile within the block."""
    _listeners.append(announce)
    try:
        yield
    finally:
        with suppress(ValueError):
            _listeners.remove(announce)


@cache
def _checksum(*folders: Path) -> str:
    files = sorted({file for folder in folders for file in folder.glob("*.py")})
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"


class _Cache(caching.NullCache):  # type: ignore[misc]
    """numba's cache of one function, opened on first use. Any failure of it is a miss."""

    def __init__(self, function: Callable[..., Any], checksum: str) -> None:
        self._function, self._checksum = function, checksum

    @cached_property
    def _disk(self) -> Any:
        return _DiskCache(self._function)

    def load_overload(self, signature: object, context: Any) -> object:
        found = None
        try:
            found = self._disk.load_overload(signature, context)
        except Exception:
            # A damaged index would also stop the fresh code from being saved.
            with suppress(Exception):
                self._disk.flush()
        while found is None and _listeners:
            _listeners.pop()()
        return found

    def save_overload(self, signature: object, result: object) -> None:
        with suppress(Exception):
            _remove_stale(Path(self._disk.cache_path), self._checksum)
            self._disk.save_overload(signature, result)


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


class _DiskCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Locating
    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self._cache_file)
