"""The schemes that are searched: a few values for each setting that a planner controls."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from meanfield import Economy, InputError, Resource
from meanfield.data.errors import real_number, sequence, shown, suggestion
from meanfield.data.sources import dotted_key, key_parts
from meanfield.data.values import is_whole, parse_number
from validation._comparison.schemes import Changes, changed
from validation._machinery.records import as_plain
from validation._studies.design.search import neighbours
from validation._studies.design.surrogate import Axis, Point

ANY = "any"
Vary = dict[str, list[Any]]  # as it was typed: values, ranges such as "2..8", or ANY
_RULES = ("redistribution", "exchange", "payment")
_AMOUNTS = ("priority", "priority_places", "mean_karma", "max_karma")
_WHOLE = ("priority_places", "max_karma")
# A range is cut into at most this many round steps.
_STEPS = 100
_MOST_VALUES = 10_000
_SAMPLE = 500


@dataclass(frozen=True)
class Setting:
    """One axis of the search. The values of a resource's amounts rise; a rule's have no order."""

    key: str
    field: str  # the key's last part
    resource: str | None
    given: Any  # its value in the scenario
    values: list[Any]


class Lattice:
    """The schemes, by their place among each setting's values."""

    def __init__(self, economy: Economy, vary: Vary) -> None:
        vary = vary or {key: [ANY] for key in _default_keys(economy)}
        self.economy = economy
        self.settings = [_setting(economy, key, typed) for key, typed in vary.items()]
        self.axes = [Axis(len(one.values), one.resource is not None) for one in self.settings]
        self.as_given = {one.key: one.given for one in self.settings}
        self.size = math.prod(axis.size for axis in self.axes)
        self.fault = cache(self._fault)

    def changes(self, point: Point) -> Changes:
        return {one.key: one.values[at] for one, at in zip(self.settings, point, strict=True)}

    def points(self, changes: Changes) -> list[Point]:
        """The point with these values, if there is one."""
        if all(changes.get(one.key) in one.values for one in self.settings):
            return [tuple(one.values.index(changes[one.key]) for one in self.settings)]
        return []

    def _fault(self, point: Point) -> str:
        """Why the point is no karma scheme, if it is none."""
        try:
            economy = changed(self.economy, self.changes(point))
        except InputError as error:
            return str(error)
        return "" if any(r.priority for r in economy.resources) else "it has no priority places"

    def first_valid(self) -> Point:
        """The scenario as given if it is a valid point, and else the first of a fixed sample."""
        sizes = [axis.size for axis in self.axes]
        sample = np.random.default_rng(0).integers(sizes, size=(_SAMPLE, len(sizes)))
        points = [*self.points(self.as_given), *map(tuple, sample.tolist())]
        if (valid := next((point for point in points if not self.fault(point)), None)) is None:
            raise InputError(f"vary: no scheme is valid: {self.fault(points[0])}")
        return valid

    def around(self, changes: Changes) -> list[Changes]:
        near = (other for point in self.points(changes) for other in neighbours(self.axes, point))
        return [self.changes(point) for point in near if not self.fault(point)]


def checked_vary(economy: Economy, vary: object) -> Vary:
    if vary is not None and not isinstance(vary, Mapping):
        raise InputError(f'vary: {shown(vary)} is not a dict such as {{"redistribution": "any"}}')
    typed = {
        str(key): [ANY] if values is None else list(as_plain(sequence(f"vary: {key}", values)))
        for key, values in (vary or {}).items()
    }
    lattice = Lattice(economy, typed)
    seen: dict[tuple[str | None, str], str] = {}
    for setting in lattice.settings:
        same = setting.resource, setting.field.removesuffix("_places")
        if seen.setdefault(same, setting.key) != setting.key:
            raise InputError(f"vary: {seen[same]} and {setting.key} are one setting; keep one")
    lattice.first_valid()
    return typed


def _default_keys(economy: Economy) -> list[str]:
    keys = []
    for resource in economy.resources:
        table = dotted_key("resources", resource.name)
        if economy.matching != "pairs":
            in_places = resource.capacity * (economy.population or 0) > 1.5
            keys.append(f"{table}.{'priority_places' if in_places else 'priority'}")
        keys.append(f"{table}.mean_karma")
    return [*keys, "redistribution", *["exchange"] * (len(economy.resources) > 1)]


