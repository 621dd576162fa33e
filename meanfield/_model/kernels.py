"""One round of the mean field, forward for distributions and backward for values.

With ν[b] the mass that bids b, s the priority share and w(u) = u, or 1 where u = 0:

    win probability   ψ[b] = clip((s − Σ_{b' > b} ν[b']) / (ε + ν[b]), 0, 1)
    delay             t = max((Σ ν[b]·(1 − ψ[b]) − general) / general, 0)
    payoff of a bid   σ = u·nominal − w(u)·(1 − ψ[b])·t
    level             the g at which Σ eligible·min(g, room) = Σ ν[b]·ψ[b]·b + pool

A round is bid, clear, pay, redistribute, move. No transition matrix is built: each forward step
stands beside its adjoint, the expectation. Axes are those of `tables`.
"""

from __future__ import annotations

import numpy as np

from meanfield._data.economy import Array
from meanfield._model.compiled import compiled
from meanfield._model.tables import Market, Tables

# An action this many temperatures below the best has a probability under 1e-13, taken as 0.
_NEGLIGIBLE = 30.0
# What a push forward sets in the market: nothing; the level; or ψ, the delay and the level.
QUOTED, BALANCED, CLEARED = range(3)


@compiled
def _clear(tables: Tables, market: Market, r: int, policy: Array, mass: Array) -> None:
    """Fill in ψ and t from the bids of `mass`. The market's bids must be 0, 1, 2, ..."""
    above = losers = 0.0
    for j in range(market.bids.shape[1] - 1, -1, -1):
        bidders = 0.0
        for t in range(mass.shape[0]):
            for u in range(mass.shape[1]):
                for k in range(mass.shape[2]):
                    bidders += mass[t, u, k] * policy[t, r, u, 1 + j, k]
        bidders = max(bidders, 0.0)
        win = min(max((tables.priority[r] - above) / (tables.epsilon + bidders), 0.0), 1.0)
        market.win[r, j] = win
        above += bidders
        losers += bidders * (1 - win)
    market.delay[r] = max(losers / tables.general[r] - 1, 0.0)


@compiled
def _push_payment(
    tables: Tables, market: Market, r: int, actions: Array, mass: Array, eligible: Array
) -> float:
    """Move the winners among `mass` within `eligible`, and return what they paid."""
    payment = 0.0
    for j in range(market.bids.shape[1]):
        bid, win, chosen = market.bids[r, j], market.win[r, j], actions[1 + j]
        if win == 0 or bid == 0:
            continue
        down, up, chance = (
            tables.paid_down[r, bid],
            tables.paid_up[r, bid],
            tables.up_chance[r, bid],
        )
        for k in range(mass.size):
            if chosen[k] != 0:
                winners = mass[k] * chosen[k] * win
                payment += winners * bid
                eligible[k] -= winners
                if tables.fractional:
                    eligible[up[k]] += winners * chance[k]
                    winners -= winners * chance[k]
                eligible[down[k]] += winners
    return payment


@compiled
def _expect_payment(tables: Tables, r: int, bid: int, eligible: Array, won: Array) -> None:
    """The value of having won at `bid`, from the values `eligible` after payment."""
    down, up, chance = tables.paid_down[r, bid], tables.paid_up[r, bid], tables.up_chance[r, bid]
    if tables.fractional:
        for k in range(won.size):
            won[k] = eligible[down[k]] + chance[k] * (eligible[up[k]] - eligible[down[k]])
    else:
        for k in range(won.size):
            won[k] = eligible[down[k]]


@compiled
def _level(tables: Tables, r: int, eligible: Array, payment: float) -> tuple[float, float]:
    """The level g that hands out `payment`, and what nobody has room for."""
    by_state = np.zeros(eligible.shape[2])
    for t in range(eligible.shape[0]):
        for u in range(eligible.shape[1]):
            for k in range(by_state.size):
                by_state[k] += eligible[t, u, k]
    with_room = np.zeros(tables.cap[r] + 1)
    for k in range(by_state.size):
        with_room[tables.room[r, k]] += by_state[k]
    for g in range(tables.cap[r] - 1, 0, -1):
        with_room[g] += with_room[g + 1]
    for g in range(tables.cap[r]):
        takers = with_room[g + 1]
        if payment <= 1e-14:
            return float(g), 0.0
        if payment <= takers:
            return g + payment / takers, 0.0
        payment -= takers
    return float(tables.cap[r]), payment


@compiled
def _refund_targets(tables: Tables, r: int, level: float) -> tuple[Array, Array, float]:
    """Where each karma state lands with g rounded down and up, and the chance of up."""
    whole, room, stride = int(level), tables.room[r], tables.stride[r]
    down, up = np.empty(room.size, np.uint32), np.empty(room.size, np.uint32)
    for k in range(room.size):
        down[k] = k + stride * min(whole, room[k])
        up[k] = k + stride * min(whole + 1, room[k])
    return down, up, level - whole


