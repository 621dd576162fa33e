from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate, simulate
from agents.internal import DEFAULT_DAYS, Schedule, estimate, mixing_warnings, take_turns
from meanfield import Equilibrium
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from meanfield.data.refund import counted_once
from meanfield.internal import from_bytes, to_bytes, without_karma
from validation._comparison.gains import Gains, predicted_gains
from validation._comparison.reference import measure, prediction_among
from validation._comparison.warnings import doubts_about, refund_warnings
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.study import Study
from validation._machinery.workers import Context, Job
from validation._studies.fairness.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

ALLOCATIONS = ("karma", "random", "turns")
QUANTITIES = ("payoff", "priority_access")
PERCENTILES = np.arange(1, 100)
# Who gains is measured over about this many days of all users together, as a horizon may be short.
_USER_DAYS = 500_000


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
    """How unevenly the users of each type fare, with karma and without it.

    Karma is compared with giving out the same priority places at ``random``, and by ``turns``. Two
    quantities are measured for each user. Its ``payoff`` is its mean payoff a round, and its
    ``priority_access`` is the share of the measured rounds in which it had priority.
    """

    equilibrium: Equilibrium
    agents: int
    days: int
    seed: int
    # By allocation: [replicate, type, quantity, the mean, the standard deviation and percentiles].
    summaries: dict[str, Array]
    gains: Gains  # against no karma, in the long run
    warnings: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Return a data frame with one row for each type, quantity and allocation."""
        return flat_frame(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``multikarma fairness --json`` prints."""
        return {
            "name": self.equilibrium.economy.name,
            "agents": self.agents,
            "days": self.days,
            "seed": self.seed,
            "converged": self.equilibrium.converged,
            "warnings": list(self.warnings),
            "gains": as_plain(self.gains),
            "rows": as_plain(self.rows),
            "differences": as_plain(self.differences),
        }

    @property
    def rows(self) -> list[Spread]:
        return [self._spread(t, q, way, self.summaries[way]) for t, q, way in self._cases()]

    @property
    def differences(self) -> list[Spread]:
        """How much each statistic under karma exceeds that under each other allocation."""
        return [
            self._spread(t, q, way, self.summaries["karma"] - self.summaries[way])
            for t, q, way in self._cases()
            if way != "karma"
        ]

    def _cases(self) -> Iterator[tuple[int, int, str]]:
        types = len(self.equilibrium.economy.types)
        return product(range(types), range(len(QUANTITIES)), self.summaries)

    def _spread(self, t: int, q: int, allocation: str, values: Array) -> Spread:
        columns = (0, 1, *(2 + np.searchsorted(PERCENTILES, (10, 90))))
        name = self.equilibrium.economy.type_names[t]
        return Spread(name, QUANTITIES[q], allocation, *map(estimate, values[:, t, q, columns].T))

    def __repr__(self) -> str:
        name = self.equilibrium.economy.name
        return f"<Fairness in {name!r}: {self.agents:,} users over {self.days:,} days>"


def run(study: Study[Settings]) -> Fairness:
    equilibrium, settings = study.equilibrium(), study.settings
    stored, economy, users = to_bytes(equilibrium), study.economy, settings.agents
    allocations = ALLOCATIONS if study.edition > 1 else ALLOCATIONS[:2]
    jobs = {}
    for allocation, replicate in product(allocations, range(settings.replicates)):
        key = f"{allocation}, replicate {replicate}"
        # With one seed, the allocations meet the same urgencies, so luck does not part their means.
        seed = study.seed_for(f"replicate {replicate}" if study.edition >= 3 else key)
        one = settings.per_user(seed)._replace(replicates=1)
        if study.edition < 3 and allocation == "random" and layout_of(economy).exogenous:
            one = one._replace(burn_in=0)
        # Sorting the users' totals takes about as much memory again.
        jobs[key] = Job(_spread, (stored, allocation, users, one), (economy, 2 * users, one))
    results = np.array(list(study.run(jobs, list, (0, 0.7)).values()))
    summaries = dict(zip(allocations, np.split(results, len(allocations)), strict=True))
    if study.edition > 1:
        schedule = settings.per_user(study.seed_for("gains"))
        schedule = schedule._replace(
            days=min(max(_USER_DAYS // users, settings.days), 20 * DEFAULT_DAYS)
        )
        job = Job(_gains, (stored, users, schedule), (economy, users, schedule))
        gains = study.run({"gains": job}, Gains, (0.7, 1))["gains"]
    else:
        gains = predicted_gains(prediction_among(equilibrium.policy, users))
    slow = mixing_warnings(economy, settings.burn_in + settings.days)
    warnings = counted_once(refund_warnings(gains), doubts_about(equilibrium), slow)
    return Fairness(equilibrium, users, settings.days, study.seed, summaries, gains, warnings)


def _gains(stored: bytes, agents: int, schedule: Schedule, context: Context) -> Gains:
    return measure(from_bytes(stored), agents, schedule, context).gains


def _spread(
    stored: bytes, allocation: str, agents: int, schedule: Schedule, context: Context
) -> Any:
    policy = from_bytes(stored).policy
    if allocation != "karma":
        policy = without_karma(policy.economy, "random")
    if allocation == "turns":
        run = take_turns(policy, agents, schedule, context.check)
    else:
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
