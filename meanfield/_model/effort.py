"""A count of each thread's work, by which a solve gives up. It reads no clock, so results repeat.

The unit is one day's pass over all states, forward or backward.
"""

from __future__ import annotations

import threading

_thread = threading.local()


def spend(passes: float) -> None:
    _thread.passes = spent() + passes


def spent() -> float:
    return float(getattr(_thread, "passes", 0.0))
