from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate
from agents.internal import Schedule, estimate
from meanfield import Economy, InputError, equilibria
from meanfield.data.economy import MEASURES, Array, restore_economy
from meanfield.data.errors import whole_number
from meanfield.data.layout import layout_of
from meanfield.internal import from_bytes
from validation import _reference
from validation._burn_in import drift_warnings, transient_warnings
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.settings import RunSettings
from validation._machinery.study import Study, reason_of, solve_job
from validation._machinery.workers import Context, Job
from validation._margins import margins_of
from validation._statistics import judge, overall, told_apart

if TYPE_CHECKING:
    import pandas as pd

MAX_POINTS = 10_000
Grid = dict[str, list[Any]]
_UNDEFINED = Estimate(None, None, None)


@dataclass(frozen=True)
class Settings(RunSettings):
    vary: Grid
    agents: list[int]
    measure: str
    starts: int


@dataclass
class Point:
    point: int
    changes: dict[str, object]
    agents: int
    status: str = "ok"
    reason: str = ""
    rank: int | None = None
    tied_with: list[int] = field(default_factory=list)
    scores: dict[str, Any] = field(default_factory=dict)  # the columns that its jobs stored

    def nash(self, measure: str) -> Estimate:
        return Estimate(**self.scores[f"nash_{measure}"])

    def to_dict(self) -> dict[str, Any]:
        varied = {f"vary_{key}": value for key, value in self.changes.items()}
        keys = ("agents", "status", "reason", "rank", "tied_with")
        return {"point": self.point, **varied, **{k: getattr(self, k) for k in keys}, **self.scores}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """Designs ranked by simulated Nash welfare, within each number of users."""

    economy: Economy
    measure: str
    seed: int
    points: list[Point]

    def to_frame(self) -> pd.DataFrame:
        """One row for each point of the grid, in the grid's order.

        `tied_with` lists the points that cannot be told apart from this one. A point that failed
        has the status ``failed`` and its `reason`.
        """
        rows = [p.to_dict() | {"tied_with": " ".join(map(str, p.tied_with))} for p in self.points]
        return flat_frame(rows).astype({"rank": "Int64"})

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma sweep --json`` prints."""
        return {
            "name": self.economy.name,
            "measure": self.measure,
            "seed": self.seed,
            "rows": [point.to_dict() for point in self.points],
        }

    def label(self, point: Point) -> str:
        return ", ".join(f"{k}={value}" for k, value in point.changes.items()) or self.economy.name

    def __repr__(self) -> str:
        failed = sum(row.status == "failed" for row in self.points)
        return f"<Sweep of {self.economy.name!r}: {len(self.points)} points, {failed} failed>"


def checked_grid(economy: Economy, vary: Mapping[str, object]) -> tuple[Grid, list[int]]:
    """The scenario's keys with their values, and the numbers of users."""
    grid = {key: _values(key, values) for key, values in vary.items()}
    sizes = list(
        dict.fromkeys(whole_number("agents", size, 1, 10**10) for size in grid.pop("agents"))
    )
    if len(sizes) * math.prod(map(len, grid.values())) > MAX_POINTS:
        raise InputError(f"vary: the grid has over {MAX_POINTS:,} points; vary fewer values")
    if not any(isinstance(design, Economy) for _, design in _designs(economy, grid)):
        raise InputError(f"vary: no point of the grid is valid: {next(_designs(economy, grid))[1]}")
    return grid, sizes


def run(study: Study[Settings]) -> Sweep:
    settings, designs = study.settings, dict(_designs(study.economy, study.settings.vary))
    valid = {key: design for key, design in designs.items() if isinstance(design, Economy)}
    jobs = {f"solve {key}": Job(solve_job, (design.to_dict(),)) for key, design in valid.items()}
    if settings.starts > 1:
        jobs |= {
            f"search {key}": Job(_search, (design.to_dict(), settings.starts))
            for key, design in valid.items()
        }
    done: dict[str, Any] = study.attempt(jobs, object, (0, 0.5))
    jobs = {}
    for (key, design), size in itertools.product(valid.items(), settings.agents):
        if isinstance(stored := done[f"solve {key}"], bytes):
            name = f"{size} users {key}"
            own = settings.schedule(study.seed_for(name), design, size)
            jobs[name] = Job(_simulate, (stored, size, own))
    done |= study.attempt(jobs, object, (0.5, 1))

    points: list[Point] = []
    for size, key in itertools.product(settings.agents, designs):
        point = Point(len(points) + 1, {k: _as_text(v) for k, v in json.loads(key).items()}, size)
        result = done.get(f"{size} users {key}", done.get(f"solve {key}", designs[key]))
        _score(point, result, done.get(f"search {key}"))
        points.append(point)
    _rank(points, settings.measure, settings.replicates)
    return Sweep(study.economy, settings.measure, study.seed, points)


