"""An economy's numbers as arrays."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meanfield.data._exchange import stock_weights
from meanfield.data._urgency import long_run_urgencies, mixing_days
from meanfield.data.economy import Array, Economy, frozen
from meanfield.data.errors import InputError, whole_number
from meanfield.data.headcount import MAX_USERS, users_by_type


class Layout(NamedTuple):
    shape: tuple[int, int, int, int]  # the axes of a state: type, resource, urgency, karma state
    caps: Array  # [resource]
    capacity: Array  # [resource]
    priority: Array  # [resource]
    general: Array  # [resource]: capacity − priority
    mean_karma: Array  # [resource]
    strides: Array  # [resource]: how far one unit of karma moves the index of the karma state
    weights: Array  # [resource]: the stock in one unit of karma
    stock_weights: Array  # [group of connected accounts, resource]: times the balances, the stocks
    shares: Array  # [type]
    urgency_shares: Array  # [type, resource, urgency]: in the long run, within each type
    exogenous: bool  # False if winning changes urgency; `urgency_shares` is then only a start
    impatience: Array  # [urgency]: what a unit of delay costs: idle_cost, then the levels


@lru_cache(maxsize=64)
def layout_of(economy: Economy) -> Layout:
    caps, capacity, priority, mean_karma = (
        frozen(np.array([getattr(resource, key) for resource in economy.resources]))
        for key in ("max_karma", "capacity", "priority", "mean_karma")
    )
    weights, group = map(np.array, stock_weights(economy.exchange, economy.resource_names))
    karma_states = math.prod((caps + 1).tolist())
    return Layout(
        shape=(len(economy.types), len(caps), len(economy.urgencies), karma_states),
        caps=caps,
        capacity=capacity,
        priority=priority,
        general=frozen(capacity - priority),
        mean_karma=mean_karma,
        strides=frozen(np.append(np.cumprod(caps[:0:-1] + 1)[::-1], 1)),
        weights=frozen(weights),
        stock_weights=frozen((np.unique(group)[:, None] == group) * weights),
        shares=frozen(np.array([user_type.share for user_type in economy.types])),
        urgency_shares=frozen(np.array([long_run_urgencies(c) for c in _chains(economy)])),
        exogenous=all(np.array_equal(t.transitions, t.after_priority) for t in economy.types),
        impatience=frozen(np.array([economy.idle_cost, *economy.urgencies[1:]])),
    )


def type_counts(economy: Economy, users: int) -> Array:
    """[type]: share·N by largest remainder. Every type needs a user."""
    users = whole_number("agents", users, 1, MAX_USERS)
    try:
        return users_by_type(users, layout_of(economy).shares, economy.type_names)
    except ValueError as error:
        raise InputError(f"agents: {error}") from None


def mixing_times(economy: Economy) -> dict[str, float]:
    """By type, the days that its urgencies take to forget where they were: 1 if drawn afresh."""
    return dict(zip(economy.type_names, map(mixing_days, _chains(economy)), strict=True))


def _chains(economy: Economy) -> list[Array]:
    """Each type's φ. Where winning changes it, that of a user who wins every other round."""
    return [(t.transitions + t.after_priority) / 2 for t in economy.types]
