"""One user's long-run values against a fixed market."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meanfield._model.anderson import fixed_point
from meanfield._model.backward import respond_day
from meanfield._model.contest import Odds
from meanfield._model.market import Market, market_of, up_to
from meanfield._model.rules.tax import karma_can_hurt
from meanfield._model.tables import Tables, tables_of
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

_NO_ACTIONS = np.empty((0,) * 5)


def centred(values: Array) -> Array:
    """Values [t, u, k] less a constant for each type, which changes no choice.

    Values converge in span long before they do in norm, and this removes the slow constant.
    """
    values -= values[:, :1, :1].copy()
    return values


def best_day(
    tables: Tables, market: Market, tomorrow: Array, values: Array, q: Array = _NO_ACTIONS
) -> Array:
    """One Bellman sweep by the maximum. Leaves the day's values in `values`, and Q in any `q`."""
    every_action = np.ones((*values.shape[1:3], market.bids.shape[1] + 1))
    return respond_day(tables, market, every_action, 0.0, tomorrow, q, values)


def best_values(
    economy: Economy, odds: Sequence[Odds], refund: Array, start: Array, tolerance: float
) -> Array:
    """The best response's centred morning values.

    Unless more karma can hurt, bids past the cheapest sure winner are left out of the iteration.
    """
    sure = np.array([one.outright[:, :-1] >= one.outright[:, -1:] for one in odds]).all(axis=(0, 1))
    if sure.any() and not karma_can_hurt(economy):
        odds = up_to(odds, int(sure.argmax()))
    market = market_of(economy, odds, refund)
    tables, values = tables_of(economy), np.empty(layout_of(economy).shape)

    def sweep(tomorrow: Array) -> Array:
        return centred(best_day(tables, market, tomorrow, values))

    return fixed_point(sweep, start, tolerance, summed=False, most_steps=5000)[0]


def best_response(economy: Economy, odds: Sequence[Odds], refund: Array) -> Policy:
    """The best policy of one user against the odds of all bids, spread evenly over ties."""
    types, resources, urgencies, states = shape = layout_of(economy).shape
    market, scale = market_of(economy, odds, refund), largest_payoff(economy)
    tomorrow = best_values(
        economy, odds, refund, np.zeros((types, urgencies, states)), 1e-11 * scale
    )
    policy = np.empty((types, resources, urgencies, market.bids.shape[1] + 1, states))
    prior = np.ones(policy.shape[1:4])
    respond_day(tables_of(economy), market, prior, 1e-9 * scale, tomorrow, policy, np.empty(shape))
    return Policy(economy, policy.swapaxes(3, 4))


def largest_payoff(economy: Economy) -> float:
    """About the largest payoff of a round, for tolerances that follow the user's units."""
    return economy.urgencies[-1] * (economy.nominal_payoff or 1.0)
