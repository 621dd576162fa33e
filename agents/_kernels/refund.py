"""Refunds: who receives the pool, which holds the payments and the tax.

A user's weight w is that of its outcome times that of its type. It receives min(room left, w·g),
where g solves Σ min(room left, w·g) = pool. That sum is concave in g, so Newton's steps from 0
rise to the root and end on it. What nobody has room for waits in the pool.

Each user gets the whole part of w·g, and `round_shares` settles the fractions with an exact total.
Where all weights are 0 or 1, that is one each again and again, and the rest by lottery.

Under "peer" the loser of a pair first gets what its rival paid, as far as it has room.
"""

from __future__ import annotations

import numpy as np
from numpy import int8, int16, int32

from agents._kernels.compiled import inlined, outlined
from agents._kernels.game import Extras, Game
from agents._kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    lanes,
    load,
    maximum,
    minimum,
    store,
    total,
    where,
)
from agents._kernels.lottery import choose, drawn, enter
from agents._kernels.payment import price
from agents._kernels.rules import ABSTAINED, AWAY, GENERAL, POOL, PRIORITY, REFUND
from agents._kernels.samplers import round_shares
from agents._kernels.streams import Array
from meanfield.data import rules

# Weights above 0 are held within this factor of 1, so that neither g nor a sum of them overflows.
_WIDEST = 1e100


def refund_weights(rule: rules.Refund, by_type: Array) -> tuple[Array, int]:
    """The weights [type, outcome], and 1 if peers are paid first."""
    match rule:
        case rules.Weighted(priority, general, absent):
            by_outcome, to_peer = [priority, general, absent], 0
        case rules.ToPeer():
            by_outcome, to_peer = [1.0, 1.0, 1.0], 1
        case _:
            rules.refuse_rule(rule, "the simulator")
    weights = np.outer(by_type, by_outcome).astype(float)
    return np.where(weights > 0, weights.clip(1 / _WIDEST, _WIDEST), 0), to_peer


def weight_classes(weights: Array) -> tuple[Array, Array]:
    """The distinct weights above 0 from the least, and the class [type, outcome] or -1."""
    distinct = np.unique(weights[weights > 0])
    return distinct, np.where(weights > 0, np.searchsorted(distinct, weights), -1)


@outlined
def pay_peers(game: Game, extras: Extras, r: int) -> None:
    users, given = game.users, lanes(0, game.books.pool.dtype)
    for row in range(users.action.shape[0]):
        karma, rival = load(users.karma, (r, row)), lanes(load(extras.rival, row), int16)
        room = where(load(users.outcome, row) == GENERAL, game.rules.cap[r] - karma, 0)
        gift = maximum(minimum(price(game.rules, rival, load(users.action, row)), room), 0)
        store(users.karma, (r, row), karma + gift)
        given += gift
    store(game.books.pool, r, load(game.books.pool, r) - total(given, game.span))


@outlined
def refund_equally(game: Game, r: int) -> None:
    users, tickets, cap, span = game.users, game.scratch.tickets, game.rules.cap[r], game.span
    left, each_so_far = load(game.books.pool, r), lanes(0, int32)
    takers, entered = lanes(game.rules.users, int32), lanes(0, int16)
    while True:
        each = lanes(where(takers > 0, minimum(left / takers, cap), 0), int16)
        given, count = lanes(0, game.books.pool.dtype), lanes(0, game.scratch.counter.dtype)
        for row in range(users.action.shape[0]):
            karma = load(users.karma, (r, row))
            room = where(load(users.outcome, row) > game.last_refunded, 0, cap - karma)
            gift = minimum(room, each)
            store(users.karma, (r, row), karma + gift)
            entered = enter(tickets, row, entered, room > each)
            given, count = given + gift, count + (room > each)
        left, each_so_far = left - total(given, span), each_so_far + each
        takers = total(lanes(count, int32), span)
        if not any_lane((takers > 0) & (left >= takers)):
            break
    _give_one_each(game, r, lanes(minimum(left, takers), int32))
    waiting = where(takers > 0, 0, left)
    _close(game, r, where(waiting > 0, cap, each_so_far + left / maximum(takers, 1)), waiting)


