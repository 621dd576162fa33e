"""Welfare, from how each resource is used.

A `use` array [type, resource, urgency, outcome] holds fractions of the whole population, for the
outcomes priority access, general access and abstaining. Welfare is a type's mean payoff a round:
over all rounds (endogenous inactivity), or over those in which it takes part (exogenous).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from meanfield._model.tables import Market
from meanfield.data.economy import MEASURES, Array, Economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

Welfare = dict[str, dict[str, float | None]]
YARDSTICKS = ("benchmark", "random", "most_urgent")


class Usage(NamedTuple):
    """How the resources are used, and what that is worth. Both are per head of the population."""

    use: Array  # [type, resource, urgency, outcome]
    payoff: Array  # [type, resource, urgency]


def resource_use(policy: Policy, mass: Array, market: Market) -> Array:
    acting = np.einsum("truk,truka->trua", mass, policy.probabilities)
    win = market.win[:, None, : acting.shape[3] - 1]
    bidding = acting[..., 1:]
    return np.stack([(bidding * win).sum(3), (bidding * (1 - win)).sum(3), acting[..., 0]], axis=3)


def payoffs(economy: Economy, use: Array, general: Array) -> Array:
    """[type, resource, urgency]: a round's payoff per head, with `general` [resource] capacity."""
    urgency = np.array(economy.urgencies)
    delay = np.maximum(use[..., 1].sum(axis=(0, 2)) / general - 1, 0)
    served = urgency * economy.nominal_payoff * use[..., :2].sum(axis=3)
    return np.asarray(served - np.where(urgency > 0, urgency, 1) * use[..., 1] * delay[:, None])


def welfare(economy: Economy, usage: Usage) -> Welfare:
    """By measure and type. None where a type never takes part, so that there is no average."""
    use, total = usage.use, usage.payoff.sum(axis=(1, 2))
    rounds = use.sum(axis=(1, 2, 3)), use[..., :2].sum(axis=(1, 2, 3))
    return {
        measure: {
            user_type.name: float(payoff / count) if count > 1e-12 * user_type.share else None
            for user_type, payoff, count in zip(economy.types, total, counts, strict=True)
        }
        for measure, counts in zip(MEASURES, rounds, strict=True)
    }


def yardstick_welfare(economy: Economy, yardstick: str) -> Welfare:
    return welfare(economy, yardstick_usage(economy, yardstick))


def yardstick_usage(economy: Economy, yardstick: str) -> Usage:
    general = layout_of(economy).general + layout_of(economy).priority * (yardstick == "benchmark")
    use = yardstick_use(economy, yardstick)
    return Usage(use, payoffs(economy, use, general))


def yardstick_use(economy: Economy, yardstick: str) -> Array:
    """Use without karma: no priority, priority at random, or priority to the most urgent.

    Users in need take part for as long as it pays, so the expected delay stops at the nominal
    payoff. Users without need stay away.
    """
    everyone = layout_of(economy).shares[:, None, None] * layout_of(economy).urgency_shares
    need = everyone * (np.array(economy.urgencies) > 0)
    by_urgency, total = need.sum(axis=0), need.sum(axis=(0, 2))[:, None]
    capacity = layout_of(economy).capacity[:, None]
    places = layout_of(economy).priority[:, None] * (yardstick != "benchmark")
    bearable = (capacity - places) * (1 + economy.nominal_payoff)
    if yardstick == "most_urgent":
        more_urgent = total - by_urgency.cumsum(axis=1)
        priority = need * _fraction((places - more_urgent).clip(0), by_urgency)
        general = (need - priority) * _fraction(bearable, (total - places).clip(0))
    else:
        # The mass n at which the expected delay (1 − places/n)·t(n) equals the nominal payoff.
        middle = places + bearable / 2
        most = middle + np.sqrt(np.maximum(middle**2 - places * capacity, 0))
        active = need * _fraction(most, total)
        priority = active * _fraction(places, np.minimum(most, total))
        general = active - priority
    return np.stack([priority, general, everyone - priority - general], axis=3)


def _fraction(supply: Array, demand: Array) -> Array:
    return np.asarray(np.minimum(supply, demand) / np.maximum(demand, 1e-300))


def mean_welfare(economy: Economy, welfare: Mapping[str, Mapping[str, Any]]) -> float:
    """Endogenous welfare, averaged over the population."""
    return float(sum(t.share * welfare["endogenous"][t.name] for t in economy.types))


def nash_welfare(
    economy: Economy, own: Mapping[str, float | None], benchmark: Mapping[str, float | None]
) -> float | None:
    """Σ share·log(welfare − benchmark). None unless every type beats the benchmark."""
    total = 0.0
    for user_type in economy.types:
        mine, base = own[user_type.name], benchmark[user_type.name]
        if mine is None or base is None or mine - base <= 1e-9 * abs(base) + 1e-12:
            return None
        total += user_type.share * math.log(mine - base)
    return total
