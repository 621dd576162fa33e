"""Which of several equally good bids users make, in an auction among infinitely many.

The choice matters once the policy is played by N users, where the price moves. Under the paper's
rule, sure losers choose evenly among the bids that lose. Under a second price, sure losers and sure
winners make the bid of their kind that is nearest to what winning is worth to them.
"""

from __future__ import annotations

import numpy as np

from meanfield._model.backward import respond_day
from meanfield._model.market import Market, Transfers
from meanfield._model.rules.payment import price_of
from meanfield._model.tables import tables_of
from meanfield._model.values import largest_payoff
from meanfield._solver.path.iterate import Iterate
from meanfield._solver.prices.drift import Response
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of


def real_actions(economy: Economy, point: Response) -> Array:
    """[t, r, u, action, k], from the four actions of a market vector."""
    market, (types, resources, urgencies, states) = point.market, layout_of(economy).shape
    actions = np.zeros((types, resources, urgencies, market.bids.max() + 2, states))
    actions[:, :, :, 0] = point.policy[:, :, :, 0]
    for (r, j), bid in np.ndenumerate(market.bids):
        actions[:, r, :, 1 + bid] += point.policy[:, r, :, 1 + j]
    if not price_of(economy).is_second:
        return actions
    lowest, sure = market.bids[:, 1] + (market.win[0, :, 1] == 0), market.bids[:, 2]
    return _truthful(actions, _worth(economy, market, point.prior, point.values), lowest, sure)


def settled(at: Iterate) -> Array:
    """The iterate's policy, with the choice among equally good bids made."""
    economy, actions = at.economy, at.actions.copy()
    losing = np.array([np.count_nonzero(odds.win[0] == 0) for odds in at.odds])
    if price_of(economy).is_second:
        sure = np.array([np.count_nonzero(odds.outright[0] < 1) for odds in at.odds])
        worth = _worth(economy, at.market, np.ones(actions.shape[1:4]), at.values[:, 0].copy())
        return _truthful(actions, worth, losing, sure)
    for r, count in enumerate(losing):
        affordable, losers = (
            np.arange(count)[:, None] <= economy.max_bids[r],
            actions[:, r, :, 1 : 1 + count],
        )
        losers[:] = (
            losers.sum(axis=2, keepdims=True) * affordable / np.maximum(affordable.sum(0), 1)
        )
    return actions


def _truthful(actions: Array, worth: Array, losing: Array, sure: Array) -> Array:
    """At each resource, the bids below `losing` lose, and those from `sure` on win."""
    top, none = max(worth.max(), sure.max(), actions.shape[3] - 2), (0, 0)
    actions = np.pad(actions, (none, none, none, (0, top + 2 - actions.shape[3]), none))
    for r in range(len(sure)):
        for least, most in ((0, losing[r] - 1), (sure[r], top)):
            alike = actions[:, r, :, 1 + least : 2 + most]
            nearest = worth[:, r, :, None].clip(least, most) == np.arange(least, most + 1)[:, None]
            alike[:] = alike.sum(axis=2, keepdims=True) * nearest
    return actions


def _worth(economy: Economy, market: Market, prior: Array, tomorrow: Array) -> Array:
    """[t, r, u, k]: the most that a user would pay to win rather than lose.

    A sure loss and a sure win at each price are offered as more actions, which nobody may take.
    """
    (types, resources, urgencies, states), win = layout_of(economy).shape, market.win
    # Bids far above the price never meet it, so they need not be told apart.
    highest = min(2 * market.prices.amount.max() + 4, economy.max_bids.max())
    prices, wins = np.arange(highest + 1), np.arange(highest + 1) > 0

    def with_offers(array: Array, axis: int, offers: Array) -> Array:
        shape = (*array.shape[:axis], prices.size, *array.shape[axis + 1 :])
        return np.concatenate([array, np.broadcast_to(offers, shape)], axis)

    first_entry = np.arange(market.prices.amount.shape[2]) == 0
    delay = market.wait[..., :1] / np.maximum(1 - win[..., :1], 1e-300)
    bids, (amount, chance) = with_offers(market.bids, 1, prices), market.prices
    both = market._replace(
        bids=bids,
        wait=with_offers(market.wait, 2, delay * ~wins),
        prices=Transfers(
            with_offers(amount, 1, prices[:, None]),
            with_offers(chance, 2, wins[:, None] & first_entry),
        ),
    )
    q = np.empty((types, resources, urgencies, 1 + bids.shape[1], states))
    day, prior = np.empty(layout_of(economy).shape), with_offers(prior, 2, np.zeros(1))
    respond_day(tables_of(economy), both, prior, 0.0, tomorrow, q, day)
    offered = q[:, :, :, -prices.size :]
    better = offered[:, :, :, 1:] > offered[:, :, :, :1] + 1e-9 * largest_payoff(economy)
    return np.asarray(better.sum(axis=3))
