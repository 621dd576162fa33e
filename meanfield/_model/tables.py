"""An economy as plain arrays for the kernels.

Axes: t type, r resource, u urgency, k karma state, b bid, j slot in a list of bids, e entry in a
list of transfers, c class of outcomes.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meanfield._model.rules.refund import LOST, WON, highest_refund, shares_of
from meanfield._model.rules.tax import tax_by_balance
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of, type_counts


class Payments(NamedTuple):
    """Where paying moves a user among the karma states."""

    fractional: bool  # whether any payment can end in a fraction
    landing: Array  # [r, b, (rounded down, up), k]: the karma state after paying b
    up_chance: Array  # [r, b, k]: the fraction


class Accounts(NamedTuple):
    """Where receiving moves a user among the karma states."""

    stride: Array  # [r]: the step in k of one unit of karma
    room: Array  # [r, k]: cap minus balance, so that the first is the cap
    by_room: Array  # [r, i]: the karma states, the fullest first


class Classes(NamedTuple):
    """Outcomes that have the same refund and the same moves of urgency are one class."""

    of: tuple[int, int, int]  # [outcome]: the class of winners, of losers and of the absent
    branch: Array  # [c]: in `Tables.transitions`
    group: Array  # [t, c]: in `weights`
    weights: Array  # the distinct weights in the refund


class Tables(NamedTuple):
    # [branch, t, r, u, next u]: φ. The winners take the last branch, and all others the first.
    transitions: Array
    discount: Array  # [t]: α, applied after the day's last resource
    served: Array  # [u]: the payoff without delay, u·σⁿ
    impatience: Array  # [u]: the cost of a unit of delay
    max_bid: Array  # [r, k]
    tax: Array  # [r, k]: its mean. The last axis is empty if no account is taxed.
    highest_refund: Array  # [r]
    payments: Payments
    accounts: Accounts
    classes: Classes


class Totals(NamedTuple):
    """What a round conserves."""

    mass: Array  # [t, u]: of each type at each urgency in the morning, if `exogenous`
    exogenous: bool  # if not, only each type's sum is conserved
    holdings: Array  # [group, k]: the stock in a karma state, for each group of connected accounts
    weights: Array  # [group, r]: the stock in a unit of karma
    stock: Array  # [group]: the initial stock
    highest_refund: Array  # [r]


def type_masses(economy: Economy) -> Array:
    """[t]: the shares or, among N users, the whole numbers of users that they round to, over N."""
    users = economy.population
    return type_counts(economy, users) / users if users else layout_of(economy).shares


def mean_balances(economy: Economy) -> Array:
    """[r]: the mean karma at the start. N users hold a whole number of units together."""
    users, mean = economy.population, layout_of(economy).mean_karma
    return np.rint(users * mean) / users if users else mean


@lru_cache(maxsize=4)
def leaking_accounts(economy: Economy) -> Array:
    """[r, q]: the accounts q whose karma can reach r, if it can also leave them for good."""
    pays = np.array(economy.exchange, dtype=bool)
    reaches = np.linalg.matrix_power(pays, len(pays))
    leaves = (~reaches @ (pays @ reaches.T)).diagonal()
    return np.asarray(reaches & leaves[:, None])


def never_in_need(economy: Economy) -> Array:
    """[t]: whether urgency 0 lasts for ever, so that karma is worth nothing there."""
    return np.asarray((tables_of(economy).transitions[..., 0, 0] == 1).all(axis=(0, 2)))


def starting_mass(economy: Economy) -> Array:
    """[t, u, k]: the first morning, with everyone at the mean karma or its two neighbours."""
    nearness = 1 - np.abs(economy.accounts - mean_balances(economy))
    return np.asarray(totals_of(economy).mass[:, :, None] * nearness.clip(0).prod(axis=1))


@lru_cache(maxsize=4)
def totals_of(economy: Economy) -> Totals:
    layout = layout_of(economy)
    weights = 1.0 * layout.stock_weights
    return Totals(
        mass=type_masses(economy)[:, None] * layout.urgency_shares[:, 0],
        exogenous=layout.exogenous,
        holdings=weights @ economy.accounts.T,
        weights=weights,
        stock=weights @ mean_balances(economy),
        highest_refund=highest_refund(economy),
    )


@lru_cache(maxsize=3)
def tables_of(economy: Economy) -> Tables:
    layout = layout_of(economy)
    branches = [[t.transitions for t in economy.types], [t.after_priority for t in economy.types]]
    room = np.ascontiguousarray((layout.caps - economy.accounts).T, dtype=np.uint32)
    tax = np.array([tax_by_balance(economy, r)[k] for r, k in enumerate(economy.accounts.T)])
    return Tables(
        transitions=np.array(branches[: 1 if layout.exogenous else 2]),
        discount=np.array([user_type.discount for user_type in economy.types]),
        served=economy.nominal_payoff * np.array(economy.urgencies),
        impatience=layout.impatience,
        max_bid=np.ascontiguousarray(economy.max_bids, dtype=np.int32),
        tax=tax if tax.any() else np.empty((len(tax), 0)),
        highest_refund=highest_refund(economy),
        payments=_payments(economy),
        accounts=Accounts(layout.strides, room, room.argsort(kind="stable").astype(np.uint32)),
        classes=_classes(economy),
    )


def _classes(economy: Economy) -> Classes:
    """The losers' class comes first."""
    weight, apart = shares_of(economy).weight, not layout_of(economy).exogenous
    keys = [(int(apart and outcome == WON), *column) for outcome, column in enumerate(weight.T)]
    distinct = list(dict.fromkeys([keys[LOST], *keys]))
    won, lost, absent = map(distinct.index, keys)
    table = np.array(distinct)
    weights = np.unique(weight)
    group = np.ascontiguousarray(weights.searchsorted(table[:, 1:].T))
    return Classes((won, lost, absent), table[:, 0].astype(np.int64), group, weights)


def _payments(economy: Economy) -> Payments:
    """Payment empties the resource's own account, then the next ones in the day's cyclic order."""
    layout = layout_of(economy)
    _, resources, _, karma_states = layout.shape
    # One bid past the highest, so that "the bid above the price" always has a row.
    shape = (resources, economy.max_bids.max() + 2, karma_states)
    down, up, chance = np.empty(shape, np.uint32), np.empty(shape, np.uint32), np.zeros(shape)
    down[:] = up[:] = np.arange(karma_states)
    for r in range(resources):
        owed = np.arange(shape[1])[:, None] * layout.weights[r]
        for q in np.roll(np.arange(resources), -r):
            if economy.exchange[r][q]:
                weight, stride = layout.weights[q], layout.strides[q]
                part = np.minimum(owed, economy.accounts[:, q] * weight)
                units, remainder = np.divmod(part, weight)
                down[r] -= (units * stride).astype(np.uint32)
                up[r] -= ((units + (remainder > 0)) * stride).astype(np.uint32)
                chance[r] += remainder / weight
                owed = owed - part
    return Payments(bool(chance.any()), np.stack([down, up], axis=2), chance)
