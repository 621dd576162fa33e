"""The schemes that are searched: a few values for each setting that a planner controls."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, TypeVar

import numpy as np

from meanfield import Economy, InputError, Resource, UserType
from meanfield.data.errors import real_number, sequence, shown, suggestion
from meanfield.data.sources import dotted_key, key_parts
from meanfield.data.values import is_whole, parse_number
from validation._comparison.schemes import Changes, changed
from validation._machinery.records import as_plain
from validation._studies.design.search import neighbours
from validation._studies.design.surrogate import Axis, Point

ANY = "any"
Vary = dict[str, list[Any]]  # as it was typed: values, ranges such as "2..8", or ANY
Owner = TypeVar("Owner", Resource, UserType)
_RULES = ("redistribution", "exchange", "payment")
_AMOUNTS = ("priority", "priority_places", "mean_karma", "max_karma", "tax")
_OF_TYPES = ("refund_weight",)
_FACTS = ("congestion", "delay")
_WHOLE = ("priority_places", "max_karma")
# A range is cut into at most this many round steps.
_STEPS = 100
_MOST_VALUES = 10_000
_SAMPLE = 500
# These act by their order of size, so each is about twice the last. A tax of 20% a round halves a
# balance in three rounds.
_LADDERS = {"tax": (0, 0.01, 0.02, 0.05, 0.1, 0.2), "refund_weight": (0.25, 0.5, 1, 2, 4)}
# A rule that the search adds unasked must be explained to every user, so it has to raise the gain
# by about a twentieth. A convention, and less than the error of a gain on logged days.
_PER_ADDED_RULE = 0.95
# The paper's two refunds with the winners left out.
_WITHOUT_WINNERS = [{"priority": 0.0, "general": 1.0, "absent": absent} for absent in (1.0, 0.0)]


@dataclass(frozen=True)
class Setting:
    """One axis of the search. Amounts rise, and a rule's values have no order."""

    key: str
    field: str  # the key's last part
    resource: str | None
    given: Any  # its value in the scenario
    values: list[Any]
    user_type: str | None = None

    @property
    def is_amount(self) -> bool:
        return self.field not in _RULES


class Lattice:
    """The schemes, by their place among each setting's values.

    With `papers_rules`, no tax or refund weights are tried unless they are named.
    """

    def __init__(self, economy: Economy, vary: Vary, papers_rules: bool = False) -> None:
        self._unasked = not vary
        vary = vary or {key: [ANY] for key in _default_keys(economy, papers_rules)}
        self.economy = economy
        self.settings = [_setting(economy, key, typed, papers_rules) for key, typed in vary.items()]
        self.axes = [Axis(len(one.values), one.is_amount) for one in self.settings]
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

    def objective(self, changes: Changes, merit: float) -> float:
        """The merit, less a little for each tax or table of weights that nobody asked for."""
        added = sum(
            changes[one.key] != one.given
            and (
                bool(changes[one.key]) if one.field == "tax" else isinstance(changes[one.key], dict)
            )
            for one in self.settings
        )
        return merit * _PER_ADDED_RULE**added if self._unasked and merit > 0 else merit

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
        same = setting.resource or setting.user_type, setting.field.removesuffix("_places")
        if seen.setdefault(same, setting.key) != setting.key:
            raise InputError(f"vary: {seen[same]} and {setting.key} are one setting; keep one")
    lattice.first_valid()
    return typed


def _default_keys(economy: Economy, papers_rules: bool) -> list[str]:
    keys = []
    for resource in economy.resources:
        table = dotted_key("resources", resource.name)
        if economy.matching != "pairs":
            in_places = resource.capacity * (economy.population or 0) > 1.5
            keys.append(f"{table}.{'priority_places' if in_places else 'priority'}")
        keys.append(f"{table}.mean_karma")
        if not papers_rules:
            keys.append(f"{table}.tax")
    keys.append("redistribution")
    return [*keys, "exchange"] if len(economy.resources) > 1 else keys


