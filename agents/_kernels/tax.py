"""Tax: what every user gives up from the resource's account, once winners and peers are paid.

From a balance k the mean amount is rate·k, or the table's entry for k. Each user's amount is
rounded at random between its two neighbours, independently, and joins the pool.
"""

from __future__ import annotations

import numpy as np
from numpy import int16

from agents._kernels.alias import pick
from agents._kernels.compiled import outlined
from agents._kernels.game import Extras, Game
from agents._kernels.lanes import gather, lanes, load, store, total
from agents._kernels.streams import Array, draw, resume, suspend
from meanfield.data import rules


def mean_tax(rule: rules.Tax, cap: int) -> Array:
    """[balance]. It is never above the balance, so no account is overdrawn."""
    balances = np.arange(cap + 1.0)
    match rule:
        case rules.NoTax():
            amounts = 0 * balances
        case rules.FlatTax(rate):
            amounts = rate * balances
        case rules.TaxTable(table):
            amounts = np.array(table, float)
        case _:
            rules.refuse_rule(rule, "the simulator")
    return amounts.clip(0, balances)


@outlined
def collect_tax(game: Game, extras: Extras, r: int) -> None:
    users, scratch, state = game.users, game.scratch, resume(game.lots)
    collected = lanes(0, game.books.pool.dtype)
    for row in range(extras.taxed.shape[0]):
        karma, (state, word) = load(users.karma, (r, row)), draw(state)
        store(scratch.index, (), karma)
        tax = gather(extras.tax_floor[r], scratch.index)
        tax += pick(extras.tax_rounding, r, karma, word, scratch, game.single_lots)
        tax *= lanes(load(users.present, row), int16)
        store(users.karma, (r, row), karma - tax)
        store(extras.taxed, row, tax)
        collected += tax
    suspend(game.lots, state)
    store(game.books.pool, r, load(game.books.pool, r) + total(collected, game.span))
