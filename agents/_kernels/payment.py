"""Payment: what a winner pays, and from which accounts. All of it goes to the resource's pool.

With b its own bid, and l the highest bid that lost to it or 0 if there is none, the price is

    own bid         b
    second price    l
    difference      b − l

It empties the resource's own account, then the next ones in the day's order. A fraction of the
last account's unit is rounded by systematic sampling, and the ledger carries what is left.
"""

from __future__ import annotations

from numpy import int16, int32, int64, uint16

from agents._kernels.compiled import inlined, outlined
from agents._kernels.game import BLOCK, Extras, Game, block_rows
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
    view,
    where,
)
from agents._kernels.lottery import choose, drawn, enter
from agents._kernels.rules import PAID, PRIORITY, Rules
from agents._kernels.streams import Array
from meanfield.data import rules as records


def price_parts(rule: records.Payment) -> tuple[int, int]:
    """The factors of b and of l in the price."""
    match rule:
        case records.OwnBid():
            return 1, 0
        case records.SecondPrice():
            return 0, 1
        case records.Difference():
            return 1, -1
        case _:
            records.refuse_rule(rule, "the simulator")


@inlined
def price(rules: Rules, action: Lanes, rival: Lanes) -> Lanes:
    """What one who took `action` pays for beating `rival`."""
    return (action - 1) * rules.own_part + maximum(rival - 1, 0) * rules.losing_part


@outlined
def pay(game: Game, extras: Extras | None, r: int) -> None:
    rules, users, due = game.rules, game.users, game.scratch.words
    paid, end = lanes(0, game.books.pool.dtype), users.action.shape[0]
    for first in range(0, end, BLOCK):
        rows = block_rows(first, end)
        for j in range(rows):
            action = load(users.action, first + j)
            owed = action - 1
            if extras is not None and extras.rival.size:
                owed = price(rules, action, lanes(load(extras.rival, first + j), int16))
            owed = where(load(users.outcome, first + j) == PRIORITY, owed, 0)
            store(due, j, owed)
            paid += view(owed, uint16)
        if extras is not None and extras.owing.size:
            for j in range(rows):
                _debit_at_rates(game, extras.owing, r, first + j, load(due, j))
        else:
            _debit(game, r, first, rows, due)
    if extras is not None and extras.owing.size:
        for turn in range(1, rules.cap.size):
            if rules.accounts[r, turn] >= 0:
                _round_fractions(game, extras.owing, rules.accounts[r, turn])
    paid = total(paid, game.span)
    store(game.books.pool, r, load(game.books.pool, r) + paid)
    store(game.scratch.notes, PAID, paid)


@inlined
def _debit(game: Game, r: int, first: int, rows: int, due: Array) -> None:
    for turn in range(game.rules.cap.size):
        q = game.rules.accounts[r, turn]
        for j in range(rows if q >= 0 else 0):
            karma, owed = load(game.users.karma, (q, first + j)), load(due, j)
            units = minimum(karma, owed)
            store(game.users.karma, (q, first + j), karma - units)
            store(due, j, owed - units)


@inlined
def _debit_at_rates(game: Game, owing: Array, r: int, row: int, due: Lanes) -> None:
    rules = game.rules
    stock = lanes(due, int32) * rules.weight[r]
    for turn in range(rules.cap.size):
        q = rules.accounts[r, turn]
        if q < 0:
            break
        karma = load(game.users.karma, (q, row))
        units = lanes(minimum(karma, stock / rules.weight[q]), int16)
        stock -= lanes(units, int32) * rules.weight[q]
        store(owing, (q, row), where(units < karma, stock, 0))
        stock = where(units < karma, 0, stock)
        store(game.users.karma, (q, row), karma - units)


@inlined
def _round_fractions(game: Game, owing: Array, q: int) -> None:
    """Systematic sampling, for each size of fraction from the least: some pay a whole unit."""
    karma, tickets, weight = game.users.karma, game.scratch.tickets, game.rules.weight[q]
    fraction = entered = lanes(0, int16)
    while weight > 1:
        gap = lanes(0, int16)
        for row in range(owing.shape[1]):
            owed = load(owing, (q, row))
            gap = maximum(gap, where(owed > fraction, weight - owed, 0))
        fraction, payers = weight - highest(gap, game.span), lanes(0, game.scratch.counter.dtype)
        if not any_lane(fraction < weight):
            break
        for row in range(owing.shape[1]):
            owes = load(owing, (q, row)) == fraction
            entered, payers = enter(tickets, row, entered, owes), payers + owes
        debt = load(game.books.ledger, q) + total(lanes(payers, int64), game.span) * fraction
        units = lanes(debt / weight, int64)
        store(game.books.ledger, q, debt - units * weight)
        choose(game, lanes(units, int32))
        for row in range(owing.shape[1]):
            store(karma, (q, row), load(karma, (q, row)) + drawn(tickets, row))
