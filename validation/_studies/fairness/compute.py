from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate, simulate
from agents.internal import Schedule, estimate
from meanfield import Equilibrium
from meanfield.data.economy import Array
from meanfield.internal import from_bytes, to_bytes, without_karma
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.settings import RunSettings
from validation._machinery.study import Study
from validation._machinery.workers import Context, Job

if TYPE_CHECKING:
    import pandas as pd

ALLOCATIONS = ("karma", "random")
QUANTITIES = ("payoff", "priority_access")
PERCENTILES = np.arange(1, 100)


@dataclass(frozen=True)
class Settings(RunSettings):
    agents: int


@dataclass(frozen=True)
class Spread:
    type: str
    quantity: str
    allocation: str
    mean: Estimate
    sd: Estimate
    p10: Estimate
    p90: Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Fairness:
    """The spread across the users of each type, under karma and under the random allocation.

    ``payoff`` is a user's mean payoff a round, and ``priority_access`` the fraction of the
    horizon's rounds in which the user had priority.
    """

    equilibrium: Equilibrium
    agents: int
    days: int
    seed: int
    # By allocation: [replicate, type, quantity, the mean, the standard deviation and percentiles].
    summaries: dict[str, Array]

    def to_frame(self) -> pd.DataFrame:
        """One row for each type, quantity and allocation."""
        return flat_frame(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma fairness --json`` prints."""
        return {
            "name": self.equilibrium.economy.name,
            "agents": self.agents,
            "days": self.days,
            "seed": self.seed,
            "converged": self.equilibrium.converged,
            "rows": as_plain(self.rows),
        }

    @property
    def rows(self) -> list[Spread]:
        columns = (0, 1, *(2 + np.searchsorted(PERCENTILES, (10, 90))))
        return [
            Spread(name, quantity, way, *map(estimate, self.summaries[way][:, t, q, columns].T))
            for t, name in enumerate(self.equilibrium.economy.type_names)
            for q, quantity in enumerate(QUANTITIES)
            for way in ALLOCATIONS
        ]

    def __repr__(self) -> str:
        name = self.equilibrium.economy.name
        return f"<Fairness in {name!r}: {self.agents:,} users over {self.days:,} days>"


def run(study: Study[Settings]) -> Fairness:
    equilibrium, settings = study.equilibrium(), study.settings
    stored, jobs = to_bytes(equilibrium), {}
    for allocation in ALLOCATIONS:
        for replicate in range(settings.replicates):
            key = f"{allocation}, replicate {replicate}"
            one = settings.per_user(study.seed_for(key))._replace(replicates=1)
            jobs[key] = Job(_spread, (stored, allocation, settings.agents, one))
    results = np.split(np.array(list(study.run(jobs, list).values())), len(ALLOCATIONS))
    summaries = dict(zip(ALLOCATIONS, results, strict=True))
    return Fairness(equilibrium, settings.agents, settings.days, study.seed, summaries)


def _spread(
    stored: bytes, allocation: str, agents: int, schedule: Schedule, context: Context
) -> Any:
    policy = from_bytes(stored).policy
    if allocation == "random":
        policy, schedule = without_karma(policy.economy, "random"), schedule._replace(burn_in=0)
    run = simulate(policy, agents=agents, **schedule._asdict(), progress=context.check)
    assert run.raw.users is not None
    rounds, ends = schedule.days * len(run.economy.resources), run.raw.sizes[0].cumsum()[:-1]
    by_type = (
        np.split(total / rounds, ends) for total in (run.raw.users.payoff, run.raw.users.wins)
    )
    return [
        [
            [values.mean(), values.std(), *np.percentile(values, PERCENTILES)]
            for values in quantities
        ]
        for quantities in zip(*by_type, strict=True)
    ]
