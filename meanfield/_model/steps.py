"""The steps of one round of the mean field, for distributions and for values.

With ν[b] the mass that bids b, s the priority share and w(u) = u, or 1 where u = 0:

    win probability   ψ[b] = clip((s − Σ_{b' > b} ν[b']) / (ε + ν[b]), 0, 1)
    delay             t = max((Σ ν[b]·(1 − ψ[b]) − general) / general, 0)
    payoff of a bid   σ = u·nominal − w(u)·(1 − ψ[b])·t
    level             the g at which Σ eligible·min(g, room) = Σ ν[b]·ψ[b]·b + pool

A round is bid, clear, pay, redistribute, move. No transition matrix is built: each forward step
stands beside its adjoint, the expectation. Axes are those of `tables`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.compiled import compiled
from meanfield._model.tables import Market, Tables
from meanfield.data.economy import Array


@compiled
def clear(tables: Tables, market: Market, r: int, policy: Array, mass: Array) -> None:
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
def payoffs(tables: Tables, market: Market, r: int, u: int) -> tuple[float, float]:
    """σ with priority access and with general access."""
    urgency = tables.urgencies[u]
    served = urgency * tables.nominal
    return served, served - (urgency if u else 1.0) * market.delay[r]


@compiled
def push_payment(
    tables: Tables, market: Market, r: int, actions: Array, mass: Array, eligible: Array
) -> float:
    """Move the winners among `mass` within `eligible`, and return what they paid."""
    payment = 0.0
    for j in range(market.bids.shape[1]):
        bid, win, chosen = market.bids[r, j], market.win[r, j], actions[1 + j]
        if win == 0 or bid == 0 or sum_of(chosen) == 0:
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
def expect_payment(tables: Tables, r: int, bid: int, eligible: Array, won: Array) -> None:
    """The value of having won at `bid`, from the values `eligible` after payment."""
    down, up, chance = tables.paid_down[r, bid], tables.paid_up[r, bid], tables.up_chance[r, bid]
    if tables.fractional:
        for k in range(won.size):
            won[k] = eligible[down[k]] + chance[k] * (eligible[up[k]] - eligible[down[k]])
    else:
        for k in range(won.size):
            won[k] = eligible[down[k]]


@compiled
def refund_level(tables: Tables, r: int, eligible: Array, payment: float) -> tuple[float, float]:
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


class Refund(NamedTuple):
    """With room for g rounded up, a user moves by one of two fixed shifts, which vectorises."""

    shift: int  # in k, for g rounded down
    stride: int
    chance: float  # of rounding up
    roomy: Array  # [k]: 1 where there is such room, else 0
    cramped: Array  # the other karma states
    filled: Array  # where those land: at the cap


@compiled
def refund_at(tables: Tables, r: int, level: float) -> Refund:
    whole, room, stride = int(level), tables.room[r], tables.stride[r]
    roomy, count = np.empty(room.size), 0
    cramped, filled = np.empty(room.size, np.uint32), np.empty(room.size, np.uint32)
    for k in range(room.size):
        roomy[k] = room[k] > whole
    for k in range(room.size):
        if room[k] <= whole:
            cramped[count], filled[count] = k, k + stride * room[k]
            count += 1
    return Refund(whole * stride, stride, level - whole, roomy, cramped[:count], filled[:count])


@compiled
def push_refund(refund: Refund, eligible: Array, after: Array) -> None:
    shift, stride, chance, roomy, cramped, filled = refund
    for landing, share in ((after[shift:], 1 - chance), (after[shift + stride :], chance)):
        for k in range(landing.size):
            landing[k] += share * roomy[k] * eligible[k]
    for i in range(cramped.size):
        after[filled[i]] += eligible[cramped[i]]


@compiled
def expect_refund(refund: Refund, after: Array, eligible: Array) -> None:
    shift, stride, chance, _, cramped, filled = refund
    down, up = after[shift:], after[shift + stride :]
    for k in range(up.size):
        eligible[k] = (1 - chance) * down[k] + chance * up[k]
    for i in range(cramped.size):
        eligible[cramped[i]] = after[filled[i]]


@compiled
def push_urgency(moves: Array, u: int, after: Array, following: Array) -> None:
    for v in range(moves.shape[1]):
        chance = moves[u, v]
        if chance != 0:
            for k in range(after.size):
                following[v, k] += chance * after[k]


@compiled
def expect_urgency(moves: Array, u: int, discount: float, following: Array, after: Array) -> None:
    after[:] = 0
    for v in range(moves.shape[1]):
        chance = discount * moves[u, v]
        if chance != 0:
            for k in range(after.size):
                after[k] += chance * following[v, k]


@compiled
def sum_of(values: Array) -> float:
    """As `values.sum()`, which numba does not vectorise."""
    total = 0.0
    for k in range(values.size):
        total += values[k]
    return total


@compiled
def copy_into(source: Array, target: Array) -> None:
    """As `target[:] = source`, which numba runs through a temporary."""
    for u in range(source.shape[0]):
        for k in range(source.shape[1]):
            target[u, k] = source[u, k]
