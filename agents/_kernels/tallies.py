"""What the per-user engine measures. A user's fate in a round is 4·urgency + outcome."""

from __future__ import annotations

from numpy import int32, uint8, uint16, uint64

from agents._kernels.compiled import inlined, outlined
from agents._kernels.game import ROUNDS_NOTED, Game, Users
from agents._kernels.lanes import (
    LANES,
    Lanes,
    first_lane,
    gather,
    lanes,
    load,
    maximum,
    store,
    total,
)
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

_ROWS_AT_ONCE = 255  # They stay in the nearest cache, and their counts fit a byte.


@inlined
def _fate(users: Users, row: int) -> Lanes:
    return load(users.urgency, row) * 4 + load(users.outcome, row)


@outlined
def sample_karma(game: Game, r: int) -> None:
    users = game.users
    for cohort in range(game.user_type.size):
        counts, end = game.tallies.karma[game.user_type[cohort], r], game.first_row[cohort + 1]
        for row in range(game.first_row[cohort], end):
            karma, present = users.karma[r, row], users.present[row]
            for lane in range(LANES):
                counts[uint16(karma[lane]), lane] += present[lane]


@outlined
def tally_use(game: Game, r: int) -> None:
    use, waited = game.tallies.use, game.tallies.waited
    for cohort in range(game.user_type.size):
        start, end = game.first_row[cohort], game.first_row[cohort + 1]
        while start < end:
            stop = start + _ROWS_AT_ONCE if end - start > _ROWS_AT_ONCE else end
            for u in range(use.shape[2]):
                winners = losers = others = lanes(0, uint8)
                for row in range(start, stop):
                    fate = _fate(game.users, row)
                    winners += fate == 4 * u + PRIORITY
                    losers += fate == 4 * u + GENERAL
                    others += fate == 4 * u + ABSTAINED
                at, delay = (r, cohort, u), load(game.scratch.notes, DELAY)
                store(use, (*at, PRIORITY), load(use, (*at, PRIORITY)) + winners)
                store(use, (*at, GENERAL), load(use, (*at, GENERAL)) + losers)
                store(use, (*at, ABSTAINED), load(use, (*at, ABSTAINED)) + others)
                store(waited, at, load(waited, at) + lanes(losers, int32) * delay)
            start = stop


@outlined
def tally_users(game: Game, number: int, rounds: int) -> None:
    """Note each user's fate in round `number` of `rounds`, and every few rounds add them up.

    Histories are larger than all the rest of a run. Visited every round, they would crowd the other
    threads out of the cache, and their own thread would lag far behind.
    """
    rules, fates, worth = game.rules, game.scratch.fates, game.scratch.worth
    slot, delay = number % ROUNDS_NOTED, game.scratch.notes[DELAY, 0]
    for u in range(rules.served.size):
        worth[slot, 4 * u + GENERAL] = rules.served[u] - rules.impatience[u] * delay
        worth[slot, 4 * u + PRIORITY] = rules.served[u]
    for row in range(fates.shape[1]):
        store(fates, (slot, row), _fate(game.users, row))
    if slot + 1 == ROUNDS_NOTED or number + 1 == rounds:
        _add_to_histories(game, slot + 1)


@inlined
def _add_to_histories(game: Game, slots: int) -> None:
    """Only the first replicate has histories, and only in runs where every user is present."""
    histories, fates, worth = game.histories, game.scratch.fates, game.scratch.worth
    payoff, active, wins, user = histories.payoff, histories.active, histories.wins, uint64(0)
    for row in range(fates.shape[1]):
        present = first_lane(total(load(game.users.present, row), game.span))
        if present == LANES:
            sums, taken, won = load(payoff[user:], ()), lanes(0, uint8), lanes(0, uint8)
            for slot in range(slots):
                sums += gather(worth[slot], fates, (slot, row))
                outcomes = load(fates, (slot, row)) & 3
                taken, won = taken + (outcomes < ABSTAINED), won + (outcomes == PRIORITY)
            store(payoff[user:], (), sums)
            store(active[user:], (), load(active[user:], ()) + taken)
            store(wins[user:], (), load(wins[user:], ()) + won)
        else:
            for lane in range(present):
                for slot in range(slots):
                    fate, at = fates[slot, row, lane], user + uint64(lane)
                    payoff[at] += worth[slot, fate]
                    active[at] += fate & 3 < ABSTAINED
                    wins[at] += fate & 3 == PRIORITY
        user += uint64(present)


@outlined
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
