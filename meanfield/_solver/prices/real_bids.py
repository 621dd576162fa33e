"""From the few actions of a quoted market to a policy over real bids.

Many bids are equally good there, though not among N users, where the price moves. Under the
paper's rule "lose" is spread evenly over the bids that lose, and "win" is the cheapest sure winner.
Under a second price each is the bid nearest to what winning is worth to the user.
"""

from __future__ import annotations

import numpy as np

from meanfield._model.backward import respond_day
from meanfield._model.market import Transfers, paying_the_bid
from meanfield._model.tables import tables_of
from meanfield._model.values import payoff_scale
from meanfield._solver.prices.response import Response
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy


def policy_of(economy: Economy, response: Response) -> Policy:
    market, wins = response.market, response.market.win[0] > 0
    losing = np.where(wins, market.bids, economy.max_bids.max(axis=1)[:, None] + 1).min(axis=1)
    worth = _worth(economy, response) if economy.payment == "second" else None
    top = max(market.bids.max(), losing.max(), 0 if worth is None else worth.max())
    table, every = np.zeros((*layout_of(economy).shape, top + 2)), np.arange(top + 1)
    table[..., 0] = response.policy[:, :, :, 0]
    for (r, j), bid in np.ndenumerate(market.bids):
        chosen, loses = response.policy[:, r, :, 1 + j, :, None], not wins[r, j] and losing[r] > 0
        if worth is not None and (loses or j == market.bids.shape[1] - 1):
            least, most = (0, losing[r] - 1) if loses else (bid, top)
            table[:, r, ..., 1:] += chosen * (worth[:, r, ..., None].clip(least, most) == every)
        elif loses:
            choices = np.minimum(economy.max_bids[r] + 1, losing[r])[:, None]
            table[:, r, ..., 1 : 1 + losing[r]] += chosen * (
                (every[: losing[r]] < choices) / choices
            )
        else:
            table[:, r, ..., 1 + bid] += chosen[..., 0]
    return Policy(economy, table)


def _worth(economy: Economy, response: Response) -> Array:
    """[t, r, u, k]: the most that a user would pay to win rather than lose.

    Each price is offered as one more action, which the prior lets nobody take.
    """
    market, (types, resources, urgencies, states) = response.market, layout_of(economy).shape
    # Bids far above the price never meet it, so they need not be told apart.
    prices = np.arange(min(2 * market.bids.max() + 2, economy.max_bids.max()) + 1)
    sure = np.ones((types, resources, prices.size))
    offers = paying_the_bid(np.tile(prices, (resources, 1)), sure, 0 * sure, market.level)
    both = paying_the_bid(
        np.hstack([market.bids, offers.bids]),
        np.concatenate([market.win, sure], axis=2),
        np.concatenate([market.wait, offers.wait], axis=2),
        market.level,
    )
    amount = np.hstack([market.prices.amount, offers.prices.amount * [1, 1]])
    chance = np.concatenate([market.prices.chance, offers.prices.chance * [1, 0]], axis=2)
    prior = np.pad(response.prior, ((0, 0), (0, 0), (0, prices.size)))
    q = np.empty((types, resources, urgencies, prior.shape[2], states))
    both, day = both._replace(prices=Transfers(amount, chance)), np.empty(response.crowd.mass.shape)
    respond_day(tables_of(economy), both, prior, 0.0, response.values, q, day)
    better = q[:, :, :, -prices.size + 1 :] > q[:, :, :, 1:2] + 1e-9 * payoff_scale(economy)
    return np.asarray(better.sum(axis=3) * (prices.size > 1))
