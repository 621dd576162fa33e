"""The numba decorator of the engines."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels call across these files, and numba's cache notices an edit only to a function's own.
_SOURCES = zlib.crc32(b"".join(f.read_bytes() for f in sorted(Path(__file__).parent.glob("*.py"))))


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache on disk where any folder is writable.

    Reference counting is off: its atomic operations would cost more than a round of 100 users.
    So would passing the tuples of arrays from call to call, and hence all calls are inlined.
    """
    function.__qualname__ += f"_{_SOURCES:08x}"
    jit: Any = numba.njit
    options = {"nogil": True, "error_model": "numpy", "_nrt": False, "forceinline": True}
    try:
        return cast(Function, jit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, jit(**options)(function))
