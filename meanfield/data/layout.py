"""An economy's numbers as arrays."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meanfield.data._exchange import stock_weights
from meanfield.data._urgency import long_run_urgencies
from meanfield.data.economy import Array, Economy, frozen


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
        urgency_shares=frozen(np.array([long_run_urgencies(t.transitions) for t in economy.types])),
    )
