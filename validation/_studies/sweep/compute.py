from __future__ import annotations

import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from meanfield import Economy, InputError
from meanfield.data.economy import among
from meanfield.internal import Usage, baseline_usage, without_karma
from validation._comparison.schemes import changed
from validation._machinery.records import restored
from validation._machinery.study import Study, reason_of, solve_job
from validation._machinery.workers import Job
from validation._studies._released.stored_sweep import played_from_columns
from validation._studies.sweep import branches, jobs
from validation._studies.sweep.grid import combinations, is_given
from validation._studies.sweep.result import Point, Sweep
from validation._studies.sweep.scoring import Benchmark, Entry, rank, score
from validation._studies.sweep.settings import DEFAULT_USERS, Settings
from validation._studies.sweep.warnings import warnings_about


def run(study: Study[Settings]) -> Sweep:
    settings, points = study.settings, _points(study)
    solved = study.attempt(_solves(study, points), object, (0, 0.4))
    groups: dict[str, list[Point]] = defaultdict(list)
    work = {}
    for point in (point for point in points if point.economy):
        stored = solved[f"solve {_design_name(settings, point)}"]
        if isinstance(stored, Exception):
            point.failure = stored
            continue
        groups[f"benchmark of {point.agents} users {json.dumps(point.users)}"].append(point)
        work[_name(point)] = _play_job(study, point, stored)
    references = {name: _reference(study, group[0]) for name, group in groups.items()}
    for name, economy in references.items():
        work[name] = _benchmark_job(study, name, economy, groups[name][0].agents)
    done: dict[str, Any] = solved | study.attempt(work, object, (0.4, 0.8))

    compared = len({json.dumps(point.users) for point in points}) == 1
    for name, group in groups.items():
        entries = _entries(study, group, done, done[name])
        if entries:
            benchmark = _benchmark(study, references[name], done[name], group[0].agents)
            score(entries, benchmark, settings.measure)
            if compared or len(group) > 1:
                rank(entries, benchmark, settings.measure)
    if study.edition >= 3:
        _compare_branches(study, [point for point in points if point.scores], solved)
    result = Sweep(
        study.economy, settings.measure, study.seed, settings.adapted, points, vary=settings.vary
    )
    return replace(result, warnings=warnings_about(result))


def _points(study: Study[Settings]) -> list[Point]:
    designs: list[tuple[dict[str, Any], Economy | InputError]] = []
    for changes in combinations(study.settings.vary):
        try:
            designs.append((changes, study.economy.replace(changes)))
        except InputError as error:
            designs.append((changes, error))
    points: list[Point] = []
    for size in study.settings.agents or [0]:
        for changes, design in designs:
            own = design if isinstance(design, Economy) else study.economy
            users = {key: value for key, value in changes.items() if is_given(study.economy, key)}
            point = Point(len(points) + 1, changes, users, size or own.population or DEFAULT_USERS)
            points.append(point)
            try:
                if isinstance(design, InputError):
                    raise design
                point.economy = among(design, point.agents) if study.settings.adapted else design
            except InputError as error:
                point.failure = error
    return points


def _name(point: Point) -> str:
    return f"{point.agents} users {json.dumps(point.changes)}"


def _design_name(settings: Settings, point: Point) -> str:
    """The same for points that share an equilibrium."""
    return f"for {_name(point)}" if settings.adapted else json.dumps(point.changes)


def _solves(study: Study[Settings], points: list[Point]) -> dict[str, Job]:
    settings = study.settings
    scenarios = {_design_name(settings, p): p.economy.to_dict() for p in points if p.economy}
    work = {f"solve {name}": Job(solve_job, (one,)) for name, one in scenarios.items()}
    for name, one in scenarios.items() if settings.starts > 1 else ():
        work[f"search {name}"] = Job(jobs.search, (one, settings.starts))
    return work


def _play_job(study: Study[Settings], point: Point, equilibrium: object) -> Job:
    assert point.economy is not None
    schedule = study.settings.schedule(study.seed_for(_name(point)), point.economy, point.agents)
    run = point.agents, schedule
    return Job(jobs.play, (equilibrium, *run), (point.economy, *run))


def _compare_branches(study: Study[Settings], points: list[Point], solved: dict[str, Any]) -> None:
    """Give each point its `other_branch`."""
    work, pairs = {}, []
    for pair in branches.neighbours(points, study.settings):
        names = [_design_name(study.settings, point) for point in pair]
        key = f"branch from {names[0]} to {names[1]}"
        work[key] = Job(branches.compare, tuple(solved[f"solve {name}"] for name in names))
        pairs.append((key, *pair))
    found = study.attempt(work, dict, (0.8, 1))
    apart: dict[int, list[int]] = defaultdict(list)
    for key, one, other in pairs:
        if isinstance(answer := found[key], Exception):
            failure = f"Its branch could not be followed: {reason_of(answer)}"
            one.search_failure = one.search_failure or failure
        elif answer["same"] is False:
            apart[one.point].append(other.point)
            apart[other.point].append(one.point)
    for point in points:
        point.other_branch = sorted(apart[point.point])


def _reference(study: Study[Settings], point: Point) -> Economy:
    """The scenario, with the point's users and congestion. Its benchmark is the common one.

    Where those need the point's other changes to make sense, it is the point's own.
    """
    with suppress(InputError):
        economy = changed(study.economy, point.users)
        return among(economy, point.agents) if study.settings.adapted else economy
    assert point.economy is not None
    return point.economy


def _benchmark_job(study: Study[Settings], name: str, economy: Economy, agents: int) -> Job:
    plain = without_karma(economy, "benchmark").economy
    schedule = study.settings.schedule(study.seed_for(name), plain, agents)
    arguments = economy.to_dict(), agents, schedule
    return Job(jobs.play_benchmark, arguments, (plain, agents, schedule))


def _entries(
    study: Study[Settings], group: list[Point], done: dict[str, Any], benchmark: object
) -> list[Entry]:
    """Those that were played. A folder of release 1.0 loads without a played benchmark."""
    entries = []
    for point in group:
        stored = done[_name(point)]
        if isinstance(benchmark, Exception) and not (study.read_only and study.edition == 1):
            stored = stored if isinstance(stored, Exception) else benchmark
        if isinstance(stored, Exception):
            point.failure = stored
        elif point.economy:
            if "welfare" in stored:
                played = restored(jobs.Played, stored)
            else:
                played = played_from_columns(stored, point.economy, study.settings.replicates)
            others = done.get(f"search {_design_name(study.settings, point)}")
            entries.append(Entry(point, point.economy, played, others))
    return entries


def _benchmark(study: Study[Settings], economy: Economy, stored: Any, agents: int) -> Benchmark:
    if not isinstance(stored, Exception):
        return Benchmark(economy, Usage(*(np.array(part, dtype=float) for part in stored)))
    predicted = baseline_usage(among(economy, max(agents, 2)), "benchmark")
    alike = (np.repeat(part[None], study.settings.replicates, axis=0) for part in predicted)
    return Benchmark(economy, Usage(*alike))
