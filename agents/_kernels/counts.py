"""The counts engine: the same game, played on the number of users in each state.

A group g is cohort·urgencies + u, and a cell is g·karma states + k. Users in one cell are
interchangeable, so binomial and hypergeometric draws on the counts have exactly the law of the
per-user draws.
"""

from __future__ import annotations

from typing import NamedTuple

from agents._kernels.compiled import inlined, kernel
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
    SECOND,
    SQUARE,
    TO_ACTIVE,
    WINNERS,
    Books,
    Rules,
    Tallies,
)
from agents._kernels.samplers import binomial, hypergeometric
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


class Scratch(NamedTuple):
    cells: Array  # [slot]: the occupied cells
    undecided: Array  # [slot]: users whose bid is below all those drawn so far
    drawn: Array  # [slot]
    chosen: Array  # [slot]
    work: Array  # [slot]
    winning: Array  # [slot]: winners whose price is not yet known
    eligible: Array  # [cell]: after payment
    after: Array  # [cell]: after redistribution
    outcomes: Array  # [g, outcome]
    with_room: Array  # [room]
    owing: Array  # [(cell, users, account, remainder), entry]: winners who owe a fraction


class Game(NamedTuple):
    rules: Rules
    chances: Chances
    counts: Array  # [cell]
    books: Books
    tallies: Tallies
    scratch: Scratch
    lots: Stream


@inlined
def _pay(game: Game, r: int, cell: int, winners: int, price: int, entries: int) -> int:
    """Move winners to their cell after payment, or to `owing`. Returns the entries there."""
    rules, scratch, due = game.rules, game.scratch, price * game.rules.weight[r]
    paid_cell = cell + game.chances.after_priority
    game.books.pool[r] += price * winners
    for q in rules.accounts[r]:
        if q >= 0 and due > 0:
            balance = game.chances.balance[q, cell]
            units = min(balance, due // rules.weight[q])
            paid_cell -= units * rules.stride[q]
            due -= units * rules.weight[q]
            if due > 0 and units < balance:
                entry = scratch.owing[:, entries]
                entry[0], entry[1], entry[2], entry[3] = paid_cell, winners, q, due
                return entries + 1
    scratch.eligible[paid_cell] += winners
    return entries


@inlined
def _round_fractions(game: Game, entries: int) -> None:
    """Systematic sampling, for each size of fraction from the least: some pay a whole unit."""
    scratch = game.scratch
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
                scratch.eligible[cell[entry]] += scratch.drawn[entry] - scratch.chosen[entry]
                scratch.eligible[cell[entry] - game.rules.stride[q]] += scratch.chosen[entry]


@inlined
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
    places = int(rules.places[r]) + (uniform(game.lots) < rules.places[r] % 1)
    second, action, waiting = rules.payment == SECOND, at_most.shape[1], game.books.pool[r]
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
            scratch.eligible[cell] += drawn[slot] - winners[slot]
            scratch.outcomes[g, PRIORITY] += winners[slot]
            scratch.outcomes[g, GENERAL] += drawn[slot] - winners[slot]
    active = rules.users
    for slot in range(slots):
        cell, g = cells[slot], chances.group[cells[slot]]
        idle = binomial(
            game.lots, undecided[slot], at_most[rows[cell], 0] / at_most[rows[cell], action - 1]
        )
        left_out = idle if rules.redistribution == TO_ACTIVE else 0
        scratch.eligible[cell] += undecided[slot] - left_out
        scratch.after[cell] += left_out
        scratch.outcomes[g, GENERAL] += undecided[slot] - idle
        scratch.outcomes[g, ABSTAINED] += idle
        active -= idle
    _round_fractions(game, entries)
    row[WINNERS], row[LOSERS] = min(places, active), max(active - places, 0)
    row[DELAY] = max(row[LOSERS] / rules.general[r] - 1, 0.0)
    row[PAID] = game.books.pool[r] - waiting
    row[PRICE] = row[PAID] / max(row[WINNERS], 1.0)
    row[SQUARE] = row[PRICE] * row[PRICE]


@inlined
def _redistribute(game: Game, r: int, row: Array) -> None:
    """One each to all who are eligible and have room, again and again; the rest by lottery."""
    scratch, books, balance = game.scratch, game.books, game.chances.balance[r]
    cap, stride, with_room, slots = game.rules.cap[r], game.rules.stride[r], scratch.with_room, 0
    for room in range(cap + 2):
        with_room[room] = 0
    for cell in range(scratch.eligible.size):
        if scratch.eligible[cell]:
            scratch.cells[slots] = cell
            slots += 1
            with_room[cap - balance[cell]] += scratch.eligible[cell]
    for room in range(cap - 1, 0, -1):
        with_room[room] += with_room[room + 1]
    left, level = books.pool[r], 0
    while 0 < with_room[level + 1] <= left:
        left -= with_room[level + 1]
        level += 1
    takers = with_room[level + 1]
    row[REFUND] = min(level + left / max(takers, 1), cap)
    for slot in range(slots):
        cell = scratch.cells[slot]
        scratch.drawn[slot] = scratch.eligible[cell] * (cap - balance[cell] > level)
    lucky = left if takers else 0
    hypergeometric(game.lots, scratch.drawn[:slots], lucky, scratch.chosen, scratch.work)
    for slot in range(slots):
        cell = scratch.cells[slot]
        target = cell + stride * min(level, cap - balance[cell])
        scratch.after[target] += scratch.eligible[cell] - scratch.chosen[slot]
        if scratch.chosen[slot]:
            scratch.after[target + stride] += scratch.chosen[slot]
    books.pool[r] = left - lucky
    row[POOL] = books.pool[r]


@inlined
def _move(game: Game, r: int) -> None:
    moves, after = game.chances.moves[r], game.scratch.after
    urgencies, karma_states = moves.shape[1], after.size // moves.shape[0]
    for g in range(moves.shape[0]):
        calm = (g - g % urgencies) * karma_states % game.counts.size
        for k in range(karma_states):
            cell = g * karma_states + k
            left, u = after[cell], 0
            after[cell] = game.scratch.eligible[cell] = 0
            while left:
                moving = binomial(game.lots, left, moves[g, u])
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
        _redistribute(game, r, row)
        _move(game, r)
        for column in range(COLUMNS):
            tallies.market[r, column] += row[column]
        for g in range(outcomes.shape[0]):
            cohort, u = divmod(g, tallies.use.shape[2])
            tallies.waited[r, cohort, u] += measured * outcomes[g, GENERAL] * row[DELAY]
            for outcome in range(ABSTAINED + 1):
                tallies.use[r, cohort, u, outcome] += measured * outcomes[g, outcome]
                outcomes[g, outcome] = 0
