"""The Markov chain φ of urgencies. Its axes are [resource, urgency there, urgency at the next]."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray


def transition_matrices(user_type: Mapping[str, Any], resources: Sequence[str]) -> NDArray[Any]:
    """φ for a checked `[types.NAME]` table in either form."""
    if "transitions" in user_type:
        return np.array([user_type["transitions"][name] for name in resources], dtype=float)
    fresh = np.array(user_type["urgency_probabilities"], dtype=float)
    matrices = []
    for r in range(len(resources)):
        following = (r + 1) % len(resources)
        matrix = np.eye(fresh.size)
        matrix[0 if following else slice(None)] = fresh
        need = user_type.get("needs", {}).get(resources[following], 1.0)
        matrix *= need
        matrix[:, 0] += 1 - need
        matrices.append(matrix)
    return np.array(matrices)


def long_run_urgencies(transitions: NDArray[Any]) -> NDArray[Any]:
    """The stationary distribution [resource, urgency]. Raises ValueError if there are several."""
    day = reduce(np.matmul, transitions)
    levels = len(day)
    reaches = np.linalg.matrix_power((day > 0) | np.eye(levels, dtype=bool), levels)
    recurrent = reaches.all(axis=0)
    if not recurrent.any():
        raise ValueError(
            "some urgencies never lead to each other, so their long-run shares are undefined; "
            "give them a small chance of changing, or make each a type of its own"
        )
    size = int(recurrent.sum())
    balance = day[np.ix_(recurrent, recurrent)].T - np.eye(size)
    balance[-1] = 1
    morning = np.zeros(levels)
    morning[recurrent] = np.linalg.lstsq(balance, np.eye(size)[-1], rcond=None)[0].clip(0)
    shares = [morning / morning.sum()]
    for matrix in transitions[:-1]:
        shares.append(shares[-1] @ matrix)
    return np.array(shares)