def _values(key: str, values: object) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    given = list(itertools.islice(values, MAX_POINTS + 1)) if several else [values]  # type: ignore[call-overload]
    if not given:
        raise InputError(f"vary: {key} has no values; give at least one")
    return list(as_plain(given))


def _as_text(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _designs(economy: Economy, grid: Grid) -> Iterator[tuple[str, Economy | InputError]]:
    for values in itertools.product(*grid.values()):
        change = dict(zip(grid, values, strict=True))
        try:
            yield json.dumps(change), economy.replace(change)
        except InputError as error:
            yield json.dumps(change), error


def _search(scenario: dict[str, Any], starts: int, context: Context) -> list[Any]:
    found = equilibria(restore_economy(scenario), starts=starts, progress=context.check)
    return [one.nash_welfare for one in found]


def _simulate(stored: bytes, agents: int, schedule: Schedule, context: Context) -> dict[str, Any]:
    equilibrium = from_bytes(stored)
    if not equilibrium.converged:
        raise InputError(f"no certified equilibrium: {equilibrium.certificate}")
    found = _reference.measure(equilibrium, agents, schedule, context)
    nash: dict[str, Any] = {}
    welfare: dict[str, Any] = {}
    economy, verdicts = equilibrium.economy, []
    for m, measure in enumerate(MEASURES):
        gains = found.welfare[:, m] - found.benchmark[:, m]
        nash[f"nash_{measure}"] = _nash(gains, layout_of(economy).shares).to_dict()
        nash[f"predicted_nash_{measure}"] = equilibrium.nash_welfare[measure]
        for t, (name, predicted) in enumerate(equilibrium.welfare[measure].items()):
            simulated = estimate(found.welfare[:, m, t])
            welfare |= {
                f"{measure}[{name}]": simulated.to_dict(),
                f"predicted_{measure}[{name}]": predicted,
            }
            verdicts.append(judge(simulated, predicted, margins_of(equilibrium)[m, t]))
    warnings = transient_warnings(equilibrium, equilibrium.policy, schedule.burn_in)
    return nash | welfare | {
        "verdict": overall(verdicts),
        "exploitability": equilibrium.exploitability,
        "engine": schedule.engine,
        "warning": " ".join(warnings or drift_warnings(found.simulation)),
    }  # fmt: skip


def _nash(gains: Array, shares: Array) -> Estimate:
    """Σ share·log(gain), by the delta method. Undefined unless every type clearly gains."""
    if not all((estimate(by_replicate).low or 0) > 1e-9 for by_replicate in gains.T):
        return _UNDEFINED
    mean = gains.mean(axis=0)
    return estimate((np.log(mean) + gains / mean - 1) @ shares)


def _score(point: Point, result: dict[str, Any] | Exception, search: object) -> None:
    if isinstance(result, Exception):
        point.status, point.reason = "failed", reason_of(result)
        point.scores = {f"nash_{measure}": _UNDEFINED.to_dict() for measure in MEASURES}
        return
    scores = point.scores = result
    if isinstance(search, list):
        scores["equilibria"] = len(search)
        for measure in MEASURES:
            defined = [nash[measure] for nash in search if nash[measure] is not None]
            scores[f"predicted_nash_{measure}_min"] = (
                min(defined) if 0 < len(defined) == len(search) else None
            )
            scores[f"predicted_nash_{measure}_max"] = max(defined, default=None)
    elif search is not None:
        point.reason = f"the search for other equilibria failed: {search}"


def _rank(rows: list[Point], measure: str, replicates: int) -> None:
    nash = {row.point: row.nash(measure) for row in rows}
    for row in rows:
        if row.status == "ok" and nash[row.point].mean is None:
            row.reason = "Nash welfare is undefined: a type does not clearly beat the benchmark"
    for _, same_size in itertools.groupby(rows, key=lambda row: row.agents):
        ranked = [row for row in same_size if nash[row.point].mean is not None]
        ranked.sort(key=lambda row: -(row.nash(measure).mean or 0))
        for rank, row in enumerate(ranked, 1):
            row.rank = rank
        for one, other in itertools.combinations(ranked, 2):
            if not told_apart(nash[one.point], nash[other.point], replicates):
                one.tied_with.append(other.point)
                other.tied_with.append(one.point)
