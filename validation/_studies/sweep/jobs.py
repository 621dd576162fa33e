"""A sweep's jobs, and the records that they store."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from agents import simulate
from agents.internal import Schedule, drift_warnings, mixing_warnings
from meanfield import Equilibrium, InputError, equilibria
from meanfield.data.economy import Array, restore_economy
from meanfield.data.refund import counted_once, refund_warnings
from meanfield.internal import baseline_usage, from_bytes, without_karma
from validation._comparison.burn_in import transient_warnings
from validation._comparison.gains import welfare_values
from validation._comparison.margins import predicted_welfare
from validation._comparison.reference import usage_of
from validation._machinery.workers import Context


class Uncertified(InputError):
    pass


@dataclass(frozen=True)
class Played:
    """One design among one number of users. It does not depend on the other points."""

    welfare: Array  # [replicate, measure, type]
    predicted: Array  # [measure, type]
    exploitability: float
    engine: str
    warning: str
    # The parts of a `Usage` by replicate, which release 1.0 did not store.
    usage: list[Array] | None = None
    cautions: list[str] = field(default_factory=list)  # those about its equilibrium


def play(stored: bytes, agents: int, schedule: Schedule, context: Context) -> Played:
    equilibrium = from_bytes(stored)
    if not equilibrium.converged:
        raise Uncertified(f"no certified equilibrium: {equilibrium.certificate}")
    run = simulate(
        equilibrium, agents=agents, threads=context.threads, progress=context.check,
        **schedule._asdict(),
    )  # fmt: skip
    usage = usage_of(run, equilibrium.state.usage)
    warnings = transient_warnings(equilibrium, equilibrium.policy, schedule.burn_in)
    slow = mixing_warnings(equilibrium.economy, schedule.burn_in + schedule.days)
    idle = refund_warnings(equilibrium.economy, usage.use.mean(axis=0), agents)
    return Played(
        welfare_values(usage),
        predicted_welfare(equilibrium.state.usage),
        equilibrium.exploitability,
        schedule.engine,
        " ".join(slow or warnings or drift_warnings(run)),
        list(usage),
        list(counted_once(idle, equilibrium.warnings)),
    )


def play_benchmark(
    scenario: dict[str, Any], agents: int, schedule: Schedule, context: Context
) -> list[Array]:
    """The parts of its `Usage`."""
    economy = restore_economy(scenario)
    run = simulate(
        without_karma(economy, "benchmark"), agents=agents, threads=context.threads,
        progress=context.check, **schedule._asdict(),
    )  # fmt: skip
    return list(usage_of(run, baseline_usage(economy, "benchmark")))


def search(scenario: dict[str, Any], starts: int, context: Context) -> list[Array]:
    """The predicted welfare of each equilibrium found."""
    found: list[Equilibrium] = equilibria(
        restore_economy(scenario), starts=starts, progress=context.check
    )
    return [predicted_welfare(one.state.usage) for one in found]
