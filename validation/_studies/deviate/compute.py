from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate
from agents.internal import Schedule, deviation_gain, estimate, measured_market
from meanfield import Equilibrium
from meanfield.internal import deviation_against, from_bytes, to_bytes
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.settings import RunSettings
from validation._machinery.study import Study
from validation._machinery.workers import Context, Job

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Settings(RunSettings):
    agents: list[int]


@dataclass(frozen=True)
class Gain:
    agents: int
    type: str
    gain: Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Deviation:
    """What one user gains by deviating, in payoff per day like the exploitability.

    It is a lower bound: the deviation that was played is good, but need not be the best.
    """

    equilibrium: Equilibrium
    seed: int
    rows: list[Gain]

    def to_frame(self) -> pd.DataFrame:
        """One row for each size and type."""
        return flat_frame(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma deviate --json`` prints."""
        return {
            "name": self.equilibrium.economy.name,
            "seed": self.seed,
            "converged": self.equilibrium.converged,
            "exploitability": self.equilibrium.exploitability,
            "rows": as_plain(self.rows),
        }

    def largest(self, agents: int) -> Gain:
        return max((r for r in self.rows if r.agents == agents), key=lambda r: r.gain.mean or 0)

    def __repr__(self) -> str:
        ends = [self.largest(self.rows[end].agents) for end in (0, -1)]
        gains = ", ".join(f"{row.gain.mean:.3f} among {row.agents:,}" for row in ends)
        return f"<Deviation in {self.equilibrium.economy.name!r}: a gain of {gains}>"


def run(study: Study[Settings]) -> Deviation:
    equilibrium = study.equilibrium()
    stored, jobs = to_bytes(equilibrium), {}
    for size in study.settings.agents:
        for t in range(len(study.economy.types)):
            key = f"{size} users, type {t}"
            jobs[key] = Job(_gain, (stored, size, t, study.settings.per_user(study.seed_for(key))))
    return Deviation(equilibrium, study.seed, list(study.run(jobs, Gain).values()))


def _gain(stored: bytes, agents: int, t: int, schedule: Schedule, context: Context) -> Gain:
    policy, (days, burn_in, replicates, seed, _) = from_bytes(stored).policy, schedule
    win, delay, level = measured_market(policy, agents, days, burn_in, seed, context.check)
    deviation = deviation_against(policy.economy, win, win, delay, level)
    gains = [
        deviation_gain(policy, deviation, t, agents, days, burn_in, fresh, context.check)
        # The measuring run had the spawn key (0,).
        for fresh in np.random.SeedSequence(seed, spawn_key=(1,)).spawn(replicates)
    ]
    name = policy.economy.type_names[t]
    return Gain(agents, name, estimate(np.array(gains)))
