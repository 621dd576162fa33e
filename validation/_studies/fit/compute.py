from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from meanfield import Economy, InputError
from meanfield.data.economy import Array, restore_economy
from meanfield.data.errors import whole_number
from meanfield.data.files import PathLike, write_bytes
from meanfield.data.headcount import MAX_USERS, largest_remainder, users_by_type
from meanfield.data.layout import layout_of
from meanfield.data.values import NOISE
from meanfield.internal import delay_curve
from validation._logs.inferred.attendance import Attendance
from validation._logs.inferred.demand import Demand, demand_of, needs
from validation._logs.reading import Reading
from validation._machinery.records import as_plain, flat_frame
from validation._studies._playing.assignment import VISITOR, amount_limits, profiles, types_of_users
from validation._studies.fit import estimation
from validation._studies.fit.finer import Finer, finer_types
from validation._studies.fit.grouping import groups_of, visits_by_level
from validation._studies.fit.scenario_file import Basis, scenario_file
from validation._studies.fit.supply import full_days, places_for
from validation._studies.fit.warnings import warnings_about

if TYPE_CHECKING:
    import pandas as pd

_MOST_TYPES = 12
_TYPE_NAMES = {1: ["user"], 2: ["heavy", "light"], 3: ["heavy", "medium", "light"]}
# All of these are assumptions, and the file says so.
_URGENCIES = {3: [0, 1, 8], 4: [0, 1, 3, 8]}
_LEAST_NOMINAL_PAYOFF = 3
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
    congestion: str | None = None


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
    warnings: tuple[str, ...] = ()
    _user_types: dict[str, str] = field(default_factory=dict)

    @property
    def days(self) -> int:
        """The number of days that count. Gaps do not count, nor weekends if they were left out."""
        return len(self.demand.dates)

    def to_toml(self) -> str:
        """Return the scenario file's text, with each value marked as measured or assumed."""
        return scenario_file(self.economy, self.basis)

    def save(self, path: PathLike) -> None:
        """Write the scenario file."""
        write_bytes(path, self.to_toml().encode())

    def to_frame(self) -> pd.DataFrame:
        """Return a data frame with one row for each type."""
        return flat_frame(self.types)

    def users_frame(self) -> pd.DataFrame:
        """Return the name and type of each user who was present on a day that counts."""
        import pandas as pd

        return pd.DataFrame(self._user_types.items(), columns=["user", "type"])

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``multikarma fit --json`` prints."""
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
            "full_days": full_days(self.economy, self.demand),
            "scenario": self.economy.to_dict(),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        types = ", ".join(f"{one.users:,} {one.type}" for one in self.types)
        return f"<Fit of {self.sessions:,} sessions over {self.days:,} days: {types}>"


def fit_scenario(attendance: Attendance, reading: Reading, plan: Plan, users: list[str]) -> Fit:
    """`users` are the names of the log's users."""
    days = attendance.only(attendance.established)
    limits, groups = amount_limits(days.visits.amount), _number_of_types(days, plan)
    level = 1 + np.searchsorted(limits, days.visits.amount)
    names = _TYPE_NAMES.get(groups) or [f"band_{b}" for b in range(1, groups + 1)]
    group = _grouped(days, level, groups)
    group_of_user, weights = days.by_user(group), np.bincount(group, days.accounts.days)
    counted = estimation.count_days(days, group_of_user, level)
    observed = estimation.count_moves(days, group_of_user, level)
    moves = np.array([*map(estimation.true_to_the_days, observed, counted)])
    if len(weights) > groups:
        names, weights[-1] = [*names, VISITOR], days.guests.sum()
        moves[-1] = estimation.visitors_moves(counted[-1], weights[-1])
        observed[-1] = weights[-1] / moves.shape[1]
    chains = estimation.chain_of(moves)
    chains = estimation.rounded(chains if limits.size else estimation.with_assumed_levels(chains))
    counts = _counts(weights, names, days.population, plan)
    economy = _economy(days, plan, dict(zip(names, counts.tolist(), strict=True)), chains)
    basis = Basis(
        attendance.origin,
        reading,
        (str(attendance.dates[0]), str(attendance.dates[-1])),
        given=[key for key, value in plan._asdict().items() if value is not None],
        amount_limits=[float(f"{limit:.6g}") for limit in limits],
        observed=observed.sum(axis=2).round().astype(int).tolist(),
        logged_population=days.population,
        steady=days.steady,
        finer=_finer(days, level, economy, groups),
    )
    # Users are listed under the types in which `replay` plays them.
    types = types_of_users(attendance, economy)
    need, top = needs(economy), layout_of(economy).urgency_shares[:, 0, -1]
    fitted = [
        FittedType(
            name,
            users=int(counts[t]),
            logged_users=int((types == t).sum()),
            days_present=int(attendance.user_days[types == t].sum()),
            need=float(need[t]),
            top_urgency=float(top[t] / need[t]),
        )
        for t, name in enumerate(names)
    ]
    named = {user: names[t] for user, t in zip(users, types.tolist(), strict=True) if t >= 0}
    demand = demand_of(attendance, types, economy)
    warnings = tuple(warnings_about(economy, basis, demand, attendance.sessions / len(users)))
    return Fit(economy, len(users), attendance.sessions, fitted, demand, basis, warnings, named)


