from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate, Simulation, simulate
from agents.internal import DEFAULT_REPLICATES, MAX_DAYS, estimate, plain, settings_of
from meanfield import Equilibrium
from meanfield.data.economy import MEASURES, OUTCOMES, Array
from meanfield.internal import played_in
from validation._burn_in import drift_warnings, transient_warnings
from validation._machinery.settings import RunSettings
from validation._machinery.study import Study
from validation._reference import karma_distance
from validation._statistics import half_width, judge, overall, shifted

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Settings(RunSettings):
    agents: int
    start: str
    tolerance: float
    set: dict[str, Any]


@dataclass(frozen=True)
class Comparison:
    """One quantity, predicted and simulated. `labels` say which."""

    labels: dict[str, str | float]
    predicted: float | None
    simulated: Estimate

    @property
    def gap(self) -> Estimate:
        return shifted(self.simulated, self.predicted)

    def to_dict(self) -> dict[str, Any]:
        return self.labels | {
            "predicted": self.predicted,
            "simulated": self.simulated.mean,
            "gap": self.gap.mean,
            "gap_low": self.gap.low,
            "gap_high": self.gap.high,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """An equilibrium's predictions beside a simulation.

    Attributes
    ----------
    equilibrium, simulation
        The two sides.
    tolerance
        The largest welfare gap that counts as agreement, as a fraction of the prediction.
    warnings
        In words: a burn-in that was too short, or a population that settles elsewhere.
    """

    equilibrium: Equilibrium
    simulation: Simulation
    tolerance: float
    warnings: tuple[str, ...]

    @property
    def verdict(self) -> str:
        """``"agrees"`` if every welfare gap's 95% interval lies within the tolerance,
        ``"differs"`` if one lies wholly outside it, and else ``"inconclusive"``."""
        return overall(map(self._verdict_on, self.welfare_rows))

    @property
    def gap(self) -> dict[str, dict[str, Estimate]]:
        """Simulated minus predicted welfare, by measure and type."""
        rows = self.welfare_rows
        return {
            measure: {
                str(row.labels["type"]): row.gap for row in rows if row.labels["measure"] == measure
            }
            for measure in MEASURES
        }

    @property
    def karma_distance(self) -> dict[str, float]:
        """By resource, the total variation between predicted and simulated balances."""
        distance = karma_distance(self.equilibrium, self.simulation)
        return dict(zip(self.simulation.economy.resource_names, distance.tolist(), strict=True))

    @property
    def advice(self) -> str:
        """What to run next; empty if the prediction holds."""
        run = self.simulation
        if self.verdict == "agrees":
            return ""
        if self.verdict == "differs":
            return "`multikarma converge` shows from how many users on the prediction holds."
        if run.replicates < 4:
            return f"Too few replicates for an interval. Use `--replicates {DEFAULT_REPLICATES}`."
        factor = max(map(self._work_needed, self.welfare_rows))
        days = min(math.ceil(run.days * min(max(2 * factor, 2), 100)), MAX_DAYS)
        edge = " The gap is near the edge of the tolerance, so more may be needed." * (factor > 50)
        return f"The intervals are too wide to decide. Run it with `--days {days}`.{edge}"

    def to_frame(self) -> pd.DataFrame:
        """Welfare by measure and type: predicted, simulated, the gap's interval and its verdict."""
        verdicts = [self._verdict_on(row) for row in self.welfare_rows]
        return _frame(self.welfare_rows).assign(verdict=verdicts)

    def market_frame(self) -> pd.DataFrame:
        """The same for the prices, delays and mean karma of each resource."""
        return _frame(self.market_rows)

    def use_frame(self) -> pd.DataFrame:
        """The same for the use of each resource, by type and urgency."""
        return _frame(self.use_rows)

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma validate --json`` prints."""
        return settings_of(self.simulation) | {
            "verdict": self.verdict,
            "tolerance": self.tolerance,
            "advice": self.advice,
            "warnings": list(self.warnings),
            "converged": self.equilibrium.converged,
            "exploitability": self.equilibrium.exploitability,
            "karma_conserved": self.simulation.karma_conserved,
            "predicted": self.equilibrium.welfare,
            "simulated": plain(self.simulation.welfare),
            "gap": plain(self.gap),
            "karma_distance": self.karma_distance,
            "market": [row.to_dict() for row in self.market_rows],
            "use": [row.to_dict() for row in self.use_rows],
        }

    def _verdict_on(self, row: Comparison) -> str:
        return judge(row.simulated, row.predicted, self.tolerance)

    def _work_needed(self, row: Comparison) -> float:
        """The factor of work that would bring this interval to one side of the tolerance."""
        if self._verdict_on(row) != "inconclusive" or row.predicted is None or row.gap.mean is None:
            return 1.0
        clearance = abs(abs(row.gap.mean) - self.tolerance * abs(row.predicted))
        return (half_width(row.gap) / max(clearance, 1e-12)) ** 2

    @cached_property
    def welfare_rows(self) -> list[Comparison]:
        predicted = self.equilibrium.welfare
        return [
            Comparison({"measure": measure, "type": name}, predicted[measure][name], found)
            for measure, by_type in self.simulation.welfare.items()
            for name, found in by_type.items()
        ]

    @cached_property
    def market_rows(self) -> list[Comparison]:
        economy, simulated = self.equilibrium.economy, self.simulation.market
        balances = np.einsum("truk,kr->r", self.equilibrium.distribution, economy.accounts)
        predicted = self.equilibrium.market
        for market, balance in zip(predicted.values(), balances, strict=True):
            market["mean_karma"] = float(balance)
        return [
            Comparison({"resource": name, "quantity": key}, market[key], simulated[name][key])
            for name, market in predicted.items()
            for key in ("price", "delay", "mean_karma")
        ]

    @cached_property
    def use_rows(self) -> list[Comparison]:
        economy, predicted = self.simulation.economy, self.equilibrium.state.use
        values: Array = self.simulation.raw.use_values()
        return [
            Comparison(
                {
                    "type": economy.type_names[t],
                    "resource": economy.resource_names[r],
                    "urgency": economy.urgencies[u],
                    "outcome": OUTCOMES[outcome],
                },
                float(predicted[t, r, u, outcome]),
                estimate(values[:, t, r, u, outcome]),
            )
            for t, r, u, outcome in np.ndindex(predicted.shape)
        ]

    def __repr__(self) -> str:
        largest = max((abs(row.gap.mean or 0) for row in self.welfare_rows), default=0)
        return (
            f"<Validation of {self.simulation.economy.name!r} among {self.simulation.agents:,} "
            f"users: {self.verdict}, largest welfare gap {largest:.4f}>"
        )


def _frame(rows: list[Comparison]) -> pd.DataFrame:
    import pandas as pd

    numbers = ("predicted", "simulated", "gap", "gap_low", "gap_high")
    return pd.DataFrame([row.to_dict() for row in rows]).astype(dict.fromkeys(numbers, float))


def run(study: Study[Settings]) -> Validation:
    equilibrium, settings = study.equilibrium(), study.settings
    played = played_in(
        equilibrium, study.economy.replace(settings.set) if settings.set else study.economy
    )
    simulation = simulate(
        played,
        agents=settings.agents,
        **settings.schedule(study.seed, played.economy, settings.agents)._asdict(),
        threads=study.threads,
        start=settings.start,
        progress=study.options.progress,
    )
    warnings = []
    if settings.start == "mean":
        warnings = transient_warnings(equilibrium, played.policy, settings.burn_in)
    if not any("burn-in" in warning for warning in warnings):
        warnings += drift_warnings(simulation)
    return Validation(equilibrium, simulation, settings.tolerance, tuple(warnings))
