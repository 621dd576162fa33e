"""What the per-user engine measures."""

from __future__ import annotations

from numpy import int16, uint8, uint16, uint32, uint64

from agents._kernels.compiled import inlined
from agents._kernels.game import Game
from agents._kernels.lanes import LANES, first_lane, lanes, load, maximum, store, total
from agents._kernels.rules import (
    ABSTAIN,
    COLUMNS,
    DELAY,
    GENERAL,
    PAID,
    PRICE,
    PRIORITY,
    SQUARE,
    WINNERS,
)
from agents._kernels.streams import Array

_ROWS_AT_ONCE = 256  # They stay in the nearest cache, and their counts fit 16 bits.


@inlined
def sample_karma(game: Game, r: int) -> None:
    users = game.users
    for cohort in range(game.user_type.size):
        counts = game.tallies.karma[game.user_type[cohort], r]
        for row in range(game.first_row[cohort], game.first_row[cohort + 1]):
            karma, present = users.karma[r, row], users.present[row]
            for lane in range(LANES):
                counts[uint16(karma[lane]), lane] += (present >> uint32(lane)) & uint32(1)


@inlined
def tally_use(game: Game, r: int) -> None:
    users, use, waited = game.users, game.tallies.use, game.tallies.waited
    for cohort in range(game.user_type.size):
        start, end = game.first_row[cohort], game.first_row[cohort + 1]
        while start < end:
            stop = min(start + _ROWS_AT_ONCE, end)
            for u in range(use.shape[2]):
                members = active = winners = lanes(0, int16)
                for row in range(start, stop):
                    member = load(users.present, row) & (load(users.urgency, row) == u)
                    members += member
                    active += member & (load(users.action, row) > 0)
                    winners += member & load(users.won, row)
                at, losers = (r, cohort, u), active - winners
                store(use, (*at, PRIORITY), load(use, (*at, PRIORITY)) + winners)
                store(use, (*at, GENERAL), load(use, (*at, GENERAL)) + losers)
                store(use, (*at, ABSTAIN), load(use, (*at, ABSTAIN)) + (members - active))
                store(waited, at, load(waited, at) + losers * load(game.scratch.notes, DELAY))
            start = stop


@inlined
def tally_users(game: Game) -> None:
    """Only the first replicate has histories, and only in runs where every user is present."""
    rules, users, (payoff, active, wins) = game.rules, game.users, game.histories
    worth, fates, user = game.scratch.worth, game.scratch.fates, uint64(0)
    for u in range(rules.served.size):
        worth[4 * u + 1] = rules.served[u] - rules.impatience[u] * game.scratch.notes[DELAY, 0]
        worth[4 * u + 3] = rules.served[u]
    for row in range(users.won.size if payoff.size else 0):
        fate = load(users.urgency, row) * 2 + load(users.won, row)
        store(fates, (), fate * 2 + (load(users.action, row) > 0))
        seated = first_lane(total(lanes(load(users.present, row), uint8), game.span))
        for lane in range(seated):
            own = fates[lane]
            payoff[user] += worth[own]
            active[user] += own & 1
            wins[user] += own >> 1 & 1
            user += uint64(1)


@inlined
def close_notes(game: Game, r: int, series: Array) -> None:
    """Add the round's notes to each replicate's sums, and sum them over replicates in `series`."""
    notes, market = game.scratch.notes, game.tallies.market
    price = load(notes, PAID) / maximum(load(notes, WINNERS), 1)
    store(notes, PRICE, price)
    store(notes, SQUARE, price * price)
    counted = load(game.counted, ())
    for column in range(COLUMNS):
        note = load(notes, column)
        store(market, (r, column), load(market, (r, column)) + note)
        series[column] = first_lane(total(note * counted, LANES))
