"""How much memory a run may take."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

import psutil

from meanfield.data.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_MOST_PER_USER = 2**31


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available_bytes() -> int:
    process = psutil.Process()
    limits = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()) - process.memory_info().rss)
    with suppress(AttributeError):
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space > 0:
            limits.append(address_space - process.memory_info().vms)
    return int(0.85 * min(limits))


def runs_that_fit(users: int, engine: str, each: int, shared: int) -> int:
    """How many runs of `each` bytes fit at once beside `shared` bytes. Refuses if not even one."""
    available = available_bytes()
    if shared + each > available or (engine == "agents" and users > _MOST_PER_USER):
        raise InputError(
            f"agents, days: {users:,} users need about {(shared + each) / 1e9:,.1f} GB of memory, "
            f"and {max(available, 0) / 1e9:,.1f} GB is free; reduce agents, days or replicates, or "
            f"use the engine 'counts', whose memory does not grow with the users "
            f"('agents' takes at most {_MOST_PER_USER:,})"
        )
    return (available - shared) // each