def _setting(economy: Economy, key: str, typed: list[Any], papers_rules: bool) -> Setting:
    *table, field = key_parts(key)
    kind = table[0] if len(table) == 2 else None
    if not table and field in _RULES:
        given = economy.to_dict().get(field, economy.payment)
        values = [given, *_rules(economy, field, papers_rules)] if typed == [ANY] else typed
        unique = [value for at, value in enumerate(values) if value not in values[:at]]
        setting = Setting(key, field, None, given, unique)
    elif kind == "resources" and field in _AMOUNTS:
        resource = _named(key, "resource", table[1], economy.resources)
        given, values = _amounts(economy, resource, key, field, typed)
        setting = Setting(key, field, resource.name, given, values)
    elif kind == "types" and field in _OF_TYPES:
        user_type = _named(key, "type", table[1], economy.types)
        given, values = _amounts(economy, user_type, key, field, typed)
        setting = Setting(key, field, None, given, values, user_type.name)
    elif kind == "resources" and field in _FACTS:
        raise InputError(
            f"vary: {key} is a fact about the place, which no scheme can change. Set it with "
            "--set, or test other values with --stress"
        )
    else:
        known = _RULES + _AMOUNTS + _OF_TYPES
        raise InputError(
            f"vary: {key} is not a setting of the scheme ({suggestion(field, known)}; "
            "a resource's are written as resources.NAME.priority). The capacity and the users "
            "stay as they are: change them with --set, or compare them with sweep"
        )
    if not 1 <= len(setting.values) <= _MOST_VALUES:
        raise InputError(f"vary: give {key} 1 to {_MOST_VALUES:,} values")
    if not setting.is_amount:
        for value in setting.values if typed != [ANY] else ():
            changed(economy, {key: value})
    return setting


def _named(key: str, kind: str, name: str, among: Sequence[Owner]) -> Owner:
    by_name = {one.name: one for one in among}
    if name not in by_name:
        raise InputError(f"vary: {key}: there is no {kind} {name!r}; {suggestion(name, by_name)}")
    return by_name[name]


def _rules(economy: Economy, field: str, papers_rules: bool) -> list[Any]:
    pairs = economy.matching == "pairs"
    if field == "exchange":
        return ["none", "unit"]
    if field == "payment":
        return ["bid", "second", "difference"] if pairs else ["bid", "second"]
    words = ["all", "active", "peer"] if pairs else ["all", "active"]
    return [*words] if papers_rules else [*words, *_WITHOUT_WINNERS]


def _amounts(
    economy: Economy, owner: Resource | UserType, key: str, field: str, typed: list[Any]
) -> tuple[Any, list[Any]]:
    """The scenario's value, and those to search. A tax by balance comes after the rates."""
    given = getattr(owner, field.removesuffix("_places"))
    if field == "priority_places":
        given *= economy.population or 0
    values: set[float] = set()
    tables: list[Any] = []
    for item in typed:
        if item == ANY and isinstance(given, list):
            values, tables = values | set(_LADDERS[field]), [*tables, given]
        elif item == ANY:
            values |= _default_amounts(economy, owner, key, field, given)
        elif field == "tax" and isinstance(item, list):
            tables.append(item)
        elif isinstance(item, str) and ".." in item:
            low, high = (real_number(f"vary: {key}", end, 0, 1e10) for end in item.split("..", 1))
            if low >= high:
                raise InputError(f"vary: {key}: the range {shown(item)} must rise")
            values |= {low, high, *_round_steps(low, high, int(field in _WHOLE))}
        else:
            values.add(real_number(f"vary: {key}", item, 0, 1e10))
    distinct = [table for at, table in enumerate(tables) if table not in tables[:at]]
    given = given if isinstance(given, list) else _tidy(given)
    return given, [*sorted(set(map(_tidy, values))), *distinct]


def _default_amounts(
    economy: Economy, owner: Resource | UserType, key: str, field: str, given: float
) -> set[float]:
    """Up to the capacity or the cap.

    The cap would leave no room to be paid. All places are tried where the congestion rule allows.
    """
    if field == "max_karma":
        raise InputError(f"vary: give {key} values or a range, such as 20..60")
    if field in _LADDERS:
        return {given, *_LADDERS[field]}
    assert isinstance(owner, Resource)
    top, finest = {
        "priority": (owner.capacity, 0.0),
        "priority_places": (owner.capacity * (economy.population or 0), 1.0),
        "mean_karma": (owner.max_karma, 0.5),
    }[field]
    # One of several resources may go without priority places.
    zero = field != "mean_karma" and len(economy.resources) > 1
    values = {x for x in _round_steps(0, top, finest) if (x > 0 or zero) and x < top * (1 - 1e-9)}
    if field != "mean_karma":
        most = math.floor(top + 1e-9) if field in _WHOLE else top
        with suppress(InputError):
            changed(economy, {key: most})
            values |= {most} if most else set()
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
