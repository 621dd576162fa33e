"""The counts engine: the same game, played on the number of users in each state.

A cell is g·karma states + k. Users in one cell are interchangeable, so binomial and
hypergeometric draws on the counts have exactly the law of the per-user draws.
"""

from __future__ import annotations

from typing import NamedTuple

from agents._kernels.compiled import kernel
from agents._kernels.rules import (
    ABSTAIN,
    DELAY,
    GENERAL,
    LEVEL,
    MEAN_KARMA,
    POOL,
    PRIORITY,
    Books,
    Margin,
    Rules,
    Tallies,
    draw_places,
    note_auction,
    units_rounded_up,
)
from agents._kernels.samplers import binomial, hypergeometric
from agents._kernels.streams import Array, Stream


class Chances(NamedTuple):
    policy_row: Array  # [r, cell]
    at_most: Array  # [row, a]: the probability of action a or a lower one
    moves: Array  # [r, g, u]: the probability of next urgency u, given that it is not a lower one
    group: Array  # [cell]
    balance: Array  # [r, cell]


class Scratch(NamedTuple):
    cells: Array  # [slot]: the occupied cells
    undecided: Array  # [slot]: users whose bid is below all those drawn so far
    drawn: Array  # [slot]
    chosen: Array  # [slot]
    work: Array  # [slot]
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


@kernel
def _pay(game: Game, r: int, cell: int, winners: int, bid: int, entries: int) -> int:
    """Move winners to their cell after payment, or to `owing`. Returns the entries there."""
    rules, scratch, due, paid_cell = game.rules, game.scratch, bid * game.rules.weight[r], cell
    for later in range(r, r + rules.cap.size):
        q = later % rules.cap.size
        if rules.usable[r, q] and due > 0:
            balance = game.chances.balance[q, cell]
            units = min(balance, due // rules.weight[q])
            paid_cell -= units * rules.stride[q]
            game.books.held[q] -= units * winners
            due -= units * rules.weight[q]
            if due > 0 and units < balance:
                entry = scratch.owing[:, entries]
                entry[0], entry[1], entry[2], entry[3] = paid_cell, winners, q, due
                return entries + 1
    scratch.eligible[paid_cell] += winners
    return entries


@kernel
def _round_fractions(game: Game, entries: int) -> None:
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
            units = units_rounded_up(game.rules, game.books, q, owed, payers)
            game.books.held[q] -= units
            hypergeometric(game.lots, scratch.drawn[:entries], units, scratch.chosen, scratch.work)
            for entry in range(entries):
                scratch.eligible[cell[entry]] += scratch.drawn[entry] - scratch.chosen[entry]
                scratch.eligible[cell[entry] - game.rules.stride[q]] += scratch.chosen[entry]


@kernel
def _auction(game: Game, r: int, row: Array) -> None:
    """Draw the bids from the highest down until the places are gone, and take the payments.

    Which losing bid a loser made changes nothing, so it is never drawn.
    """
    rules, scratch, chances = game.rules, game.scratch, game.chances
    cells, undecided, drawn, chosen = (
        scratch.cells,
        scratch.undecided,
        scratch.drawn,
        scratch.chosen,
    )
    rows, at_most, slots = chances.policy_row[r], chances.at_most, 0
    for cell in range(game.counts.size):
        cells[slots], undecided[slots] = cell, game.counts[cell]
        slots += game.counts[cell] > 0
        game.counts[cell] = scratch.eligible[cell] = scratch.after[cell] = 0
    row[MEAN_KARMA] = game.books.held[r] / rules.users
    places, action = draw_places(rules, r, game.lots), at_most.shape[1]
    above = tied = paid = entries = 0
    while action > 1 and above + tied < max(places, 1):
        above, tied, action = above + tied, 0, action - 1
        for slot in range(slots):
            lower, reached = (
                at_most[rows[cells[slot]], action - 1],
                at_most[rows[cells[slot]], action],
            )
            drawn[slot] = (
                0 if lower == reached else binomial(game.lots, undecided[slot], 1 - lower / reached)
            )
            undecided[slot] -= drawn[slot]
            tied += drawn[slot]
        winners = drawn
        if above + tied > places:
            hypergeometric(game.lots, drawn[:slots], places - above, chosen, scratch.work)
            winners = chosen
        for slot in range(slots if tied else 0):
            cell, g = cells[slot], chances.group[cells[slot]]
            if winners[slot]:
                entries = _pay(game, r, cell, winners[slot], action - 1, entries)
            scratch.eligible[cell] += drawn[slot] - winners[slot]
            scratch.outcomes[g, PRIORITY] += winners[slot]
            scratch.outcomes[g, GENERAL] += drawn[slot] - winners[slot]
        paid += (action - 1) * min(tied, places - above)
    active = rules.users
    for slot in range(slots):
        cell, g = cells[slot], chances.group[cells[slot]]
        idle = binomial(
            game.lots, undecided[slot], at_most[rows[cell], 0] / at_most[rows[cell], action - 1]
        )
        scratch.eligible[cell] += undecided[slot] - (0 if rules.to_all else idle)
        scratch.after[cell] += 0 if rules.to_all else idle
        scratch.outcomes[g, GENERAL] += undecided[slot] - idle
        scratch.outcomes[g, ABSTAIN] += idle
        active -= idle
    _round_fractions(game, entries)
    note_auction(rules, game.books, r, Margin(places, action, above, tied, active, paid), row)


@kernel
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
    row[LEVEL] = min(level + left / max(takers, 1), cap)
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
    books.held[r] += books.pool[r] - (left - lucky)
    books.pool[r] = left - lucky
    row[POOL] = books.pool[r] / game.rules.users


@kernel
def _move(game: Game, r: int) -> None:
    moves, after = game.chances.moves[r], game.scratch.after
    urgencies, karma_states = moves.shape[1], after.size // moves.shape[0]
    for g in range(moves.shape[0]):
        for k in range(karma_states):
            left, u = after[g * karma_states + k], 0
            while left:
                moving = binomial(game.lots, left, moves[g, u])
                game.counts[(g - g % urgencies + u) * karma_states + k] += moving
                left, u = left - moving, u + 1


@kernel
def play(game: Game, series: Array, measured: bool, sampled: Array) -> None:
    """Play the days of `series` [day, r, column]. `sampled` [day] marks those that count karma."""
    chances, tallies, outcomes = game.chances, game.tallies, game.scratch.outcomes
    for day in range(series.shape[0]):
        for r in range(series.shape[1]):
            row = series[day, r]
            for cell in range(game.counts.size if sampled[day] else 0):
                user_type = game.rules.user_type[chances.group[cell]]
                tallies.karma[user_type, r, chances.balance[r, cell]] += game.counts[cell]
            _auction(game, r, row)
            _redistribute(game, r, row)
            _move(game, r)
            for g in range(outcomes.shape[0]):
                tallies.waited[r, g] += measured * outcomes[g, GENERAL] * row[DELAY]
                for outcome in range(ABSTAIN + 1):
                    tallies.use[r, g, outcome] += measured * outcomes[g, outcome]
                    outcomes[g, outcome] = 0