def _number_of_types(days: Attendance, plan: Plan) -> int:
    if days.population < 2:
        raise InputError(
            f"{days.origin}: user: there are never two users at once for long; is it the right "
            "column?"
        )
    types = whole_number("types", 2 if plan.types is None else plan.types, 1, _MOST_TYPES)
    if types > (most := min(days.population, len(days.accounts.days))):
        raise InputError(f"types: {days.origin} has only {most} users at once; use fewer")
    return types


def _grouped(days: Attendance, level: Array, groups: int) -> Array:
    """[account]. Visitors are one more group, if there are regulars enough for the others."""
    guest, present = days.accounts.guest, days.accounts.days
    free = ~guest | ((~guest).sum() < groups)
    urgencies = np.array(_URGENCIES.get(level.max() + 1, [0, 1])[1:])
    points = profiles(visits_by_level(days, level, len(urgencies))[free], present[free], urgencies)
    group = np.full(len(guest), groups)
    group[free] = groups_of(points, present[free], groups)
    return group


def _finer(days: Attendance, level: Array, economy: Economy, groups: int) -> Finer | None:
    found = finer_types(days, level, economy, groups)
    return found if found and found.types <= _MOST_TYPES else None


def _counts(weights: Array, names: list[str], population: int, plan: Plan) -> Array:
    """[type]: users in proportion to the `weights`, which are the types' days of presence."""
    counts = largest_remainder(max(population, len(names)), weights)
    while not counts.all():
        counts[[counts.argmin(), counts.argmax()]] += [1, -1]
    if plan.population is None:
        return counts
    users = whole_number("population", plan.population, 2, MAX_USERS)
    try:
        return users_by_type(users, counts / counts.sum(), names)
    except ValueError as error:
        raise InputError(f"population: {error}") from None


def _economy(days: Attendance, plan: Plan, counts: dict[str, int], chains: Array) -> Economy:
    users, rule = sum(counts.values()), plan.congestion or "linear"

    def economy(places: int, priority: int, nominal_payoff: int) -> Economy:
        resource = {"places": places, "priority_places": priority, "congestion": rule, **_KARMA}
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
    places, priority = places_for(plan.places, plan.priority_places, rule, users, demand)
    logged = (days.demand / days.headcount).max() * users
    busiest = min(max(logged, demand + 3 * math.sqrt(demand * (1 - demand / users))), users)
    curve = delay_curve(economy(places, priority, 0), 0)
    worst_delay = curve(max(busiest - priority, 0) / users, priority / users)
    return economy(places, priority, math.floor(worst_delay + NOISE) + 1)
