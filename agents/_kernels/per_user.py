"""The per-user engine. `play` reads as the rules do: bid, clear, pay, redistribute, move."""

from __future__ import annotations

from numpy import int16, uint16, uint32

from agents._kernels.alias import pick, pick_among_few
from agents._kernels.compiled import inlined, kernel, outlined
from agents._kernels.game import Extras, Game
from agents._kernels.lanes import (
    SMALL_TABLE,
    Lanes,
    gather,
    lanes,
    load,
    minimum,
    store,
    total,
    where,
)
from agents._kernels.matching import clear
from agents._kernels.payment import pay
from agents._kernels.refund import pay_peers, refund_by_weight, refund_equally
from agents._kernels.rules import MEAN_KARMA, PRIORITY
from agents._kernels.streams import Array, draw, resume, suspend
from agents._kernels.tallies import close_notes, sample_karma, tally_use, tally_users
from agents._kernels.tax import collect_tax

# A round's stages. A caller may play some, look at the users or change them, and play the rest.
BID, CLEAR, PAY, REDISTRIBUTE, TALLY, MOVE = (1 << stage for stage in range(6))
ROUND = BID | CLEAR | PAY | REDISTRIBUTE | MOVE


@kernel
def play(
    game: Game, extras: Extras | None, first: int, stages: int, sampled: Array, series: Array
) -> None:
    """Play the rounds of `series` [round, column], the first of them at resource `first`.

    `sampled` [round] marks those that count karma. Where `extras` is None, numba compiles none of
    their code.
    """
    for number in range(series.shape[0]):
        r = (first + number) % game.rules.cap.size
        if sampled[number]:
            sample_karma(game, r)
        if stages & BID:
            draw_bids(game, r)
        if stages & CLEAR:
            clear(game, extras, r)
        if stages & PAY:
            pay(game, extras, r)
        if stages & REDISTRIBUTE:
            redistribute(game, extras, r)
        if stages & TALLY:
            tally_use(game, r)
            tally_users(game, number, series.shape[0])
        if stages & MOVE:
            move(game, r)
            close_notes(game, r, series[number])


@outlined
def draw_bids(game: Game, r: int) -> None:
    users, choices, scratch = game.users, game.choices, game.scratch
    state, held, shared = resume(game.draws), lanes(0, game.books.pool.dtype), choices.shared_row
    for cohort in range(game.user_type.size):
        table = r * game.user_type.size + cohort
        for row in range(game.first_row[cohort], game.first_row[cohort + 1]):
            if shared.size:
                store(scratch.index, (), _cell(game, row, lanes(0, uint32)))
                own, where_from = gather(shared[table], scratch.index), 0
            else:
                own, where_from = lanes(_cell(game, row, lanes(0, uint16)), uint32), table
            state, word = draw(state)
            action = pick(choices.policy, where_from, own, word, scratch, game.single_lots)
            store(users.action, row, action * lanes(load(users.present, row), int16))
            held += lanes(load(users.karma, (r, row)), uint16)
    suspend(game.draws, state)
    store(scratch.notes, MEAN_KARMA, total(held, game.span))


@inlined
def _cell(game: Game, row: int, zero: Lanes) -> Lanes:
    """u·karma states + k, in the kind of number that `zero` has."""
    cell = zero + load(game.users.urgency, row)
    for q in range(game.rules.cap.size):
        cell = cell * (game.rules.cap[q] + 1) + lanes(load(game.users.karma, (q, row)), uint16)
    return cell


@inlined
def redistribute(game: Game, extras: Extras | None, r: int) -> None:
    """Peers are paid, the tax is collected, and the pool is refunded."""
    if extras is not None and game.rules.to_peer:
        pay_peers(game, extras, r)
    if extras is not None and extras.taxed.size:
        collect_tax(game, extras, r)
    if extras is not None and extras.member_of.size:
        refund_by_weight(game, extras, r)
    else:
        refund_equally(game, r)


@outlined
def move(game: Game, r: int) -> None:
    users, moves, state = game.users, game.choices.moves, resume(game.draws)
    for cohort in range(game.user_type.size):
        table = r * game.user_type.size + cohort
        rows, first = game.choices.move_rows[table], game.first_row[cohort]
        for row in range(first, game.first_row[cohort + 1] if rows else first):
            urgency, (state, word) = load(users.urgency, row), draw(state)
            after_priority = urgency + game.choices.after_priority
            origin = where(load(users.outcome, row) == PRIORITY, after_priority, urgency)
            origin = lanes(minimum(origin, rows - 1), int16)
            if rows << moves.bits <= SMALL_TABLE:
                moved = pick_among_few(moves, table, origin, word, game.scratch, game.move_ties)
            else:
                moved = pick(moves, table, origin, word, game.scratch, game.move_ties)
            store(users.urgency, row, moved)
    suspend(game.draws, state)
