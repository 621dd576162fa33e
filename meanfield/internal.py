"""What `validation` needs beyond the public API. Internal: it may change in any release."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.dynamics import best_response, days_to_settle, stationary_crowd
from meanfield._model.state import SocialState
from meanfield._model.tables import Market, open_market
from meanfield._model.welfare import Usage, mean_welfare, yardstick_usage, yardstick_welfare
from meanfield._solver.search import DEFAULT_STARTS, MAX_STARTS
from meanfield._storage import decode, encode
from meanfield.data.economy import Array, Economy, read_economy
from meanfield.data.policy import Policy

__all__ = [
    "DEFAULT_STARTS",
    "MAX_STARTS",
    "Usage",
    "days_to_settle",
    "deviation_against",
    "from_bytes",
    "limit_of",
    "mean_welfare",
    "played_in",
    "stationary_crowd",
    "to_bytes",
    "without_karma",
    "yardstick_usage",
    "yardstick_welfare",
]
_SMALLEST_EPSILON = 1e-12


def to_bytes(equilibrium: Equilibrium) -> bytes:
    return encode(equilibrium.state, equilibrium.tolerance, equilibrium.method)


def from_bytes(content: bytes) -> Equilibrium:
    return Equilibrium(*decode(content, "stored equilibrium"))


def played_in(equilibrium: Equilibrium, economy: Economy) -> Equilibrium:
    """The same policy and distribution, under other rules."""
    if economy == equilibrium.economy:
        return equilibrium
    policy = Policy(economy, equilibrium.policy.probabilities)
    return replace(equilibrium, state=replace(equilibrium.state, policy=policy))


def limit_of(equilibrium: Equilibrium) -> Equilibrium:
    """The same policy among infinitely many users with ε → 0, which is what N users tend to."""
    economy = equilibrium.economy.replace({"epsilon": _SMALLEST_EPSILON})
    policy = Policy(economy, equilibrium.policy.probabilities)
    crowd = stationary_crowd(policy, equilibrium.state.crowd)
    return replace(equilibrium, state=SocialState(policy, crowd))


def without_karma(economy: Economy, yardstick: str) -> Policy:
    """The ``"benchmark"`` or the ``"random"`` allocation as a game: all who take part bid 0."""
    scenario = economy.to_dict()
    for resource in scenario["resources"].values():
        priority = 0 if yardstick == "benchmark" else resource["priority"]
        resource.update(priority=priority, mean_karma=0, max_karma=0)
    use = yardstick_usage(economy, yardstick).use
    taking_part = (use[..., :2].sum(axis=3) / np.maximum(use.sum(axis=3), 1e-300)).clip(0, 1)
    table = np.stack([1 - taking_part, taking_part], axis=3)[:, :, :, None]
    return Policy(read_economy(scenario, economy.name), table)


def deviation_against(
    economy: Economy, win: Array, outright: Array, delay: Array, level: Array
) -> Policy:
    """One user's best response to a measured market.

    `win` and `outright` [resource, bid] are the chances of winning, and of winning without a tie.
    `delay` [resource] is what a loser bears, and `level` [resource] the mean redistribution.
    """
    bids = open_market(economy, win.shape[1] - 1).bids
    return best_response(economy, Market(bids, win, delay, level))
