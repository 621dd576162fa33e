"""An equilibrium's bids as a participant meets them: by urgency and by balance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield import Equilibrium, Policy, evaluate
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from validation._comparison.congestion import delay_units

# The weight of balances that the long run never sees, so that they get advice too.
_UNSEEN = 1e-6
_NEVER = 1e-9
# Bidding is needless if it could gain less than this a day, as a share of what a unit of delay
# costs at the mean urgency. It is a round number, well above the solver's tolerance.
_NEEDLESS = 1e-4


class Habits(NamedTuple):
    """A balance is the most that a user can bid there. Under exchange it counts other accounts."""

    masses: list[Array]  # by resource, [type, urgency, balance, action]: who takes each action
    no_bid_needed: frozenset[int]  # the resources at which all who take part may as well bid 0


def habits_of(equilibrium: Equilibrium) -> Habits:
    table, no_bid_needed = _without_needless_bids(equilibrium)
    economy, found = equilibrium.economy, []
    for r, balance in enumerate(economy.max_bids):
        mass = equilibrium.distribution[:, r]
        mass = mass + _UNSEEN * mass.mean(axis=2, keepdims=True)
        acting = np.zeros((balance.max() + 1, *mass.shape[:2], table.shape[4]))
        np.add.at(acting, balance, np.moveaxis(mass[..., None] * table[:, r], 2, 0))
        found.append(np.moveaxis(acting, 0, 2))
    return Habits(found, no_bid_needed)


def _without_needless_bids(equilibrium: Equilibrium) -> tuple[Array, frozenset[int]]:
    """The policy with 0 for every bid at each resource where nobody would then want to bid more.

    That is so if no bid can win, if all do, or if losing costs nothing. An equilibrium holds many
    bids alike there, and their order means nothing.
    """
    economy, table, resources = equilibrium.economy, equilibrium.policy.probabilities, set()
    layout = layout_of(economy)
    urgency = layout.shares @ layout.urgency_shares.mean(axis=1) @ economy.urgencies
    negligible = _NEEDLESS * float(urgency) * min(delay_units(economy))

    def holds(changed: Array) -> bool:
        return evaluate(Policy(economy, changed)).exploitability <= negligible

    for r, resource in enumerate(economy.resources):
        zero = table.copy()
        zero[:, r, ..., 1], zero[:, r, ..., 2:] = table[:, r, ..., 1:].sum(axis=-1), 0
        if resource.priority and not holds(zero):
            continue
        # Where it is all the same to them, users without need may as well stay away.
        away = zero.copy()
        away[:, r, 0, :, :2] = 1, 0
        table = away if holds(away) else zero
        resources.add(r)
    return table, frozenset(resources)


def levels_met(habits: Array) -> list[int]:
    """The urgency levels that occur in one resource's habits."""
    return list(np.flatnonzero(habits.sum(axis=(0, 2, 3)) > _NEVER * habits.sum()).tolist())


def median(masses: Array) -> int:
    return int(np.searchsorted(masses.cumsum(), masses.sum() / 2))
