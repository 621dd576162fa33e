"""`sweep`: which design is best."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate
from agents._engines import quicker_engine
from agents._estimate import estimate
from agents._simulate import (
    DEFAULT_BURN_IN,
    DEFAULT_DAYS,
    DEFAULT_REPLICATES,
    Schedule,
    checked_schedule,
)
from meanfield import Economy, InputError, equilibria
from meanfield.data.economy import MEASURES, Array
from meanfield.data.errors import one_of, whole_number
from meanfield.data.files import PathLike
from meanfield.data.layout import layout_of
from meanfield.internal import MAX_STARTS, from_bytes
from validation import _reference
from validation._burn_in import drift_warnings, transient_warnings
from validation._statistics import DEFAULT_TOLERANCE, judge, overall, told_apart
from validation._studies.study import (
    Progress,
    Study,
    as_plain,
    checked_replicates,
    economy_of,
    flat_frame,
    solve_job,
)
from validation._studies.workers import Context, Job

if TYPE_CHECKING:
    import pandas as pd

MAX_POINTS = 10_000
_UNDEFINED = Estimate(None, None, None)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """Designs ranked by simulated Nash welfare, within each number of users."""

    economy: Economy
    measure: str
    seed: int
    _keys: tuple[str, ...]
    _rows: list[dict[str, Any]]

    def to_frame(self) -> pd.DataFrame:
        """One row for each point of the grid, in the grid's order.

        `tied_with` lists the points that cannot be told apart from this one. A point that failed
        has the status ``failed`` and its `reason`.
        """
        rows = [row | {"tied_with": " ".join(map(str, row["tied_with"]))} for row in self._rows]
        return flat_frame(rows).astype({"rank": "Int64"})

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma sweep --json`` prints."""
        return {
            "name": self.economy.name,
            "measure": self.measure,
            "seed": self.seed,
            "rows": self._rows,
        }

    def _label(self, row: Mapping[str, Any]) -> str:
        return ", ".join(f"{key}={row[f'vary_{key}']}" for key in self._keys) or self.economy.name

    def __repr__(self) -> str:
        failed = sum(row["status"] == "failed" for row in self._rows)
        return f"<Sweep of {self.economy.name!r}: {len(self._rows)} points, {failed} failed>"


