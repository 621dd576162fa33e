from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate
from agents.internal import Schedule, deviation_gain, estimate, measure_market
from meanfield import Equilibrium
from meanfield.internal import deviation_against, from_bytes, to_bytes
from validation._comparison.margins import default_margins
from validation._comparison.warnings import doubts_about
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.study import Study
from validation._machinery.workers import Context, Job
from validation._studies.deviate.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Gain:
    agents: int
    type: str
    gain: Estimate


@dataclass(frozen=True)
class Row(Gain):
    margin: float  # the default one of `validate`, for a whole day
    verdict: str  # "pays" above the margin, "holds" below it, or "inconclusive"


@dataclass(frozen=True, eq=False, repr=False)
class Deviation:
    """What one user gains by bidding differently, in payoff a day.

    The gain is a lower bound, since the bids that were tried are good but need not be the best. If
    the study was run with `adapted`, then `equilibrium` is that of the largest size.
    """

    equilibrium: Equilibrium
    seed: int
    rows: list[Row]
    adapted: dict[int, Equilibrium]  # by size, what was played instead, if anything
    warnings: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether every equilibrium that was played is certified."""
        return all(one.converged for one in self.adapted.values() or [self.equilibrium])

    def to_frame(self) -> pd.DataFrame:
        """Return a data frame with one row for each size and type."""
        return flat_frame(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``multikarma deviate --json`` prints."""
        return {
            "name": self.equilibrium.economy.name,
            "seed": self.seed,
            "adapted": bool(self.adapted),
            "converged": self.converged,
            "exploitability": self.equilibrium.exploitability,
            "rows": as_plain(self.rows),
            "warnings": list(self.warnings),
        }

    def largest(self, agents: int) -> Row:
        """Return the row of the type that gains most among this many users."""
        return max((r for r in self.rows if r.agents == agents), key=lambda r: r.gain.mean or 0)

    def __repr__(self) -> str:
        ends = [self.largest(self.rows[end].agents) for end in (0, -1)]
        gains = ", ".join(f"{row.gain.mean:.3f} among {row.agents:,}" for row in ends)
        return f"<Deviation in {self.equilibrium.economy.name!r}: a gain of {gains}>"


def run(study: Study[Settings]) -> Deviation:
    settings, economy = study.settings, study.economy
    solving = 0.2 * settings.adapted
    adapted = study.adapted(settings.agents, (0, solving)) if settings.adapted else {}
    equilibrium = adapted[settings.agents[-1]] if adapted else study.equilibrium()
    jobs = {}
    for size in settings.agents:
        stored = to_bytes(adapted.get(size, equilibrium))
        for t in range(len(economy.types)):
            key = f"{size} users, type {t}"
            schedule = settings.per_user(study.seed_for(key))
            jobs[key] = Job(_gain, (stored, size, t, schedule), (economy, 2 * size, schedule))
    daily = len(economy.resources) * default_margins(economy)[0]
    margins = dict(zip(economy.type_names, daily.tolist(), strict=True))
    rows = [_judged(one, margins[one.type]) for one in study.run(jobs, Gain, (solving, 1)).values()]
    warnings = doubts_about(*adapted.values() or [equilibrium])
    return Deviation(equilibrium, study.seed, rows, adapted, warnings)


def _judged(one: Gain, margin: float) -> Row:
    low, high = one.gain.low or 0, one.gain.high or 0
    verdict = "pays" if low > margin else "holds" if high <= margin else "inconclusive"
    return Row(one.agents, one.type, one.gain, margin, verdict)


def _gain(stored: bytes, agents: int, t: int, schedule: Schedule, context: Context) -> Gain:
    policy, (days, burn_in, replicates, seed, _) = from_bytes(stored).policy, schedule
    market = measure_market(policy, agents, days, burn_in, seed, context.check, t)
    deviation = deviation_against(policy.economy, *market)
    gains = [
        deviation_gain(policy, deviation, t, agents, days, burn_in, fresh, context.check)
        # The measuring run had the spawn key (0,).
        for fresh in np.random.SeedSequence(seed, spawn_key=(1,)).spawn(replicates)
    ]
    name = policy.economy.type_names[t]
    return Gain(agents, name, estimate(np.array(gains)))
