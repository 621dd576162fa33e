"""What simulations are set against: the mean field's limit, and allocations without karma."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from agents import Simulation, simulate
from agents.internal import Schedule, ratio_values
from meanfield import Equilibrium
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from meanfield.internal import Usage, without_karma, yardstick_usage
from validation._machinery.workers import Context, derived_seed


class Measurement(NamedTuple):
    simulation: Simulation
    welfare: Array  # [replicate, measure, type]
    benchmark: Array  # the same, with no priority, among as many users


def karma_marginals(equilibrium: Equilibrium) -> Array:
    """[type, resource, balance]: the mass at each balance of an account as its round opens."""
    economy, by_state = equilibrium.economy, equilibrium.distribution.sum(axis=2)
    balances = layout_of(economy).caps.max() + 1
    return np.array(
        [
            [
                np.bincount(own, mass, balances)
                for own, mass in zip(economy.accounts.T, by_type, strict=True)
            ]
            for by_type in by_state
        ]
    )


def karma_distance(equilibrium: Equilibrium, simulation: Simulation) -> Array:
    """[resource]: the total variation between balances within a type, averaged over the types."""
    within = [
        mass / mass.sum(axis=2, keepdims=True)
        for mass in (karma_marginals(equilibrium), simulation.raw.karma_values().mean(axis=0))
    ]
    return np.asarray(
        layout_of(equilibrium.economy).shares @ np.abs(within[0] - within[1]).sum(axis=2) / 2
    )


def _per_round(total: Array, use: Array) -> Array:
    return np.asarray(total / np.maximum(use.sum(axis=3), 1e-300))


def steadied_welfare(simulation: Simulation, predicted: Usage) -> Array:
    """Welfare [replicate, measure, type], less the luck of the urgencies drawn.

    This is a control variate. Urgencies are exogenous and start stationary, so the surplus of
    rounds at each has mean 0 exactly, and removing its predicted worth adds no bias.
    """
    economy, use = simulation.economy, simulation.raw.totals.use.sum(axis=1)
    rounds = use.sum(axis=4)
    surplus = rounds - rounds.sum(axis=3, keepdims=True) * layout_of(economy).urgency_shares
    worth = _per_round(predicted.payoff, predicted.use)
    activity = _per_round(predicted.use[..., :2].sum(axis=3), predicted.use)
    payoff = (simulation.raw.totals.payoff.sum(axis=1) - worth * surplus).sum(axis=(2, 3))
    active = (use[..., :2].sum(axis=4) - activity * surplus).sum(axis=(2, 3))
    return ratio_values(payoff[:, None], np.stack([rounds.sum(axis=(2, 3)), active], axis=1))


def measure(
    equilibrium: Equilibrium, agents: int, schedule: Schedule, context: Context
) -> Measurement:
    """Simulate an equilibrium, and its benchmark among as many users."""
    play = partial(simulate, agents=agents, threads=context.threads, progress=context.check)
    simulation = play(equilibrium, **schedule._asdict())
    plain = schedule._replace(
        burn_in=0, engine="counts", seed=derived_seed(schedule.seed, "benchmark")
    )
    uncontrolled = play(without_karma(equilibrium.economy, "benchmark"), **plain._asdict())
    return Measurement(
        simulation,
        steadied_welfare(simulation, equilibrium.state.usage),
        steadied_welfare(uncontrolled, yardstick_usage(equilibrium.economy, "benchmark")),
    )
