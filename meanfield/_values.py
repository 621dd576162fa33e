"""The paper's V and Q of a policy, in the market of a social state.

    V(x) = Σ_a π(a | x)·Q(x, a),    Q(x, a) = σ(x, a) + α·E[V(next x)]

with α = 1 within a day. Neither is multiplied by 1 − α.
"""

from __future__ import annotations

import numpy as np

from meanfield._model.anderson import fixed_point
from meanfield._model.backward import expect_day
from meanfield._model.dynamics import kernel_layout
from meanfield._model.market import Market, market_of, up_to
from meanfield._model.state import SocialState
from meanfield._model.tables import tables_of
from meanfield._model.values import centred, largest_payoff
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of

# The residual at which the iteration stops, in payoff scales: a thousand roundings of a double.
_ACCURACY = 2e-13
_MOST_STEPS = 20_000


def state_values(state: SocialState) -> Array:
    """V [t, r, u, k].

    The iteration finds v = V − c, with a constant c for each type. A day's operator T has
    T(v + c) = Tv + α·c, so c = (Tv − v)/(1 − α).
    """
    economy, actions, market = state.policy.economy, kernel_layout(state.policy), _market(state)
    tables, values = tables_of(economy), np.empty(layout_of(economy).shape)

    def day(tomorrow: Array) -> Array:
        return expect_day(tables, market, actions, tomorrow, True, values)

    relative, _ = fixed_point(
        lambda v: centred(day(v)),
        np.zeros(values[:, 0].shape),
        _ACCURACY * largest_payoff(economy),
        summed=False,
        most_steps=_MOST_STEPS,
    )
    constant = (day(relative) - relative).mean(axis=(1, 2)) / (1 - tables.discount)
    day(relative + constant[:, None, None])
    return values


def action_values(state: SocialState, values: Array) -> Array:
    """Q [t, r, u, k, action]: the value of one action now, and of the policy from then on."""
    economy, own, market = state.policy.economy, kernel_layout(state.policy), _market(state)
    tables, tomorrow = tables_of(economy), values[:, 0].copy()
    q, day, actions = np.empty(state.policy.probabilities.shape), np.empty(values.shape), own.copy()
    for r, max_bid in enumerate(economy.max_bids):
        for action in range(own.shape[3]):
            allowed = action - 1 <= max_bid
            actions[:, r] = 0
            actions[:, r, :, action] = allowed
            expect_day(tables, market, actions, tomorrow, True, day)
            q[:, r, :, :, action] = np.where(allowed, day[:, r], np.nan)
        actions[:, r] = own[:, r]
    return q


def _market(state: SocialState) -> Market:
    top_bid = state.policy.probabilities.shape[4] - 2
    return market_of(state.policy.economy, up_to(state.odds, top_bid), state.refund)
