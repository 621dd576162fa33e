"""`converge`: how many users are enough."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate
from agents._engines import ENGINES, day_cost, quicker_engine
from agents._estimate import estimate, half_widths, student_quantile
from agents._simulate import DEFAULT_BURN_IN, DEFAULT_DAYS, Schedule, checked_schedule, preflight
from meanfield import Economy, Equilibrium
from meanfield.data.economy import MEASURES
from meanfield.data.errors import one_of, real_number
from meanfield.data.files import PathLike
from meanfield.data.layout import layout_of
from meanfield.internal import from_bytes, limit_of, mean_welfare, to_bytes
from validation._burn_in import ELSEWHERE, transient_warnings
from validation._reference import karma_distance, measure
from validation._statistics import (
    DEFAULT_TOLERANCE,
    checked_tolerance,
    fit_rate,
    half_width,
    judge,
    overall,
    shifted,
)
from validation._studies.study import (
    Progress,
    Study,
    checked_replicates,
    checked_sizes,
    default_sizes,
    economy_of,
    flat_frame,
)
from validation._studies.workers import Context, Job, derived_seed

if TYPE_CHECKING:
    import pandas as pd

# A gap enters the fit only if it is at least this many half-widths of its interval.
_CLEAR_OF_NOISE = 2
_MOST_DAYS = 500_000


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """The welfare gap against the number of users.

    Attributes
    ----------
    equilibrium
        What was played.
    seed, tolerance
        As given or drawn.
    warnings
        In words: a burn-in that was too short, or a population that settles elsewhere.
    """

    equilibrium: Equilibrium
    seed: int
    tolerance: float
    warnings: tuple[str, ...]
    _limit: Equilibrium
    _replicates: int
    _points: list[dict[str, Any]]

    @property
    def rate(self) -> Estimate:
        """The slope of log |gap| on log N: mean endogenous welfare against the ε → 0 limit."""
        used = [size for size in self._sizes() if size["in_fit"]]
        gaps = [Estimate(**size["gap_to_limit"]) for size in used]
        return fit_rate(
            np.array([size["agents"] for size in used]),
            np.array([gap.mean for gap in gaps]),
            np.array([half_width(gap) for gap in gaps]) / student_quantile(self._replicates - 1),
            self._replicates - 1,
        )

    @property
    def left_out(self) -> list[int]:
        """The sizes whose gap is lost in noise, and so is not in the fit."""
        return [size["agents"] for size in self._sizes() if not size["in_fit"]]

    @property
    def holds_from(self) -> int | None:
        """The smallest size tried from which every verdict is ``agrees``."""
        first = None
        for size in reversed(self._sizes()):
            if size["verdict"] != "agrees":
                break
            first = size["agents"]
        return first

    def to_frame(self) -> pd.DataFrame:
        """One row for each size, measure and type."""
        return flat_frame(self._rows())

    def sizes_frame(self) -> pd.DataFrame:
        """One row for each size, for the population as a whole."""
        return flat_frame(self._sizes())

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma converge --json`` prints."""
        return {
            "name": self.equilibrium.economy.name,
            "seed": self.seed,
            "tolerance": self.tolerance,
            "converged": self.equilibrium.converged,
            "rate": self.rate.to_dict(),
            "left_out": self.left_out,
            "holds_from": self.holds_from,
            "warnings": list(self.warnings),
            "predicted": self.equilibrium.welfare,
            "limit": self._limit.welfare,
            "sizes": self._sizes(),
            "rows": self._rows(),
        }

    def _rows(self) -> list[dict[str, Any]]:
        return [row for point in self._points for row in self._rows_at(point)]

    def _rows_at(self, point: dict[str, Any]) -> list[dict[str, Any]]:
        welfare, benchmark = (np.array(point[key], dtype=float) for key in ("welfare", "benchmark"))
        predicted, base, limit = (
            self.equilibrium.welfare,
            self.equilibrium.benchmark,
            self._limit.welfare,
        )
        rows = []
        for m, key in enumerate(MEASURES):
            for t, name in enumerate(self.equilibrium.economy.type_names):
                found = estimate(welfare[:, m, t])
                gain = (predicted[key][name] or 0) - (base[key][name] or 0)
                kept = (welfare - benchmark)[:, m, t] / (gain if gain > 1e-9 else np.nan)
                rows.append(
                    {
                        "agents": point["agents"],
                        "measure": key,
                        "type": name,
                        "predicted": predicted[key][name],
                        "limit": limit[key][name],
                        "simulated": found.mean,
                        "gap": shifted(found, predicted[key][name]).to_dict(),
                        "gap_to_limit": shifted(found, limit[key][name]).to_dict(),
                        "benchmark": estimate(benchmark[:, m, t]).mean,
                        "gain_kept": estimate(kept).to_dict(),
                        "verdict": judge(found, predicted[key][name], self.tolerance),
                    }
                )
        return rows

    def _sizes(self) -> list[dict[str, Any]]:
        shares = layout_of(self.equilibrium.economy).shares
        predicted, base, limit = map(
            partial(mean_welfare, self.equilibrium.economy),
            (self.equilibrium.welfare, self.equilibrium.benchmark, self._limit.welfare),
        )
        sizes = []
        for point in self._points:
            welfare, benchmark = (
                np.array(point[key], dtype=float)[:, 0] @ shares for key in ("welfare", "benchmark")
            )
            gap = estimate(welfare - limit)
            kept = (welfare - benchmark) / (predicted - base if predicted - base > 1e-9 else np.nan)
            sizes.append(
                {
                    key: point[key]
                    for key in ("agents", "engine", "days", "precise", "karma_distance")
                }
                | {
                    "gap": estimate(welfare - predicted).to_dict(),
                    "gap_to_limit": gap.to_dict(),
                    "gain_kept": estimate(kept).to_dict(),
                    "in_fit": abs(gap.mean or 0) > _CLEAR_OF_NOISE * half_width(gap) + 1e-9,
                    "verdict": overall(row["verdict"] for row in self._rows_at(point)),
                }
            )
        return sizes

    def __repr__(self) -> str:
        holds = f"holds from {self.holds_from:,} users" if self.holds_from else "not shown to hold"
        return f"<Convergence of {self.equilibrium.economy.name!r}: {holds}, rate {self.rate}>"