@outlined
def refund_by_weight(game: Game, extras: Extras, r: int) -> None:
    weights, cap, pool = extras.class_weight, game.rules.cap[r], load(game.books.pool, r)
    _sort_into_classes(game, extras)
    g = lanes(0, weights.dtype)
    while True:
        rest, slope, left = pool + 0 * g, 0 * g, pool
        for c in range(weights.size):
            whole = lanes(minimum(g * weights[c], cap), int16)
            given = _offer(game, extras, r, c, whole, False)
            takers = load(extras.takers, c)
            left, rest = left - given, rest - given + takers * lanes(whole, weights.dtype)
            slope += takers * weights[c]
        rising = (slope > 0) & (rest / slope > g)
        if not any_lane(rising):
            break
        g = where(rising, rest / slope, g)
    store(game.scratch.notes, REFUND, g)
    store(game.scratch.notes, POOL, left)
    _round_in_each_replicate(game, extras)
    for c in range(weights.size):
        rounded_up = load(extras.takers, c)
        _offer(game, extras, r, c, lanes(minimum(g * weights[c], cap), int16), True)
        _give_one_each(game, r, rounded_up)
        left -= rounded_up
    _close(game, r, where(left > 0, cap / weights[0], g), left)


@inlined
def _sort_into_classes(game: Game, extras: Extras) -> None:
    for cohort in range(game.user_type.size):
        own = extras.class_of[game.user_type[cohort]]
        for row in range(game.first_row[cohort], game.first_row[cohort + 1]):
            outcome = load(game.users.outcome, row)
            member = where(outcome == PRIORITY, lanes(own[PRIORITY], int8), own[GENERAL])
            member = where(outcome == ABSTAINED, own[ABSTAINED], member)
            store(extras.member_of, row, where(outcome == AWAY, -1, member))


@outlined
def _offer(game: Game, extras: Extras, r: int, c: int, whole: Lanes, accepted: bool) -> Lanes:
    """What class `c` can take of `whole` each. Those with room for more enter the lottery."""
    karma, cap, entered = game.users.karma, game.rules.cap[r], lanes(0, int16)
    given, takers = lanes(0, game.books.pool.dtype), lanes(0, game.scratch.counter.dtype)
    for row in range(karma.shape[1]):
        held = load(karma, (r, row))
        room = where(load(extras.member_of, row) == c, cap - held, 0)
        if accepted:
            store(karma, (r, row), held + minimum(room, whole))
            entered = enter(game.scratch.tickets, row, entered, room > whole)
        given, takers = given + minimum(room, whole), takers + (room > whole)
    store(extras.takers, c, total(lanes(takers, int32), game.span))
    return total(given, game.span)


@inlined
def _round_in_each_replicate(game: Game, extras: Extras) -> None:
    """Replace the `takers` by how many of them are rounded up."""
    notes, takers, rounding = game.scratch.notes, extras.takers, extras.rounding
    for first in range(0, LANES, game.span):
        for c in range(takers.shape[0]):
            rounding[0, c] = takers[c, first]
        g, left = notes[REFUND, first], int(notes[POOL, first])
        round_shares(game.single_lots, extras.class_weight, g, left, rounding)
        for c in range(takers.shape[0]):
            for lane in range(first, first + game.span):
                takers[c, lane] = rounding[1, c]


@inlined
def _give_one_each(game: Game, r: int, wanted: Lanes) -> None:
    karma = game.users.karma
    choose(game, wanted)
    for row in range(karma.shape[1]):
        store(karma, (r, row), load(karma, (r, row)) - drawn(game.scratch.tickets, row))


@inlined
def _close(game: Game, r: int, g: Lanes, waiting: Lanes) -> None:
    """While karma waits, the g that is noted is the one that would fill an empty account."""
    store(game.books.pool, r, waiting)
    store(game.scratch.notes, POOL, waiting)
    store(game.scratch.notes, REFUND, g)
