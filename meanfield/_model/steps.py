"""The steps of one round of the mean field, for distributions and for values.

A round is bid, pay, receive, redistribute, move; who wins is settled before it, in the `Market`.
The level of the redistribution is the g at which Σ eligible·min(g, room) is all that was paid and
not received, with the pool.

No transition matrix is built: each forward step stands beside its adjoint, the expectation. The
arrays run over karma states k, and `weight` [k] is the share of a state that makes the bid.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.compiled import compiled, step
from meanfield._model.tables import Accounts
from meanfield.data.economy import Array


@step
def push_payment(
    accounts: Accounts, r: int, price: int, chance: float, weight: Array, mass: Array,
    lost: Array, won: Array,
) -> float:  # fmt: skip
    """Move those who win at `price` from `lost` to `won`, and return what they paid."""
    down, up = accounts.paid_down[r, price], accounts.paid_up[r, price]
    up_chance, payers = accounts.up_chance[r, price], 0.0
    for k in range(mass.size):
        if weight[k] != 0:
            winners = mass[k] * weight[k] * chance
            payers += winners
            lost[k] -= winners
            if accounts.fractional:
                won[up[k]] += winners * up_chance[k]
                winners -= winners * up_chance[k]
            won[down[k]] += winners
    return payers * price


@step
def expect_payment(
    accounts: Accounts, r: int, price: int, chance: float, weight: Array, lost: Array, won: Array,
    value: Array,
) -> None:  # fmt: skip
    """Add to `value` what winning at `price` changes."""
    down, up = accounts.paid_down[r, price], accounts.paid_up[r, price]
    up_chance = accounts.up_chance[r, price]
    if accounts.fractional:
        for k in range(value.size):
            paid = won[down[k]] + up_chance[k] * (won[up[k]] - won[down[k]])
            value[k] += weight[k] * chance * (paid - lost[k])
    else:
        for k in range(value.size):
            value[k] += weight[k] * chance * (won[down[k]] - lost[k])


@step
def push_receipt(
    accounts: Accounts, r: int, amount: int, chance: float, weight: Array, mass: Array, lost: Array
) -> float:
    """Move the losers who get `amount` from their peer, and return what they had room for."""
    room, stride, received = accounts.room[r], accounts.stride[r], 0.0
    for k in range(mass.size):
        if weight[k] != 0:
            losers, taken = mass[k] * weight[k] * chance, min(amount, room[k])
            received += losers * taken
            lost[k] -= losers
            lost[k + stride * taken] += losers
    return received


@step
def expect_receipt(
    accounts: Accounts, r: int, amount: int, chance: float, weight: Array, lost: Array, value: Array
) -> None:
    """Add to `value` what getting `amount` from the peer changes."""
    room, stride = accounts.room[r], accounts.stride[r]
    for k in range(value.size):
        value[k] += weight[k] * chance * (lost[k + stride * min(amount, room[k])] - lost[k])


@step
def refund_level(room: Array, eligible: Array, payment: float, work: Array) -> tuple[float, float]:
    """The level g that hands `payment` to `eligible` [any, k], and what nobody has room for."""
    by_state, with_room, cap = work[0], work[1], np.int64(room[0])
    for k in range(room.size):
        by_state[k] = with_room[k] = 0
    for row in range(eligible.shape[0]):
        for k in range(room.size):
            by_state[k] += eligible[row, k]
    for k in range(room.size):
        with_room[room[k]] += by_state[k]
    for g in range(cap - 1, 0, -1):
        with_room[g] += with_room[g + 1]
    for g in range(cap):
        takers = with_room[g + 1]
        if payment <= 1e-14:
            return float(g), 0.0
        if payment <= takers:
            return g + payment / takers, 0.0
        payment -= takers
    return float(cap), payment


class Refund(NamedTuple):
    """With room for g rounded up, a user moves by one of two fixed shifts, which vectorises."""

    shift: int  # in k, for g rounded down
    stride: int
    chance: float  # of rounding up
    roomy: Array  # [k]: 1 where there is such room, else 0
    cramped: Array  # the other karma states
    filled: Array  # where those land: at the cap


@compiled
def refund_at(room: Array, stride: int, level: float) -> Refund:
    whole, roomy, count = int(level), np.empty(room.size), 0
    cramped, filled = np.empty(room.size, np.uint32), np.empty(room.size, np.uint32)
    for k in range(room.size):
        roomy[k] = room[k] > whole
    for k in range(room.size):
        if room[k] <= whole:
            cramped[count], filled[count] = k, k + stride * room[k]
            count += 1
    return Refund(whole * stride, stride, level - whole, roomy, cramped[:count], filled[:count])


@step
def push_refund(refund: Refund, eligible: Array, after: Array) -> None:
    shift, stride, chance, roomy, cramped, filled = refund
    for landing, share in ((after[shift:], 1 - chance), (after[shift + stride :], chance)):
        for k in range(landing.size):
            landing[k] += share * roomy[k] * eligible[k]
    for i in range(cramped.size):
        after[filled[i]] += eligible[cramped[i]]


@step
def expect_refund(refund: Refund, after: Array, eligible: Array) -> None:
    shift, stride, chance, _, cramped, filled = refund
    down, up = after[shift:], after[shift + stride :]
    for k in range(up.size):
        eligible[k] = (1 - chance) * down[k] + chance * up[k]
    for i in range(cramped.size):
        eligible[cramped[i]] = after[filled[i]]


@step
def push_urgency(moves: Array, after: Array, following: Array) -> None:
    for v in range(moves.size):
        chance = moves[v]
        if chance != 0:
            for k in range(after.size):
                following[v, k] += chance * after[k]


@step
def expect_urgency(moves: Array, discount: float, following: Array, after: Array) -> None:
    for k in range(after.size):
        after[k] = 0
    for v in range(moves.size):
        chance = discount * moves[v]
        if chance != 0:
            for k in range(after.size):
                after[k] += chance * following[v, k]


@step
def sum_of(values: Array) -> float:
    """As `values.sum()`, which numba does not vectorise."""
    total = 0.0
    for k in range(values.size):
        total += values[k]
    return total
