"""A card, judged by simulations that had no part in finding it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agents import Estimate, simulate
from agents.internal import deviation_gain, estimate, measure_market, ratio_values
from meanfield import Economy, Equilibrium, Policy
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of, type_counts
from meanfield.internal import Usage, baseline_usage, deviation_against, without_karma
from validation._comparison.gains import delay_costs, outcome_of, rounding_of, welfare_values
from validation._comparison.reference import usage_of

# The runs of all users, the look at the market that a leaver plans against, and the leaver's runs.
SEEDS = _PLAY, _MARKET, _LEAVING = 2, 3, 4
_REPLICATES = 16
_MOST_USERS, _USER_DAYS = 10_000, 4e6
# One user's luck takes many days to average out, which only a small population can afford.
_MOST_AROUND_A_LEAVER, _LEAVER_USER_DAYS, _MOST_EPISODES = 1000, 8e6, 300
_BURN_IN = 500


@dataclass(frozen=True)
class Trial:
    """Gains are in payoff a round. Those of the card and of the equilibrium are over no karma."""

    agents: int
    days: int
    replicates: int
    gain: dict[str, Estimate]  # by type, if all follow the card
    mean_gain: Estimate
    equilibrium_gain: Estimate
    gain_kept: Estimate  # the one over the other; undefined unless the equilibrium clearly gains
    cost_saved: Estimate  # the card's mean gain, as a share of what delay costs with no karma
    losers: list[str]
    leaving_agents: int
    leaving_gain: dict[str, Estimate]  # by type: what one user gains by leaving the card
    delay_cost: dict[str, float]  # by type, with no karma


def users_for(economy: Economy, most: int) -> int:
    """The population, or `most` in place of a larger one, but enough to have every type."""
    enough = max(most, math.ceil(1 / layout_of(economy).shares.min()))
    return min(economy.population or enough, enough)


def try_out(equilibrium: Equilibrium, card: Policy, progress: Callable[[float], None]) -> Trial:
    economy, names = equilibrium.economy, equilibrium.economy.type_names
    users, around = (users_for(economy, most) for most in (_MOST_USERS, _MOST_AROUND_A_LEAVER))
    days, rounding = int(np.clip(_USER_DAYS / users, 50, 20_000)), rounding_of(economy)

    def played(policy: Policy, predicted: Usage) -> Usage:
        run = simulate(
            policy, agents=users, days=days, burn_in=_BURN_IN, replicates=_REPLICATES, seed=_PLAY
        )
        return usage_of(run, predicted)

    base = played(without_karma(economy, "benchmark"), baseline_usage(economy, "benchmark"))
    by_card, by_equilibrium = (
        (welfare_values(played(policy, equilibrium.state.usage)) - welfare_values(base))[:, 0]
        for policy in (card, equilibrium.policy)
    )
    shares, costs = type_counts(economy, users) / users, delay_costs(economy, base)[:, 0]
    gain = dict(zip(names, map(estimate, by_card.T), strict=True))

    def share_of(whole: Array) -> Estimate:
        clear = outcome_of(estimate(whole @ shares), rounding, True) == "gains"
        return estimate(ratio_values(by_card @ shares, clear * whole @ shares))

    return Trial(
        agents=users,
        days=days,
        replicates=_REPLICATES,
        gain=gain,
        mean_gain=estimate(by_card @ shares),
        equilibrium_gain=estimate(by_equilibrium @ shares),
        gain_kept=share_of(by_equilibrium),
        cost_saved=share_of(costs),
        losers=[name for name in names if outcome_of(gain[name], rounding, True) == "loses"],
        leaving_agents=around,
        leaving_gain=dict(zip(names, _leaving_gains(card, around, progress), strict=True)),
        delay_cost=dict(zip(names, costs.mean(axis=0).tolist(), strict=True)),
    )


def _leaving_gains(card: Policy, users: int, progress: Callable[[float], None]) -> list[Estimate]:
    """By type. One user plans against the market that the card makes, and then plays that plan."""
    economy, found = card.economy, []
    plan = deviation_against(economy, *measure_market(card, users, 2000, _BURN_IN, _MARKET, None))
    for t, kind in enumerate(economy.types):
        progress(t / len(economy.types))
        affordable = _LEAVER_USER_DAYS / max(users, 500) / len(economy.types)
        days = math.ceil(min(affordable, _MOST_EPISODES / (1 - kind.discount)))
        gains = [
            deviation_gain(card, plan, t, users, days, _BURN_IN, seed, None)
            for seed in np.random.SeedSequence(_LEAVING, spawn_key=(t,)).spawn(_REPLICATES)
        ]
        found.append(estimate(np.array(gains) / len(economy.resources)))
    return found
