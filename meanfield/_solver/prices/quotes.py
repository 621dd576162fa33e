"""A market as a vector m of a few numbers: a delay, a level and a price for each resource."""

from __future__ import annotations

import numpy as np

from meanfield._model.market import Market, Transfers, paying_the_bid
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of

# A delay that is this part of the nominal payoff begins to keep users away.
_DETERRING = 0.8
# A delay whose error is under this part of the largest is not worth a column of the Jacobian.
_SETTLED = 0.03
_LONGEST_PROBE = 1e-3


class Quotes:
    """The vector m is [delays, levels, prices], each from 0 to `upper`.

    Delays are in units of the worst possible, so that all entries matter about equally. The price
    x = p + 1 − q says that the bid p wins with probability q, and p + 1 surely.

    Sure losers are one action, and of sure winners the cheapest is best, which leaves abstain,
    lose, p and p + 1. The last three have prior weights 1 − q(1 − q), q and 1 − q². With these
    the logit response is continuous as x passes a whole number, and noise adds the same demand at
    any q.
    """

    def __init__(self, economy: Economy) -> None:
        self.economy, self.layout = economy, layout_of(economy)
        self.size, layout = len(economy.resources), self.layout
        # The share in need. Where winning changes urgency, it is only a first guess.
        self.need = layout.shares @ layout.urgency_shares[:, :, 1:].sum(axis=2)
        # Whether priority is worth paying for: not without places, congestion or a payoff.
        wanted = (self.need + economy.epsilon > layout.capacity) & (economy.nominal_payoff > 0)
        self.trades = (layout.priority > 0) & (wanted | (not layout.exogenous))
        self._top = economy.max_bids.max(axis=1) * self.trades
        self._by_resource = np.array([self._top, layout.priority > 0, self.trades]).T.tolist()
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
        most_price = (self._top + 1.0) * (layout.priority > 0)
        self.upper = np.concatenate([most_delay, most_level * self.trades, most_price])
        # What priority can be worth in one round: the unit of temperature.
        self.stake = economy.urgencies[-1] * (float(self.delay_unit.max()) or 1.0)

    def market(self, quote: Array) -> tuple[Market, Array]:
        """The market, and the prior weight [r, u, action] of each action."""
        delay, level, prices = quote.reshape(3, -1)
        bids, win, weight = self._offers(prices)
        prior = np.ones((self.size, len(self.economy.urgencies), 1 + bids.shape[1]))
        prior[:, :, 1:] = weight[:, None]
        prior[~self.lures, 0, 1:] = 0
        win = win[None].repeat(len(self.economy.types), axis=0)
        wait = (1 - win) * (delay * self.delay_unit)[:, None]
        return paying_the_bid(bids, win, wait, np.minimum(level, self.layout.caps)), prior

    def residual(self, quote: Array, outcome: Market, policy: Array, mass: Array) -> Array:
        """F, from the bids of `mass` and the level that resulted."""
        bidders = np.einsum("truk,trujk->rj", mass, policy[:, :, :, 1:])
        priority, epsilon = self.layout.priority, self.economy.epsilon
        places = (priority - epsilon * self._unfilled(outcome)) * (priority > 0)
        excess = ((outcome.win[0] * bidders).sum(axis=1) - places) / np.maximum(priority, epsilon)
        delay = (bidders.sum(axis=1) - places).clip(0) / self.layout.general - 1
        delay /= np.maximum(self.delay_unit, 1e-300)
        wanted = np.concatenate([delay, outcome.level, quote[2 * self.size :] + excess])
        # Delays are not held to their upper bound, so that F stays smooth where they reach it.
        upper = np.where(self.upper > 0, np.inf, 0)
        upper[self.size :] = self.upper[self.size :]
        return np.asarray(np.clip(wanted, 0, upper) - quote)

    def movable(self, quote: Array, residual: Array) -> Array:
        """Which entries a Newton step would move. Most delays are fixed by need alone."""
        attracts = self.lures & (self.need < 1 - 1e-12) | (not self.layout.exogenous)
        deters = quote[: self.size] * self.delay_unit > _DETERRING * self.economy.nominal_payoff
        unsettled = np.abs(residual[: self.size]) > _SETTLED * np.abs(residual).max()
        movable = self.upper > 0
        movable[: self.size] &= attracts | deters | unsettled
        return np.asarray(movable)

    def probe(self, quote: Array, i: int, size: float) -> float:
        """A finite-difference step in entry i that crosses no kink: they lie at whole numbers."""
        size = min(size, _LONGEST_PROBE)
        return size if quote[i] + size < min(np.floor(quote[i]) + 1, self.upper[i]) else -size

    def _offers(self, prices: Array) -> tuple[Array, Array, Array]:
        """The bids [r, j], their win probabilities and their prior weights."""
        bids, win, weight = np.zeros((self.size, 3), int), *np.zeros((2, self.size, 3))
        # On a handful of numbers, plain Python is several times quicker than NumPy.
        for r, price in enumerate(prices.tolist()):
            top, has_places, trades = self._by_resource[r]
            margin = min(int(price), top)
            q = (margin + 1 - price) * has_places
            sure = (1 - q * q) * trades
            bids[r], win[r] = (0, margin, margin + 1), (0, q, trades)
            weight[r] = (1 - q * (1 - q), q, sure) if margin else (0, 1, sure)
        return bids, win, weight

    def _unfilled(self, market: Market) -> Array:
        """[r]: the part of ε by which the places go unfilled."""
        return market.win[0, :, 1]

    def guess(self, prices: Array) -> Array:
        """A quote with these prices, and the delays and levels that would go with them."""
        economy = self.economy
        price = np.minimum(prices, self._top + 0.9) * (self.layout.priority > 0)
        delay = (self.need - self.layout.capacity) / self.layout.general
        delay = delay.clip(0, economy.nominal_payoff) / np.maximum(self.delay_unit, 1e-300)
        return np.asarray(
            np.concatenate([delay, price * self.layout.priority, price]).clip(0, self.upper)
        )


