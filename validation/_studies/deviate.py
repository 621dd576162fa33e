"""`deviate`: is it still an equilibrium among N users?"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from agents._deviator import deviation_gain, measured_market
from agents._estimate import estimate
from agents._simulate import DEFAULT_BURN_IN, Schedule, checked_schedule, preflight
from meanfield import Economy, Equilibrium
from meanfield.data.files import PathLike
from meanfield.internal import deviation_against, from_bytes, to_bytes
from validation._studies.study import (
    Progress,
    Study,
    checked_replicates,
    checked_sizes,
    default_sizes,
    economy_of,
    flat_frame,
)
from validation._studies.workers import Context, Job

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Deviation:
    """What one user gains by deviating, in payoff per day like the exploitability.

    It is a lower bound: the deviation that was played is good, but need not be the best.
    """

    equilibrium: Equilibrium
    seed: int
    _rows: list[dict[str, Any]]

    def to_frame(self) -> pd.DataFrame:
        """One row for each size and type."""
        return flat_frame(self._rows)

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma deviate --json`` prints."""
        return {
            "name": self.equilibrium.economy.name,
            "seed": self.seed,
            "converged": self.equilibrium.converged,
            "exploitability": self.equilibrium.exploitability,
            "rows": self._rows,
        }

    def _largest(self, agents: int) -> dict[str, Any]:
        return max(
            (r for r in self._rows if r["agents"] == agents), key=lambda r: r["gain"]["mean"]
        )

    def __repr__(self) -> str:
        ends = [self._largest(self._rows[end]["agents"]) for end in (0, -1)]
        gains = ", ".join(f"{row['gain']['mean']:.3f} among {row['agents']:,}" for row in ends)
        return f"<Deviation in {self.equilibrium.economy.name!r}: a gain of {gains}>"


def deviate(
    source: Economy | Equilibrium,
    *,
    agents: Iterable[int] | int | None = None,
    days: int = 20_000,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = 8,
    seed: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Deviation:
    """Best-respond to the market measured among N users, and play that deviator in fresh runs.

    Parameters
    ----------
    source
        An equilibrium, an economy to solve first, or `meanfield.evaluate` of any policy.
    agents
        The sizes. By default 10, 30, 100, ... up to 3,000.
    days
        The days that measure the market, and the days that the deviator plays in each replicate.
    out, scheduler
        As in `converge`.
    """
    economy = economy_of(source)
    sizes = checked_sizes(economy, default_sizes(economy, 3000) if agents is None else agents)
    schedule = checked_schedule(days, burn_in, checked_replicates(replicates), seed, "agents")
    preflight(economy, 2 * sizes[-1], schedule, threads)
    settings = {"agents": sizes, **schedule._asdict(), "engine": None}
    study = Study("deviate", source, settings, seed, out, threads, scheduler)
    equilibrium = study.equilibrium()
    stored, jobs = to_bytes(equilibrium), {}
    for size in sizes:
        for t in range(len(economy.types)):
            key = f"{size} users, type {t}"
            jobs[key] = Job(_gain, (stored, size, t, schedule._replace(seed=study.seed_for(key))))
    rows = list(study.run(jobs, progress).values())
    return study.finish(Deviation(equilibrium, study.seed, rows))


def _gain(
    stored: bytes, agents: int, t: int, schedule: Schedule, context: Context
) -> dict[str, Any]:
    policy, (days, burn_in, replicates, seed, _) = from_bytes(stored).policy, schedule
    win, delay, level = measured_market(policy, agents, days, burn_in, seed, context.check)
    deviation = deviation_against(policy.economy, win, win, delay, level)
    gains = [
        deviation_gain(policy, deviation, t, agents, days, burn_in, fresh, context.check)
        # The measuring run had the spawn key (0,).
        for fresh in np.random.SeedSequence(seed, spawn_key=(1,)).spawn(replicates)
    ]
    name = policy.economy.type_names[t]
    return {"agents": agents, "type": name, "gain": estimate(np.array(gains)).to_dict()}
