"""The per-user engine. `play` reads as the rules do: bid, clear, pay, redistribute, move.

Apart from the table look-ups of drawing and tallying, each pass over the users is branch-free
on narrow integers, so that it vectorises. Casts such as int16(...) keep it narrow, and unsigned
indices spare numba's check for negative ones.
"""

from __future__ import annotations

import math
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
    PRIORITY,
    Books,
    Margin,
    Rules,
    Tallies,
    draw_places,
    note_auction,
    units_rounded_up,
)
from agents._kernels.streams import Array, Stream, below, take

BLOCK = 1024
PADDING = 32
CANDIDATE, CHOSEN, SURE = 1, 2, 3


class Users(NamedTuple):
    """Padded to a multiple of PADDING with bystanders, who abstain and whose accounts are full."""

    group: Array  # [user]: cohort and urgency
    calm_group: Array  # [user]: the group at urgency 0
    karma: Array  # [r, user]
    action: Array  # [user]: in this round
    won: Array  # [user]: CHOSEN or SURE for this round's winners
    mark: Array  # [user]: scratch for lotteries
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


class Scratch(NamedTuple):
    lookup: Array  # [BLOCK]
    payoffs: Array  # [g·4 + outcome]
    payers: Array  # [2, remainder]
    # In stock. For a block of users, or for all where fractions have to be rounded together.
    due: Array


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
def _draw(table: Array, bits: int, row: Array, draws: Stream, drawn: Array) -> None:
    """One draw from each `row` of an alias table, which is overwritten.

    A word's low bits pick a column and its others meet that column's threshold: exact to 2^-32.
    """
    mask, words = uint32((1 << bits) - 1), draws.halves[2 * take(draws, (drawn.size + 1) // 2) :]
    for i in range(drawn.size):
        row[i] += words[i] & mask
    for i in range(drawn.size):
        row[i] = table[row[i]]
    for i in range(drawn.size):
        keeps = uint32(words[i] | mask) < uint32(row[i] & ~mask)
        drawn[i] = (words[i] if keeps else row[i]) & mask


@kernel
def draw_bids(game: Game, r: int) -> None:
    rules, choices, users, state = game.rules, game.choices, game.users, game.scratch.lookup
    rows, karma_states = choices.policy_row[r], uint32(rules.stride[0] * (rules.cap[0] + 1))
    for start in range(0, users.group.size, BLOCK):
        group, action = users.group[start : start + BLOCK], users.action[start : start + BLOCK]
        for i in range(group.size):
            state[i] = uint32(group[i]) * karma_states
        for q in range(rules.cap.size):
            karma, stride = users.karma[q, start : start + BLOCK], uint32(rules.stride[q])
            for i in range(group.size):
                state[i] += uint32(karma[i]) * stride
        for i in range(group.size):
            state[i] = rows[state[i]]
        _draw(choices.policy, choices.policy_bits, state, game.draws, action)
    for i in range(rules.users, users.action.size):
        users.action[i] = 0


@kernel
def _choose(mark: Array, candidates: int, wanted: int, lots: Stream) -> None:
    """Turn exactly `wanted` of the marks CANDIDATE into CHOSEN, each subset equally likely.

    Every candidate tosses the same coin, and then uniformly drawn users are added or dropped
    until the count is right. No step tells users apart, so the subset is exactly uniform.
    """
    if wanted == 0:
        return
    # The coin errs towards the side that leaves many users to draw from.
    if 2 * wanted > candidates:
        threshold = uint16(
            math.ceil(256 * (wanted + math.sqrt(candidates - wanted) / 2) / candidates)
        )
    else:
        threshold = uint16(256 * (wanted - math.sqrt(wanted) / 2) / candidates)
    chosen = 0
    for start in range(0, mark.size, BLOCK):
        block, heads = mark[start : start + BLOCK], uint16(0)
        coins = lots.octets[8 * take(lots, (block.size + 7) // 8) :]
        for i in range(block.size):
            head = uint8(block[i] == CANDIDATE) & uint8(uint16(coins[i]) < threshold)
            block[i] += head
            heads = uint16(heads + head)
        chosen += heads
    source, change = (CANDIDATE, 1) if chosen < wanted else (CHOSEN, -1)
    size, wrong = uint64(mark.size), abs(wanted - chosen)
    surplus = uint32(uint32(2**32 - size) % uint32(size))
    while wrong:
        words = lots.halves[2 * take(lots, 8) :]
        for word in range(16):
            # Lemire's method: skipping the products with a low half under 2^32 mod size is exact.
            product = uint64(words[word]) * size
            i = product >> uint64(32)
            flips = (mark[i] == source) & (uint32(product) >= surplus) & (wrong > 0)
            mark[i] += change * flips
            wrong -= flips


@kernel
def _next_lower(action: Array, ceiling: int) -> tuple[int, int]:
    """How many users took the action `ceiling`, and the highest action below it."""
    top, count, gap = uint16(ceiling), uint32(0), uint16(ceiling - 1)
    for i in range(action.size):
        count = uint32(count + (action[i] == top))
        # For an action at or above the ceiling the difference wraps round, and is never the least.
        gap = min(gap, uint16(top - action[i] - uint16(1)))
    return int(count), ceiling - 1 - int(gap)


@kernel
def clear(game: Game, r: int, row: Array) -> None:
    """Sort the bids by counting, from the highest down until the places are gone.

    Those above the margin win, and a lottery settles the tie at it.
    """
    rules, action, won = game.rules, game.users.action, game.users.won
    places, active, highest = draw_places(rules, r, game.lots), uint32(0), uint16(0)
    for i in range(action.size):
        active, highest = uint32(active + (action[i] > 0)), uint16(max(highest, action[i]))
    margin, lower, above, tied, paid = 0, int(highest), 0, 0, 0
    while margin != 1 and above + tied < max(places, 1):
        margin, above = max(lower, 1), above + tied
        tied, lower = _next_lower(action, margin)
        paid += (margin - 1) * min(tied, places - above)
    lowest = uint16(margin)
    for i in range(action.size):
        won[i] = SURE if action[i] > lowest else CANDIDATE * (action[i] == lowest)
    _choose(won, tied, min(tied, places - above), game.lots)
    note_auction(rules, game.books, r, Margin(places, margin, above, tied, int(active), paid), row)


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
def _debit_with_fractions(game: Game, q: int, karma: Array, due: Array) -> int:
    """Take what is due in whole units, then round the fractions, those of each size together."""
    weight = int32(game.rules.weight[q])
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
        rounded_up[remainder] = units_rounded_up(
            game.rules, game.books, q, remainder, payers[remainder]
        )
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
def _pay_among(game: Game, r: int, start: int, stop: int) -> None:
    rules, users, due = game.rules, game.users, game.scratch.due
    action, won = users.action[start:stop], users.won[start:stop]
    karma, weight, taken = users.karma[r, start:stop], int32(rules.weight[r]), 0
    for i in range(karma.size):
        bid = int32(action[i] - 1) * int32(won[i] >= CHOSEN)
        units = int32(min(int32(karma[i]), int32(bid)))
        karma[i] -= units
        due[i] = int32(bid - units) * weight
        taken += units
    game.books.held[r] -= taken
    for later in range(r + 1, r + rules.cap.size):
        q = later if later < rules.cap.size else later - rules.cap.size
        if rules.usable[r, q] and rules.weight[q] == 1:
            game.books.held[q] -= _debit(users.karma[q, start:stop], due)
        elif rules.usable[r, q]:
            game.books.held[q] -= _debit_with_fractions(game, q, users.karma[q, start:stop], due)


@kernel
def pay(game: Game, r: int) -> None:
    """Winners pay from the resource's own account, then from the next ones in the day's order."""
    start = 0
    while start < game.users.won.size:
        _pay_among(game, r, start, start + game.scratch.due.size)
        start += game.scratch.due.size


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
def _tally_use(game: Game, r: int, delay: float) -> None:
    """A vector pass for each group in a block is quicker than one scalar pass for them all."""
    users, use = game.users, game.tallies.use[r]
    for start in range(0, users.group.size, BLOCK):
        group, action = users.group[start : start + BLOCK], users.action[start : start + BLOCK]
        won, present = users.won[start : start + BLOCK], min(BLOCK, game.rules.users - start)
        last = users.calm_group[start + present - 1] + game.rules.urgencies - 1
        for g in range(users.calm_group[start], last + 1):
            members = active = winners = uint16(0)
            for i in range(group.size):
                member = (group[i] == uint16(g)) & (uint16(i) < uint16(present))
                members = uint16(members + member)
                active = uint16(active + (member & (action[i] > 0)))
                winners = uint16(winners + (member & (won[i] >= CHOSEN)))
            use[g, PRIORITY] += winners
            use[g, GENERAL] += active - winners
            use[g, ABSTAIN] += members - active
            game.tallies.waited[r, g] += (active - winners) * delay


@kernel
def _tally_users(game: Game, delay: float) -> None:
    rules, users, code, payoffs = game.rules, game.users, game.scratch.lookup, game.scratch.payoffs
    for g in range(rules.served.size):
        payoffs[4 * g + PRIORITY] = rules.served[g]
        payoffs[4 * g + GENERAL] = rules.served[g] - rules.impatience[g] * delay
    for start in range(0, users.payoff.size, BLOCK):
        group, action = users.group[start : start + BLOCK], users.action[start : start + BLOCK]
        won, payoff = users.won[start : start + BLOCK], users.payoff[start : start + BLOCK]
        active, wins = users.active[start : start + BLOCK], users.wins[start : start + BLOCK]
        for i in range(group.size):
            code[i] = 4 * uint32(group[i]) + uint32(won[i] < CHOSEN) + uint32(action[i] == 0)
        for i in range(group.size):
            active[i] += action[i] > 0
            wins[i] += won[i] >= CHOSEN
        for i in range(group.size):
            payoff[i] += payoffs[code[i]]


@kernel
def tally(game: Game, r: int, delay: float) -> None:
    _tally_use(game, r, delay)
    _tally_users(game, delay)


@kernel
def move(game: Game, r: int) -> None:
    users, row, width = game.users, game.scratch.lookup, uint32(1 << game.choices.move_bits)
    for start in range(0, users.group.size, BLOCK):
        group, calm = users.group[start : start + BLOCK], users.calm_group[start : start + BLOCK]
        for i in range(group.size):
            row[i] = uint32(group[i]) * width
        _draw(game.choices.moves[r], game.choices.move_bits, row, game.draws, group)
        for i in range(group.size):
            group[i] += calm[i]


@kernel
def _sample_karma(game: Game, r: int) -> None:
    group, karma, user_type = game.users.group, game.users.karma[r], game.rules.user_type
    counts = game.tallies.karma
    for i in range(game.rules.users):
        counts[user_type[group[i]], uint64(r), uint16(karma[i])] += 1


@kernel
def play(game: Game, series: Array, measured: bool, sampled: Array) -> None:
    """Play the days of `series` [day, r, column]. `sampled` [day] marks those that count karma."""
    for day in range(series.shape[0]):
        for r in range(series.shape[1]):
            row = series[day, r]
            if sampled[day]:
                _sample_karma(game, r)
            row[MEAN_KARMA] = game.books.held[r] / game.rules.users
            draw_bids(game, r)
            clear(game, r, row)
            pay(game, r)
            redistribute(game, r, row)
            if measured:
                tally(game, r, row[DELAY])
            move(game, r)
