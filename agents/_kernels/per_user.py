"""The per-user engine. `play` reads as the rules do: bid, clear, pay, redistribute, move.

Apart from the table look-ups of drawing and tallying, each pass over the users is branch-free
on narrow integers, so that it vectorises. Casts such as int16(...) keep it narrow, and unsigned
indices spare numba's check for negative ones.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import int16, int32, uint8, uint16, uint32, uint64

from agents._kernels.compiled import kernel
from agents._kernels.rules import (
    ABSTAIN,
    DELAY,
    GENERAL,
    LEVEL,
    MEAN_KARMA,
    POOL,
    PRICE,
    PRIORITY,
    WINNERS,
    Books,
    Rules,
    Tallies,
    draw_places,
    note_auction,
    units_rounded_up,
)
from agents._kernels.streams import Array, Stream, below, take

BLOCK = 1024
CANDIDATE, CHOSEN, SURE = 1, 2, 3


class Users(NamedTuple):
    group: Array  # [user]: cohort and urgency
    karma: Array  # [r, user]
    action: Array  # [user]: in this round
    won: Array  # [user]: CHOSEN or SURE for this round's winners
    mark: Array  # [user]: scratch for lotteries
    due: Array  # [user]: scratch for payments, in stock
    payoff: Array  # [user]: summed over the measured rounds; empty if users are not tracked
    active: Array  # [user]: measured rounds taken part in
    wins: Array  # [user]: measured rounds with priority


class Choices(NamedTuple):
    """Alias tables. A row has 2^bits entries, each threshold << bits | alternative."""

    policy_row: Array  # [r, g·karma states + k]: where a state's row starts; equal rows are shared
    policy: Array
    policy_bits: int
    moves: Array  # [r, g << bits | column]: the next urgency
    move_bits: int
    first_group: Array  # [g]: the cohort's group at urgency 0


class Scratch(NamedTuple):
    state: Array  # [BLOCK]
    bidders: Array  # [a]: the counting sort
    outcomes: Array  # [g·4 + outcome]
    payoffs: Array  # [g·4 + outcome]
    payers: Array  # [2, remainder]


class Game(NamedTuple):
    rules: Rules
    choices: Choices
    users: Users
    books: Books
    tallies: Tallies
    scratch: Scratch
    # Users' own draws take a fixed count of numbers a round and lotteries do not, so with two
    # streams the same seed gives the same urgencies under any policy.
    draws: Stream
    lots: Stream


@kernel
def _alias(table: Array, row: int, bits: int, word: int) -> int:
    """The low bits pick a column and the others meet its threshold: exact to 2^-32."""
    mask = uint32((1 << bits) - 1)
    column = uint32(word) & mask
    entry = table[uint64(row) + uint64(column)]
    return column if (uint32(word) | mask) < (entry & ~mask) else entry & mask  # type: ignore[no-any-return]


@kernel
def draw_bids(game: Game, r: int) -> None:
    rules, choices, users, state = game.rules, game.choices, game.users, game.scratch.state
    rows, karma_states = choices.policy_row[r], uint32(rules.stride[0] * (rules.cap[0] + 1))
    for start in range(0, rules.users, BLOCK):
        group, action = users.group[start : start + BLOCK], users.action[start : start + BLOCK]
        for i in range(group.size):
            state[i] = uint32(group[i]) * karma_states
        for q in range(rules.cap.size):
            karma, stride = users.karma[q, start : start + BLOCK], uint32(rules.stride[q])
            for i in range(group.size):
                state[i] += uint32(karma[i]) * stride
        words = game.draws.halves[2 * take(game.draws, (group.size + 1) // 2) :]
        for i in range(group.size):
            action[i] = _alias(choices.policy, rows[state[i]], choices.policy_bits, words[i])


@kernel
def _choose(mark: Array, candidates: int, wanted: int, lots: Stream) -> None:
    """Turn exactly `wanted` of the marks CANDIDATE into CHOSEN, each subset equally likely.

    Every candidate tosses the same coin, and then uniformly drawn users are added or dropped
    until the count is right. No step tells users apart, so the subset is exactly uniform.
    """
    if wanted == 0:
        return
    threshold, chosen = uint16((256 * wanted + candidates // 2) // candidates), 0
    for start in range(0, mark.size, BLOCK):
        block, heads = mark[start : start + BLOCK], uint16(0)
        coins = lots.octets[8 * take(lots, (block.size + 7) // 8) :]
        for i in range(block.size):
            head = uint8(block[i] == CANDIDATE) & uint8(uint16(coins[i]) < threshold)
            block[i] += head
            heads = uint16(heads + head)
        chosen += heads
    source, change = (CANDIDATE, 1) if chosen < wanted else (CHOSEN, -1)
    while chosen != wanted:
        i = uint64(below(lots, mark.size))
        flip = change * (mark[i] == source)
        mark[i] += flip
        chosen += flip


@kernel
def clear(game: Game, r: int, row: Array) -> None:
    """Sort the bids by counting. The highest win, and a lottery settles the tie at the margin."""
    rules, action, won, bidders = game.rules, game.users.action, game.users.won, game.scratch.bidders
    for a in range(bidders.size):
        bidders[a] = 0
    for i in range(action.size):
        bidders[action[i]] += 1
    places, margin, above = draw_places(rules, r, game.lots), bidders.size - 1, 0
    while margin > 1 and above + bidders[margin] < max(places, 1):
        above += bidders[margin]
        margin -= 1
    tied, lowest = bidders[margin], uint16(margin)
    for i in range(action.size):
        won[i] = SURE if action[i] > lowest else CANDIDATE * (action[i] == lowest)
    _choose(won, tied, min(places - above, tied), game.lots)
    note_auction(rules, r, places, margin, above, tied, rules.users - bidders[0], row)
    paid = (margin - 1) * min(places - above, tied)
    for a in range(margin + 1, bidders.size):
        paid += (a - 1) * bidders[a]
    game.books.pool[r] += paid
    row[PRICE] = paid / max(row[WINNERS] * rules.users, 1.0)
    row[MEAN_KARMA] = game.books.held[r] / rules.users


@kernel
def _debit(karma: Array, due: Array) -> int:
    """Take what is due from accounts whose unit is the unit of stock."""
    taken = 0
    for i in range(karma.size):
        units = int32(min(int32(karma[i]), due[i]))
        karma[i] -= units
        due[i] -= units
        taken += units
    return taken


@kernel
def _debit_with_fractions(game: Game, q: int) -> int:
    """Take what is due in whole units, then round the fractions, those of each size together."""
    karma, due, weight = game.users.karma[q], game.users.due, int32(game.rules.weight[q])
    payers, rounded_up, taken = game.scratch.payers[0], game.scratch.payers[1], 0
    for i in range(karma.size):
        units = int32(min(int32(karma[i]), int32(due[i] / weight)))
        karma[i] -= units
        due[i] -= units * weight
        taken += units
    for remainder in range(weight):
        payers[remainder] = 0
    for i in range(karma.size):
        if (due[i] > 0) & (karma[i] > 0):
            payers[due[i]] += 1
    for remainder in range(1, weight):
        rounded_up[remainder] = units_rounded_up(game.rules, game.books, q, remainder, payers[remainder])
        taken += rounded_up[remainder]
    for i in range(karma.size):
        if (due[i] > 0) & (karma[i] > 0):
            # Selection sampling: the chance is the units still to collect over the payers left.
            pays = below(game.lots, payers[due[i]]) < rounded_up[due[i]]
            payers[due[i]] -= 1
            rounded_up[due[i]] -= pays
            karma[i] -= pays
            due[i] = 0
    return taken


@kernel
def pay(game: Game, r: int) -> None:
    """Winners pay from the resource's own account, then from the next ones in the day's order."""
    rules, users = game.rules, game.users
    karma, due, weight, taken = users.karma[r], users.due, int32(rules.weight[r]), 0
    for i in range(due.size):
        bid = int32(users.action[i] - 1) * int32(users.won[i] >= CHOSEN)
        units = int32(min(int32(karma[i]), int32(bid)))
        karma[i] -= units
        due[i] = int32(bid - units) * weight
        taken += units
    game.books.held[r] -= taken
    for later in range(r + 1, r + rules.cap.size):
        q = later if later < rules.cap.size else later - rules.cap.size
        if rules.usable[r, q] and rules.weight[q] == 1:
            game.books.held[q] -= _debit(users.karma[q], due)
        elif rules.usable[r, q]:
            game.books.held[q] -= _debit_with_fractions(game, q)


@kernel
def _hand_out(game: Game, r: int, each: int) -> tuple[int, int]:
    """Give up to `each` to all who are eligible. Returns the karma given and who still has room."""
    users, cap, most = game.users, int16(game.rules.cap[r]), int16(each)
    least_action, given, takers = uint16(0 if game.rules.to_all else 1), 0, 0
    for start in range(0, users.mark.size, BLOCK):
        karma, mark = users.karma[r, start : start + BLOCK], users.mark[start : start + BLOCK]
        action, block_given, block_takers = users.action[start : start + BLOCK], int32(0), uint16(0)
        for i in range(karma.size):
            room = int16(int16(cap - karma[i]) * int16(action[i] >= least_action))
            gift = int16(min(room, most))
            karma[i] += gift
            mark[i] = room > most
            block_given = int32(block_given + gift)
            block_takers = uint16(block_takers + (room > most))
        given += block_given
        takers += block_takers
    return given, takers


@kernel
def redistribute(game: Game, r: int, row: Array) -> None:
    """One each to all who are eligible and have room, again and again; the rest by lottery."""
    books, karma, mark = game.books, game.users.karma[r], game.users.mark
    left, level, takers = books.pool[r], 0, game.rules.users
    while True:
        each = min(left // takers, game.rules.cap[r])
        given, takers = _hand_out(game, r, each)
        left, level = left - given, level + each
        if takers == 0 or left < takers:
            break
    row[LEVEL] = min(level + left / max(takers, 1), game.rules.cap[r])
    if takers:
        _choose(mark, takers, left, game.lots)
        for i in range(karma.size):
            karma[i] += mark[i] == CHOSEN
        left = 0
    books.held[r] += books.pool[r] - left
    books.pool[r] = left
    row[POOL] = left / game.rules.users


@kernel
def tally(game: Game, r: int, delay: float) -> None:
    rules, users, tallies = game.rules, game.users, game.tallies
    code, outcomes, payoffs = game.scratch.state, game.scratch.outcomes, game.scratch.payoffs
    for g in range(rules.served.size):
        payoffs[4 * g + PRIORITY] = rules.served[g]
        payoffs[4 * g + GENERAL] = rules.served[g] - rules.impatience[g] * delay
    for start in range(0, rules.users, BLOCK):
        group, action = users.group[start : start + BLOCK], users.action[start : start + BLOCK]
        won = users.won[start : start + BLOCK]
        for i in range(group.size):
            code[i] = 4 * uint32(group[i]) + uint32(won[i] < CHOSEN) + uint32(action[i] == 0)
        if users.payoff.size:
            payoff, active = users.payoff[start : start + BLOCK], users.active[start : start + BLOCK]
            wins = users.wins[start : start + BLOCK]
            for i in range(group.size):
                active[i] += action[i] > 0
                wins[i] += won[i] >= CHOSEN
            for i in range(group.size):
                outcome = code[i]
                payoff[i] += payoffs[outcome]
                outcomes[outcome] += 1
        else:
            for i in range(group.size):
                outcomes[code[i]] += 1
    for g in range(rules.served.size):
        tallies.waited[r, g] += outcomes[4 * g + GENERAL] * delay
        for outcome in range(ABSTAIN + 1):
            tallies.use[r, g, outcome] += outcomes[4 * g + outcome]
            outcomes[4 * g + outcome] = 0


@kernel
def move(game: Game, r: int) -> None:
    moves, bits, first_group = game.choices.moves[r], game.choices.move_bits, game.choices.first_group
    for start in range(0, game.rules.users, BLOCK):
        group = game.users.group[start : start + BLOCK]
        words = game.draws.halves[2 * take(game.draws, (group.size + 1) // 2) :]
        for i in range(group.size):
            group[i] = first_group[group[i]] + _alias(moves, uint64(group[i]) << uint64(bits), bits, words[i])


@kernel
def _sample_karma(game: Game, r: int) -> None:
    group, karma, user_type = game.users.group, game.users.karma[r], game.rules.user_type
    for i in range(group.size):
        game.tallies.karma[user_type[group[i]], r, uint16(karma[i])] += 1


@kernel
def play(game: Game, series: Array, measured: bool, sampled: Array) -> None:
    """Play the days of `series` [day, r, column]. `sampled` [day] marks those that count karma."""
    for day in range(series.shape[0]):
        for r in range(series.shape[1]):
            row = series[day, r]
            if sampled[day]:
                _sample_karma(game, r)
            draw_bids(game, r)
            clear(game, r, row)
            pay(game, r)
            redistribute(game, r, row)
            if measured:
                tally(game, r, row[DELAY])
            move(game, r)
