"""A simulation's raw totals, and the values by replicate that its estimates are made from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents._kernels.game import Histories
from agents._kernels.rules import ABSTAINED, PRICE, WINNERS
from agents._results.estimate import ratio_values, student_quantile
from meanfield.data.economy import Array

STRETCHES = 4


class Totals(NamedTuple):
    """Over the measured days. Each has a first axis of replicates."""

    use: Array  # [policy, type, resource, urgency, outcome]: rounds
    payoff: Array  # [policy, type, resource, urgency]
    karma: Array  # [type, resource, balance]: users on the sampled days
    market: Array  # [resource, series column]: means, with `price` weighted by winners
    stretches: Array  # [stretch, resource, series column]: means over successive parts of the run


@dataclass(frozen=True, eq=False)
class Raw:
    labels: tuple[str, ...]  # [policy]
    sizes: Array  # [policy, type]: users
    totals: Totals
    series: Array  # [day, resource, column]: the mean over replicates, burn-in included
    price_squares: Array  # [day, resource]: the mean square of the price
    users: Histories | None  # None on the counts engine

    def welfare_values(self, policies: slice = slice(None)) -> Array:
        """[replicate, measure, type]."""
        use = self.totals.use[:, policies].sum(axis=(1, 3, 4))
        payoff = self.totals.payoff[:, policies].sum(axis=(1, 3, 4))
        rounds = np.stack([use.sum(2), use[..., :ABSTAINED].sum(2)], axis=1)
        return ratio_values(payoff[:, None], rounds)

    def market_values(self) -> Array:
        """[replicate, resource, column]."""
        values = self.totals.market.copy()
        values[..., PRICE] = np.nan_to_num(ratio_values(values[..., PRICE], values[..., WINNERS]))
        return values

    def use_values(self) -> Array:
        """[replicate, type, resource, urgency, outcome]: fractions of the population."""
        use = self.totals.use.sum(axis=1)
        return np.asarray(use / use.sum(axis=(1, 3, 4), keepdims=True))

    def karma_values(self) -> Array:
        """[replicate, type, resource, balance]: fractions of the population."""
        return np.asarray(self.totals.karma / self.totals.karma.sum(axis=(1, 3), keepdims=True))

    def price_half_width(self) -> Array:
        """[day, resource]."""
        freedom = len(self.totals.use) - 1
        if not freedom:
            return np.zeros(self.price_squares.shape)
        variance = (self.price_squares - np.square(self.series[..., PRICE])).clip(0) / freedom
        return np.asarray(student_quantile(freedom) * np.sqrt(variance))
