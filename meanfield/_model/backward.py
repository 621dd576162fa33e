"""Values, backward through a day: Q = σ + α·E[V at the next resource], with α = 1 within it.

A bid's payoff is σ = u·nominal − impatience(u)·wait, and abstaining pays nothing.
"""

from __future__ import annotations

import numpy as np

from meanfield._model import effort
from meanfield._model.compiled import compiled, step
from meanfield._model.logit import logit, maximum
from meanfield._model.market import Market
from meanfield._model.steps import (
    expect_payment,
    expect_receipt,
    expect_refund,
    expect_tax,
    expect_urgency,
    sum_of,
    swing_of,
)
from meanfield._model.tables import Tables
from meanfield.data.economy import Array

_NO_PRIOR = np.empty((0, 0, 0))


def expect_day(
    tables: Tables, market: Market, policy: Array, tomorrow: Array, paid: bool, values: Array
) -> Array:
    """This morning's values [t, u, k] under `policy`. Leaves the day's in `values`.

    Payoffs count only if `paid`; without them this is the discounted adjoint of a day's push.
    """
    effort.spend(1)
    work = np.empty((2 + tables.classes.branch.size, tomorrow.shape[2]))
    _sweep_day(tables, market, _NO_PRIOR, 0.0, paid, policy, tomorrow, values, work)
    return values[:, 0].copy()


def respond_day(
    tables: Tables, market: Market, prior: Array, temperature: float, tomorrow: Array,
    actions: Array, values: Array,
) -> Array:  # fmt: skip
    """One Bellman sweep: this morning's values [t, u, k]. Leaves the day's in `values`.

    Actions are weighted by `prior` [r, u, 1 + j], and the logit response goes to `actions`.
    At temperature 0 the maximum is taken, and `actions`, unless it is empty, gets Q, with -inf for
    a bid that the user cannot afford.
    """
    effort.spend(1)
    work = np.empty((2 + tables.classes.branch.size + prior.shape[2], tomorrow.shape[2]))
    _sweep_day(tables, market, prior, float(temperature), True, actions, tomorrow, values, work)
    return values[:, 0].copy()


@compiled
def _sweep_day(
    tables: Tables, market: Market, prior: Array, temperature: float, paid: bool, actions: Array,
    tomorrow: Array, values: Array, work: Array,
) -> None:  # fmt: skip
    """Users respond if there is a `prior`, and otherwise keep to `actions`."""
    (types, resources, urgencies, states), classes = values.shape, tables.classes
    accounts, prices, receipts, responds = (
        tables.accounts,
        market.prices,
        market.receipts,
        prior.size > 0,
    )
    # By karma state: the value after the refund, a weight of 1, and each class's before the tax.
    after, everyone, before, scratch = work[0], work[1], work[2:], work[2 + classes.branch.size :]
    won, lost, idle = before[classes.of[0]], before[0], before[classes.of[2]]
    for k in range(states):
        everyone[k] = 1
    for r in range(resources - 1, -1, -1):
        room, stride, max_bid = accounts.room[r], accounts.stride[r], tables.max_bid[r]
        refund, last = market.refund[r], r == resources - 1
        swing = swing_of(refund, market.spread[r], tables.highest_refund[r])
        for group in range(types * urgencies):
            t, u = group // urgencies, group % urgencies
            following = tomorrow[t] if last else values[t, r + 1]
            for branch in range(len(tables.transitions)):
                moves = tables.transitions[branch, t, r, u]
                expect_urgency(moves, tables.discount[t] if last else 1.0, following, after)
                for c in range(classes.branch.size):
                    if classes.branch[c] == branch:
                        w = classes.weights[classes.group[t, c]]
                        expect_refund(accounts, r, w * refund, w * swing, after, before[c])
                        expect_tax(tables.tax[r], stride, before[c])
            value, chosen = values[t, r, u], actions[t, r, u] if actions.size else scratch
            q = scratch if temperature > 0 else chosen
            if responds:
                _copy(idle, q[0])
            else:
                for k in range(states):
                    value[k] = lost[k] + chosen[0, k] * (idle[k] - lost[k])
            for j in range(market.bids.shape[1]):
                payoff = tables.served[u] - tables.impatience[u] * market.wait[t, r, j]
                bid, weight, row = market.bids[r, j], chosen[1 + j], value
                if responds:
                    weight, row = everyone, q[1 + j]
                    for k in range(states):
                        row[k] = payoff + lost[k] if bid <= max_bid[k] else -np.inf
                elif sum_of(weight) == 0:
                    continue
                else:
                    for k in range(states if paid else 0):
                        row[k] += weight[k] * payoff
                for e in range(prices.amount.shape[2]):
                    price, chance = prices.amount[r, j, e], prices.chance[t, r, j, e]
                    if chance != 0:
                        expect_payment(tables.payments, r, price, chance, weight, lost, won, row)
                for e in range(receipts.amount.shape[2]):
                    amount, chance = receipts.amount[r, j, e], receipts.chance[t, r, j, e]
                    if chance != 0:
                        expect_receipt(room, stride, amount, chance, weight, lost, row)
            if responds:
                maximum(q, prior[r, u], value)
            if temperature > 0:
                logit(q, prior[r, u], temperature, chosen, value, after)


@step
def _copy(source: Array, target: Array) -> None:
    for k in range(source.size):
        target[k] = source[k]
