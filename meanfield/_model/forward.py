"""Pushing a distribution forward: d ← d·P(d, π)."""

from __future__ import annotations

import numpy as np

from meanfield._model.compiled import compiled
from meanfield._model.steps import (
    clear,
    copy_into,
    push_payment,
    push_refund,
    push_urgency,
    refund_at,
    refund_level,
    sum_of,
)
from meanfield._model.tables import Market, Tables
from meanfield.data.economy import Array

# What a push forward sets in the market: nothing; the level; or ψ, the delay and the level.
QUOTED, BALANCED, CLEARED = range(3)


@compiled
def push_round(
    tables: Tables, market: Market, mode: int, r: int, policy: Array, mass: Array, pool: Array
) -> Array:
    """The distribution [t, u, k] one round on. Updates the market and `pool` [r] as `mode` says."""
    types, urgencies, states = mass.shape
    if mode == CLEARED:
        clear(tables, market, r, policy, mass)
    eligible, payment = mass.copy(), pool[r]
    occupied = [(t, u) for t in range(types) for u in range(urgencies) if sum_of(mass[t, u]) != 0]
    for t, u in occupied:
        actions = policy[t, r, u]
        if not tables.to_all:
            for k in range(states):
                eligible[t, u, k] -= mass[t, u, k] * actions[0, k]
        payment += push_payment(tables, market, r, actions, mass[t, u], eligible[t, u])
    if mode != QUOTED:
        market.level[r], pool[r] = refund_level(tables, r, eligible, payment)
    refund = refund_at(tables, r, market.level[r])
    following, after = np.zeros(mass.shape), np.empty(states)
    for t, u in occupied:
        left_out = 0.0 if tables.to_all else 1.0
        for k in range(states):
            after[k] = left_out * mass[t, u, k] * policy[t, r, u, 0, k]
        push_refund(refund, eligible[t, u], after)
        push_urgency(tables.transitions[t, r], u, after, following[t])
    return following


@compiled
def push_day(
    tables: Tables, market: Market, mode: int, policy: Array, morning: Array, pool: Array,
    mass: Array,
) -> Array:  # fmt: skip
    """The next morning's distribution. Leaves the day's in `mass` [t, r, u, k]."""
    for r in range(mass.shape[1]):
        for t in range(mass.shape[0]):
            copy_into(morning[t], mass[t, r])
        morning = push_round(tables, market, mode, r, policy, morning, pool)
    return morning


@compiled
def push_towards_rest(
    tables: Tables, market: Market, mode: int, policy: Array, state: Array, mass: Array
) -> Array:
    """A map of [morning's distribution, pools] whose fixed points are the stationary states.

    It blends three days with four, which damps a periodic chain. It also pulls the types' masses
    and the stock to their initial values: a push conserves them only to rounding, and the
    extrapolation that iterates this map magnifies rounding.
    """
    types, resources, urgencies, states = mass.shape
    size = state.size - resources
    morning, pool = state[:size].copy().reshape(types, urgencies, states), state[size:].copy()
    by_state = np.zeros(states)
    for t in range(types):
        scale = tables.shares[t] / sum_of(morning[t].reshape(-1))
        for u in range(urgencies):
            for k in range(states):
                morning[t, u, k] *= scale
                by_state[k] += morning[t, u, k]
    for group in range(tables.stock.size if mode != QUOTED else 0):
        weights = tables.weights[group]
        missing = tables.stock[group] - sum_of(by_state * tables.holdings[group])
        missing -= (pool * weights).sum()
        fullest = np.argmax((weights > 0) * (1 + market.level / (tables.cap + 1e-9)))
        pool[fullest] += 0.5 * missing / weights[fullest]
    result = np.zeros(state.size)
    for share in (0.0, 0.0, 0.1, 0.9):
        morning = push_day(tables, market, mode, policy, morning, pool, mass)
        flat = morning.reshape(size)
        for i in range(size):
            result[i] += share * flat[i]
        for r in range(resources):
            result[size + r] += share * pool[r]
    return result
