"""The counts engine: the same game, played on the number of users in each state.

A group g is cohort·urgencies + u, and a cell is g·karma states + k. Users in one cell are
interchangeable, so binomial and hypergeometric draws on the counts have exactly the law of the
per-user draws.
"""

from __future__ import annotations

from typing import NamedTuple

from agents._kernels.compiled import inlined, kernel, outlined
from agents._kernels.congestion import loser_delay
from agents._kernels.rules import (
    ABSTAINED,
    CLEARING_BID,
    COLUMNS,
    DELAY,
    GENERAL,
    LOSERS,
    MEAN_KARMA,
    PAID,
    POOL,
    PRICE,
    PRIORITY,
    REFUND,
    SQUARE,
    WINNERS,
    Books,
    Rules,
    Tallies,
)
from agents._kernels.samplers import binomial, hypergeometric, round_shares
from agents._kernels.streams import Array, Stream, uniform


class Chances(NamedTuple):
    policy_row: Array  # [r, cell]
    at_most: Array  # [row, a]: the probability of action a or a lower one
    moves: Array  # [r, g, u]: the probability of next urgency u, given that it is not a lower one
    group: Array  # [cell]
    balance: Array  # [r, cell]
    user_type: Array  # [g]
    # Where winning changes urgency, winners wait for their move in cells this much further on.
    after_priority: int


class Refunds(NamedTuple):
    """Users with the same refund weight above 0 are a class."""

    weight: Array  # [class]
    layer: Array  # [outcome]: outcomes with the same weights share one
    class_of: Array  # [type, layer]: or -1
    rounding: Array  # [(takers, rounded up, waiting), class]


class Scratch(NamedTuple):
    cells: Array  # [slot]: the occupied cells
    undecided: Array  # [slot]: users whose bid is below all those drawn so far
    drawn: Array  # [slot]
    chosen: Array  # [slot]
    work: Array  # [slot]
    winning: Array  # [slot]: winners whose price is not yet known
    held: Array  # [layer, cell]: users after payment, who wait for the tax and the refund
    listed: Array  # [(layer, cell), slot]: where `held` is above 0
    length: Array  # [1]: of that list
    waiting: Array  # [(layer, cell, users, room, class), slot]: those taken out of `held`
    after: Array  # [cell]: after the refund
    outcomes: Array  # [g, outcome]
    owing: Array  # [(cell, users, account, remainder), entry]: winners who owe a fraction


class Game(NamedTuple):
    rules: Rules
    chances: Chances
    refunds: Refunds
    taxed: int  # 1 if any resource has a tax
    counts: Array  # [cell]
    books: Books
    tallies: Tallies
    scratch: Scratch
    lots: Stream


_LAYER, _CELL, _USERS, _ROOM, _CLASS = range(5)


@inlined
def _hold(scratch: Scratch, layer: int, cell: int, users: int) -> None:
    if users:
        slot = scratch.length[0]
        scratch.listed[_LAYER, slot], scratch.listed[_CELL, slot] = layer, cell
        scratch.length[0] += scratch.held[layer, cell] == 0
        scratch.held[layer, cell] += users


@outlined
def _take_out(game: Game, r: int) -> int:
    """Empty `held` into `waiting`. Returns the slots there."""
    scratch, chances, slots = game.scratch, game.chances, game.scratch.length[0]
    for slot in range(slots):
        layer, cell = scratch.listed[_LAYER, slot], scratch.listed[_CELL, slot]
        user_type = chances.user_type[chances.group[cell]]
        scratch.waiting[_LAYER, slot], scratch.waiting[_CELL, slot] = layer, cell
        scratch.waiting[_USERS, slot], scratch.held[layer, cell] = scratch.held[layer, cell], 0
        scratch.waiting[_ROOM, slot] = game.rules.cap[r] - chances.balance[r, cell]
        scratch.waiting[_CLASS, slot] = game.refunds.class_of[user_type, layer]
    scratch.length[0] = 0
    return int(slots)


