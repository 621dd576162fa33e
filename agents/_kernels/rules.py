"""What both engines share: the game as arrays, and its arithmetic on totals.

Axes: r resource, k karma state, a action (0 abstains, a bids a − 1), and g group, which is
cohort·urgencies + urgency. A cohort is the users of one type that follow one policy.
"""

from __future__ import annotations

from typing import NamedTuple

from agents._kernels.compiled import kernel
from agents._kernels.streams import Array, Stream, uniform

PRIORITY, GENERAL, ABSTAIN = range(3)
SERIES = (
    "clearing_bid", "win_probability", "price", "delay", "priority", "general", "redistribution",
    "mean_karma", "pool",
)  # fmt: skip
CLEARING_BID, CHANCE, PRICE, DELAY, WINNERS, LOSERS, LEVEL, MEAN_KARMA, POOL = range(len(SERIES))


class Rules(NamedTuple):
    users: int
    urgencies: int
    to_all: bool  # redistribution to all, else to the active
    places: Array  # [r]: priority·N
    general: Array  # [r]: (capacity − priority)·N
    cap: Array  # [r]
    stride: Array  # [r]: the step in k of one unit of karma
    weight: Array  # [r]: the stock in one unit of karma
    usable: Array  # [r, q]: whether account q can pay for resource r
    served: Array  # [g]: urgency·nominal payoff
    impatience: Array  # [g]: the cost of a unit of delay
    user_type: Array  # [g]


class Books(NamedTuple):
    """Σ weight·(held + pool) − ledger never changes within a group of connected accounts."""

    held: Array  # [r]: the karma in all the users' accounts
    pool: Array  # [r]: karma that waits for room
    ledger: Array  # [r]: fractions paid out but not yet collected, in stock: 0 to weight − 1


class Tallies(NamedTuple):
    """Sums over the measured rounds. Counts are integers, so they lose no precision."""

    use: Array  # [r, g, outcome]
    waited: Array  # [r, g]: the delay suffered
    karma: Array  # [type, r, balance]: users by their balance as r opens, on the sampled days


class Margin(NamedTuple):
    """Where the sorted bids meet the last place."""

    places: int
    action: int
    above: int  # users who bid more
    tied: int
    active: int  # all who bid
    paid: int


@kernel
def draw_places(rules: Rules, r: int, lots: Stream) -> int:
    whole = int(rules.places[r])
    return whole + int(uniform(lots) < rules.places[r] - whole)


@kernel
def units_rounded_up(rules: Rules, books: Books, q: int, remainder: int, payers: int) -> int:
    """Systematic sampling: how many of the payers who each owe `remainder` pay a whole unit."""
    owed = books.ledger[q] + payers * remainder
    books.ledger[q] = owed % rules.weight[q]
    return int(owed // rules.weight[q])


@kernel
def note_auction(rules: Rules, books: Books, r: int, margin: Margin, row: Array) -> None:
    """Put the winning bids in the pool, and fill in the round's row of the series."""
    winners = min(margin.places, margin.above + margin.tied)
    books.pool[r] += margin.paid
    row[CLEARING_BID] = margin.action - 1
    # For one more bidder at the clearing bid.
    row[CHANCE] = min((margin.places - margin.above) / (margin.tied + 1), 1.0)
    row[PRICE] = margin.paid / max(winners, 1)
    row[DELAY] = max((margin.active - winners) / rules.general[r] - 1, 0.0)
    row[WINNERS] = winners / rules.users
    row[LOSERS] = (margin.active - winners) / rules.users
