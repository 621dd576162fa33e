"""Two ways to describe a market by a vector m of a few numbers.

Both start with a delay and a redistribution level for each resource. `PriceQuotes` adds one
continuous price each, and is what the solver follows. `WindowQuotes` adds the win probabilities
of a few bids, for the rare equilibrium in which ε lets more than one bid be a lottery.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from meanfield._model.tables import Market
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of


class Quotes(ABC):
    """The vector m is [delays, levels, the terms of winning], each from 0 to `upper`.

    Delays are in units of the worst possible, so that all entries matter about equally.
    """

    def __init__(self, economy: Economy, winning_upper: Array) -> None:
        self.economy = economy
        self.size = len(economy.resources)
        self.need = _need(economy)
        self.trades = trading_resources(economy)
        self.lures = self.trades & (economy.redistribution == "active")
        most_active = np.where(self.lures, 1, self.need)
        excess = most_active + economy.epsilon - layout_of(economy).capacity
        worst_delay = excess.clip(0) / layout_of(economy).general
        self.delay_unit = np.minimum(worst_delay, 1 + 2 * economy.nominal_payoff)
        congested = worst_delay > 0
        most_delay = np.divide(worst_delay, self.delay_unit, np.zeros(self.size), where=congested)
        # A level beyond the cap stands for karma in the pool.
        weights = layout_of(economy).stock_weights
        most_level = (
            layout_of(economy).caps
            + (weights > 0).T @ weights @ layout_of(economy).caps / layout_of(economy).weights
        )
        self.upper = np.concatenate([most_delay, most_level * self.trades, winning_upper])
        # What priority can be worth in one round: the unit of temperature.
        self.stake = economy.urgencies[-1] * (float(self.delay_unit.max()) or 1.0)

    @abstractmethod
    def _offers(self, terms: Array) -> tuple[Array, Array, Array]:
        """The bids [r, j], their win probabilities and their prior weights."""

    @abstractmethod
    def _clearing(self, market: Market, bidders: Array) -> tuple[Array, Array]:
        """The correction to the terms of winning, and the mass of winners [r]."""

    def market(self, quote: Array) -> tuple[Market, Array]:
        """The market, and the prior weight [r, u, action] of each action."""
        delay, level, terms = (
            quote[: self.size],
            quote[self.size : 2 * self.size],
            quote[2 * self.size :],
        )
        bids, win, weight = self._offers(terms)
        prior = np.ones((self.size, len(self.economy.urgencies), 1 + bids.shape[1]))
        prior[:, :, 1:] = weight[:, None]
        # Without need, taking part can pay only through a share of the redistribution.
        prior[~self.lures, 0, 1:] = 0
        return Market(
            bids, win, delay * self.delay_unit, np.minimum(level, layout_of(self.economy).caps)
        ), prior

    def residual(self, quote: Array, outcome: Market, policy: Array, mass: Array) -> Array:
        """F, from the bids of `mass` and the level that resulted."""
        bidders = np.einsum("truk,trujk->rj", mass, policy[:, :, :, 1:])
        correction, winners = self._clearing(outcome, bidders)
        delay = (bidders.sum(axis=1) - winners) / layout_of(self.economy).general - 1
        delay /= np.maximum(self.delay_unit, 1e-300)
        wanted = np.concatenate([delay, outcome.level, quote[2 * self.size :] + correction])
        # Delays are not held to their upper bound, so that F stays smooth where they reach it.
        upper = np.where(self.upper > 0, np.inf, 0)
        upper[self.size :] = self.upper[self.size :]
        return np.asarray(np.clip(wanted, 0, upper) - quote)

    def movable(self, quote: Array, residual: Array) -> Array:
        """Which entries a Newton step would move. Most delays are fixed by need alone."""
        attracts = self.lures & (self.need < 1 - 1e-12)
        deters = quote[: self.size] * self.delay_unit > 0.8 * self.economy.nominal_payoff
        unsettled = np.abs(residual[: self.size]) > 0.03 * np.abs(residual).max()
        movable = self.upper > 0
        movable[: self.size] &= attracts | deters | unsettled
        return np.asarray(movable)

    def probe(self, quote: Array, i: int, size: float) -> float:
        """A finite-difference step in entry i that crosses no kink: they lie at whole numbers."""
        size = min(size, 1e-3)
        return size if quote[i] + size < min(np.floor(quote[i]) + 1, self.upper[i]) else -size


def _need(economy: Economy) -> Array:
    return np.asarray(
        layout_of(economy).shares @ layout_of(economy).urgency_shares[:, :, 1:].sum(axis=2)
    )


def trading_resources(economy: Economy) -> Array:
    """[r]: whether priority is worth paying for. Not without places, congestion or a payoff."""
    congested = _need(economy) + economy.epsilon > layout_of(economy).capacity
    return np.asarray(congested & (layout_of(economy).priority > 0) & (economy.nominal_payoff > 0))


class PriceQuotes(Quotes):
    """The price x = p + 1 − q says that the bid p wins with probability q, and p + 1 surely.

    Sure losers are one action, and of sure winners the cheapest is best, which leaves abstain,
    lose, p and p + 1. The last three have prior weights 1 − q(1 − q), q and 1 − q². With these
    the logit response is continuous as x passes a whole number, and noise adds the same demand at
    any q.
    """

    def __init__(self, economy: Economy) -> None:
        self._top = economy.max_bids.max(axis=1) * trading_resources(economy)
        super().__init__(economy, self._top + 1.0)
        self.upper[2 * self.size :] *= layout_of(economy).priority > 0
        self._by_resource = np.array(
            [self._top, layout_of(economy).priority > 0, self.trades]
        ).T.tolist()

    def _offers(self, terms: Array) -> tuple[Array, Array, Array]:
        bids, win, weight = np.zeros((self.size, 3), int), *np.zeros((2, self.size, 3))
        # On a handful of numbers, plain Python is several times quicker than NumPy.
        for r, price in enumerate(terms.tolist()):
            top, has_places, trades = self._by_resource[r]
            margin = min(int(price), top)
            q = (margin + 1 - price) * has_places
            sure = (1 - q * q) * trades
            bids[r], win[r] = (0, margin, margin + 1), (0, q, trades)
            weight[r] = (1 - q * (1 - q), q, sure) if margin else (0, 1, sure)
        return bids, win, weight

    def _clearing(self, market: Market, bidders: Array) -> tuple[Array, Array]:
        priority = layout_of(self.economy).priority
        places = priority - market.win[:, 1] * self.economy.epsilon
        demand = (market.win * bidders).sum(axis=1)
        correction = (demand - places) / np.maximum(priority, self.economy.epsilon)
        return correction, np.minimum(places, bidders.sum(axis=1))

    def describing(self, market: Market, pool: Array) -> Array:
        """The quote nearest to a market over all bids."""
        margin = (market.win > 0).argmax(axis=1)
        price = margin + 1 - market.win[np.arange(self.size), margin]
        delay = market.delay / np.maximum(self.delay_unit, 1e-300)
        return self._within_bounds(delay, market.level + pool, price)

    def guess(self, prices: Array) -> Array:
        """A quote with these prices, and the delays and levels that would go with them."""
        economy = self.economy
        price = np.minimum(prices, self._top + 0.9) * (layout_of(economy).priority > 0)
        delay = (self.need - layout_of(economy).capacity) / layout_of(economy).general
        delay = delay.clip(0, economy.nominal_payoff) / np.maximum(self.delay_unit, 1e-300)
        return self._within_bounds(delay, price * layout_of(economy).priority, price)

    def _within_bounds(self, *parts: Array) -> Array:
        return np.asarray(np.concatenate(parts).clip(0, self.upper))


class WindowQuotes(Quotes):
    """Each bid within `reach` of the margin has a win probability of its own."""

    def __init__(self, economy: Economy, around: Market, reach: int) -> None:
        margin = around.bids[:, 1:2]
        self._bids = np.maximum(margin - reach, 0) + np.arange(2 * reach + 2)
        top = economy.max_bids.max(axis=1) * trading_resources(economy)
        self._offered = self._bids <= top[:, None]
        self._win = np.where(self._bids == margin, around.win[:, 1:2], self._bids > margin)
        self._bids = np.minimum(self._bids, top[:, None] + 1)
        super().__init__(economy, 1.0 * self._offered.ravel())

    def continued(self, quote: Array) -> Array:
        """The same market as the price quote that this window was laid around."""
        return np.concatenate([quote[: 2 * self.size], (self._win * self._offered).ravel()])

    def _offers(self, terms: Array) -> tuple[Array, Array, Array]:
        lose = np.zeros((self.size, 1), dtype=int)
        return (
            np.hstack([lose, self._bids]),
            np.hstack([lose, terms.reshape(self._bids.shape)]),
            np.hstack([self._bids[:, :1] > 0, 1.0 * self._offered]),
        )

    def _clearing(self, market: Market, bidders: Array) -> tuple[Array, Array]:
        priority, epsilon = layout_of(self.economy).priority[:, None], self.economy.epsilon
        win, bidding = market.win[:, 1:], bidders[:, 1:]
        above = bidding.sum(axis=1, keepdims=True) - bidding.cumsum(axis=1)
        unfilled = priority - above - win * (epsilon + bidding)
        correction = unfilled / np.maximum(priority, epsilon)
        return correction.ravel(), (win * bidding).sum(axis=1)