def converge(
    source: Economy | Equilibrium,
    *,
    agents: Iterable[int] | int | None = None,
    precision: float = 0.0005,
    budget: float = 2e9,
    days: int = DEFAULT_DAYS,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = 12,
    seed: int | None = None,
    threads: int | None = None,
    engine: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Convergence:
    """Measure the welfare gap over a range of N, and fit the rate at which it closes.

    Parameters
    ----------
    source
        An equilibrium, or an economy to solve first.
    agents
        The sizes. By default 10, 30, 100, ... up to a million.
    precision
        The half-width to reach in every welfare interval, in payoff per round.
    budget
        The work at one size after which no more is added, in agent-rounds of the per-user engine.
    days
        The days of the first run at each size. Later runs are longer.
    engine
        By default the quicker one at each size.
    tolerance
        As in `validate`.
    out, scheduler
        A folder to keep the study and its report in, and the address of a Dask scheduler.
    """
    economy = economy_of(source)
    sizes = checked_sizes(economy, default_sizes(economy, 10**6) if agents is None else agents)
    engine = None if engine is None else one_of("engine", engine, list(ENGINES))
    first = checked_schedule(
        days, burn_in, checked_replicates(replicates), seed, engine or "counts"
    )
    preflight(economy, sizes[-1], first, threads)
    goal = real_number("precision", precision, 1e-12, 1e9), real_number("budget", budget, 0, 1e18)
    tolerance = checked_tolerance(tolerance)
    settings = {"agents": sizes, "precision": goal[0], "budget": goal[1], **first._asdict()}
    settings |= {"engine": engine, "tolerance": tolerance}
    study = Study("converge", source, settings, seed, out, threads, scheduler)
    equilibrium = study.equilibrium()
    stored, jobs = to_bytes(equilibrium), {}
    for size in sizes:
        key = f"{size} users"
        schedule = first._replace(
            seed=study.seed_for(key), engine=engine or quicker_engine(economy, size)
        )
        jobs[key] = Job(_measure_size, (stored, size, schedule, *goal))
    points = list(study.run(jobs, progress).values())
    warnings = transient_warnings(equilibrium, equilibrium.policy, first.burn_in)
    if sizes[-1] >= 10**5 and points[-1]["karma_distance"] > ELSEWHERE:
        warnings.append(
            f"Even {sizes[-1]:,} users settled away from the predicted karma distribution (total "
            f"variation {points[-1]['karma_distance']:.2f}), so the gap need not close."
        )
    limit = limit_of(equilibrium)
    return study.finish(
        Convergence(
            equilibrium, study.seed, tolerance, tuple(warnings), limit, first.replicates, points
        )
    )


def _measure_size(
    stored: bytes,
    agents: int,
    schedule: Schedule,
    precision: float,
    budget: float,
    context: Context,
) -> dict[str, Any]:
    """Ever longer runs, each sized from the last one's spread. Only the last is reported."""
    equilibrium = from_bytes(stored)
    cost = schedule.replicates * day_cost(equilibrium.economy, agents, schedule.engine)
    while True:
        found = measure(equilibrium, agents, schedule, context)
        budget -= cost * (schedule.days + schedule.burn_in)
        widest = float(np.nanmax(half_widths(found.welfare)))
        wanted = math.ceil(schedule.days * max(1.5 * (widest / precision) ** 2, 2))
        days = min(wanted, int(budget / cost) - schedule.burn_in, _MOST_DAYS)
        if widest <= precision or days < 1.5 * schedule.days:
            break
        schedule = schedule._replace(days=days, seed=derived_seed(schedule.seed, "longer"))
    return {
        "agents": agents,
        "engine": schedule.engine,
        "days": schedule.days,
        "precise": widest <= precision,
        "karma_distance": karma_distance(limit_of(equilibrium), found.simulation).max(),
        "karma": found.simulation._karma_values().mean(axis=0).sum(axis=0),
        "welfare": found.welfare,
        "benchmark": found.benchmark,
    }
