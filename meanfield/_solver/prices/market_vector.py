"""A market as a vector m of a few numbers: a delay, a refund and a price for each resource."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.contest import Odds, contests_of
from meanfield._model.market import Market, Transfers, paying_the_bid
from meanfield._model.rules.congestion import Curve
from meanfield._model.rules.payment import price_of
from meanfield._model.rules.refund import LOST, WON, highest_refund, shares_of
from meanfield._model.rules.tax import taxed
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of

# A delay that is this part of the nominal payoff begins to keep users away.
_DETERRING = 0.8
# A delay whose error is under this part of the largest is not worth a column of the Jacobian.
_SETTLED = 0.03
_LONGEST_PROBE = 1e-3


class _Terms(NamedTuple):
    """Of one resource, as plain numbers: a day's work on them is too small for NumPy."""

    top: int  # the highest bid that is worth making
    trades: float  # 1 if priority is worth paying for
    lures: float  # 1 if taking part can pay without need
    priority: float
    highest_refund: float
    delay_unit: float
    most_refund: float
    most_price: float
    curve: Curve


class MarketSpace:
    """The vector m is [delays, refunds, prices], each from 0 to `upper`.

    Delays are in units of the worst possible, so that all entries matter about equally. The price
    x = p + 1 − q says that the bid p wins with probability q, and p + 1 surely.

    Sure losers are one action, and of sure winners the cheapest is best, which leaves abstain,
    lose, p and p + 1. The last three have prior weights 1 − q(1 − q), q and 1 − q². With these
    the logit response is continuous as x passes a whole number, and noise adds the same demand at
    any q.

    Under a second price each unit of price has two halves, since the bid p + 1 costs no more than
    the bid p. In the first the price is p, and q falls for those who cannot bid more. In the second
    nobody draws lots, and the price is p + 1 with a chance that rises to 1.
    """

    def __init__(self, economy: Economy) -> None:
        self.economy, self.layout = economy, layout_of(economy)
        self.size, layout = len(economy.resources), self.layout
        # The share in need. Where winning changes urgency, it is only a first guess.
        self.need = layout.shares @ layout.urgency_shares[:, :, 1:].sum(axis=2)
        self.second, self._curves = (
            price_of(economy).is_second,
            [one.curve for one in contests_of(economy)],
        )
        shares, epsilon = shares_of(economy), economy.epsilon
        # Whether priority is worth paying for: not without places, and something to win by it.
        wanted = (self._delays(self.need + epsilon) > 0) & (economy.nominal_payoff > 0)
        wanted |= bool((shares.weight[:, WON] > shares.weight[:, LOST]).any())
        wanted |= taxed(economy) & shares.lures
        self.trades = (layout.priority > 0) & (wanted | (not layout.exogenous))
        self._top, circulates = (
            economy.max_bids.max(axis=1) * self.trades,
            self.trades | taxed(economy),
        )
        # Without need, taking part can pay only through the refund or a change of urgency.
        self.lures = circulates & (shares.lures or not layout.exogenous)
        most_active = np.where(self.lures | (not layout.exogenous), 1, self.need)
        worst_delay = self._delays(most_active + epsilon)
        self.delay_unit = np.minimum(worst_delay, 1 + 2 * economy.nominal_payoff)
        congested = worst_delay > 0
        most_delay = np.divide(worst_delay, self.delay_unit, np.zeros(self.size), where=congested)
        # A refund beyond the highest stands for karma in the pool.
        weights, self._highest = layout.stock_weights, highest_refund(economy)
        most_refund = self._highest + (weights > 0).T @ weights @ layout.caps / layout.weights
        most_price = (self._top + 1.0) * (layout.priority > 0)
        self.upper = np.concatenate([most_delay, most_refund * circulates, most_price])
        # What priority can be worth in one round: the unit of temperature.
        self.scale = economy.urgencies[-1] * (float(self.delay_unit.max()) or 1.0)
        self._terms = [
            _Terms(*one)
            for one in zip(
                *(part.tolist() for part in (
                    self._top, 1.0 * self.trades, 1.0 * self.lures, layout.priority, self._highest,
                    self.delay_unit, *np.split(self.upper, 3)[1:],
                )),
                self._curves,
                strict=True,
            )
        ]  # fmt: skip

    def _delays(self, active: Array) -> Array:
        """[r], if that share takes part. Without a loser there is none."""
        losers = (active - self.layout.priority).clip(0)
        found = zip(self._curves, losers, active - losers, strict=True)
        return np.array([curve(lost, won) if lost else 0.0 for curve, lost, won in found])

    def blank(self) -> tuple[Market, Array]:
        """A market and prior weights [r, u, action], for `offer` to fill."""
        shape = (len(self.economy.types), self.size, 3)
        bids, refund = np.zeros(shape[1:], np.int64), np.zeros(self.size)
        market = paying_the_bid(bids, np.zeros(shape), np.zeros(shape), refund)
        entries = 1 + self.second
        prices = Transfers(np.zeros((*shape[1:], entries), np.int64), np.zeros((*shape, entries)))
        return market._replace(prices=prices), np.ones((self.size, len(self.economy.urgencies), 4))

    def market(self, vector: Array) -> tuple[Market, Array]:
        market, prior = self.blank()
        self.offer(vector, market, prior)
        return market, prior

    def offer(self, vector: Array, market: Market, prior: Array) -> None:
        """Fill `market` with the bids lose, p and p + 1, and `prior` with their weights."""
        delays, refunds, prices = vector.reshape(3, -1).tolist()
        for r, (terms, price) in enumerate(zip(self._terms, prices, strict=True)):
            margin = min(int(price), terms.top) if price > 0 else 0
            part = (price - margin) * (1 + self.second)
            q, sure = max(1 - part, 0.0) if terms.priority else 0.0, terms.trades
            weights = (1 - q * (1 - q), q) if margin else (0.0, 1.0)
            prior[r, :, 1:] = *weights, (1 - q * q) * sure
            if not terms.lures:
                prior[r, 0, 1:] = 0
            delay = delays[r] * terms.delay_unit
            market.refund[r] = min(refunds[r], terms.highest_refund)
            market.bids[r] = 0, margin, margin + 1
            market.wait[:, r] = delay, (1 - q) * delay, (1 - sure) * delay
            if self.second:
                dearer = max(part - 1, 0.0)
                market.prices.amount[r] = margin, margin + 1
                market.prices.chance[:, r, 1:] = (q, 0), (sure * (1 - dearer), sure * dearer)
            else:
                market.prices.amount[r, :, 0] = market.bids[r]
                market.prices.chance[:, r, 1:, 0] = q, sure

    def imbalance(self, vector: Array, outcome: Market, policy: Array, mass: Array) -> Array:
        """F, from the bids of `mass` and the refund that resulted."""
        bidding = (policy[:, :, :, 1:] @ mass[..., None]).sum(axis=(0, 2, 4)).tolist()
        chances, refunds = outcome.prices.chance[0].tolist(), outcome.refund.tolist()
        prices, epsilon, found = vector[2 * self.size :].tolist(), self.economy.epsilon, []
        for terms, bids, chance, refund, price in zip(
            self._terms, bidding, chances, refunds, prices, strict=True
        ):
            bidders, winners = sum(bids), bids[1] * sum(chance[1]) + bids[2] * sum(chance[2])
            # The part of ε by which the places go unfilled.
            unfilled = 1 - chance[1][0] - chance[2][-1] if self.second else chance[1][0]
            places = terms.priority - epsilon * unfilled if terms.priority else 0.0
            # Delays are not held to their upper bound, so that F stays smooth where they reach it.
            delay = terms.curve(max(bidders - places, 0.0), min(bidders, places))
            excess = (winners - places) / max(terms.priority, epsilon)
            found.append((
                delay / terms.delay_unit if terms.delay_unit else 0.0,
                min(refund, terms.most_refund),
                min(max(price + excess, 0.0), terms.most_price),
            ))  # fmt: skip
        return np.asarray(np.array(found).T.ravel() - vector)

    def movable(self, vector: Array, residual: Array) -> Array:
        """Which entries a Newton step would move. Most delays are fixed by need alone."""
        attracts = self.lures & (self.need < 1 - 1e-12) | (not self.layout.exogenous)
        attracts |= shares_of(self.economy).by_outcome & ~self.lures
        deters = vector[: self.size] * self.delay_unit > _DETERRING * self.economy.nominal_payoff
        unsettled = np.abs(residual[: self.size]) > _SETTLED * np.abs(residual).max()
        movable = self.upper > 0
        movable[: self.size] &= attracts | deters | unsettled
        return np.asarray(movable)

    def probe(self, vector: Array, i: int, size: float) -> float:
        """A finite-difference step in entry i that crosses no kink: they lie at whole numbers."""
        size, kinks = min(size, _LONGEST_PROBE), 1 + self.second
        next_kink = (np.floor(kinks * vector[i]) + 1) / kinks
        return size if vector[i] + size < min(next_kink, self.upper[i]) else -size

    def guess(self, prices: Array) -> Array:
        """A market vector with these prices, and the delays and refunds that would go with them."""
        economy = self.economy
        price = np.minimum(prices, self._top + 0.9) * (self.layout.priority > 0)
        delay = self._delays(self.need).clip(0, economy.nominal_payoff)
        delay /= np.maximum(self.delay_unit, 1e-300)
        return np.asarray(
            np.concatenate([delay, price * self.layout.priority, price]).clip(0, self.upper)
        )

    def nearest(self, odds: list[Odds], refund: Array) -> Array:
        """The market vector nearest to a market over all bids. `refund` includes the pools."""
        win = np.array([one.win[0] for one in odds])
        margin = (win > 0).argmax(axis=1)
        part = (1 - win[np.arange(self.size), margin]) / (1 + self.second)
        delay = [one.delay for one in odds] / np.maximum(self.delay_unit, 1e-300)
        return np.asarray(np.concatenate([delay, refund, margin + part]).clip(0, self.upper))
