"""What both engines share: the rules as arrays, and the books that they keep.

Axes: r resource, u urgency, k karma state, and a action (0 abstains, a bids a − 1). A cohort is
the users of one type that follow one policy.
"""

from __future__ import annotations

from typing import NamedTuple

from agents._kernels.congestion import Curves
from agents._kernels.streams import Array

# A user's outcome in a round. One who is AWAY is no part of that day's population.
PRIORITY, GENERAL, ABSTAINED, AWAY = range(4)

# What is noted of each round. Two more columns serve the means and intervals of the price.
SERIES = (
    "clearing_bid", "price", "delay", "priority", "general", "redistribution", "mean_karma", "pool",
)  # fmt: skip
COLUMNS = len(SERIES) + 2
CLEARING_BID, PRICE, DELAY, WINNERS, LOSERS, REFUND, MEAN_KARMA, POOL, PAID, SQUARE = range(COLUMNS)
HEADCOUNTS = [WINNERS, LOSERS, MEAN_KARMA, POOL, PAID]  # noted as totals, and shown per user


class Rules(NamedTuple):
    users: int
    curves: Curves
    # A winner's price is own_part·its bid + losing_part·the highest bid that lost to it.
    own_part: int
    losing_part: int
    to_peer: int  # 1 if the loser of a pair is paid first
    mean_tax: Array  # [r, balance]
    refund_weight: Array  # [type, outcome]
    served: Array  # [u]: urgency·nominal payoff
    impatience: Array  # [u]: the cost of a unit of delay
    places: Array  # [r]: priority·N
    general: Array  # [r]: (capacity − priority)·N
    cap: Array  # [r]
    stride: Array  # [r]: the step in k of one unit of karma
    weight: Array  # [r]: the stock in one unit of karma
    accounts: Array  # [r, turn]: the accounts that pay for r, in their order; then -1


class Books(NamedTuple):
    """Σ weight·(karma + pool) − ledger never changes within a group of connected accounts.

    Here and in `Tallies` the per-user engine has a last axis of lanes.
    """

    pool: Array  # [r]: karma that waits for room
    ledger: Array  # [r]: fractions paid out but not yet collected, in stock: 0 to weight − 1


class Tallies(NamedTuple):
    """Sums over the measured rounds. Counts are integers, so they lose no precision."""

    use: Array  # [r, cohort, u, outcome]
    waited: Array  # [r, cohort, u]: the delay suffered
    karma: Array  # [type, r, balance]: users by their balance as r opens, in the sampled rounds
    market: Array  # [r, column]