@compiled
def _push_refund(targets: tuple[Array, Array, float], eligible: Array, after: Array) -> None:
    down, up, chance = targets
    for k in range(eligible.size):
        after[down[k]] += (1 - chance) * eligible[k]
        after[up[k]] += chance * eligible[k]


@compiled
def _expect_refund(targets: tuple[Array, Array, float], after: Array, eligible: Array) -> None:
    down, up, chance = targets
    for k in range(eligible.size):
        eligible[k] = (1 - chance) * after[down[k]] + chance * after[up[k]]


@compiled
def _push_urgency(moves: Array, u: int, after: Array, following: Array) -> None:
    for v in range(moves.shape[1]):
        chance = moves[u, v]
        if chance != 0:
            for k in range(after.size):
                following[v, k] += chance * after[k]


@compiled
def _expect_urgency(moves: Array, u: int, discount: float, following: Array, after: Array) -> None:
    after[:] = 0
    for v in range(moves.shape[1]):
        chance = discount * moves[u, v]
        if chance != 0:
            for k in range(after.size):
                after[k] += chance * following[v, k]


@compiled
def _copy(source: Array, target: Array) -> None:
    """As `target[:] = source`, which numba runs through a temporary."""
    for u in range(source.shape[0]):
        for k in range(source.shape[1]):
            target[u, k] = source[u, k]


@compiled
def push_round(
    tables: Tables, market: Market, mode: int, r: int, policy: Array, mass: Array, pool: Array
) -> Array:
    """The distribution [t, u, k] one round on. Updates the market and `pool` [r] as `mode` says."""
    types, urgencies, states = mass.shape
    if mode == CLEARED:
        _clear(tables, market, r, policy, mass)
    eligible, payment = mass.copy(), pool[r]
    for t in range(types):
        for u in range(urgencies):
            actions = policy[t, r, u]
            if not tables.to_all:
                for k in range(states):
                    eligible[t, u, k] -= mass[t, u, k] * actions[0, k]
            payment += _push_payment(tables, market, r, actions, mass[t, u], eligible[t, u])
    if mode != QUOTED:
        market.level[r], pool[r] = _level(tables, r, eligible, payment)
    targets = _refund_targets(tables, r, market.level[r])
    following, after = np.zeros(mass.shape), np.empty(states)
    for t in range(types):
        for u in range(urgencies):
            left_out = 0.0 if tables.to_all else 1.0
            for k in range(states):
                after[k] = left_out * mass[t, u, k] * policy[t, r, u, 0, k]
            _push_refund(targets, eligible[t, u], after)
            _push_urgency(tables.transitions[t, r], u, after, following[t])
    return following


@compiled
def push_day(
    tables: Tables, market: Market, mode: int, policy: Array, morning: Array, pool: Array,
    mass: Array,
) -> Array:  # fmt: skip
    """The next morning's distribution. Leaves the day's in `mass` [t, r, u, k]."""
    for r in range(mass.shape[1]):
        for t in range(mass.shape[0]):
            _copy(morning[t], mass[t, r])
        morning = push_round(tables, market, mode, r, policy, morning, pool)
    return morning


@compiled
def push_towards_rest(
    tables: Tables, market: Market, mode: int, policy: Array, state: Array, mass: Array
) -> Array:
    """A map of [morning's distribution, pools] whose fixed points are the stationary states.

    It blends one day with two, which damps a chain of period two. It also pulls the types' masses
    and the stock to their initial values: a push conserves them only to rounding, and the
    extrapolation that iterates this map magnifies rounding.
    """
    types, resources, urgencies, states = mass.shape
    size = state.size - resources
    morning, pool = state[:size].copy().reshape(types, urgencies, states), state[size:].copy()
    by_state = np.zeros(states)
    for t in range(types):
        scale = tables.shares[t] / morning[t].sum()
        for u in range(urgencies):
            for k in range(states):
                morning[t, u, k] *= scale
                by_state[k] += morning[t, u, k]
    for group in range(tables.stock.size if mode != QUOTED else 0):
        weights = tables.weights[group]
        missing = tables.stock[group] - (by_state * tables.holdings[group]).sum()
        missing -= (pool * weights).sum()
        r = np.argmax((weights > 0) * (1 + market.level / (tables.cap + 1e-9)))
        pool[r] += 0.5 * missing / weights[r]
    result = np.zeros(state.size)
    for share in (0.1, 0.9):
        morning = push_day(tables, market, mode, policy, morning, pool, mass)
        flat = morning.reshape(size)
        for i in range(size):
            result[i] += share * flat[i]
        for r in range(resources):
            result[size + r] += share * pool[r]
    return result


