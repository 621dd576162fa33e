"""numba's compiler, with a cache on disk that can cost time but never a run.

This module asks for numba's private names only where it can do without them. If a later numba
moves one, the kernels are compiled in every process, or without an option that makes them quicker.
"""

from __future__ import annotations

import inspect
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PUBLIC_OPTIONS = ("error_model", "fastmath", "nogil")
_listeners: list[Callable[[], object]] = []


class Decorator(Protocol):
    def __call__(self, function: Function, /) -> Function: ...


def compiler(folder: Path, inner: bool = False, **options: Any) -> Decorator:
    """A decorator like ``numba.njit(cache=True, **options)``.

    numba notices an edit only to a function's own file, and kernels call across files. So each
    name carries a checksum of the function's folder and of `folder`. Options that this numba
    does not know are left out, so they must bear on speed alone.

    An `inner` function can be called by other kernels only, and is stored within them.
    """
    known = inner_options(options) if inner else known_options(options)

    def decorate(function: Function, /) -> Function:
        checksum = _checksum(folder, Path(inspect.getfile(function)).parent)
        function.__qualname__ += f"_{checksum}"
        dispatcher: Any = numba.njit(**known)(function)
        # numba has no public hook for a cache.
        if not inner and (idle := getattr(dispatcher, "_cache", None)) is not None:
            dispatcher._cache = _Cache(function, checksum, idle)  # noqa: SLF001
        return cast(Function, dispatcher)

    return decorate


def inner_options(options: dict[str, Any]) -> dict[str, Any]:
    """The known `options`, and those for a function that only other kernels call."""
    known = known_options({"no_cpython_wrapper": True, **options})
    with suppress(ImportError, AttributeError):
        from meanfield.data._inner_steps import InnerCompiler

        known["pipeline_class"] = InnerCompiler
    return known


def known_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options that this numba accepts. If it cannot be asked, only the public ones are kept."""
    try:
        from numba.core.registry import cpu_target

        accepted = cpu_target.options
    except (ImportError, AttributeError):
        accepted = None
    return {
        name: value
        for name, value in options.items()
        if name in _PUBLIC_OPTIONS or hasattr(accepted, name)
    }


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


class _Cache:
    """numba's cache of one function, opened on first use. Any failure of it is a miss.

    Whatever else numba asks of a cache goes to `idle`, its own cache that stores nothing.
    """

    def __init__(self, function: Callable[..., Any], checksum: str, idle: object) -> None:
        self._function, self._checksum, self._idle = function, checksum, idle

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._idle, name)

    @cached_property
    def _disk(self) -> Any:
        from meanfield.data._disk_cache import DiskCache

        return DiskCache(self._function, self._checksum)

    def load_overload(self, *wanted: Any, **named: Any) -> object:
        found = None
        try:
            found = self._disk.load_overload(*wanted, **named)
        except Exception:
            # A damaged index would also stop the fresh code from being saved.
            with suppress(Exception):
                self._disk.flush()
        while found is None and _listeners:
            _listeners.pop()()
        return found

    def save_overload(self, *compiled: Any, **named: Any) -> None:
        with suppress(Exception):
            self._disk.remove_stale()
            self._disk.save_overload(*compiled, **named)
