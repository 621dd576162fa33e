"""Whole users from shares."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_USERS = 10**10


def largest_remainder(total: int, shares: NDArray[Any]) -> NDArray[Any]:
    """Whole counts in proportion to the shares. Equal remainders favour the earlier."""
    exact = total * shares / shares.sum()
    counts = np.floor(exact + 1e-9).astype(np.int64)
    counts[np.argsort(np.round(counts - exact, 9), kind="stable")[: total - counts.sum()]] += 1
    return np.asarray(counts)


def users_by_type(users: int, shares: NDArray[Any], names: Sequence[str]) -> NDArray[Any]:
    """[type]. Raises ValueError with the cause if a type gets no user."""
    counts = largest_remainder(users, shares)
    if not counts.all():
        raise ValueError(
            f"{users:,} leaves the type {names[int(counts.argmin())]!r} without a user, "
            f"and every type needs one; use {math.ceil(1 / shares.min()):,} or more"
        )
    return counts
