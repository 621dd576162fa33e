"""Who wins: a bid's odds, given what the others bid.

With A[b] the share that bids b or more, ν[b] = A[b] − A[b + 1] and s the priority share:

    everyone, infinitely many   ψ[b] = clip((s − A[b + 1]) / (ε + ν[b]), 0, 1)
                                and the losers, Σ ν[b]·(1 − ψ[b]), bear the delay of `congestion`
    ... at the second price     ψ[b] = clip((s − ε − A[b + 1]) / max(ν[b] − ε, ε), 0, 1), and the
                                price goes from b − 1 to b as A[b] goes from s − ε to s
    everyone, among N           see `rivals` and `losers`
    pairs                       ψ[b] = 1 − A[b + 1] − ν[b]/2, over the one who is met

The pivot is the rival who would take the bidder's place: the opponent, or the last of the winners
if the bidder stayed away. Its bid is the second price.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meanfield._model import losers, rivals
from meanfield._model.rules.congestion import delay_curve, is_linear
from meanfield._model.rules.payment import price_of
from meanfield._model.rules.refund import ABSENT, LOST, WON, shares_of
from meanfield._model.rules.tax import tax_by_balance
from meanfield._model.tables import type_masses
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of, type_counts


class Odds(NamedTuple):
    """At one resource, for the bids 0, 1, 2, ..."""

    win: Array  # [t, b]: ψ
    outright: Array  # [t, b], for one bid more: the chance that the pivot bids less, or is absent
    wait: Array  # [t, b]: the delay to expect, counting none for a win
    delay: float  # t^d: the mean over the rounds
    spread: float = 0.0  # of the refund from day to day, as a part of it


class Contest:
    """The paper's auction among infinitely many users, at the resource r.

    The methods take `at_least` [t, b]: the share of each type that bids b or more, for one bid
    more than is on offer.
    """

    def __init__(self, economy: Economy, r: int) -> None:
        layout = layout_of(economy)
        self.masses, self.epsilon = type_masses(economy), economy.epsilon
        self.priority, self.general = float(layout.priority[r]), float(layout.general[r])
        self.curve = delay_curve(economy, r)
        # The change in A[b] over which a bid goes from a sure winner to a sure loser.
        self.blur = self.epsilon

    def chances(self, at_least: Array) -> tuple[Array, Array]:
        """`win` and `outright`."""
        pooled = np.ones((len(at_least), 1)) * (self.masses @ at_least)
        left, tied = self.priority - pooled, np.maximum(pooled[:, :-1] - pooled[:, 1:], 0)
        return _to_unit(left[:, 1:] / (self.epsilon + tied)), _to_unit(left / self.epsilon)

    def karma_odds(self, at_least: Array) -> Odds:
        """All that karma depends on, which is quicker. The delays are left at 0."""
        win, outright = self.chances(at_least)
        return Odds(win, outright, 0 * win, 0.0)

    def odds(self, at_least: Array) -> Odds:
        win, outright = self.chances(at_least)
        bidding = self.masses @ -np.diff(at_least)
        delay = float(self.curve(bidding @ (1 - win[0]), bidding @ win[0]))
        return Odds(win, outright, (1 - win) * delay, delay)


class SecondPriceContest(Contest):
    """Here ε leaves room for the price to lie between two bids, with neither of them a lottery."""

    def chances(self, at_least: Array) -> tuple[Array, Array]:
        left = self.priority - np.ones((len(at_least), 1)) * (self.masses @ at_least)
        win = _to_unit(
            (left[:, 1:] - self.epsilon) / np.maximum(np.diff(left) - self.epsilon, self.epsilon)
        )
        outright = _to_unit(left / self.epsilon)
        outright[:, :-1] = np.minimum(outright[:, :-1], win)
        return win, outright


class FiniteContest(Contest):
    """The same auction among N users."""

    def __init__(self, economy: Economy, r: int, users: int) -> None:
        super().__init__(economy, r)
        counts = type_counts(economy, users)
        self.field = rivals.field_of(counts, self.priority * users, self.general * users)
        self._linear, self._second = is_linear(economy, r), price_of(economy).is_second
        self._weight, self._tax = shares_of(economy).weight, _typical_tax(economy, r)
        self.blur = 2.5 * rivals.spread(self.field) / users

    def chances(self, at_least: Array) -> tuple[Array, Array]:
        return rivals.chances(self.field, at_least)

    def karma_odds(self, at_least: Array) -> Odds:
        odds = super().karma_odds(at_least)
        return odds._replace(spread=self._refund_spread(at_least, odds))

    def odds(self, at_least: Array) -> Odds:
        odds, field, active = self.karma_odds(at_least), self.field, at_least[:, 0].clip(0, 1)
        if self._linear:
            wait, delay = rivals.waits(field, at_least), rivals.mean_delay(field, active)
        else:
            wait = (1 - odds.win) * losers.loser_delays(field, self.curve, at_least)
            delay = losers.mean_delay(field, self.curve, active)
        return odds._replace(wait=wait, delay=delay)

    def delay_with(self, active: Array, more: int) -> float:
        """The delay that losers meet, with so many bidders `more` than `active` [t] brings."""
        if self._linear:
            return rivals.mean_delay(self.field._replace(places=self.field.places - more), active)
        return losers.delay_of_losers(self.field, self.curve, active, more)

    def _refund_spread(self, at_least: Array, odds: Odds) -> float:
        """The refund is the takings over the sum of the weights, and each user's draw moves both.

        To first order these effects add up, with that of the rounding of places: a bid adds what
        it exceeds the pivot by. A second price moves all payments at once, which is beyond first
        order, so there the refund is taken at its mean.
        """
        if self._second:
            return 0.0
        users, bids = self.field.users[:-1], np.arange(odds.win.shape[1])
        bidding, beaten = -np.diff(at_least), odds.outright[:, :-1] * (bids > 0)
        price = self.masses @ (odds.outright[:, 1:] - beaten) @ bids
        variance = self.field.withheld * (1 - self.field.withheld) * price**2
        winning, weight, (tax, rounding) = bidding * odds.win, self._weight, self._tax
        takings = max(users @ winning @ bids, 0) + users.sum() * tax
        taking_part, won = weight[:, LOST] - weight[:, ABSENT], weight[:, WON] - weight[:, LOST]
        weights = users @ (weight[:, ABSENT] + taking_part * at_least[:, 0] + won * winning.sum(1))
        added = beaten.cumsum(axis=1) - (takings / max(weights, 1) * taking_part)[:, None]
        variance += users.sum() * rounding
        variance += users @ ((bidding * added**2).sum(axis=1) - (bidding * added).sum(axis=1) ** 2)
        return float(np.sqrt(max(variance, 0)) / (takings + 1e-9))


class Pairs(Contest):
    """Random pairs. With N odd, the user who is left over meets an abstainer."""

    def __init__(self, economy: Economy, r: int) -> None:
        super().__init__(economy, r)
        users, self.delay, self.blur = economy.population or 0, float(self.curve(0.5, 0.5)), 1.0
        self.meets = rival_mix(economy) * (1 - 1 / users if users % 2 else 1)

    def chances(self, at_least: Array) -> tuple[Array, Array]:
        outright = _to_unit(1 - self.meets @ at_least)
        return (outright[:, :-1] + outright[:, 1:]) / 2, outright

    def odds(self, at_least: Array) -> Odds:
        win, outright = self.chances(at_least)
        return Odds(win, outright, (1 - win) * self.delay, self.delay)


def _typical_tax(economy: Economy, r: int) -> tuple[float, float]:
    """A user's mean tax and the variance of its rounding, with balances even about their mean."""
    tax, mean = tax_by_balance(economy, r), economy.resources[r].mean_karma
    near = tax[np.abs(np.arange(tax.size) - mean) <= min(mean, tax.size - 1 - mean) + 0.5]
    return float(near.mean()), float((near % 1 * (1 - near % 1)).mean())


def rival_mix(economy: Economy) -> Array:
    """[t, s]: the share of a user's rivals that are of type s. They hold one fewer of its own."""
    users, masses = economy.population, type_masses(economy)
    mix = np.tile(masses, (masses.size, 1))
    return (users * mix - np.eye(masses.size)) / (users - 1) if users else mix


@lru_cache(maxsize=16)
def contests_of(economy: Economy) -> tuple[Contest, ...]:
    """One for each resource."""
    resources, users = range(len(economy.resources)), economy.population
    if economy.matching == "pairs":
        return tuple(Pairs(economy, r) for r in resources)
    if users:
        return tuple(FiniteContest(economy, r, users) for r in resources)
    kind = SecondPriceContest if price_of(economy).is_second else Contest
    return tuple(kind(economy, r) for r in resources)


def _to_unit(values: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(values, 0), 1))
