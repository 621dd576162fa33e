"""The delay that each of L losers bears, beside W winners.

The capacity is C, and G = C − priority places are for general access:

    linear      max(L/G − 1, 0)
    rationed    delay·max(1 − G/L, 0)
    queue       (L + W)·max((L + W)/C − 1, 0)/L  =  (L + W)/C·max(1 − (C − W)/L, 0)
    BPR         a·(L/G)^b
    points      linear between them in L/G, flat before the first, with the last slope going on
    pairs       delay

With no losers it is the limit as L → 0.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from meanfield.data import rules
from meanfield.data.economy import Economy, rules_of

# From the losers and the winners, as shares of the population. Both may be arrays.
Curve = Callable[[Any, Any], Any]
# Stands for L → 0. It is far below one user in the largest population.
_NOBODY = 1e-30
# Enough halvings to reach the last digit of a share.
_BISECTIONS = 60


def delay_curve(economy: Economy, r: int) -> Curve:
    rule, capacity = rules_of(economy).congestion[r], economy.resources[r].capacity
    general = capacity - economy.resources[r].priority

    def left_over(losers: Any, places: Any) -> Any:
        return np.maximum(1 - places / np.maximum(losers, _NOBODY), 0)

    match rule:
        case rules.Linear():
            return lambda losers, _: np.maximum(losers / general - 1, 0)
        case rules.Rationed(delay):
            return lambda losers, _: delay * left_over(losers, general)
        case rules.Queue():

            def queue(losers: Any, winners: Any) -> Any:
                # Places that are rounded up can exceed the capacity. That needs a loser to bear it.
                free = np.where(losers > 0, capacity - winners, np.maximum(capacity - winners, 0))
                return (losers + winners) / capacity * left_over(losers, free)

            return queue
        case rules.Bpr(scale, power):
            return lambda losers, _: scale * (np.maximum(losers, 0) / general) ** power
        case rules.Points(loads, delays):
            slope = (delays[-1] - delays[-2]) / (loads[-1] - loads[-2])
            return lambda losers, _: (
                np.interp(losers / general, loads, delays)
                + slope * np.maximum(losers / general - loads[-1], 0)
            )
        case rules.Paired(delay):
            return lambda losers, _: delay + 0 * losers
        case _:
            rules.refuse_rule(rule, "the solver")


def is_linear(economy: Economy, r: int) -> bool:
    """Whether the delay is the demand's excess over the capacity, which has a closed form."""
    return rules_of(economy).congestion[r] == rules.Linear()


def losers_at(curve: Curve, delay: float, winners: float) -> float:
    """The least share of losers that makes the delay this long."""
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if curve(middle, winners) < delay else (low, middle)
    return low
