"""`fairness`: how unevenly users of one type fare over a horizon."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import simulate
from agents._estimate import estimate
from agents._lineup import type_counts
from agents._simulate import DEFAULT_BURN_IN, Schedule, checked_schedule, preflight
from meanfield import Economy, Equilibrium
from meanfield.data.files import PathLike
from meanfield.internal import from_bytes, to_bytes, without_karma
from validation._studies.study import Progress, Study, checked_replicates, economy_of, flat_frame
from validation._studies.workers import Context, Job

if TYPE_CHECKING:
    import pandas as pd

ALLOCATIONS = ("karma", "random")
QUANTITIES = ("payoff", "priority_access")
PERCENTILES = np.arange(1, 100)
_STATISTICS = ("mean", "sd", "p10", "p90")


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
    _summaries: dict[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """One row for each type, quantity and allocation."""
        return flat_frame(self._rows())

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma fairness --json`` prints."""
        return {
            "name": self.equilibrium.economy.name,
            "agents": self.agents,
            "days": self.days,
            "seed": self.seed,
            "converged": self.equilibrium.converged,
            "rows": self._rows(),
        }

    def _rows(self) -> list[dict[str, Any]]:
        columns = (0, 1, *(2 + np.searchsorted(PERCENTILES, (10, 90))))
        return [
            {"type": name, "quantity": quantity, "allocation": allocation}
            | {
                statistic: estimate(self._summaries[allocation][:, t, q, column]).to_dict()
                for statistic, column in zip(_STATISTICS, columns, strict=True)
            }
            for t, name in enumerate(self.equilibrium.economy.type_names)
            for q, quantity in enumerate(QUANTITIES)
            for allocation in ALLOCATIONS
        ]

    def __repr__(self) -> str:
        name = self.equilibrium.economy.name
        return f"<Fairness in {name!r}: {self.agents:,} users over {self.days:,} days>"


def fairness(
    source: Economy | Equilibrium,
    *,
    agents: int = 10_000,
    days: int = 60,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = 8,
    seed: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Fairness:
    """The spread of payoff and of priority access over a horizon of `days`, within each type.

    The other parameters are as in `simulate` and `converge`.
    """
    economy = economy_of(source)
    users = int(type_counts(economy, agents).sum())
    schedule = checked_schedule(days, burn_in, checked_replicates(replicates), seed, "agents")
    preflight(economy, users, schedule, threads)
    settings = {"agents": users, **schedule._asdict(), "engine": None}
    study = Study("fairness", source, settings, seed, out, threads, scheduler)
    equilibrium = study.equilibrium()
    stored, jobs = to_bytes(equilibrium), {}
    for allocation in ALLOCATIONS:
        for replicate in range(schedule.replicates):
            key = f"{allocation}, replicate {replicate}"
            one = schedule._replace(replicates=1, seed=study.seed_for(key))
            jobs[key] = Job(_spread, (stored, allocation, users, one))
    results = np.split(np.array(list(study.run(jobs, progress).values())), len(ALLOCATIONS))
    summaries = dict(zip(ALLOCATIONS, results, strict=True))
    return study.finish(Fairness(equilibrium, users, schedule.days, study.seed, summaries))


def _spread(
    stored: bytes, allocation: str, agents: int, schedule: Schedule, context: Context
) -> Any:
    policy = from_bytes(stored).policy
    if allocation == "random":
        policy, schedule = without_karma(policy.economy, "random"), schedule._replace(burn_in=0)
    run = simulate(policy, agents=agents, **schedule._asdict(), progress=context.check)
    assert run._users is not None
    rounds, ends = schedule.days * len(run.economy.resources), run._lineup.sizes[0].cumsum()[:-1]
    by_type = (np.split(total / rounds, ends) for total in (run._users.payoff, run._users.wins))
    return [
        [
            [values.mean(), values.std(), *np.percentile(values, PERCENTILES)]
            for values in quantities
        ]
        for quantities in zip(*by_type, strict=True)
    ]
