"""Pushing a distribution forward: d ← d·P(d, π)."""

from __future__ import annotations

import numpy as np

from meanfield._model.compiled import compiled, step
from meanfield._model.market import Market
from meanfield._model.steps import (
    count_room,
    push_payment,
    push_receipt,
    push_refund,
    push_tax,
    push_urgency,
    refund_per_user,
    sum_of,
    swing_of,
)
from meanfield._model.tables import Classes, Tables, Totals
from meanfield.data.economy import Array


def push_rounds(
    tables: Tables, market: Market, balanced: bool, policy: Array, first: int, rounds: int,
    start: Array, pool: Array, mass: Array,
) -> Array:  # fmt: skip
    """The distribution [t, u, k] `rounds` on from `start`, as the resource `first` opens.

    Leaves each round's in `mass` [t, r, u, k]. If `balanced`, the market's refund and `pool` [r]
    are set so that all that is paid is handed back.
    """
    (types, urgencies, states), classes = start.shape, tables.classes
    current, paid = start.copy(), np.empty((types, urgencies, classes.branch.size, states))
    work = np.empty((1 + classes.weights.size, states))
    _push_rounds(tables, market, balanced, policy, first, rounds, current, pool, mass, paid, work)
    return current


@compiled
def _push_rounds(
    tables: Tables, market: Market, balanced: bool, policy: Array, first: int, rounds: int,
    current: Array, pool: Array, mass: Array, paid: Array, work: Array,
) -> None:  # fmt: skip
    """`paid` [t, u, c, k] holds the users between the tax and the refund."""
    (types, urgencies, states), classes, accounts = current.shape, tables.classes, tables.accounts
    prices, receipts, after, taken = market.prices, market.receipts, work[0], work[1:]
    for turn in range(first, first + rounds):
        r = turn % pool.size
        payment, room, stride = pool[r], accounts.room[r], accounts.stride[r]
        for group in range(types * urgencies):
            t, u = group // urgencies, group % urgencies
            here, actions, outcomes = mass[t, r, u], policy[t, r, u], paid[t, u]
            _open_round(current[t, u], actions[0], classes.of[2], here, outcomes)
            won, lost = outcomes[classes.of[0]], outcomes[0]
            for j in range(market.bids.shape[1] if sum_of(here) != 0 else 0):
                chosen = actions[1 + j]
                if sum_of(chosen) == 0:
                    continue
                for e in range(prices.amount.shape[2]):
                    price, chance = prices.amount[r, j, e], prices.chance[t, r, j, e]
                    if chance != 0:
                        payment += push_payment(
                            tables.payments, r, price, chance, chosen, here, lost, won
                        )
                for e in range(receipts.amount.shape[2]):
                    amount, chance = receipts.amount[r, j, e], receipts.chance[t, r, j, e]
                    if chance != 0:
                        payment -= push_receipt(room, stride, amount, chance, chosen, here, lost)
            for c in range(len(outcomes)):
                payment += push_tax(tables.tax[r], stride, outcomes[c])
        cap, highest, spread = int(1.0 * room[0]), tables.highest_refund[r], market.spread[r]
        if balanced:
            for group in range(classes.weights.size):
                _gather(classes, group, paid, after)
                count_room(room, after, taken[group][: cap + 1])
            aim, give = market.tie[0, r], market.tie[1, r]
            market.refund[r], pool[r] = refund_per_user(
                taken, classes.weights, cap, highest, payment, spread, aim, give
            )
        refund, swing = market.refund[r], swing_of(market.refund[r], spread, highest)
        for group in range(types * urgencies):
            t, u = group // urgencies, group % urgencies
            for branch in range(len(tables.transitions) if sum_of(mass[t, r, u]) != 0 else 0):
                for k in range(states):
                    after[k] = 0
                for c in range(classes.branch.size):
                    if classes.branch[c] == branch:
                        w = classes.weights[classes.group[t, c]]
                        push_refund(accounts, r, w * refund, w * swing, paid[t, u, c], after)
                push_urgency(tables.transitions[branch, t, r, u], after, current[t])


@step
def _open_round(current: Array, abstaining: Array, absent: int, here: Array, paid: Array) -> None:
    """Move `current` to `here`, and into the classes `paid` [c, k] as if all bidders lost."""
    for k in range(here.size):
        paid[0, k] = here[k] = current[k]
    for k in range(here.size):
        current[k] = 0
    for c in range(1, len(paid)):
        for k in range(here.size):
            paid[c, k] = here[k] * abstaining[k] if c == absent else 0.0
    for k in range(here.size if absent else 0):
        paid[0, k] = here[k] * (1 - abstaining[k])


@step
def _gather(classes: Classes, group: int, paid: Array, total: Array) -> None:
    """Fill `total` [k] with the users who have that group's weight, unless it is 0."""
    for k in range(total.size):
        total[k] = 0
    for t in range(len(paid) if classes.weights[group] > 0 else 0):
        for c in range(classes.branch.size):
            for u in range(paid.shape[1] if classes.group[t, c] == group else 0):
                for k in range(total.size):
                    total[k] += paid[t, u, c, k]


@compiled
def restore_totals(
    totals: Totals, refund: Array, gain: float, morning: Array, pool: Array, by_state: Array
) -> None:
    """Set the masses to their initial values, and move the stock a part `gain` of the way to its.

    A push conserves them only to rounding, which the extrapolation that iterates it magnifies.
    Missing karma goes to the pool of the resource whose accounts are nearest to overflowing. A
    surplus is held back from that refund or, if there is none, leans the distribution towards less.
    `by_state` [k] must come in as zeros.
    """
    types, urgencies, states = morning.shape
    for t in range(types):
        wanted = found = 0.0
        for u in range(urgencies):
            wanted, found = wanted + totals.mass[t, u], found + sum_of(morning[t, u])
        scale = wanted / found
        for u in range(urgencies):
            if totals.exogenous:
                found = sum_of(morning[t, u])
                scale = totals.mass[t, u] / found if found > 0 else 1.0
            for k in range(states):
                morning[t, u, k] *= scale
                by_state[k] += morning[t, u, k]
    for group in range(totals.stock.size):
        weights, holding, fullest, most = totals.weights[group], totals.holdings[group], 0, -1.0
        held = square = 0.0
        for k in range(states):
            held, square = (
                held + by_state[k] * holding[k],
                square + by_state[k] * holding[k] * holding[k],
            )
        missing = totals.stock[group] - held
        for r in range(pool.size):
            missing -= pool[r] * weights[r]
            if weights[r] > 0 and refund[r] / (totals.highest_refund[r] + 1e-9) > most:
                fullest, most = r, refund[r] / (totals.highest_refund[r] + 1e-9)
        change = gain * missing / weights[fullest]
        if change + refund[fullest] >= 0 or square - held * held < 1e-6:
            pool[fullest] += change
            continue
        lean = gain * missing / (square - held * held)
        for t in range(types):
            for u in range(urgencies):
                for k in range(states):
                    morning[t, u, k] *= max(1 + lean * (holding[k] - held), 0.5)
