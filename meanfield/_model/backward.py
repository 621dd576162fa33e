"""Values, backward through a day: Q = σ + α·E[V at the next resource], with α = 1 within it."""

from __future__ import annotations

import numpy as np

from meanfield._model.compiled import compiled
from meanfield._model.logit import logit, maximum
from meanfield._model.steps import (
    Refund,
    copy_into,
    expect_payment,
    expect_refund,
    expect_urgency,
    payoffs,
    refund_at,
    sum_of,
)
from meanfield._model.tables import Market, Tables
from meanfield.data.economy import Array


@compiled
def _look_ahead(
    tables: Tables, refund: Refund, t: int, r: int, u: int, following: Array,
    work: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """The values [k] of abstaining, and of being eligible after any payment."""
    discount = tables.discount[t] if r == tables.cap.size - 1 else 1.0
    expect_urgency(tables.transitions[t, r], u, discount, following, work[0])
    expect_refund(refund, work[0], work[1])
    return work[1] if tables.to_all else work[0], work[1]


@compiled
def expect_day(
    tables: Tables, market: Market, policy: Array, tomorrow: Array, paid: bool, values: Array
) -> Array:
    """This morning's values [t, u, k] under `policy`. Leaves the day's in `values`.

    Payoffs count only if `paid`; without them this is the discounted adjoint of `push_day`.
    """
    types, urgencies, states = tomorrow.shape
    work = np.empty((3, states))
    following, won = tomorrow, work[2]
    for r in range(policy.shape[1] - 1, -1, -1):
        refund = refund_at(tables, r, market.level[r])
        current = np.empty(tomorrow.shape)
        for t in range(types):
            for u in range(urgencies):
                idle, eligible = _look_ahead(tables, refund, t, r, u, following[t], work)
                served, delayed = payoffs(tables, market, r, u) if paid else (0.0, 0.0)
                actions, value = policy[t, r, u], current[t, u]
                for k in range(states):
                    lost = delayed + eligible[k]
                    value[k] = lost + actions[0, k] * (idle[k] - lost)
                for j in range(market.bids.shape[1]):
                    win, chosen = market.win[r, j], actions[1 + j]
                    if win > 0 and sum_of(chosen) > 0:
                        expect_payment(tables, r, market.bids[r, j], eligible, won)
                        for k in range(states):
                            value[k] += chosen[k] * win * (served + won[k] - delayed - eligible[k])
            copy_into(current[t], values[t, r])
        following = current
    return following


@compiled
def _action_values(
    tables: Tables, market: Market, r: int, u: int, idle: Array, eligible: Array, q: Array
) -> None:
    """Q [1 + j, k], with -inf for a bid that the user cannot afford."""
    served, delayed = payoffs(tables, market, r, u)
    max_bid = tables.max_bid[r]
    for k in range(idle.size):
        q[0, k] = idle[k]
    for j in range(market.bids.shape[1]):
        bid, win, row = market.bids[r, j], market.win[r, j], q[1 + j]
        if win > 0:
            expect_payment(tables, r, bid, eligible, row)
        else:
            row[:] = 0
        for k in range(idle.size):
            value = win * (served + row[k]) + (1 - win) * (delayed + eligible[k])
            row[k] = value if bid <= max_bid[k] else -np.inf


@compiled
def respond_day(
    tables: Tables, market: Market, prior: Array, temperature: float, tomorrow: Array,
    policy: Array, values: Array,
) -> Array:  # fmt: skip
    """One Bellman sweep: this morning's values [t, u, k]. Leaves the day's in `values`.

    Actions are weighted by `prior` [r, u, 1 + j], and the logit response goes to `policy`.
    At temperature 0 the maximum is taken, and `policy` is not touched.
    """
    types, urgencies, states = tomorrow.shape
    work, q = np.empty((2, states)), np.empty((prior.shape[2], states))
    following = tomorrow
    for r in range(values.shape[1] - 1, -1, -1):
        refund = refund_at(tables, r, market.level[r])
        current = np.empty(tomorrow.shape)
        for t in range(types):
            for u in range(urgencies):
                idle, eligible = _look_ahead(tables, refund, t, r, u, following[t], work)
                _action_values(tables, market, r, u, idle, eligible, q)
                if temperature > 0:
                    logit(q, prior[r, u], temperature, policy[t, r, u], current[t, u])
                else:
                    maximum(q, prior[r, u], current[t, u])
            copy_into(current[t], values[t, r])
        following = current
    return following
