"""The numba decorators of the engines."""

from __future__ import annotations

from pathlib import Path
from typing import Any, cast

from numba.extending import register_jitable

from meanfield.data.compiling import Function, compiler, inner_options

# Counting references to the arrays would cost more than a round of 100 users. The option that
# turns it off is not public, and a numba without it only runs slower.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

kernel = compiler(Path(__file__).parent, **_OPTIONS)
"""Compiled on first use and cached on disk, for calls from Python."""


# numba compiles a function of its own for each use of `min`, `max`, `int` or `**`, at a twentieth
# of a second each. So the kernels that every first run needs do without them.


def inlined(function: Function) -> Function:
    """A part of a hot loop. It needs no wrapper for Python, which would take long to compile."""
    options = inner_options(_OPTIONS | {"forceinline": True})
    return cast(Function, register_jitable(**options)(function))


def outlined(function: Function) -> Function:
    """A larger part, which stays a function of its own: LLVM is quicker with several small ones."""
    return cast(Function, register_jitable(**inner_options(_OPTIONS))(function))
