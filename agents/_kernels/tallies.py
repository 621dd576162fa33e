"""What the per-user engine measures."""

from __future__ import annotations

from numpy import float64, int32, uint16, uint32

from agents._kernels.compiled import inlined
from agents._kernels.game import Game
from agents._kernels.lanes import LANES, first_lane, lanes, load, maximum, store, total, where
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
        for u in range(use.shape[2]):
            members = active = winners = lanes(0, int32)
            for row in range(game.first_row[cohort], game.first_row[cohort + 1]):
                member = load(users.present, row) & (load(users.urgency, row) == u)
                members += member
                active += member & (load(users.action, row) > 0)
                winners += member & load(users.won, row)
            at, losers = (r, cohort, u), active - winners
            store(use, (*at, PRIORITY), load(use, (*at, PRIORITY)) + winners)
            store(use, (*at, GENERAL), load(use, (*at, GENERAL)) + losers)
            store(use, (*at, ABSTAIN), load(use, (*at, ABSTAIN)) + (members - active))
            store(waited, at, load(waited, at) + losers * load(game.scratch.notes, DELAY))


@inlined
def tally_users(game: Game) -> None:
    rules, users, (payoffs, actives, wins) = game.rules, game.users, game.histories
    delay = load(game.scratch.notes, DELAY)
    for row in range(payoffs.shape[0]):
        urgency, won = load(users.urgency, row), load(users.won, row)
        active, impatience = load(users.action, row) > 0, lanes(rules.impatience[0], float64)
        for u in range(1, rules.impatience.size):
            impatience = where(urgency == u, rules.impatience[u], impatience)
        payoff = where(urgency > 0, impatience * rules.nominal_payoff, 0)
        payoff -= where(won, 0, impatience * delay)
        store(payoffs, row, load(payoffs, row) + where(active, payoff, 0))
        store(actives, row, load(actives, row) + active)
        store(wins, row, load(wins, row) + won)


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