def _setting(economy: Economy, key: str, typed: list[Any]) -> Setting:
    *table, field = key_parts(key)
    resources = dict(zip(economy.resource_names, economy.resources, strict=True))
    if not table and field in _RULES:
        given = economy.to_dict().get(field, economy.payment)
        values = [given, *_rules(economy, field)] if typed == [ANY] else typed
        unique = [value for at, value in enumerate(values) if value not in values[:at]]
        setting = Setting(key, field, None, given, unique)
    elif len(table) == 2 and table[0] == "resources" and field in _AMOUNTS:
        if table[1] not in resources:
            raise InputError(
                f"vary: {key}: there is no resource {table[1]!r}; {suggestion(table[1], resources)}"
            )
        setting = _amount(economy, resources[table[1]], key, field, typed)
    else:
        raise InputError(
            f"vary: {key} is not a setting of the scheme ({suggestion(field, _RULES + _AMOUNTS)}; "
            "a resource's are written as resources.NAME.priority). The capacity and the users "
            "stay as they are: change them with --set, or compare them with sweep"
        )
    if not 1 <= len(setting.values) <= _MOST_VALUES:
        raise InputError(f"vary: give {key} 1 to {_MOST_VALUES:,} values")
    if setting.resource is None:
        for value in setting.values if typed != [ANY] else ():
            changed(economy, {key: value})
    return setting


def _rules(economy: Economy, field: str) -> list[str]:
    pairs = economy.matching == "pairs"
    return {
        "redistribution": ["all", "active", *["peer"] * pairs],
        "exchange": ["none", "unit"],
        "payment": ["bid", "second", *["difference"] * pairs],
    }[field]


def _amount(
    economy: Economy, resource: Resource, key: str, field: str, typed: list[Any]
) -> Setting:
    if field == "priority_places":
        given = resource.priority * (economy.population or 0)
    else:
        given = getattr(resource, field)
    values: set[float] = set()
    for item in typed:
        if item == ANY:
            values |= _default_amounts(economy, resource, key, field, given)
        elif isinstance(item, str) and ".." in item:
            low, high = (real_number(f"vary: {key}", end, 0, 1e10) for end in item.split("..", 1))
            if low >= high:
                raise InputError(f"vary: {key}: the range {shown(item)} must rise")
            values |= {low, high, *_round_steps(low, high, int(field in _WHOLE))}
        else:
            values.add(real_number(f"vary: {key}", item, 0, 1e10))
    return Setting(key, field, resource.name, _tidy(given), sorted(set(map(_tidy, values))))


def _default_amounts(
    economy: Economy, resource: Resource, key: str, field: str, given: float
) -> set[float]:
    """Up to the capacity or the cap. Neither is reached: one leaves no general access, and the
    other no room to be paid."""
    if field == "max_karma":
        raise InputError(f"vary: give {key} values or a range, such as 20..60")
    top, finest = {
        "priority": (resource.capacity, 0.0),
        "priority_places": (resource.capacity * (economy.population or 0), 1.0),
        "mean_karma": (resource.max_karma, 0.5),
    }[field]
    # One of several resources may go without priority places.
    zero = field != "mean_karma" and len(economy.resources) > 1
    values = {x for x in _round_steps(0, top, finest) if (x > 0 or zero) and x < top * (1 - 1e-9)}
    return values | ({given} if field not in _WHOLE or is_whole(given) else set())


def _round_steps(low: float, high: float, finest: float) -> list[float]:
    """The multiples from `low` to `high` of 1, 2 or 5 times a power of ten."""
    least = max((high - low) / _STEPS, finest, 1e-12)
    power = Fraction(10) ** math.floor(math.log10(least))
    step = next(power * first for first in (1, 2, 5, 10) if power * first >= least * (1 - 1e-9))
    first, last = math.ceil(parse_number(low) / step), math.floor(parse_number(high) / step)
    return [float(step * count) for count in range(first, last + 1)]


def _tidy(value: float) -> float:
    return round(value) if is_whole(value) else value
