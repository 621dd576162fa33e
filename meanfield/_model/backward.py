"""Values, backward through a day: Q = σ + α·E[V at the next resource], with α = 1 within it.

A bid's payoff is σ = u·nominal − impatience(u)·wait, and abstaining pays nothing.
"""

from __future__ import annotations

import numpy as np

from meanfield._model.compiled import compiled, step
from meanfield._model.logit import logit, maximum
from meanfield._model.market import Market, Transfers
from meanfield._model.steps import (
    Refund,
    expect_payment,
    expect_receipt,
    expect_refund,
    expect_urgency,
    refund_at,
    sum_of,
)
from meanfield._model.tables import Accounts, Tables
from meanfield.data.economy import Array


@step
def _look_ahead(
    tables: Tables, refund: Refund, t: int, r: int, u: int, following: Array, work: Array
) -> None:
    """Fill `work` with values [k]: a loser's with no refund, then each branch's before it."""
    discount = tables.discount[t] if r == len(tables.max_bid) - 1 else 1.0
    for branch in range(len(work) - 2, -1, -1):
        expect_urgency(tables.transitions[branch, t, r, u], discount, following, work[0])
        expect_refund(refund, work[0], work[1 + branch])


@step
def _add_transfers(
    accounts: Accounts, prices: Transfers, receipts: Transfers, t: int, r: int, j: int,
    weight: Array, lost: Array, won: Array, value: Array,
) -> None:  # fmt: skip
    """Add to `value` what the bid j can change beside losing and keeping one's karma."""
    for e in range(prices.amount.shape[2]):
        price, chance = prices.amount[r, j, e], prices.chance[t, r, j, e]
        if chance != 0 and sum_of(weight) != 0:
            expect_payment(accounts, r, price, chance, weight, lost, won, value)
    for e in range(receipts.amount.shape[2]):
        amount, chance = receipts.amount[r, j, e], receipts.chance[t, r, j, e]
        if chance != 0 and sum_of(weight) != 0:
            expect_receipt(accounts, r, amount, chance, weight, lost, value)


@compiled
def expect_day(
    tables: Tables, market: Market, policy: Array, tomorrow: Array, paid: bool, values: Array
) -> Array:
    """This morning's values [t, u, k] under `policy`. Leaves the day's in `values`.

    Payoffs count only if `paid`; without them this is the discounted adjoint of a day's push.
    """
    (types, urgencies, states), accounts = tomorrow.shape, tables.accounts
    work, following = np.empty((1 + len(tables.transitions), states)), tomorrow
    idle, lost, won = work[1 if tables.to_all else 0], work[1], work[-1]
    for r in range(values.shape[1] - 1, -1, -1):
        refund = refund_at(accounts.room[r], accounts.stride[r], market.level[r], market.spread[r])
        current = np.empty((types, urgencies, states))
        for group in range(types * urgencies):
            t, u = divmod(group, urgencies)
            _look_ahead(tables, refund, t, r, u, following[t], work)
            actions, value = policy[t, r, u], current[t, u]
            for k in range(states):
                value[k] = lost[k] + actions[0, k] * (idle[k] - lost[k])
            for j in range(market.bids.shape[1]):
                chosen = actions[1 + j]
                payoff = tables.served[u] - tables.impatience[u] * market.wait[t, r, j]
                for k in range(states if paid else 0):
                    value[k] += chosen[k] * payoff
                _add_transfers(
                    accounts, market.prices, market.receipts, t, r, j, chosen, lost, won, value
                )
            for k in range(states):
                values[t, r, u, k] = value[k]
        following = current
    return following


@compiled
def respond_day(
    tables: Tables, market: Market, prior: Array, temperature: float, tomorrow: Array,
    actions: Array, values: Array,
) -> Array:  # fmt: skip
    """One Bellman sweep: this morning's values [t, u, k]. Leaves the day's in `values`.

    Actions are weighted by `prior` [r, u, 1 + j], and the logit response goes to `actions`.
    At temperature 0 the maximum is taken, and `actions`, unless it is empty, gets Q, with -inf for
    a bid that the user cannot afford.
    """
    (types, urgencies, states), accounts = tomorrow.shape, tables.accounts
    work, following = np.empty((1 + len(tables.transitions), states)), tomorrow
    idle, lost, won = work[1 if tables.to_all else 0], work[1], work[-1]
    scratch, everyone = np.empty((prior.shape[2], states)), np.zeros(states)
    for k in range(states):
        everyone[k] = 1
    for r in range(values.shape[1] - 1, -1, -1):
        refund = refund_at(accounts.room[r], accounts.stride[r], market.level[r], market.spread[r])
        current, max_bid = np.empty((types, urgencies, states)), tables.max_bid[r]
        for group in range(types * urgencies):
            t, u = divmod(group, urgencies)
            _look_ahead(tables, refund, t, r, u, following[t], work)
            q = actions[t, r, u] if temperature == 0 and actions.size else scratch
            for k in range(states):
                q[0, k] = idle[k]
            for j in range(market.bids.shape[1]):
                bid, row = market.bids[r, j], q[1 + j]
                payoff = tables.served[u] - tables.impatience[u] * market.wait[t, r, j]
                for k in range(states):
                    row[k] = payoff + lost[k] if bid <= max_bid[k] else -np.inf
                _add_transfers(
                    accounts, market.prices, market.receipts, t, r, j, everyone, lost, won, row
                )
            if temperature > 0:
                logit(q, prior[r, u], temperature, actions[t, r, u], current[t, u], work[0])
            else:
                maximum(q, prior[r, u], current[t, u])
            for k in range(states):
                values[t, r, u, k] = current[t, u, k]
        following = current
    return following