@compiled
def _look_ahead(
    tables: Tables, targets: tuple[Array, Array, float], t: int, r: int, u: int, following: Array,
    work: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """The values [k] of abstaining, and of being eligible after any payment."""
    discount = tables.discount[t] if r == tables.cap.size - 1 else 1.0
    _expect_urgency(tables.transitions[t, r], u, discount, following, work[0])
    _expect_refund(targets, work[0], work[1])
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
        targets = _refund_targets(tables, r, market.level[r])
        current = np.empty(tomorrow.shape)
        for t in range(types):
            for u in range(urgencies):
                idle, eligible = _look_ahead(tables, targets, t, r, u, following[t], work)
                served, delayed = _payoffs(tables, market, r, u) if paid else (0.0, 0.0)
                actions, value = policy[t, r, u], current[t, u]
                for k in range(states):
                    lost = delayed + eligible[k]
                    value[k] = lost + actions[0, k] * (idle[k] - lost)
                for j in range(market.bids.shape[1]):
                    win, chosen = market.win[r, j], actions[1 + j]
                    if win > 0 and chosen.sum() > 0:
                        _expect_payment(tables, r, market.bids[r, j], eligible, won)
                        for k in range(states):
                            value[k] += chosen[k] * win * (served + won[k] - delayed - eligible[k])
            _copy(current[t], values[t, r])
        following = current
    return following


@compiled
def _payoffs(tables: Tables, market: Market, r: int, u: int) -> tuple[float, float]:
    """σ with priority access and with general access."""
    urgency = tables.urgencies[u]
    served = urgency * tables.nominal
    return served, served - (urgency if u else 1.0) * market.delay[r]


@compiled
def _action_values(
    tables: Tables, market: Market, r: int, u: int, idle: Array, eligible: Array, q: Array
) -> None:
    """Q [1 + j, k], with -inf for a bid that the user cannot afford."""
    served, delayed = _payoffs(tables, market, r, u)
    max_bid = tables.max_bid[r]
    for k in range(idle.size):
        q[0, k] = idle[k]
    for j in range(market.bids.shape[1]):
        bid, win, row = market.bids[r, j], market.win[r, j], q[1 + j]
        if win > 0:
            _expect_payment(tables, r, bid, eligible, row)
        else:
            row[:] = 0
        for k in range(idle.size):
            value = win * (served + row[k]) + (1 - win) * (delayed + eligible[k])
            row[k] = value if bid <= max_bid[k] else -np.inf


@compiled
def _maximum(q: Array, prior: Array, best: Array) -> None:
    best[:] = -np.inf
    for a in range(q.shape[0]):
        if prior[a] > 0:
            for k in range(best.size):
                best[k] = q[a, k] if q[a, k] > best[k] else best[k]


@compiled
def _exp(x: float) -> float:
    """exp(x) on [-30, 0] as a Taylor series of x/128, squared seven times, so that it vectorises.

    The error is below 1e-13.
    """
    x /= 128
    y = 1 + x * (1 / 5 + x * (1 / 30 + x * (1 / 210 + x / 1680)))
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x / 24 * y)))
    for _ in range(7):
        y *= y
    return y


@compiled
def _logit(q: Array, prior: Array, temperature: float, actions: Array, value: Array) -> None:
    """π ∝ prior·exp(Q / temperature), and the soft maximum temperature·log Σ prior·exp(...)."""
    _maximum(q, prior, value)
    total, precision = np.zeros(value.size), 1 / temperature
    for a in range(q.shape[0]):
        weight, row, chosen = prior[a], q[a], actions[a]
        if weight == 0:
            chosen[:] = 0
            continue
        for k in range(value.size):
            gap = min((row[k] - value[k]) * precision, 0.0)
            odds = weight * _exp(max(gap, -_NEGLIGIBLE))
            chosen[k] = odds if gap > -_NEGLIGIBLE else 0.0
            total[k] += chosen[k]
    last, log_last = 1.0, 0.0
    for k in range(value.size):
        if total[k] != last:
            last, log_last = total[k], np.log(total[k])
        value[k] += temperature * log_last
        total[k] = 1 / total[k]
    for a in range(q.shape[0]):
        for k in range(value.size):
            actions[a, k] *= total[k]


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
        targets = _refund_targets(tables, r, market.level[r])
        current = np.empty(tomorrow.shape)
        for t in range(types):
            for u in range(urgencies):
                idle, eligible = _look_ahead(tables, targets, t, r, u, following[t], work)
                _action_values(tables, market, r, u, idle, eligible, q)
                if temperature > 0:
                    _logit(q, prior[r, u], temperature, policy[t, r, u], current[t, u])
                else:
                    _maximum(q, prior[r, u], current[t, u])
            _copy(current[t], values[t, r])
        following = current
    return following
