"""What simulations are set against: the mean field's limit, and allocations without karma."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from agents import Simulation, simulate
from agents.internal import Schedule, day_cost, quicker_engine
from meanfield import Equilibrium, Policy, evaluate
from meanfield.data.economy import Array, among
from meanfield.data.layout import layout_of
from meanfield.internal import Usage, baseline_usage, without_karma
from validation._comparison.gains import Gains, simulated_gains, usage_from, welfare_values
from validation._machinery.workers import Context, derived_seed

# The work, in agent-rounds, from which a quicker engine repays the wait for it to compile.
_WORTH_COMPILING = 2e8
# Among more users, the benchmark is predicted to well within a run's own noise.
BENCHMARK_PLAYED_UP_TO = 10_000


class Measurement(NamedTuple):
    simulation: Simulation
    welfare: Array  # [replicate, measure, type]
    benchmark: Array  # the same, with no priority, among as many users
    gains: Gains


def prediction_among(policy: Policy, agents: int | None) -> Equilibrium:
    """What a policy brings among that many users, or in the mean field."""
    return evaluate(Policy(among(policy.economy, agents), policy.probabilities))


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


def usage_of(simulation: Simulation, predicted: Usage | None) -> Usage:
    """By replicate, per head and day, less the luck of the urgencies drawn.

    This is a control variate. Where urgencies are exogenous they start stationary, so the surplus
    of rounds at each has mean 0 exactly, and removing what it is `predicted` to bring adds no bias.
    Where they depend on the outcome their shares are a result, and nothing is removed.
    """
    layout, totals = layout_of(simulation.economy), simulation.raw.totals
    heads = simulation.agents * simulation.days
    use, payoff = totals.use.sum(axis=1) / heads, totals.payoff.sum(axis=1) / heads
    if predicted is not None and layout.exogenous:
        rounds, mass = use.sum(axis=4), predicted.use.sum(axis=3)
        surplus = rounds - rounds.sum(axis=3, keepdims=True) * layout.urgency_shares
        factor = surplus / np.where(mass > 0, mass, np.inf)
        use, payoff = use - factor[..., None] * predicted.use, payoff - factor * predicted.payoff
    return usage_from(simulation.economy, use, payoff)


def play_benchmark(simulation: Simulation, context: Context) -> Simulation:
    """The same users, days and replicates with no karma."""
    policy = without_karma(simulation.economy, "benchmark")
    cost = day_cost(policy.economy, simulation.agents, simulation.engine)
    short = cost * simulation.days * simulation.replicates < _WORTH_COMPILING
    return simulate(
        policy,
        agents=simulation.agents,
        days=simulation.days,
        burn_in=0 if layout_of(policy.economy).exogenous else simulation.burn_in,
        replicates=simulation.replicates,
        seed=derived_seed(simulation.seed, "benchmark"),
        threads=context.threads,
        engine=simulation.engine if short else quicker_engine(policy.economy, simulation.agents),
        progress=context.check,
    )


def benchmark_for(simulation: Simulation, context: Context) -> Simulation | None:
    """What `compare` needs: None where the predicted benchmark serves."""
    few = simulation.agents <= BENCHMARK_PLAYED_UP_TO
    return play_benchmark(simulation, context) if few else None


def compare(
    simulation: Simulation, benchmark: Simulation | None, predicted: Usage | None
) -> Measurement:
    """A run beside its `play_benchmark`, or else beside the benchmark predicted for its users.

    What is `predicted` for the policy only narrows the intervals.
    """
    economy, own = simulation.economy, usage_of(simulation, predicted)
    if benchmark:
        base = usage_of(benchmark, baseline_usage(economy, "benchmark"))
    else:
        exact = baseline_usage(among(economy, simulation.agents), "benchmark")
        base = Usage(*(np.broadcast_to(a, b.shape) for a, b in zip(exact, own, strict=True)))
    gains = simulated_gains(economy, own, base, simulation.agents)
    return Measurement(simulation, welfare_values(own), welfare_values(base), gains)


def measure(
    equilibrium: Equilibrium, agents: int, schedule: Schedule, context: Context
) -> Measurement:
    """Simulate an equilibrium, and its benchmark among as many users."""
    play = partial(simulate, threads=context.threads, progress=context.check)
    simulation = play(equilibrium, agents=agents, **schedule._asdict())
    return compare(simulation, play_benchmark(simulation, context), equilibrium.state.usage)