class SecondPriceQuotes(Quotes):
    """Each unit of price has two halves, since the bid p + 1 costs no more than the bid p.

    In the first the price is p, and q falls for those who cannot bid more. In the second nobody
    draws lots, and the price is p + 1 with a chance f that rises to 1.
    """

    def market(self, quote: Array) -> tuple[Market, Array]:
        market, prior = super().market(quote)
        chance, rise = market.prices.chance, self._halves(quote[2 * self.size :])[1]
        dearer = chance * (rise[:, None] * [0, 0, 1])[..., None]
        amount = market.bids[:, 1, None, None] + np.zeros((3, 1), np.int64) + [0, 1]
        prices = Transfers(amount, np.concatenate([chance - dearer, dearer], axis=3))
        return market._replace(prices=prices), prior

    def _halves(self, prices: Array) -> tuple[Array, Array]:
        """The price as `Quotes` reads it, and f."""
        margin = np.minimum(prices // 1, self._top)
        twice = 2 * (prices - margin)
        return margin + np.minimum(twice, 1 - 1e-16 * (2 + 2 * margin)), (twice - 1).clip(0)

    def _offers(self, prices: Array) -> tuple[Array, Array, Array]:
        bids, win, weight = super()._offers(self._halves(prices)[0])
        return bids, win * (win > 1e-9), weight

    def _unfilled(self, market: Market) -> Array:
        return np.asarray(1 - market.win[0, :, 1] - market.prices.chance[0, :, 2, 1])

    def probe(self, quote: Array, i: int, size: float) -> float:
        step = super().probe(quote, i, size)
        return -step if i >= 2 * self.size and 0 < 0.5 - quote[i] % 1 <= step else step


def price_quotes(economy: Economy) -> Quotes:
    return (SecondPriceQuotes if economy.payment == "second" else Quotes)(economy)
