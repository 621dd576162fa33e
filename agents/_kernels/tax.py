"""Tax: what every user gives up from the resource's account, once winners and peers are paid.

From a balance k the mean amount is rate·k, or the table's entry for k. Each user's amount is
rounded at random between its two neighbours, independently, and joins the pool.
"""

from __future__ import annotations

import numpy as np
from numpy import int16

from agents._kernels.alias import pick
from agents._kernels.compiled import outlined
from agents._kernels.game import BLOCK, Extras, Game, block_rows
from agents._kernels.lanes import gather, lanes, load, store, total
from agents._kernels.streams import Array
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
    users, scratch, end = game.users, game.scratch, extras.taxed.shape[0]
    collected = lanes(0, game.books.pool.dtype)
    for first in range(0, end, BLOCK):
        rows = block_rows(first, end)
        for j in range(rows):
            store(scratch.wide_cell, j, load(users.karma, (r, first + j)))
            store(scratch.cell, j, load(users.karma, (r, first + j)) << 1)
        pick(extras.tax_rounding, r, scratch.cell, rows, scratch, game.lots, game.single_lots)
        for j in range(rows):
            row = first + j
            tax = gather(extras.tax_floor[r], scratch.wide_cell, j) + load(scratch.picked, j)
            tax *= lanes(load(users.present, row), int16)
            store(users.karma, (r, row), load(users.karma, (r, row)) - tax)
            store(extras.taxed, row, tax)
            collected += tax
    store(game.books.pool, r, load(game.books.pool, r) + total(collected, game.span))
