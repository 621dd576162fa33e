"""Running a file's tests in a process that compiles the kernels with numba's bounds checking."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import pytest

checked = pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="run by the file's first test")
unchecked = pytest.mark.skipif(bool(numba.config.BOUNDSCHECK), reason="it starts the others")


def passed_with_checks(file, cache):
    """How many of its tests passed. None may fail."""
    usual = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_CACHE")}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", "slow", file],
        env=usual | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(cache)},
        cwd=Path(__file__).parents[2], capture_output=True, text=True,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout + done.stderr
    return int(re.search(r"(\d+) passed", done.stdout)[1])
