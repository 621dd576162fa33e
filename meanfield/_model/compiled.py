"""The numba decorators of this package.

No kernel makes or returns an array: its caller hands it the memory. So none needs numba's
reference counts, which would take longer to compile than the kernel itself.
"""

from pathlib import Path
from typing import Any

from meanfield.data.compiling import compiler

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
compiled = compiler(Path(__file__).parent, **_OPTIONS)
# For what only other kernels call. A call from Python would crash.
step = compiler(Path(__file__).parent, inner=True, forceinline=True, **_OPTIONS)
