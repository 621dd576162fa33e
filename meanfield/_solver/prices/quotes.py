"""Two ways to describe a market by a vector m of a few numbers.

Both start with a delay and a redistribution level for each resource. `PriceQuotes` adds one
continuous price each, and is what the solver follows. `WindowQuotes` adds the win probabilities
of a few bids, for the rare equilibrium in which ε lets more than one bid be a lottery.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from meanfield._model.market import Market, Transfers, paying_the_bid
from meanfield._model.state import SocialState
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of


class Quotes(ABC):
    """The vector m is [delays, levels, the terms of winning], each from 0 to `upper`.

    Delays are in units of the worst possible, so that all entries matter about equally.
    """

    def __init__(self, economy: Economy, winning_upper: Array) -> None:
        self.economy, self.layout = economy, layout_of(economy)
        self.size, layout = len(economy.resources), self.layout
        self.need, self.trades = _need(economy), trading_resources(economy)
        # Without need, taking part can pay only through the redistribution or a change of urgency.
        self.lures = self.trades & (economy.redistribution == "active" or not layout.exogenous)
        most_active = np.where(self.lures | (not layout.exogenous), 1, self.need)
        worst_delay = (most_active + economy.epsilon - layout.capacity).clip(0) / layout.general
        self.delay_unit = np.minimum(worst_delay, 1 + 2 * economy.nominal_payoff)
        congested = worst_delay > 0
        most_delay = np.divide(worst_delay, self.delay_unit, np.zeros(self.size), where=congested)
        # A level beyond the cap stands for karma in the pool.
        weights = layout.stock_weights
        most_level = layout.caps + (weights > 0).T @ weights @ layout.caps / layout.weights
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
        prior[~self.lures, 0, 1:] = 0
        win = win[None].repeat(len(self.economy.types), axis=0)
        wait = (1 - win) * (delay * self.delay_unit)[:, None]
        return paying_the_bid(bids, win, wait, np.minimum(level, self.layout.caps)), prior

    def residual(self, quote: Array, outcome: Market, policy: Array, mass: Array) -> Array:
        """F, from the bids of `mass` and the level that resulted."""
        bidders = np.einsum("truk,trujk->rj", mass, policy[:, :, :, 1:])
        correction, winners = self._clearing(outcome, bidders)
        delay = (bidders.sum(axis=1) - winners) / self.layout.general - 1
        delay /= np.maximum(self.delay_unit, 1e-300)
        wanted = np.concatenate([delay, outcome.level, quote[2 * self.size :] + correction])
        # Delays are not held to their upper bound, so that F stays smooth where they reach it.
        upper = np.where(self.upper > 0, np.inf, 0)
        upper[self.size :] = self.upper[self.size :]
        return np.asarray(np.clip(wanted, 0, upper) - quote)

    def movable(self, quote: Array, residual: Array) -> Array:
        """Which entries a Newton step would move. Most delays are fixed by need alone."""
        attracts = self.lures & (self.need < 1 - 1e-12) | (not self.layout.exogenous)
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
    """[r]: the share in need. Where winning changes urgency, it is only a first guess."""
    layout = layout_of(economy)
    return np.asarray(layout.shares @ layout.urgency_shares[:, :, 1:].sum(axis=2))


def trading_resources(economy: Economy) -> Array:
    """[r]: whether priority is worth paying for. Not without places, congestion or a payoff."""
    layout = layout_of(economy)
    congested = (_need(economy) + economy.epsilon > layout.capacity) & (economy.nominal_payoff > 0)
    return np.asarray((layout.priority > 0) & (congested | (not layout.exogenous)))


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
        self.upper[2 * self.size :] *= self.layout.priority > 0
        self._by_resource = np.array([self._top, self.layout.priority > 0, self.trades]).T.tolist()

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
        priority = self.layout.priority
        win = market.win[0]
        places = priority - win[:, 1] * self.economy.epsilon
        demand = (win * bidders).sum(axis=1)
        correction = (demand - places) / np.maximum(priority, self.economy.epsilon)
        return correction, np.minimum(places, bidders.sum(axis=1))

    def describing(self, state: SocialState, pool: Array) -> Array:
        """The quote nearest to a market over all bids."""
        win = np.array([odds.win[0] for odds in state.odds])
        margin = (win > 0).argmax(axis=1)
        price = margin + 1 - win[np.arange(self.size), margin]
        delay = [odds.delay for odds in state.odds] / np.maximum(self.delay_unit, 1e-300)
        return self._within_bounds(delay, state.level + pool, price)

    def guess(self, prices: Array) -> Array:
        """A quote with these prices, and the delays and levels that would go with them."""
        economy = self.economy
        price = np.minimum(prices, self._top + 0.9) * (self.layout.priority > 0)
        delay = (self.need - self.layout.capacity) / self.layout.general
        delay = delay.clip(0, economy.nominal_payoff) / np.maximum(self.delay_unit, 1e-300)
        return self._within_bounds(delay, price * self.layout.priority, price)

    def _within_bounds(self, *parts: Array) -> Array:
        return np.asarray(np.concatenate(parts).clip(0, self.upper))


class SecondPriceQuotes(PriceQuotes):
    """Each unit of price has two halves, since the bid p + 1 costs no more than the bid p.

    In the first the price is p, and q falls for those who cannot bid more. In the second nobody
    draws lots, and the price is p + 1 with a chance f that rises to 1.
    """

    def market(self, quote: Array) -> tuple[Market, Array]:
        market, prior = super().market(quote)
        chance, rise = market.prices.chance, self._halves(quote[2 * self.size :])[1]
        dearer = chance * ([0, 0, 1] * rise[:, None])[..., None]
        amount = market.bids[:, 1, None, None] + np.zeros((3, 1), np.int64) + [0, 1]
        prices = Transfers(amount, np.concatenate([chance - dearer, dearer], axis=3))
        return market._replace(prices=prices), prior

    def _halves(self, terms: Array) -> tuple[Array, Array]:
        """The price as `PriceQuotes` reads it, and f."""
        margin = np.minimum(terms // 1, self._top)
        twice = 2 * (terms - margin)
        return margin + np.minimum(twice, 1 - 1e-16 * (2 + 2 * margin)), (twice - 1).clip(0)

    def _offers(self, terms: Array) -> tuple[Array, Array, Array]:
        bids, win, weight = super()._offers(self._halves(terms)[0])
        return bids, win * (win > 1e-9), weight

    def _clearing(self, market: Market, bidders: Array) -> tuple[Array, Array]:
        priority, epsilon = self.layout.priority, self.economy.epsilon
        win, rise = market.win[0], market.prices.chance[0, :, 2, 1]
        places = priority - epsilon * (1 - win[:, 1] - rise)
        correction = ((win * bidders).sum(axis=1) - places) / np.maximum(priority, epsilon)
        return correction, np.minimum(places.clip(0), bidders.sum(axis=1))

    def probe(self, quote: Array, i: int, size: float) -> float:
        step = super().probe(quote, i, size)
        return -step if i >= 2 * self.size and 0 < 0.5 - quote[i] % 1 <= step else step


def price_quotes(economy: Economy) -> PriceQuotes:
    return (SecondPriceQuotes if economy.payment == "second" else PriceQuotes)(economy)


class WindowQuotes(Quotes):
    """Each bid within `reach` of the margin has a win probability of its own."""

    def __init__(self, economy: Economy, around: Market, reach: int) -> None:
        margin = around.bids[:, 1:2]
        self._bids = np.maximum(margin - reach, 0) + np.arange(2 * reach + 2)
        top = economy.max_bids.max(axis=1) * trading_resources(economy)
        self._offered = self._bids <= top[:, None]
        self._win = np.where(self._bids == margin, around.win[0, :, 1:2], self._bids > margin)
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
        priority, epsilon = self.layout.priority[:, None], self.economy.epsilon
        win, bidding = market.win[0, :, 1:], bidders[:, 1:]
        above = bidding.sum(axis=1, keepdims=True) - bidding.cumsum(axis=1)
        unfilled = priority - above - win * (epsilon + bidding)
        correction = unfilled / np.maximum(priority, epsilon)
        return correction.ravel(), (win * bidding).sum(axis=1)
