from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from meanfield import Economy, InputError
from meanfield.data.economy import Array, restore_economy
from meanfield.data.errors import whole_number
from meanfield.data.files import PathLike, write_bytes
from meanfield.data.headcount import MAX_USERS, users_by_type
from meanfield.data.layout import layout_of
from validation._logs.attendance import Attendance
from validation._logs.demand import Demand, demand_of, needs
from validation._logs.sessions import Reading
from validation._machinery.records import as_plain, flat_frame
from validation._studies.fit import estimation
from validation._studies.fit.scenario_file import Basis, scenario_file

if TYPE_CHECKING:
    import pandas as pd

_MOST_TYPES = 12
_TYPE_NAMES = {1: ["user"], 2: ["heavy", "light"], 3: ["heavy", "medium", "light"]}
# All of these are assumptions, and the file says so.
_URGENCIES = {3: [0, 1, 8], 4: [0, 1, 3, 8]}
_LEAST_NOMINAL_PAYOFF = 3
_PLACES_PER_DEMAND = 0.8
_PRIORITY_PER_PLACE = 0.3
_RULES = {"discount": 0.97, "redistribution": "all", "exchange": "none"}
_KARMA = {"mean_karma": 10, "max_karma": 40}


class Plan(NamedTuple):
    """What the planner says. None is left to the log, or to an assumption."""

    name: str
    resource: str
    types: int | None
    population: int | None
    places: int | None
    priority_places: int | None


@dataclass(frozen=True)
class FittedType:
    type: str
    users: int  # in the scenario
    logged_users: int  # in the log, whenever they were present
    days_present: int
    need: float  # the share of days with need, by its chain
    top_urgency: float  # the share of its days of need at the highest urgency


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A scenario fitted to a log. `users` and `sessions` count the whole log, as it was read."""

    economy: Economy
    users: int
    sessions: int
    types: list[FittedType]
    demand: Demand
    basis: Basis

    @property
    def days(self) -> int:
        """The days that count, after any date range and without any weekends left out."""
        return len(self.demand.dates)

    def to_toml(self) -> str:
        """The scenario file, with each value marked as measured or assumed."""
        return scenario_file(self.economy, self.basis)

    def save(self, path: PathLike) -> None:
        write_bytes(path, self.to_toml().encode())

    def to_frame(self) -> pd.DataFrame:
        """One row for each type."""
        return flat_frame(self.types)

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma fit --json`` prints."""
        return {
            "name": self.economy.name,
            "users": self.users,
            "sessions": self.sessions,
            "days": self.days,
            "first_day": self.demand.dates[0],
            "last_day": self.demand.dates[-1],
            "population": self.economy.population,
            "types": as_plain(self.types),
            "amount_limits": self.basis.amount_limits,
            "demand": self.demand.summary(),
            "scenario": self.economy.to_dict(),
        }

    def __repr__(self) -> str:
        types = ", ".join(f"{one.users:,} {one.type}" for one in self.types)
        return f"<Fit of {self.sessions:,} sessions over {self.days:,} days: {types}>"


def fit_scenario(attendance: Attendance, reading: Reading, plan: Plan) -> Fit:
    sizes = estimation.band_sizes(attendance, _number_of_types(attendance, plan))
    names = _TYPE_NAMES.get(len(sizes)) or [f"band_{b}" for b in range(1, len(sizes) + 1)]
    types, counts = attendance.bands(sizes), _counts(sizes, names, plan)
    limits = estimation.amount_limits(attendance.visits.amount)
    level = 1 + np.searchsorted(limits, attendance.visits.amount)
    moves = estimation.count_moves(attendance, types, level)
    chains = estimation.chain_of(moves)
    chains = estimation.rounded(chains if limits.size else estimation.with_assumed_levels(chains))
    economy = _economy(attendance, plan, dict(zip(names, counts.tolist(), strict=True)), chains)
    basis = Basis(
        attendance.origin,
        reading,
        (str(attendance.dates[0]), str(attendance.dates[-1])),
        str(attendance.dates[attendance.fullest_day]),
        given=[key for key, value in plan._asdict().items() if value is not None],
        amount_limits=[float(f"{limit:.6g}") for limit in limits],
        observed=moves.sum(axis=2).astype(int).tolist(),
    )
    need, top = needs(economy), layout_of(economy).urgency_shares[:, 0, -1]
    fitted = [
        FittedType(
            name,
            users=int(counts[t]),
            logged_users=len(np.intersect1d(attendance.visits.user, np.flatnonzero(types == t))),
            days_present=int(attendance.present(types == t).sum()),
            need=float(need[t]),
            top_urgency=float(top[t] / need[t]),
        )
        for t, name in enumerate(names)
    ]
    demand = demand_of(attendance, types, economy)
    return Fit(economy, attendance.users, attendance.sessions, fitted, demand, basis)


def _number_of_types(attendance: Attendance, plan: Plan) -> int:
    members = len(attendance.members)
    if members < 2:
        raise InputError(
            f"{attendance.origin}: user: there are never two users at once; is it the right column?"
        )
    types = whole_number("types", 2 if plan.types is None else plan.types, 1, _MOST_TYPES)
    if types > members:
        raise InputError(
            f"types: {attendance.origin} never has more than {members} users at once; use fewer"
        )
    return types


def _counts(sizes: Array, names: list[str], plan: Plan) -> Array:
    if plan.population is None:
        return sizes
    users = whole_number("population", plan.population, 2, MAX_USERS)
    try:
        return users_by_type(users, sizes / sizes.sum(), names)
    except ValueError as error:
        raise InputError(f"population: {error}") from None


def _economy(attendance: Attendance, plan: Plan, counts: dict[str, int], chains: Array) -> Economy:
    users = sum(counts.values())

    def economy(places: int, priority: int, nominal_payoff: int) -> Economy:
        resource = {"places": places, "priority_places": priority, **_KARMA}
        scenario = {
            "name": plan.name,
            "population": users,
            "urgencies": _URGENCIES[chains.shape[1]],
            "nominal_payoff": max(nominal_payoff, _LEAST_NOMINAL_PAYOFF),
            **_RULES,
            "resources": {plan.resource: resource},
            "types": {
                name: {"share": f"{count}/{users}", "transitions": chain[None]}
                for (name, count), chain in zip(counts.items(), chains, strict=True)
            },
        }
        return restore_economy(scenario, plan.name)

    demand = float(needs(economy(users, 0, 0)) @ list(counts.values()))
    places, priority = _places(plan, users, demand)
    days = attendance.established
    logged = (attendance.demand[days] / attendance.present()[days]).max() * users
    busiest = min(max(logged, demand + 3 * math.sqrt(demand * (1 - demand / users))), users)
    worst_delay = (busiest - places) / (places - priority)
    return economy(places, priority, math.floor(worst_delay) + 1)


def _places(plan: Plan, users: int, demand: float) -> tuple[int, int]:
    priority = plan.priority_places
    if priority is not None:
        priority = whole_number("priority_places", priority, 0, MAX_USERS)
    assumed = min(max(round(_PLACES_PER_DEMAND * demand), (priority or 1) + 1), users)
    places = whole_number("places", assumed if plan.places is None else plan.places, 1, MAX_USERS)
    if places > users:
        raise InputError(
            f"places: {places:,} are more than the {users:,} users, so nobody would ever wait; "
            "give fewer, or plan for more users with --population"
        )
    if priority is None:
        priority = min(max(round(_PRIORITY_PER_PLACE * places), 1), places - 1)
    if priority >= places:
        raise InputError(
            f"priority_places: {priority:,} of {places:,} places leave no general access; use fewer"
        )
    return places, priority
