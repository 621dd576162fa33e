"""Who gets the payments and the tax back.

A user of type t with the outcome o has the weight w[t, o], and gets min(w·g, room), rounded at
random. The refund g is such that

    Σ mass·min(w·g, room) = payments + tax + pool − what peers received

Here the weights are scaled so that the largest is 1. From g = cap / (the least weight above 0) on,
every account that has a weight is full, and the rest waits in the pool.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meanfield.data import rules
from meanfield.data.economy import Array, Economy, frozen, rules_of

WON, LOST, ABSENT = range(3)


class Shares(NamedTuple):
    weight: Array  # [t, outcome]
    scale: float  # the largest weight, as the scenario gives it
    to_peer: bool  # whether the loser of a pair is paid first

    @property
    def by_outcome(self) -> bool:
        """Whether what a user does bears on its weight."""
        return bool(np.ptp(self.weight, axis=1).any())

    @property
    def lures(self) -> bool:
        """Whether taking part can raise a user's weight."""
        return bool((self.weight > self.weight[:, [ABSENT]]).any())


@lru_cache(maxsize=16)
def shares_of(economy: Economy) -> Shares:
    match rule := rules_of(economy).refund:
        case rules.Weighted(priority, general, absent):
            by_outcome, to_peer = [priority, general, absent], False
        case rules.ToPeer():
            by_outcome, to_peer = [1.0, 1.0, 1.0], True
        case _:
            rules.refuse_rule(rule, "the solver")
    weight = np.outer([user_type.refund_weight for user_type in economy.types], by_outcome)
    return Shares(frozen(weight / weight.max()), float(weight.max()), to_peer)


def highest_refund(economy: Economy) -> Array:
    """[r]: the g that fills every account."""
    weight = shares_of(economy).weight
    caps = np.array([resource.max_karma for resource in economy.resources])
    return np.asarray(caps / weight[weight > 0].min())
