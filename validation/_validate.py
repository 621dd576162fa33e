"""`validate`: the prediction beside the simulation, and a verdict."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate, Simulation, simulate
from agents._estimate import estimate
from agents._lineup import STARTS, type_counts
from agents._simulate import (
    DEFAULT_AGENTS,
    DEFAULT_BURN_IN,
    DEFAULT_DAYS,
    DEFAULT_REPLICATES,
    MAX_DAYS,
    checked_schedule,
    preflight,
)
from agents._simulation import plain
from meanfield import Economy, Equilibrium
from meanfield.data.economy import MEASURES, OUTCOMES, Array
from meanfield.data.errors import one_of
from meanfield.data.files import PathLike
from meanfield.internal import played_in
from validation._burn_in import drift_warnings, transient_warnings
from validation._reference import karma_distance
from validation._statistics import (
    DEFAULT_TOLERANCE,
    checked_tolerance,
    half_width,
    judge,
    overall,
    shifted,
)
from validation._studies.study import Study, economy_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Comparison:
    """One quantity, predicted and simulated. `labels` say which."""

    labels: dict[str, Any]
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
        return overall(map(self._verdict_on, self._welfare()))

    @property
    def gap(self) -> dict[str, dict[str, Estimate]]:
        """Simulated minus predicted welfare, by measure and type."""
        rows = self._welfare()
        return {
            measure: {
                row.labels["type"]: row.gap for row in rows if row.labels["measure"] == measure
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
        factor = max(map(self._work_needed, self._welfare()))
        days = min(math.ceil(run.days * min(max(2 * factor, 2), 100)), MAX_DAYS)
        edge = " The gap is near the edge of the tolerance, so more may be needed." * (factor > 50)
        return f"The intervals are too wide to decide. Run it with `--days {days}`.{edge}"

    def to_frame(self) -> pd.DataFrame:
        """Welfare by measure and type: predicted, simulated, the gap's interval and its verdict."""
        verdicts = [self._verdict_on(row) for row in self._welfare()]
        return _frame(self._welfare()).assign(verdict=verdicts)

    def market_frame(self) -> pd.DataFrame:
        """The same for the prices, delays and mean karma of each resource."""
        return _frame(self._market())

    def use_frame(self) -> pd.DataFrame:
        """The same for the use of each resource, by type and urgency."""
        return _frame(self._use())

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma validate --json`` prints."""
        return self.simulation._settings() | {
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
            "market": [row.to_dict() for row in self._market()],
            "use": [row.to_dict() for row in self._use()],
        }

    def _verdict_on(self, row: Comparison) -> str:
        return judge(row.simulated, row.predicted, self.tolerance)

    def _work_needed(self, row: Comparison) -> float:
        """The factor of work that would bring this interval to one side of the tolerance."""
        if self._verdict_on(row) != "inconclusive" or row.predicted is None or row.gap.mean is None:
            return 1.0
        clearance = abs(abs(row.gap.mean) - self.tolerance * abs(row.predicted))
        return (half_width(row.gap) / max(clearance, 1e-12)) ** 2

    def _welfare(self) -> list[Comparison]:
        predicted = self.equilibrium.welfare
        return [
            Comparison({"measure": measure, "type": name}, predicted[measure][name], found)
            for measure, by_type in self.simulation.welfare.items()
            for name, found in by_type.items()
        ]

    def _market(self) -> list[Comparison]:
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

    def _use(self) -> list[Comparison]:
        economy, predicted = self.simulation.economy, self.equilibrium.state.use
        values: Array = self.simulation._use_values()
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
        largest = max((abs(row.gap.mean or 0) for row in self._welfare()), default=0)
        return (
            f"<Validation of {self.simulation.economy.name!r} among {self.simulation.agents:,} "
            f"users: {self.verdict}, largest welfare gap {largest:.4f}>"
        )


def _frame(rows: list[Comparison]) -> pd.DataFrame:
    import pandas as pd

    numbers = ("predicted", "simulated", "gap", "gap_low", "gap_high")
    return pd.DataFrame([row.to_dict() for row in rows]).astype(dict.fromkeys(numbers, float))


def validate(
    source: Economy | Equilibrium,
    *,
    agents: int = DEFAULT_AGENTS,
    days: int = DEFAULT_DAYS,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = DEFAULT_REPLICATES,
    seed: int | None = None,
    threads: int | None = None,
    engine: str = "agents",
    start: str = "mean",
    tolerance: float = DEFAULT_TOLERANCE,
    changes: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> Validation:
    """Test whether the prediction holds among N users. The run's options are those of `simulate`.

    Parameters
    ----------
    source
        An equilibrium, or an economy to solve first.
    tolerance
        The largest welfare gap that counts as agreement, as a fraction of the prediction.
    changes
        Dotted keys to change in the simulated economy only, while the policy and the prediction
        stay: what if the real rules differ from those that users adapted to?
    out
        A folder for the tables, the figures and `report.html`.
    """
    economy = economy_of(source)
    played = economy.replace(changes) if changes else economy
    users, start = int(type_counts(played, agents).sum()), one_of("start", start, STARTS)
    schedule = checked_schedule(days, burn_in, replicates, seed, engine)
    tolerance = checked_tolerance(tolerance)
    preflight(played, users, schedule, threads)
    settings = {"agents": users, **schedule._asdict(), "start": start, "tolerance": tolerance}
    study = Study("validate", source, settings | {"set": dict(changes or {})}, seed, out, threads)
    equilibrium = study.equilibrium()
    source = played_in(equilibrium, played)
    simulation = simulate(
        source,
        agents=users,
        **schedule._replace(seed=study.seed)._asdict(),
        threads=threads,
        start=start,
        progress=progress,
    )
    warnings = (
        transient_warnings(equilibrium, source.policy, schedule.burn_in) if start == "mean" else []
    )
    if not any("burn-in" in warning for warning in warnings):
        warnings += drift_warnings(simulation)
    return study.finish(Validation(equilibrium, simulation, tolerance, tuple(warnings)))
