from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate, Simulation, simulate
from agents.internal import (
    drift_warnings,
    estimate,
    mixing_warnings,
    settings_of,
    simulation_from_bytes,
    simulation_to_bytes,
)
from meanfield import Equilibrium
from meanfield.data.economy import MEASURES
from meanfield.data.errors import notify
from meanfield.data.refund import counted_once
from meanfield.internal import Usage, played_in
from validation._comparison.burn_in import elsewhere_warnings, transient_warnings
from validation._comparison.gains import Gains, welfare_values
from validation._comparison.margins import (
    as_fraction,
    margins_of,
    predicted_gain,
    tolerance_warnings,
)
from validation._comparison.reference import (
    BENCHMARK_PLAYED_UP_TO,
    compare,
    karma_distance,
    play_benchmark,
    prediction_among,
    usage_of,
)
from validation._comparison.statistics import judge, overall, shifted
from validation._comparison.warnings import doubts_about, refund_warnings
from validation._machinery.notices import with_warnings
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.study import Study
from validation._machinery.workers import Context
from validation._studies.validate.advice import advice_on
from validation._studies.validate.rows import Comparison, WelfareGap, market_rows, use_rows
from validation._studies.validate.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """An equilibrium's predictions beside a simulation.

    Simulated welfare is here corrected for the urgencies that were drawn, so its intervals are
    narrower than those of `simulation.welfare`.

    Attributes
    ----------
    equilibrium, simulation
        The prediction, and the run that it is compared with.
    tolerance
        The largest welfare gap that counts as agreement, as a fraction of the prediction.
    warnings
        Each notice and warning that the command prints, such as that a run was too short.
    relative
        Whether `tolerance` sets the margins. If not, each is 1% of what delay costs the type in
        the benchmark, and `tolerance` is only the widest of them.
    changes
        How the rules that were played differ from the equilibrium's.
    benchmark
        The same run with no karma. If it is None, gains are measured against its prediction.
    """

    equilibrium: Equilibrium
    simulation: Simulation
    tolerance: float
    warnings: tuple[str, ...]
    relative: bool = True
    changes: dict[str, Any] = field(default_factory=dict)
    benchmark: Simulation | None = None

    @property
    def verdict(self) -> str:
        """Whether the simulation bears the prediction out.

        It is ``"agrees"`` if the 95% interval of every welfare gap lies within its margin. It is
        ``"differs"`` if one lies wholly outside its margin, and otherwise ``"inconclusive"``.
        """
        return overall(row.verdict for row in self.rows)

    @property
    def gap(self) -> dict[str, dict[str, Estimate]]:
        """Simulated minus predicted welfare, by measure and type."""
        return self._by_measure("gap")

    @cached_property
    def n_user_prediction(self) -> Equilibrium:
        """What the same policy should bring among this many users, under the rules played."""
        played = played_in(self.equilibrium, self.simulation.economy)
        if played is self.equilibrium and played.economy.population == self.simulation.agents:
            return played
        return prediction_among(played.policy, self.simulation.agents)

    @cached_property
    def gains(self) -> Gains:
        """Who gains and who loses against no karma, as simulated."""
        return compare(self.simulation, self.benchmark, self._expected).gains

    @property
    def karma_distance(self) -> dict[str, float]:
        """The total variation between predicted and simulated balances, for each resource."""
        distance = karma_distance(self.equilibrium, self.simulation)
        return dict(zip(self.simulation.economy.resource_names, distance.tolist(), strict=True))

    @property
    def advice(self) -> str:
        """Why the prediction fails, and what to run next. It is empty if the prediction holds."""
        return self.advice_for(["SOURCE", *self._set_options()])

    def advice_for(self, source: list[str]) -> str:
        """Return `advice`, with these words naming the scenario in the commands it suggests."""
        predicted_for = self.equilibrium.economy.population
        return advice_on(self.rows, self.simulation, predicted_for, bool(self.changes), source)

    def _set_options(self) -> list[str]:
        typed = (
            f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in self.changes.items()
        )
        return [word for change in typed for word in ("--set", change)]

    def to_frame(self) -> pd.DataFrame:
        """Return predicted and simulated welfare by measure and type, with the gap and verdict."""
        return flat_frame(self.rows).drop(columns=["simulated_low", "simulated_high"])

    def market_frame(self) -> pd.DataFrame:
        """Return the comparison for the price, delay and mean karma of each resource."""
        return flat_frame(row.to_dict() for row in self.market_rows)

    def use_frame(self) -> pd.DataFrame:
        """Return the comparison for the use of each resource, by type and urgency."""
        return flat_frame(row.to_dict() for row in self.use_rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``multikarma validate --json`` prints."""
        by_measure = ("predicted", "simulated", "gap", "margin", "n_user_prediction", "n_user_gap")
        document = settings_of(self.simulation) | {
            "verdict": self.verdict,
            "n_user_verdict": overall(row.n_user_verdict for row in self.rows),
            "tolerance": self.tolerance,
            "changes": self.changes,
            "advice": self.advice,
            "warnings": self.warnings,
            "converged": self.equilibrium.converged,
            "exploitability": self.equilibrium.exploitability,
            "karma_conserved": self.simulation.karma_conserved,
            **{key: self._by_measure(key) for key in by_measure},
            "gains": self.gains,
            "karma_distance": self.karma_distance,
            "market": [row.to_dict() for row in self.market_rows],
            "use": [row.to_dict() for row in self.use_rows],
        }
        return dict(as_plain(document))

    def _by_measure(self, key: str) -> dict[str, dict[str, Any]]:
        return {
            measure: {row.type: getattr(row, key) for row in self.rows if row.measure == measure}
            for measure in MEASURES
        }

    @property
    def _expected(self) -> Usage:
        """What the control variate takes each urgency to be worth."""
        changed = self.simulation.economy != self.equilibrium.economy
        return (self.n_user_prediction if changed else self.equilibrium).state.usage

    @cached_property
    def rows(self) -> list[WelfareGap]:
        welfare = welfare_values(usage_of(self.simulation, self._expected))
        margins = margins_of(self.equilibrium, self.tolerance if self.relative else None)
        gains, rows = np.abs(predicted_gain(self.equilibrium)), []
        for (m, t), margin in np.ndenumerate(margins):
            key, name = MEASURES[m], self.equilibrium.economy.type_names[t]
            found, predicted = estimate(welfare[:, m, t]), self.equilibrium.welfare[key][name]
            n_user = self.n_user_prediction.welfare[key][name]
            rows.append(
                WelfareGap(
                    key, name, predicted, found, shifted(found, predicted),
                    verdict=judge(found, predicted, margin),
                    margin=float(margin),
                    margin_over_gain=margin / gains[m, t] if gains[m, t] > 1e-6 * margin else None,
                    n_user_prediction=n_user,
                    n_user_gap=shifted(found, n_user),
                    n_user_verdict=judge(found, n_user, margin),
                )
            )  # fmt: skip
        return rows

    @property
    def market_rows(self) -> list[Comparison]:
        return market_rows(self.equilibrium, self.simulation)

    @property
    def use_rows(self) -> list[Comparison]:
        return use_rows(self.equilibrium, self.simulation)

    def __repr__(self) -> str:
        largest = max((abs(row.gap.mean or 0) for row in self.rows), default=0)
        return (
            f"<Validation of {self.simulation.economy.name!r} among {self.simulation.agents:,} "
            f"users: {self.verdict}, largest welfare gap {largest:.4f}>"
        )


def _kept(study: Study[Settings], key: str, play: Callable[[], Simulation]) -> Simulation:
    if study.folder is None or study.edition == 1:
        return play()
    content = study.kept(key, lambda: simulation_to_bytes(play()))
    return simulation_from_bytes(content, f"{study.folder.path}: the job {key!r}")


def run(study: Study[Settings]) -> Validation:
    equilibrium, settings = study.equilibrium(), study.settings
    study.played = study.economy.replace(settings.set) if settings.set else study.economy
    played = played_in(equilibrium, study.played)
    simulation = _kept(study, "simulate", lambda: simulate(
        played,
        agents=settings.agents,
        **settings.schedule(study.seed, played.economy, settings.agents)._asdict(),
        threads=study.threads,
        start=settings.start,
        progress=study.options.progress,
    ))  # fmt: skip
    # A stored run does not hold what was played, whose warnings it repeats.
    simulation = replace(simulation, _source=equilibrium)
    benchmark, context = None, Context(study.threads, None)
    if settings.agents <= BENCHMARK_PLAYED_UP_TO:
        benchmark = _kept(study, "benchmark", lambda: play_benchmark(simulation, context))
    if study.read_only and study.edition == 1:
        notify(
            "validate: this folder holds no simulation, so it was played again from its seed, "
            "which gives other numbers in another release; its results.csv has the first ones"
        )
    warnings = []
    if settings.start == "mean":
        # Under other rules, settling away from the prediction is no surprise.
        expected = equilibrium if played is equilibrium else None
        warnings = transient_warnings(expected, played.policy, settings.burn_in)
        if expected and not warnings:
            distance = karma_distance(expected, simulation).max()
            warnings = elsewhere_warnings(settings.agents, distance)
    if not any("burn-in" in warning for warning in warnings):
        warnings += drift_warnings(simulation)
    warnings += mixing_warnings(played.economy, settings.burn_in + settings.days)
    warnings += tolerance_warnings(equilibrium, settings.tolerance)
    result = Validation(
        equilibrium, simulation, as_fraction(equilibrium, settings.tolerance), (),
        relative=settings.tolerance is not None,
        changes={} if played is equilibrium else as_plain(settings.set),
        benchmark=benchmark,
    )  # fmt: skip
    doubts = counted_once(refund_warnings(result.gains), doubts_about(equilibrium))
    return with_warnings(result, doubts, warnings)