@inlined
def _pay(game: Game, r: int, cell: int, winners: int, price: int, entries: int) -> int:
    """Move winners to their cell after payment, or to `owing`. Returns the entries there."""
    rules, scratch, due = game.rules, game.scratch, price * game.rules.weight[r]
    paid_cell = cell + game.chances.after_priority
    game.books.pool[r] += price * winners
    for turn in range(rules.cap.size):
        q = rules.accounts[r, turn]
        if q >= 0 and due > 0:
            balance = game.chances.balance[q, cell]
            units = min(balance, due // rules.weight[q])
            paid_cell -= units * rules.stride[q]
            due -= units * rules.weight[q]
            if due > 0 and units < balance:
                scratch.owing[0, entries], scratch.owing[1, entries] = paid_cell, winners
                scratch.owing[2, entries], scratch.owing[3, entries] = q, due
                return entries + 1
    _hold(scratch, game.refunds.layer[PRIORITY], paid_cell, winners)
    return entries


@outlined
def _round_fractions(game: Game, entries: int) -> None:
    """Systematic sampling, for each size of fraction from the least: some pay a whole unit."""
    scratch, layer = game.scratch, game.refunds.layer[PRIORITY]
    cell, users, account, remainder = (
        scratch.owing[0],
        scratch.owing[1],
        scratch.owing[2],
        scratch.owing[3],
    )
    for q in range(game.rules.cap.size):
        for owed in range(1, game.rules.weight[q]):
            payers = 0
            for entry in range(entries):
                scratch.drawn[entry] = users[entry] * (
                    account[entry] == q and remainder[entry] == owed
                )
                payers += scratch.drawn[entry]
            if payers == 0:
                continue
            debt, weight = game.books.ledger[q] + payers * owed, game.rules.weight[q]
            units, game.books.ledger[q] = debt // weight, debt % weight
            hypergeometric(game.lots, scratch.drawn[:entries], units, scratch.chosen, scratch.work)
            for entry in range(entries):
                _hold(scratch, layer, cell[entry], scratch.drawn[entry] - scratch.chosen[entry])
                _hold(scratch, layer, cell[entry] - game.rules.stride[q], scratch.chosen[entry])


@outlined
def _auction(game: Game, r: int, row: Array) -> None:
    """Draw the bids from the highest down until the places are gone, and take the payments.

    Of the losing bids only the highest can matter, so the others are never drawn.
    """
    rules, scratch, chances = game.rules, game.scratch, game.chances
    cells, undecided, drawn = scratch.cells, scratch.undecided, scratch.drawn
    rows, at_most, slots = chances.policy_row[r], chances.at_most, 0
    for cell in range(game.counts.size):
        cells[slots], undecided[slots] = cell, game.counts[cell]
        slots += game.counts[cell] > 0
        row[MEAN_KARMA] += game.counts[cell] * chances.balance[r, cell]
        game.counts[cell] = 0
    places = int(rules.places[r]) + (uniform(game.lots) < rules.places[r] - int(rules.places[r]))
    second, action, waiting = rules.losing_part > 0, at_most.shape[1], game.books.pool[r]
    reached = entries = 0
    while action > 1 and reached < max(places + second, 1):
        above, action = reached, action - 1
        for slot in range(slots):
            lower, upto = at_most[rows[cells[slot]], action - 1], at_most[rows[cells[slot]], action]
            drawn[slot] = (
                0 if lower == upto else binomial(game.lots, undecided[slot], 1 - lower / upto)
            )
            undecided[slot] -= drawn[slot]
            reached += drawn[slot]
        if above < max(places, 1):
            row[CLEARING_BID] = action - 1
        winners = drawn
        if reached > places:
            hypergeometric(game.lots, drawn[:slots], places - above, scratch.chosen, scratch.work)
            winners = scratch.chosen
        # The second price is the bid at which the draws end.
        priced = not second or reached > places or action == 1
        for slot in range(slots if reached > above or action == 1 else 0):
            cell, g = cells[slot], chances.group[cells[slot]]
            scratch.winning[slot] += winners[slot]
            if priced and scratch.winning[slot]:
                entries = _pay(game, r, cell, scratch.winning[slot], action - 1, entries)
                scratch.winning[slot] = 0
            _hold(scratch, game.refunds.layer[GENERAL], cell, drawn[slot] - winners[slot])
            scratch.outcomes[g, PRIORITY] += winners[slot]
            scratch.outcomes[g, GENERAL] += drawn[slot] - winners[slot]
    active = rules.users
    for slot in range(slots):
        cell, g = cells[slot], chances.group[cells[slot]]
        idle = binomial(
            game.lots, undecided[slot], at_most[rows[cell], 0] / at_most[rows[cell], action - 1]
        )
        _hold(scratch, game.refunds.layer[GENERAL], cell, undecided[slot] - idle)
        _hold(scratch, game.refunds.layer[ABSTAINED], cell, idle)
        scratch.outcomes[g, GENERAL] += undecided[slot] - idle
        scratch.outcomes[g, ABSTAINED] += idle
        active -= idle
    _round_fractions(game, entries)
    row[WINNERS], row[LOSERS] = min(places, active), max(active - places, 0)
    row[DELAY] = loser_delay(
        rules.curves, r, row[WINNERS], row[LOSERS], rules.places[r], rules.general[r]
    )
    row[PAID] = game.books.pool[r] - waiting
    row[PRICE] = row[PAID] / max(row[WINNERS], 1.0)
    row[SQUARE] = row[PRICE] * row[PRICE]


@outlined
def _collect_tax(game: Game, r: int) -> None:
    """As `tax.py` states it."""
    waiting, stride = game.scratch.waiting, game.rules.stride[r]
    for slot in range(_take_out(game, r)):
        layer, cell, users = waiting[_LAYER, slot], waiting[_CELL, slot], waiting[_USERS, slot]
        mean = game.rules.mean_tax[r, game.chances.balance[r, cell]]
        each = int(mean)
        rounded_up = binomial(game.lots, users, mean - each)
        _hold(game.scratch, layer, cell - each * stride, users - rounded_up)
        _hold(game.scratch, layer, cell - (each + 1) * stride, rounded_up)
        game.books.pool[r] += users * each + rounded_up


@inlined
def _whole_share(game: Game, r: int, c: int, g: float) -> int:
    return int(min(g * game.refunds.weight[c], game.rules.cap[r]))


@inlined
def _find_refund(game: Game, r: int, slots: int) -> tuple[float, int]:
    """g, and what the whole parts leave of the pool. It counts the takers of each class."""
    waiting, weight, takers = game.scratch.waiting, game.refunds.weight, game.refunds.rounding[0]
    g = 0.0
    while True:
        left, rest, slope = game.books.pool[r], 0, 0.0
        for c in range(weight.size):
            whole, count = _whole_share(game, r, c, g), 0
            for slot in range(slots):
                users = waiting[_USERS, slot] * (waiting[_CLASS, slot] == c)
                left -= users * min(waiting[_ROOM, slot], whole)
                count += users * (waiting[_ROOM, slot] > whole)
            takers[c], rest, slope = count, rest + count * whole, slope + count * weight[c]
        if slope == 0 or not (left + rest) / slope > g:
            return g, left
        g = (left + rest) / slope


@outlined
def _refund(game: Game, r: int, row: Array) -> None:
    """As `refund.py` states it."""
    scratch, refunds, stride = game.scratch, game.refunds, game.rules.stride[r]
    waiting, slots = scratch.waiting, _take_out(game, r)
    g, left = _find_refund(game, r, slots)
    round_shares(game.lots, refunds.weight, g, left, refunds.rounding)
    for c in range(-1, refunds.weight.size):
        whole, rounded_up = (
            (_whole_share(game, r, c, g), refunds.rounding[1, c]) if c >= 0 else (0, 0)
        )
        members = 0
        for slot in range(slots):
            scratch.cells[members] = slot
            scratch.drawn[members] = waiting[_USERS, slot] * (waiting[_ROOM, slot] > whole)
            members += waiting[_CLASS, slot] == c
        hypergeometric(game.lots, scratch.drawn[:members], rounded_up, scratch.chosen, scratch.work)
        for member in range(members):
            slot, chosen = scratch.cells[member], scratch.chosen[member]
            target = waiting[_CELL, slot] + stride * min(whole, waiting[_ROOM, slot])
            scratch.after[target] += waiting[_USERS, slot] - chosen
            if chosen:
                scratch.after[target + stride] += chosen
        left -= rounded_up
    game.books.pool[r] = left
    row[POOL], row[REFUND] = left, game.rules.cap[r] / refunds.weight[0] if left else g


@outlined
def _move(game: Game, r: int) -> None:
    moves, after = game.chances.moves[r], game.scratch.after
    urgencies, karma_states = moves.shape[1], after.size // moves.shape[0]
    for g in range(moves.shape[0]):
        calm = (g - g % urgencies) * karma_states % game.counts.size
        for k in range(karma_states):
            cell = g * karma_states + k
            left, u = after[cell], 0
            after[cell] = 0
            while left:
                moving = binomial(game.lots, left, moves[g, u]) if u + 1 < urgencies else left
                game.counts[calm + u * karma_states + k] += moving
                left, u = left - moving, u + 1


@kernel
def play(game: Game, measured: bool, sampled: Array, series: Array) -> None:
    """Play whole days into `series` [round, column]. `sampled` marks rounds that count karma."""
    chances, tallies, outcomes = game.chances, game.tallies, game.scratch.outcomes
    for number in range(series.shape[0]):
        r, row = number % game.rules.cap.size, series[number]
        for cell in range(game.counts.size if sampled[number] else 0):
            user_type = chances.user_type[chances.group[cell]]
            tallies.karma[user_type, r, chances.balance[r, cell]] += game.counts[cell]
        row[MEAN_KARMA] = 0
        _auction(game, r, row)
        if game.taxed:
            _collect_tax(game, r)
        _refund(game, r, row)
        _move(game, r)
        for column in range(COLUMNS):
            tallies.market[r, column] += row[column]
        for g in range(outcomes.shape[0]):
            cohort, u = divmod(g, tallies.use.shape[2])
            tallies.waited[r, cohort, u] += measured * outcomes[g, GENERAL] * row[DELAY]
            for outcome in range(ABSTAINED + 1):
                tallies.use[r, cohort, u, outcome] += measured * outcomes[g, outcome]
                outcomes[g, outcome] = 0
