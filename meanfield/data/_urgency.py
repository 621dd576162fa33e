"""The Markov chain φ of urgencies. Its axes are [resource, urgency there, urgency at the next]."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TINY = float(np.finfo(float).tiny)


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


def winners_matrices(user_type: Mapping[str, Any], resources: Sequence[str]) -> NDArray[Any]:
    """φ of the users who won: `after_priority` where it is given, and else as for everyone."""
    given = user_type.get("after_priority", {})
    usual = transition_matrices(user_type, resources)
    return np.array([given.get(name, usual[r]) for r, name in enumerate(resources)], dtype=float)


def typical_matrices(user_type: Mapping[str, Any], resources: Sequence[str]) -> NDArray[Any]:
    """φ of a user who wins every other round. It is exactly φ if winning changes nothing."""
    usual = transition_matrices(user_type, resources)
    return np.asarray((usual + winners_matrices(user_type, resources)) / 2)


def long_run_urgencies(transitions: NDArray[Any]) -> NDArray[Any]:
    """The stationary distribution [resource, urgency]. Raises ValueError if there are several."""
    recurrent, day = _recurrent_part(transitions)
    morning = np.zeros(recurrent.size)
    morning[recurrent] = _stationary(day)
    shares = [morning]
    for matrix in transitions[:-1]:
        shares.append(shares[-1] @ matrix)
    return np.array(shares)


def mixing_days(transitions: NDArray[Any]) -> float:
    """The days that the chain's slowest mode takes to fall to about 1/e: 1 / min |1 − λ|.

    It is 1 for urgencies drawn afresh each day. A run shows the long run only if it is many
    times as long.
    """
    moves = _recurrent_part(transitions)[1]
    np.fill_diagonal(moves, 0)
    # The diagonal of P − I is taken from the moves, since 1 − 1e-17 is 1 in floating point.
    rates = np.sort(np.abs(np.linalg.eigvals(moves - np.diag(moves.sum(axis=1)))))
    slowest = float(rates[1]) if rates.size > 1 else 1.0
    return 1 / slowest if slowest > _TINY else math.inf


def _recurrent_part(transitions: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Which urgencies recur in the morning, and a copy of their chain from day to day."""
    day = reduce(np.matmul, transitions)
    levels = len(day)
    reaches = np.linalg.matrix_power((day > 0) | np.eye(levels, dtype=bool), levels)
    recurrent = np.asarray(reaches.all(axis=0))
    if not recurrent.any():
        raise ValueError(
            "some urgencies never lead to each other, so their long-run shares are undefined; "
            "give them a small chance of changing, or make each a type of its own"
        )
    return recurrent, day[np.ix_(recurrent, recurrent)]


def _stationary(chain: NDArray[Any]) -> NDArray[Any]:
    """The elimination of Grassmann, Taksar and Heyman, which overwrites an irreducible chain.

    It never subtracts, so each share is right to rounding however rare the moves are.
    """
    leaving = np.ones(len(chain))
    for k in range(len(chain) - 1, 0, -1):
        leaving[k] = chain[k, :k].sum() or _TINY
        chain[:k, :k] += np.outer(chain[:k, k], chain[k, :k] / leaving[k])
    shares = np.ones(1)
    for k in range(1, len(chain)):
        shares = np.append(shares * leaving[k], shares @ chain[:k, k])
        shares /= shares.sum()
    return shares
