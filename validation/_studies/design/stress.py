"""The stress test: other values for what a scenario assumes, and no log can tell."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from meanfield import Economy, InputError
from meanfield.data.errors import real_number, sequence, shown
from meanfield.data.sources import dotted_key, key_parts, value_text
from validation._comparison.congestion import costs_of_going_without
from validation._comparison.schemes import Changes, changed
from validation._machinery.records import as_plain
from validation._studies.design.space import ANY, Lattice

Stress = dict[str, list[Any]]  # by key, its values: each is one assumption. "x2" is a factor.
# In the order in which they are first tried: those that break most schemes lead.
USUAL: Stress = {
    "spread": ["x2", "x0.5"],
    "idle_cost": ["x0.5"],
    "horizon": ["x3", "x1/3"],
    "demand": ["x0.9", "x1.1"],
    "nominal_payoff": ["x2"],
}
# Where places are rationed, what going without costs is a guess too.
WHERE_RATIONED: Stress = USUAL | {"delay": ["x0.5", "x2"]}
_ALL_USUAL = "usual"
_FACTORS_ONLY = ("spread", "horizon", "demand")
_LISTS = ("urgencies", "urgency_probabilities")  # keys whose one value is a list
_MOST_ASSUMPTIONS = 100
# More demand is more users, if a whole number of them comes this near to the factor.
_NEAR_ENOUGH = 0.02


@dataclass(frozen=True)
class Assumption:
    key: str
    value: Any

    @property
    def name(self) -> str:
        """As ``--stress`` takes it."""
        return f"{self.key}={self.value if self.factor else value_text(self.value)}"

    @property
    def factor(self) -> float | None:
        if self.key in _FACTORS_ONLY or (
            self.key in WHERE_RATIONED and str(self.value).startswith("x")
        ):
            return real_number(f"stress: {self.key}", str(self.value).removeprefix("x"), 1e-3, 1e3)
        return None

    def changes(self, economy: Economy) -> Changes:
        factor = self.factor
        if self.key == "delay":
            return {
                key: self.value if factor is None else factor * delay
                for key, delay in _delays(economy).items()
            }
        if factor is None:
            return {self.key: self.value}
        if self.key == "spread":
            least = economy.urgencies[1]
            return {
                "urgencies": [0, *(least + factor * (u - least) for u in economy.urgencies[1:])]
            }
        if self.key == "horizon":
            return _horizon(economy, factor)
        if self.key == "demand":
            return (_need if economy.matching == "pairs" else _crowding)(economy, factor)
        return {self.key: factor * getattr(economy, self.key)}


def assumptions_of(stress: Stress | None) -> list[Assumption]:
    return [Assumption(key, value) for key, values in (stress or {}).items() for value in values]


def checked_stress(lattice: Lattice, stress: object) -> Stress:
    """True or None is the usual set, and False is no test."""
    if stress is None or isinstance(stress, bool | np.bool_):
        stress = {} if stress is not None and not stress else {_ALL_USUAL: ANY}
    if not isinstance(stress, Mapping):
        raise InputError(
            f'stress: {shown(stress)} is neither False nor a dict such as {{"idle_cost": [0.5]}}'
        )
    found: Stress = {}
    for key, typed in stress.items():
        for name, values in _expanded(lattice.economy, str(key), typed).items():
            both = [*found.get(name, []), *values]
            found[name] = list({json.dumps(value): value for value in both}.values())
    if len(assumptions_of(found)) > _MOST_ASSUMPTIONS:
        raise InputError(f"stress: give at most {_MOST_ASSUMPTIONS} values in all")
    for one in assumptions_of(found):
        _check(lattice, one)
    return found


def _expanded(economy: Economy, key: str, typed: object) -> Stress:
    values = [ANY] if typed is None else as_plain(sequence(f"stress: {key}", typed))
    if not values:
        raise InputError(f"stress: give {key} one value or more")
    if key == _ALL_USUAL and set(map(str, values)) == {ANY}:
        return WHERE_RATIONED if any(costs_of_going_without(economy)) else USUAL
    if key == "delay" and not _delays(economy):
        raise InputError(
            'stress: delay goes with congestion = "rationed" or matching = "pairs" only; here the '
            "delay follows from demand, so leave it out"
        )
    if ANY in values and key not in WHERE_RATIONED:
        raise InputError(
            f"stress: give {key} a value, as in {key}=0.5. Only {', '.join(WHERE_RATIONED)} "
            f"and {_ALL_USUAL} stand alone"
        )
    if key_parts(key)[-1] in _LISTS and not isinstance(values[0], list):
        return {key: [values]}
    each = (WHERE_RATIONED[key] if value == ANY else [value] for value in values)
    return {key: [one for some in each for one in some]}


def _check(lattice: Lattice, one: Assumption) -> None:
    def setting(key: str) -> list[str]:
        return key_parts(key.removesuffix("_places"))

    own = setting(one.key)
    if any(setting(key)[: len(own)] == own for key in lattice.as_given):
        raise InputError(f"stress: {one.key} is searched, so it cannot be assumed; leave it out")
    scheme = changed(lattice.economy, lattice.changes(lattice.first_valid()))
    changes = one.changes(scheme)
    try:
        names = changed(scheme, changes).type_names
    except InputError as error:
        raise InputError(f"stress: {one.name}: {error}") from None
    if names != scheme.type_names:
        raise InputError(f"stress: {one.key} changes the types' names; keep them")


def _delays(economy: Economy) -> dict[str, float]:
    """By key, those that the scenario gives and that do not follow from demand."""
    costs = zip(economy.resources, costs_of_going_without(economy), strict=True)
    return {
        dotted_key("resources", one.name, "delay"): one.delay
        for one, cost in costs
        if cost or economy.matching == "pairs"
    }


def _horizon(economy: Economy, factor: float) -> Changes:
    """The horizon is 1 / (1 − discount), and at least today."""
    scenario = economy.to_dict()
    discounts = {"discount": scenario["discount"]} | {
        dotted_key("types", name, "discount"): table["discount"]
        for name, table in scenario["types"].items()
        if "discount" in table
    }
    return {key: max(round(1 - (1 - old) / factor, 12), 0) for key, old in discounts.items()}


def _crowding(economy: Economy, factor: float) -> Changes:
    """More users for the same places, or else fewer places for the same users."""

    def places(divisor: float) -> Changes:
        return {
            dotted_key("resources", one.name, field): getattr(one, field)
            / max(divisor, one.capacity)
            for one in economy.resources
            for field in ("capacity", "priority")
        }

    if economy.population:
        users = round(factor * economy.population)
        reached = users / economy.population
        if users != economy.population and abs(reached - factor) <= _NEAR_ENOUGH:
            with suppress(InputError):
                changed(economy, changes := {"population": users} | places(reached))
                return changes
    return places(factor)


def _need(economy: Economy, factor: float) -> Changes:
    """Pairs have no places, so each day's chance of need is scaled, as far as it can be."""

    def scaled(matrix: Any) -> Any:
        need = matrix[:, 1:].sum(axis=1, keepdims=True)
        if factor >= 1 and np.all((need == 0) | (matrix[:, :1] == 0)):
            return matrix.tolist()
        levels = matrix[:, 1:] * np.minimum(factor, 1 / np.maximum(need, 1e-300))
        return np.hstack([(1 - levels.sum(axis=1, keepdims=True)).clip(0), levels]).tolist()

    changes, tables = {}, economy.to_dict()["types"]
    for kind in economy.types:
        table = {key: tables[kind.name][key] for key in tables[kind.name].keys() & {"discount"}}
        for key in ("transitions", *tables[kind.name].keys() & {"after_priority"}):
            chain = map(scaled, getattr(kind, key))
            table[key] = dict(zip(economy.resource_names, chain, strict=True))
        changes[dotted_key("types", kind.name)] = {"share": kind.share} | table
    return changes
