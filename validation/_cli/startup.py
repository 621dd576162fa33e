"""Importing the numerical packages, which is most of the time that a small command takes."""

import gc
import os
import sys
from contextlib import suppress
from importlib import import_module

_BLAS = "scipy.linalg.cython_blas"


def import_numerics() -> None:
    """What is saved here changes the whole process, so a library must not do it."""
    if "numba" in sys.modules:
        return
    # Else OpenBLAS starts a thread for each core as it loads, and they spin. No solve uses them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Modules are never garbage, yet the collector would search them again and again, and at exit.
    gc.disable()
    # This module imports all of scipy.linalg, only to choose how np.correlate is compiled.
    sys.modules[_BLAS] = None  # type: ignore[assignment]
    try:
        with suppress(ImportError):
            import_module("numba.np.arraymath")
        del sys.modules[_BLAS]
        import_module("meanfield")
    finally:
        gc.freeze()
        gc.enable()
