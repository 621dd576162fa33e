"""The refund, averaged over days on which the karma to hand out is normal.

The refund g has a knot wherever w·g is a whole number for some weight w. It passes the knot i as
the karma to hand out, q, passes H[i] = Σ min(w·g, room) over the users. Between two of those marks,
g is linear in q. So all means follow from E max(q − H[i], 0), and their slopes from P(q > H[i]).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array


class Refund(NamedTuple):
    moves: Array  # [group, new balance, balance]
    pool: float  # what nobody has room for
    slope: Array  # how `moves` changes with one unit more to hand out
    pool_slope: float


def mean_refund(weights: Array, mass: Array, amount: float, variance: float) -> Refund:
    """For `mass` [group, balance] by weight, and karma per user of that mean and variance."""
    units = np.arange(mass.shape[1])
    knots = np.unique(np.round(units / weights[weights > 0, None], 12))
    taken = np.pad(mass.cumsum(axis=1)[:, -2::-1].cumsum(axis=1), ((0, 0), (1, 0)))
    marks = np.sum([np.interp(w * knots, units, t) for w, t in zip(weights, taken, strict=True)], 0)
    with_room, deviation = np.diff(marks), math.sqrt(max(variance, 0) + 1e-16)
    # Less than nothing is never handed out, and cutting that tail off must not raise the mean.
    centre = amount
    for _ in range(4):
        beyond, passed = _tails(np.array([centre]), deviation)
        centre -= (beyond[0] - amount) / max(passed[0], 0.1)
    beyond, passed = _tails(centre - marks, deviation)
    # Where hardly anyone has room, the next knot is taken to come at once.
    wide, width = with_room > 1e-8, np.maximum(with_room, 1e-8)
    unit = np.where(wide, -np.diff(beyond) / width, passed[1:])
    unit_slope = np.where(wide, -np.diff(passed) / width, 0)
    scale = unit_slope @ with_room + passed[-1] + 1e-300

    def moves(at_least_none: float, by_knot: Array) -> Array:
        """From the mean part of each stretch between knots that g covers."""
        covered = np.append(0, (by_knot * np.diff(knots)).cumsum())
        offered = (w * np.interp(units / (w or 1), knots, covered) for w in weights)
        return np.array([_moves(np.append(at_least_none, np.diff(one))) for one in offered])

    return Refund(moves(1, unit), beyond[-1], moves(0, unit_slope / scale), passed[-1] / scale)


def _tails(lead: Array, deviation: float) -> tuple[Array, Array]:
    """E max(x, 0) and P(x > 0), for a normal x with the mean `lead`."""
    from scipy.special import ndtr

    score = lead / deviation
    passed = ndtr(score)
    return lead * passed + deviation * np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi), passed


def _moves(at_least: Array) -> Array:
    """From the chance [j] of being offered j units or more."""
    balances = np.arange(at_least.size)
    exactly = -np.diff(at_least, append=0)
    moves = np.tril(exactly[balances[:, None] - balances])
    moves[-1] = at_least[::-1]
    return np.asarray(moves)
