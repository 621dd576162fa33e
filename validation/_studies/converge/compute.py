from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate
from agents.internal import Schedule, day_cost, estimate, half_widths, student_quantile
from meanfield import Equilibrium
from meanfield.data.economy import MEASURES, Array
from meanfield.data.layout import layout_of
from meanfield.internal import from_bytes, limit_of, mean_welfare, to_bytes
from validation._burn_in import ELSEWHERE, transient_warnings
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.settings import RunSettings
from validation._machinery.study import Study
from validation._machinery.workers import Context, Job, derived_seed
from validation._reference import karma_distance, measure
from validation._statistics import fit_rate, half_width, judge, overall, shifted

if TYPE_CHECKING:
    import pandas as pd

# A gap enters the fit only if it is at least this many half-widths of its interval.
_CLEAR_OF_NOISE = 2
_MOST_DAYS = 500_000


@dataclass(frozen=True)
class Settings(RunSettings):
    agents: list[int]
    precision: float
    budget: float
    tolerance: float


@dataclass(frozen=True)
class Point:
    """What was measured at one size."""

    agents: int
    engine: str
    days: int
    precise: bool
    karma_distance: float
    karma: Array  # [resource, balance]
    welfare: Array  # [replicate, measure, type]
    benchmark: Array  # the same


@dataclass(frozen=True)
class Row:
    agents: int
    measure: str
    type: str
    predicted: float | None
    limit: float | None
    simulated: float | None
    gap: Estimate
    gap_to_limit: Estimate
    benchmark: float | None
    gain_kept: Estimate
    verdict: str


@dataclass(frozen=True)
class Size:
    """The mean endogenous welfare of the whole population."""

    agents: int
    engine: str
    days: int
    precise: bool
    karma_distance: float
    gap: Estimate
    gap_to_limit: Estimate
    gain_kept: Estimate
    in_fit: bool
    verdict: str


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
    points: list[Point]

    @property
    def rate(self) -> Estimate:
        """The slope of log |gap| on log N: mean endogenous welfare against the ε → 0 limit."""
        used = [size for size in self.sizes if size.in_fit]
        freedom = len(self.points[0].welfare) - 1
        gaps = [size.gap_to_limit for size in used]
        return fit_rate(
            np.array([size.agents for size in used]),
            np.array([gap.mean for gap in gaps]),
            np.array([half_width(gap) for gap in gaps]) / student_quantile(freedom),
            freedom,
        )

    @property
    def left_out(self) -> list[int]:
        """The sizes whose gap is lost in noise, and so is not in the fit."""
        return [size.agents for size in self.sizes if not size.in_fit]

    @property
    def holds_from(self) -> int | None:
        """The smallest size tried from which every verdict is ``agrees``."""
        first = None
        for size in reversed(self.sizes):
            if size.verdict != "agrees":
                break
            first = size.agents
        return first

    def to_frame(self) -> pd.DataFrame:
        """One row for each size, measure and type."""
        return flat_frame(self.rows)

    def sizes_frame(self) -> pd.DataFrame:
        """One row for each size, for the population as a whole."""
        return flat_frame(self.sizes)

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
            "sizes": as_plain(self.sizes),
            "rows": as_plain(self.rows),
        }

    @cached_property
    def _limit(self) -> Equilibrium:
        return limit_of(self.equilibrium)

    @cached_property
    def rows(self) -> list[Row]:
        shape = len(MEASURES), len(self.equilibrium.economy.types)
        return [self._row(point, m, t) for point in self.points for m, t in np.ndindex(shape)]

    @cached_property
    def sizes(self) -> list[Size]:
        return [self._size(point) for point in self.points]

    def _row(self, point: Point, m: int, t: int) -> Row:
        key, name = MEASURES[m], self.equilibrium.economy.type_names[t]
        predicted, limit = self.equilibrium.welfare[key][name], self._limit.welfare[key][name]
        welfare, benchmark = point.welfare[:, m, t], point.benchmark[:, m, t]
        found = estimate(welfare)
        gain = (predicted or 0) - (self.equilibrium.benchmark[key][name] or 0)
        return Row(
            point.agents, key, name, predicted, limit, found.mean,
            gap=shifted(found, predicted),
            gap_to_limit=shifted(found, limit),
            benchmark=estimate(benchmark).mean,
            gain_kept=_share_of(gain, welfare - benchmark),
            verdict=judge(found, predicted, self.tolerance),
        )  # fmt: skip

    def _size(self, point: Point) -> Size:
        economy = self.equilibrium.economy
        predicted, base, limit = (
            mean_welfare(economy, by_type)
            for by_type in (
                self.equilibrium.welfare,
                self.equilibrium.benchmark,
                self._limit.welfare,
            )
        )
        shares = layout_of(economy).shares
        welfare, benchmark = point.welfare[:, 0] @ shares, point.benchmark[:, 0] @ shares
        gap = estimate(welfare - limit)
        return Size(
            point.agents, point.engine, point.days, point.precise, point.karma_distance,
            gap=estimate(welfare - predicted),
            gap_to_limit=gap,
            gain_kept=_share_of(predicted - base, welfare - benchmark),
            in_fit=abs(gap.mean or 0) > _CLEAR_OF_NOISE * half_width(gap) + 1e-9,
            verdict=overall(row.verdict for row in self.rows if row.agents == point.agents),
        )  # fmt: skip

    def __repr__(self) -> str:
        holds = f"holds from {self.holds_from:,} users" if self.holds_from else "not shown to hold"
        return f"<Convergence of {self.equilibrium.economy.name!r}: {holds}, rate {self.rate}>"


def _share_of(predicted_gain: float, gains: Array) -> Estimate:
    return estimate(gains / (predicted_gain if predicted_gain > 1e-9 else np.nan))


def run(study: Study[Settings]) -> Convergence:
    equilibrium, settings = study.equilibrium(), study.settings
    stored, jobs = to_bytes(equilibrium), {}
    for size in settings.agents:
        key = f"{size} users"
        schedule = settings.schedule(study.seed_for(key), study.economy, size)
        jobs[key] = Job(_measure_size, (stored, size, schedule, settings))
    points = list(study.run(jobs, Point).values())
    warnings, last = (
        transient_warnings(equilibrium, equilibrium.policy, settings.burn_in),
        points[-1],
    )
    if last.agents >= 10**5 and last.karma_distance > ELSEWHERE:
        warnings.append(
            f"Even {last.agents:,} users settled away from the predicted karma distribution (total "
            f"variation {last.karma_distance:.2f}), so the gap need not close."
        )
    return Convergence(equilibrium, study.seed, settings.tolerance, tuple(warnings), points)


def _measure_size(
    stored: bytes, agents: int, schedule: Schedule, settings: Settings, context: Context
) -> Point:
    """Ever longer runs, each sized from the last one's spread. Only the last is reported."""
    equilibrium, precision, budget = from_bytes(stored), settings.precision, settings.budget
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
    return Point(
        agents, schedule.engine, schedule.days, widest <= precision,
        karma_distance(limit_of(equilibrium), found.simulation).max(),
        found.simulation.raw.karma_values().mean(axis=0).sum(axis=0),
        found.welfare, found.benchmark,
    )  # fmt: skip
