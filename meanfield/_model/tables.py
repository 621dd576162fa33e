"""An economy as plain arrays for the kernels.

Axes: t type, r resource, u urgency, k karma state, b bid, j slot in a list of bids.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of


class Tables(NamedTuple):
    transitions: Array  # [t, r, u, next u]: φ
    discount: Array  # [t]: α, applied after the day's last resource
    urgencies: Array  # [u]
    nominal: float  # σⁿ
    epsilon: float  # ε
    to_all: bool  # redistribution to all, else to the active
    priority: Array  # [r]
    general: Array  # [r]
    cap: Array  # [r]
    stride: Array  # [r]: the step in k of one unit of karma
    room: Array  # [r, k]: cap minus balance
    max_bid: Array  # [r, k]
    shares: Array  # [t]
    holdings: Array  # [group, k]: the stock in a karma state, for each group of connected accounts
    weights: Array  # [group, r]: the stock in a unit of karma
    stock: Array  # [group]: the initial stock
    fractional: bool  # whether any payment can end in a fraction
    paid_down: Array  # [r, b, k]: the karma state after paying b, a fraction rounded down
    paid_up: Array  # [r, b, k]: the same, rounded up
    up_chance: Array  # [r, b, k]: the fraction


class Market(NamedTuple):
    """All that one user sees of the others."""

    bids: Array  # [r, j]: the bids on offer. A policy [t, r, u, 1 + j, k] has abstaining first.
    win: Array  # [r, j]: ψ, the probability of priority access
    delay: Array  # [r]: t^d
    level: Array  # [r]: g, the karma that an eligible user with room gets back


def open_market(economy: Economy, top_bid: int) -> Market:
    """A market of all the bids up to `top_bid`, whose outcomes are still to be filled in."""
    resources = len(economy.resources)
    bids = np.tile(np.arange(top_bid + 1), (resources, 1))
    return Market(bids, np.zeros(bids.shape), np.zeros(resources), np.zeros(resources))


def starting_mass(economy: Economy) -> Array:
    """[t, u, k]: the first morning, with everyone at the mean karma or its two neighbours."""
    nearness = 1 - np.abs(economy.accounts - layout_of(economy).mean_karma)
    urgency = layout_of(economy).shares[:, None] * layout_of(economy).urgency_shares[:, 0]
    return np.asarray(urgency[:, :, None] * nearness.clip(0).prod(axis=1))


@lru_cache(maxsize=2)
def tables_of(economy: Economy) -> Tables:
    paid_down, paid_up, up_chance = _payments(economy)
    return Tables(
        transitions=np.array([user_type.transitions for user_type in economy.types]),
        discount=np.array([user_type.discount for user_type in economy.types]),
        urgencies=np.array(economy.urgencies),
        nominal=economy.nominal_payoff,
        epsilon=economy.epsilon,
        to_all=economy.redistribution == "all",
        priority=layout_of(economy).priority,
        general=layout_of(economy).general,
        cap=layout_of(economy).caps,
        stride=layout_of(economy).strides,
        room=np.ascontiguousarray((layout_of(economy).caps - economy.accounts).T, dtype=np.uint32),
        max_bid=np.ascontiguousarray(economy.max_bids, dtype=np.int32),
        shares=layout_of(economy).shares,
        holdings=1.0 * layout_of(economy).stock_weights @ economy.accounts.T,
        weights=1.0 * layout_of(economy).stock_weights,
        stock=layout_of(economy).stock_weights @ layout_of(economy).mean_karma,
        fractional=bool(up_chance.any()),
        paid_down=paid_down,
        paid_up=paid_up,
        up_chance=up_chance,
    )


def _payments(economy: Economy) -> tuple[Array, Array, Array]:
    """Payment empties the resource's own account, then the next ones in the day's cyclic order."""
    _, resources, _, karma_states = layout_of(economy).shape
    # One bid past the highest, so that "the bid above the price" always has a row.
    shape = (resources, economy.max_bids.max() + 2, karma_states)
    down, up, chance = np.empty(shape, np.uint32), np.empty(shape, np.uint32), np.zeros(shape)
    down[:] = up[:] = np.arange(karma_states)
    for r in range(resources):
        owed = np.arange(shape[1])[:, None] * layout_of(economy).weights[r]
        for q in np.roll(np.arange(resources), -r):
            if economy.exchange[r][q]:
                weight, stride = layout_of(economy).weights[q], layout_of(economy).strides[q]
                part = np.minimum(owed, economy.accounts[:, q] * weight)
                units, remainder = np.divmod(part, weight)
                down[r] -= (units * stride).astype(np.uint32)
                up[r] -= ((units + (remainder > 0)) * stride).astype(np.uint32)
                chance[r] += remainder / weight
                owed = owed - part
    return down, up, chance
