"""What the per-user engine measures."""

from __future__ import annotations

from numpy import float64, int16, uint8, uint16, uint32, uint64

from agents._kernels.compiled import inlined
from agents._kernels.game import ROUNDS_NOTED, Game
from agents._kernels.lanes import LANES, first_lane, lanes, load, maximum, store, total, where
from agents._kernels.rules import (
    ABSTAINED,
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
                store(use, (*at, ABSTAINED), load(use, (*at, ABSTAINED)) + (members - active))
                store(waited, at, load(waited, at) + losers * load(game.scratch.notes, DELAY))
            start = stop


@inlined
def tally_users(game: Game, number: int, rounds: int) -> None:
    """Note each user's fate in round `number` of `rounds`, and every few rounds add them up.

    Histories are larger than all the rest of a run. Visited every round, they would crowd the other
    threads out of the cache, and their own thread would lag far behind.
    """
    rules, users, (fates, worth) = game.rules, game.users, (game.scratch.fates, game.scratch.worth)
    slot, delay = number % ROUNDS_NOTED, game.scratch.notes[DELAY, 0]
    for u in range(rules.served.size):
        worth[slot, 4 * u + 1] = rules.served[u] - rules.impatience[u] * delay
        worth[slot, 4 * u + 3] = rules.served[u]
    for row in range(fates.shape[1]):
        fate = load(users.urgency, row) * 2 + load(users.won, row)
        store(fates, (slot, row), fate * 2 + (load(users.action, row) > 0))
    if slot + 1 == ROUNDS_NOTED or number + 1 == rounds:
        _add_to_histories(game, slot + 1)


@inlined
def _add_to_histories(game: Game, slots: int) -> None:
    """Only the first replicate has histories, and only in runs where every user is present."""
    (payoff, active, wins), fates, worth = game.histories, game.scratch.fates, game.scratch.worth
    user = uint64(0)
    for row in range(fates.shape[1]):
        by_lane = first_lane(total(lanes(load(game.users.present, row), uint8), game.span))
        if by_lane == LANES:
            sums, taken, won = load(payoff[user:], ()), lanes(0, uint8), lanes(0, uint8)
            for slot in range(slots):
                fate, gained = load(fates, (slot, row)), lanes(0, float64)
                for taking_part in range(1, worth.shape[1], 2):
                    gained = where(fate == taking_part, worth[slot, taking_part], gained)
                sums, taken, won = sums + gained, taken + (fate & 1), won + (fate >> 1 & 1)
            store(payoff[user:], (), sums)
            store(active[user:], (), load(active[user:], ()) + taken)
            store(wins[user:], (), load(wins[user:], ()) + won)
        else:
            for slot in range(slots):
                for lane in range(by_lane):
                    own, at = fates[slot, row, lane], user + uint64(lane)
                    payoff[at] += worth[slot, own]
                    active[at] += own & 1
                    wins[at] += own >> 1 & 1
        user += uint64(by_lane)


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
