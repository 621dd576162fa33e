"""Who wins: a bid's odds, given what the others bid.

With A[b] the share that bids b or more, ν[b] = A[b] − A[b + 1] and s the priority share:

    everyone, infinitely many   ψ[b] = clip((s − A[b + 1]) / (ε + ν[b]), 0, 1)
                                delay = max(Σ ν[b]·(1 − ψ[b]) / general − 1, 0)
    ... at the second price     ψ[b] = clip((s − ε − A[b + 1]) / max(ν[b] − ε, ε), 0, 1), and the
                                price goes from b − 1 to b as A[b] goes from s − ε to s
    everyone, among N           see `rivals`
    pairs                       ψ[b] = 1 − A[b + 1] − ν[b]/2, over the one who is met

The pivot is the rival who would take the bidder's place: the opponent, or the last of the winners
if the bidder stayed away. Its bid is the second price.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meanfield._model import rivals
from meanfield._model.tables import type_masses
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of, type_counts


class Odds(NamedTuple):
    """At one resource, for the bids 0, 1, 2, ..."""

    win: Array  # [t, b]: ψ
    outright: Array  # [t, b], for one bid more: the chance that the pivot bids less, or is absent
    wait: Array  # [t, b]: the delay to expect, counting none for a win
    delay: float  # t^d: the mean over the rounds
    spread: float = 0.0  # of the level from day to day, as a part of it


class Contest:
    """The paper's auction among infinitely many users, at the resource r.

    The methods take `at_least` [t, b]: the share of each type that bids b or more, for one bid
    more than is on offer.
    """

    def __init__(self, economy: Economy, r: int) -> None:
        layout = layout_of(economy)
        self.masses, self.epsilon = type_masses(economy), economy.epsilon
        self.priority, self.general = float(layout.priority[r]), float(layout.general[r])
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
        losers = self.masses @ -np.diff(at_least) @ (1 - win[0])
        delay = max(float(losers) / self.general - 1, 0.0)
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
        self.economy = economy
        self.blur = 2.5 * rivals.spread(self.field) / users

    def chances(self, at_least: Array) -> tuple[Array, Array]:
        return rivals.chances(self.field, at_least)

    def karma_odds(self, at_least: Array) -> Odds:
        odds = super().karma_odds(at_least)
        return odds._replace(spread=self._level_spread(at_least, odds))

    def odds(self, at_least: Array) -> Odds:
        delay = rivals.mean_delay(self.field, at_least[:, 0].clip(0, 1))
        return self.karma_odds(at_least)._replace(
            wait=rivals.waits(self.field, at_least), delay=delay
        )

    def _level_spread(self, at_least: Array, odds: Odds) -> float:
        """The level is the takings over the eligible users, and each user's draw moves both.

        To first order these effects add up, with that of the rounding of places: a bid adds what
        it exceeds the pivot by. A second price moves all payments at once, which is beyond first
        order, so there the level is taken at its mean.
        """
        if self.economy.payment == "second":
            return 0.0
        users, bids = self.field.users[:-1], np.arange(odds.win.shape[1])
        bidding, beaten = -np.diff(at_least), odds.outright[:, :-1] * (bids > 0)
        price = self.masses @ (odds.outright[:, 1:] - beaten) @ bids
        variance = self.field.withheld * (1 - self.field.withheld) * price**2
        takings, added = users @ (bidding * odds.win) @ bids, beaten.cumsum(axis=1)
        if self.economy.redistribution == "active":
            added = added - takings / max(users @ at_least[:, 0], 1)
        variance += users @ ((bidding * added**2).sum(axis=1) - (bidding * added).sum(axis=1) ** 2)
        return float(np.sqrt(max(variance, 0)) / (takings + 1e-9))


class Pairs(Contest):
    """Random pairs. With N odd, the user who is left over meets an abstainer."""

    def __init__(self, economy: Economy, r: int) -> None:
        super().__init__(economy, r)
        users, self.delay, self.blur = economy.population or 0, economy.resources[r].delay, 1.0
        self.meets = rival_mix(economy) * (1 - 1 / users if users % 2 else 1)

    def chances(self, at_least: Array) -> tuple[Array, Array]:
        outright = _to_unit(1 - self.meets @ at_least)
        return (outright[:, :-1] + outright[:, 1:]) / 2, outright

    def odds(self, at_least: Array) -> Odds:
        win, outright = self.chances(at_least)
        return Odds(win, outright, (1 - win) * self.delay, self.delay)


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
    kind = SecondPriceContest if economy.payment == "second" else Contest
    return tuple(kind(economy, r) for r in resources)


def _to_unit(values: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(values, 0), 1))
