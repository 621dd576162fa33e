"""The grid of a sweep: its keys, their values, and which of them no planner chooses."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from meanfield import Economy, InputError
from meanfield.data.errors import sequence, shown, whole_number
from meanfield.data.headcount import MAX_USERS
from meanfield.data.sources import key_parts
from validation._comparison.schemes import Changes, changed
from validation._machinery.folder import Folder
from validation._machinery.records import as_plain
from validation._studies.sweep.settings import DEFAULT_USERS

MAX_POINTS = 10_000
Grid = dict[str, list[Any]]
_USERS = ("types", "urgencies", "nominal_payoff", "idle_cost", "discount", "population")


def of_users(key: str) -> bool:
    """Whether a key describes the users. A type's weight in the refund belongs to the scheme."""
    parts = key_parts(key)
    return parts[0] in _USERS and parts[2:] != ["refund_weight"]


def is_given(economy: Economy, key: str) -> bool:
    """Whether no planner chooses a key: it describes the users, or what crowding does to them.

    The delay of a pair has always been ranked as a capacity is, and stored sweeps rely on that.
    """
    parts = key_parts(key)
    of_place = ["congestion"] if economy.matching == "pairs" else ["congestion", "delay"]
    return of_users(key) or (parts[0] == "resources" and parts[2:3] in ([k] for k in of_place))


def combinations(grid: Grid) -> Iterator[Changes]:
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


def checked_grid(economy: Economy, vary: Any, agents: object) -> tuple[Grid, list[int] | None]:
    """The keys with their values, and the numbers of users: None for each point's population."""
    if hasattr(vary, "columns"):
        vary = {key: column.dropna() for key, column in vary.items()}
    if not hasattr(vary, "items"):
        raise InputError(f'vary: {shown(vary)} is not a dict such as {{"discount": [0.9, 0.95]}}')
    grid = {str(key): _values(key, values) for key, values in vary.items()}
    agents = grid.pop("agents", agents)
    sizes = None
    if agents is not None or ["population"] not in map(key_parts, grid):
        typed = _values("agents", economy.population or DEFAULT_USERS if agents is None else agents)
        sizes = list(dict.fromkeys(whole_number("agents", size, 1, MAX_USERS) for size in typed))
    if len(sizes or [0]) * math.prod(map(len, grid.values())) > MAX_POINTS:
        raise InputError(f"vary: the grid has over {MAX_POINTS:,} points; vary fewer values")
    faults = []
    for changes in combinations(grid):
        try:
            changed(economy, changes)
        except InputError as error:
            faults.append(error)
        else:
            return grid, sizes
    raise InputError(f"vary: no point of the grid is valid: {faults[0]}")


def _values(key: object, values: object) -> list[Any]:
    given = [values] if isinstance(values, Mapping) else sequence(f"vary: {key}", values)
    if not given:
        raise InputError(f"vary: {key} has no values; give at least one")
    return list({json.dumps(value): value for value in as_plain(given)}.values())


def check_growth(out: Path, grid: Grid, sizes: list[int] | None) -> None:
    """A sweep's folder may take more points, but it may not lose any that it has."""
    if not (out / "study.json").is_file():
        return
    stored = Folder(out).manifest()
    if stored.get("command") != "sweep" or not isinstance(stored.get("vary"), dict):
        return
    old, new = stored["vary"] | {"agents": stored.get("agents")}, grid | {"agents": sizes}
    if list(old) != list(new):
        cause = f"it varies {', '.join(list(old)[:-1]) or 'no key'}"
    else:
        lost = (key for key in old if not _texts(old[key]) <= _texts(new[key]))
        if (key := next(lost, None)) is None:
            return
        cause = f"{key} has the values {shown(old[key])}"
    raise InputError(
        f"{out}: holds a different study, in which {cause}; to add points, repeat its keys and "
        "values beside the new values, or else name another folder"
    )


def _texts(values: object) -> set[str]:
    return set(map(json.dumps, values if isinstance(values, list) else [values]))
