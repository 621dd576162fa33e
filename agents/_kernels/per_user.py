"""The per-user engine. `play` reads as the rules do: bid, clear, pay, redistribute, move."""

from __future__ import annotations

from numpy import int16, uint16

from agents._kernels.alias import pick
from agents._kernels.compiled import inlined, kernel, outlined
from agents._kernels.game import BLOCK, Extras, Game, block_rows
from agents._kernels.lanes import gather, lanes, load, minimum, store, total, view, where
from agents._kernels.matching import clear
from agents._kernels.payment import pay
from agents._kernels.refund import pay_peers, refund_by_weight, refund_equally
from agents._kernels.rules import MEAN_KARMA, PRIORITY
from agents._kernels.streams import Array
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
    users, policy, shared_row, scratch = (
        game.users,
        game.choices.policy,
        game.choices.shared_row,
        game.scratch,
    )
    held, draws, ties = lanes(0, game.books.pool.dtype), game.draws, game.single_lots
    for cohort in range(game.user_type.size):
        table, end = r * game.user_type.size + cohort, game.first_row[cohort + 1]
        for first in range(game.first_row[cohort], end, BLOCK):
            rows = block_rows(first, end)
            if shared_row.size:
                _find_cells(game, first, rows, 1, scratch.wide_cell)
                for j in range(rows):
                    own = gather(shared_row[table], scratch.wide_cell, j)
                    store(scratch.wide_cell, j, own << policy.bits)
                pick(policy, 0, scratch.wide_cell, rows, scratch, draws, ties)
            else:
                _find_cells(game, first, rows, 1 << policy.bits, scratch.cell)
                pick(policy, table, scratch.cell, rows, scratch, draws, ties)
            for j in range(rows):
                present = lanes(load(users.present, first + j), int16)
                store(users.action, first + j, load(scratch.picked, j) * present)
                held += view(load(users.karma, (r, first + j)), uint16)
    store(scratch.notes, MEAN_KARMA, total(held, game.span))


@inlined
def _find_cells(game: Game, first: int, rows: int, scale: int, cells: Array) -> None:
    """(u·karma states + k)·scale."""
    users, stride = game.users, game.rules.stride
    per_urgency, per_unit = stride[0] * (game.rules.cap[0] + 1) * scale, stride[0] * scale
    for j in range(rows):
        urgency = lanes(load(users.urgency, first + j), cells.dtype)
        karma = lanes(load(users.karma, (0, first + j)), cells.dtype)
        store(cells, j, urgency * per_urgency + karma * per_unit)
    for q in range(1, stride.size):
        per_unit = stride[q] * scale
        for j in range(rows):
            karma = lanes(load(users.karma, (q, first + j)), cells.dtype)
            store(cells, j, load(cells, j) + karma * per_unit)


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
    users, moves, scratch = game.users, game.choices.moves, game.scratch
    for cohort in range(game.user_type.size):
        table, end = r * game.user_type.size + cohort, game.first_row[cohort + 1]
        last = (moves.entries[table] >> moves.bits) - 1
        for first in range(game.first_row[cohort] if last >= 0 else end, end, BLOCK):
            rows = block_rows(first, end)
            for j in range(rows):
                origin, outcome = load(users.urgency, first + j), load(users.outcome, first + j)
                origin = where(outcome == PRIORITY, origin + game.choices.after_priority, origin)
                store(scratch.cell, j, lanes(minimum(origin, last), uint16) << moves.bits)
            pick(moves, table, scratch.cell, rows, scratch, game.draws, game.move_ties)
            for j in range(rows):
                store(users.urgency, first + j, load(scratch.picked, j))