def sweep(
    economy: Economy,
    vary: Mapping[str, Iterable[Any]],
    *,
    agents: Iterable[int] | int = 10_000,
    days: int = DEFAULT_DAYS,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = DEFAULT_REPLICATES,
    seed: int | None = None,
    threads: int | None = None,
    engine: str | None = None,
    measure: str = "endogenous",
    starts: int = 1,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve and simulate every combination of the values in `vary`, and rank the designs.

    Parameters
    ----------
    economy
        The design that the others are changes to.
    vary
        The values to try for each dotted key. The key ``"agents"`` stands for that parameter.
    agents
        One number of users, or several.
    engine
        By default the quicker one at each size.
    measure
        The Nash welfare to rank by.
    starts
        Above 1, also search each design for other equilibria, and report their range.
    out, scheduler
        As in `converge`.
    """
    economy = economy_of(economy)
    grid = {key: _values(key, values) for key, values in {"agents": agents, **vary}.items()}
    sizes = list(
        dict.fromkeys(whole_number("agents", size, 1, 10**10) for size in grid.pop("agents"))
    )
    if len(sizes) * math.prod(map(len, grid.values())) > MAX_POINTS:
        raise InputError(f"vary: the grid has over {MAX_POINTS:,} points; vary fewer values")
    schedule = checked_schedule(
        days, burn_in, checked_replicates(replicates), seed, engine or "agents"
    )
    engine, measure = engine and schedule.engine, one_of("measure", measure, MEASURES)
    starts = whole_number("starts", starts, 1, MAX_STARTS)
    changes = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    designs = {json.dumps(change): _design(economy, change) for change in changes}
    valid = {key: design for key, design in designs.items() if isinstance(design, Economy)}
    if not valid:
        raise InputError(f"vary: no point of the grid is valid: {next(iter(designs.values()))}")
    settings = {"vary": grid, "agents": sizes, **schedule._asdict(), "engine": engine}
    study = Study(
        "sweep",
        economy,
        settings | {"measure": measure, "starts": starts},
        seed,
        out,
        threads,
        scheduler,
    )

    jobs = {f"solve {key}": Job(solve_job, (design.to_dict(),)) for key, design in valid.items()}
    if starts > 1:
        jobs |= {
            f"search {key}": Job(_search, (design.to_dict(), starts))
            for key, design in valid.items()
        }
    done = study.attempt(jobs, progress and (lambda part: progress(part / 2)))
    jobs = {}
    for (key, design), size in itertools.product(valid.items(), sizes):
        if isinstance(stored := done[f"solve {key}"], bytes):
            name = f"{size} users {key}"
            own = schedule._replace(
                seed=study.seed_for(name), engine=engine or quicker_engine(design, size)
            )
            jobs[name] = Job(_simulate, (stored, size, own))
    done |= study.attempt(jobs, progress and (lambda part: progress((1 + part) / 2)))

    rows: list[dict[str, Any]] = []
    for size, key in itertools.product(sizes, designs):
        result = done.get(f"{size} users {key}", done.get(f"solve {key}", designs[key]))
        labels = {f"vary_{name}": _as_text(value) for name, value in json.loads(key).items()}
        rows.append(
            {"point": len(rows) + 1, **labels, "agents": size}
            | _row(result, done.get(f"search {key}"))
        )
    _rank(rows, measure, schedule.replicates)
    return study.finish(Sweep(economy, measure, study.seed, tuple(grid), rows))


def _values(key: str, values: object) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    given = list(itertools.islice(values, MAX_POINTS + 1)) if several else [values]  # type: ignore[call-overload]
    if not given:
        raise InputError(f"vary: {key} has no values; give at least one")
    return list(as_plain(given))


def _as_text(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _design(economy: Economy, change: dict[str, Any]) -> Economy | InputError:
    try:
        return economy.replace(change)
    except InputError as error:
        return error


def _search(scenario: dict[str, Any], starts: int, context: Context) -> list[Any]:
    found = equilibria(Economy(**scenario), starts=starts, progress=context.check)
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
            verdicts.append(judge(simulated, predicted, DEFAULT_TOLERANCE))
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


def _row(result: dict[str, Any] | Exception, search: object) -> dict[str, Any]:
    row: dict[str, Any] = {"status": "ok", "reason": "", "rank": None, "tied_with": []}
    if isinstance(result, Exception):
        kind = "" if isinstance(result, InputError) else f"{type(result).__name__}: "
        row |= {"status": "failed", "reason": kind + " ".join(str(result).split())}
        return row | {f"nash_{measure}": _UNDEFINED.to_dict() for measure in MEASURES}
    row |= result
    if isinstance(search, list):
        row["equilibria"] = len(search)
        for measure in MEASURES:
            defined = [nash[measure] for nash in search if nash[measure] is not None]
            row[f"predicted_nash_{measure}_min"] = (
                min(defined) if 0 < len(defined) == len(search) else None
            )
            row[f"predicted_nash_{measure}_max"] = max(defined, default=None)
    elif search is not None:
        row["reason"] = f"the search for other equilibria failed: {search}"
    return row


def _rank(rows: list[dict[str, Any]], measure: str, replicates: int) -> None:
    nash = {row["point"]: Estimate(**row[f"nash_{measure}"]) for row in rows}
    for row in rows:
        if row["status"] == "ok" and nash[row["point"]].mean is None:
            row["reason"] = "Nash welfare is undefined: a type does not clearly beat the benchmark"
    for _, same_size in itertools.groupby(rows, key=lambda row: row["agents"]):
        ranked = [row for row in same_size if nash[row["point"]].mean is not None]
        ranked.sort(key=lambda row: -row[f"nash_{measure}"]["mean"])
        for rank, row in enumerate(ranked, 1):
            row["rank"] = rank
        for one, other in itertools.combinations(ranked, 2):
            if not told_apart(nash[one["point"]], nash[other["point"]], replicates):
                one["tied_with"].append(other["point"])
                other["tied_with"].append(one["point"])
