"""What a winner pays, from its own bid b and the pivot's bid p, which is 0 if there is none.

    own bid       b
    second price  p
    difference    b − p

The pivot is the rival who would take the winner's place: see `contest`.
"""

from __future__ import annotations

from typing import NamedTuple

from meanfield.data import rules
from meanfield.data.economy import Array, Economy, rules_of


class Price(NamedTuple):
    """own·b + pivot·p."""

    own: int
    pivot: int

    def paid(self, bid: Array, pivot: Array) -> Array:
        paid: Array = self.own * bid + self.pivot * pivot
        return paid

    @property
    def is_second(self) -> bool:
        """Whether a higher bid costs no more, so that all winners of an auction pay the same."""
        return not self.own


def price_of(economy: Economy) -> Price:
    match rule := rules_of(economy).payment:
        case rules.OwnBid():
            return Price(own=1, pivot=0)
        case rules.SecondPrice():
            return Price(own=0, pivot=1)
        case rules.Difference():
            return Price(own=1, pivot=-1)
        case _:
            rules.refuse_rule(rule, "the solver")
