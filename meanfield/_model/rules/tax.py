"""The mean tax on a balance k, which is rounded at random and joins the round's payments.

none    0
flat    rate·k
table   amounts[k]
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from meanfield.data import rules
from meanfield.data.economy import Array, Economy, rules_of


def tax_by_balance(economy: Economy, r: int) -> Array:
    balances = np.arange(economy.resources[r].max_karma + 1.0)
    match rule := rules_of(economy).tax[r]:
        case rules.NoTax():
            return 0 * balances
        case rules.FlatTax(rate):
            return rate * balances
        case rules.TaxTable(amounts):
            return np.array(amounts)
        case _:
            rules.refuse_rule(rule, "the solver")


def taxed(economy: Economy) -> Array:
    """[r]: whether anything is ever taken from that account."""
    return np.array([tax_by_balance(economy, r).any() for r in range(len(economy.resources))])


@lru_cache(maxsize=16)
def karma_can_hurt(economy: Economy) -> bool:
    """Whether a unit more can leave less after the tax. It may then pay to overbid."""
    resources = range(len(economy.resources))
    return any((np.diff(tax_by_balance(economy, r)) > 1 + 1e-12).any() for r in resources)
