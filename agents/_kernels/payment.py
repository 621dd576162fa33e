"""What is paid, from which accounts, and who receives it. All of it passes through the pool."""

from __future__ import annotations

from numpy import int16, int32, int64

from agents._kernels.compiled import inlined
from agents._kernels.game import Game
from agents._kernels.lanes import (
    Lanes,
    any_lane,
    highest,
    lanes,
    load,
    maximum,
    minimum,
    store,
    total,
    where,
)
from agents._kernels.lottery import choose
from agents._kernels.rules import OWN_BID, PAID, POOL, REFUND, SECOND, TO_ACTIVE
from agents._kernels.streams import Array


@inlined
def price(payment: int, action: Lanes, rival: Lanes) -> Lanes:
    """What one who took `action` pays for beating `rival`."""
    bid, losing_bid = action - 1, maximum(rival - 1, 0)
    if payment == OWN_BID:
        return bid
    return losing_bid if payment == SECOND else bid - losing_bid


@inlined
def pay(game: Game, owing: Array | None, r: int) -> None:
    """Winners pay from the resource's own account, then from the next ones in the day's order.

    `owing` [r, row, lane] takes what is owed below an account's unit: None if all rates are 1.
    """
    rules, users, paid = game.rules, game.users, lanes(0, game.books.pool.dtype)
    for row in range(users.won.size):
        action = load(users.action, row)
        rival = lanes(load(users.rival, row), int16) if users.rival.size else action
        due = where(load(users.won, row), price(rules.payment, action, rival), 0)
        paid += due
        stock = lanes(due, int32) * rules.weight[r]
        for turn in range(rules.cap.size):
            q = rules.accounts[r, turn]
            if q < 0:
                break
            karma = load(users.karma, (q, row))
            if owing is None:
                units = minimum(karma, due)
                due -= units
            else:
                units = lanes(minimum(karma, stock / rules.weight[q]), int16)
                stock -= lanes(units, int32) * rules.weight[q]
                store(owing, (q, row), where(units < karma, stock, 0))
                stock = where(units < karma, 0, stock)
            store(users.karma, (q, row), karma - units)
    if owing is not None:
        for turn in range(1, rules.cap.size):
            if rules.accounts[r, turn] >= 0:
                _round_fractions(game, owing, rules.accounts[r, turn])
    paid = total(paid, game.span)
    store(game.books.pool, r, load(game.books.pool, r) + paid)
    store(game.scratch.notes, PAID, paid)


@inlined
def _round_fractions(game: Game, owing: Array, q: int) -> None:
    """Systematic sampling, for each size of fraction from the least: some pay a whole unit."""
    karma, mark, weight = game.users.karma, game.scratch.mark, game.rules.weight[q]
    fraction = lanes(0, int16)
    while weight > 1:
        gap = lanes(0, int16)
        for row in range(mark.size):
            owed = load(owing, (q, row))
            gap = maximum(gap, where(owed > fraction, weight - owed, 0))
        fraction, payers = weight - highest(gap, game.span), lanes(0, int32)
        if not any_lane(fraction < weight):
            break
        for row in range(mark.size):
            store(mark, row, load(owing, (q, row)) == fraction)
            payers += load(mark, row)
        debt = load(game.books.ledger, q) + lanes(total(payers, game.span), int64) * fraction
        units = lanes(debt / weight, int64)
        store(game.books.ledger, q, debt - units * weight)
        choose(game.scratch, game.lots, game.span, lanes(units, int32))
        for row in range(mark.size):
            store(karma, (q, row), load(karma, (q, row)) - load(mark, row))


@inlined
def pay_peers(game: Game, r: int) -> None:
    """A losing bidder receives what its rival paid, as far as it has room."""
    rules, users, given = game.rules, game.users, lanes(0, game.books.pool.dtype)
    for row in range(users.won.size):
        action, karma = load(users.action, row), load(users.karma, (r, row))
        paid = price(rules.payment, lanes(load(users.rival, row), int16), action)
        room = where(load(users.won, row) | (action == 0), 0, rules.cap[r] - karma)
        gift = maximum(minimum(paid, room), 0)
        store(users.karma, (r, row), karma + gift)
        given += gift
    store(game.books.pool, r, load(game.books.pool, r) - total(given, game.span))


@inlined
def redistribute(game: Game, r: int) -> None:
    """One each to all who are eligible and have room, again and again; the rest by lottery."""
    users, mark, cap, span = game.users, game.scratch.mark, game.rules.cap[r], game.span
    least_action = int(game.rules.redistribution == TO_ACTIVE)
    left, level, takers = load(game.books.pool, r), lanes(0, int32), lanes(game.rules.users, int32)
    while True:
        each = lanes(where(takers > 0, minimum(left / takers, cap), 0), int16)
        given, takers = lanes(0, game.books.pool.dtype), lanes(0, int32)
        for row in range(mark.size):
            karma = load(users.karma, (r, row))
            eligible = load(users.present, row) & (load(users.action, row) >= least_action)
            room = where(eligible, cap - karma, 0)
            gift = minimum(room, each)
            store(users.karma, (r, row), karma + gift)
            store(mark, row, room > each)
            given, takers = given + gift, takers + (room > each)
        left, level, takers = left - total(given, span), level + each, total(takers, span)
        if not any_lane((takers > 0) & (left >= takers)):
            break
    store(game.scratch.notes, REFUND, minimum(level + left / maximum(takers, 1), cap))
    choose(game.scratch, game.lots, span, lanes(minimum(left, takers), int32))
    for row in range(mark.size):
        store(users.karma, (r, row), load(users.karma, (r, row)) + load(mark, row))
    left = where(takers > 0, 0, left)
    store(game.books.pool, r, left)
    store(game.scratch.notes, POOL, left)
