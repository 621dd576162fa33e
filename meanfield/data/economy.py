"""The description of a karma economy."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield.data._exchange import Rates, rate_matrix, stock_weights
from meanfield.data._resources import COUNTS, supply
from meanfield.data._rule_keys import read_rules
from meanfield.data._scenario import DEFAULTS, clean_scenario
from meanfield.data._urgency import transition_matrices, winners_matrices
from meanfield.data.errors import InputError, kept_notices, notify, shown
from meanfield.data.files import PathLike, write_bytes
from meanfield.data.rules import Rules
from meanfield.data.sources import overridden, read_scenario, scenario_text

Array = NDArray[Any]
MEASURES = ("endogenous", "exogenous")
OUTCOMES = ("priority", "general", "abstain")
_RULE_KEYS = ("delay", "congestion", "tax")


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Resource:
    """A resource. `capacity` (s) and `priority` (s^pr) are fractions of the population.

    Under pairs the loser bears `delay`, and the capacity of 1 and priority of 1/2 are nominal.
    `congestion` and `tax` are as in a scenario file. Under ``"rationed"``, going without costs
    `delay`.
    """

    name: str
    capacity: float
    priority: float
    mean_karma: float
    max_karma: int
    delay: float = 1.0
    congestion: str | dict[str, list[float]] | list[list[float]] = field(
        default="linear", hash=False
    )
    tax: float | list[float] = field(default=0.0, hash=False)


@dataclass(frozen=True)
class UserType:
    """A type τ of user. `transitions` (φ) has the axes [resource, urgency, next urgency].

    Users who won at a resource follow `after_priority`, which is `transitions` where left out.
    Its users' share of each refund is in proportion to `refund_weight`.
    """

    name: str
    share: float
    discount: float
    transitions: Array = field(repr=False, compare=False)
    after_priority: Array = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    refund_weight: float = 1.0

    def __post_init__(self) -> None:
        if not np.size(self.after_priority):
            object.__setattr__(self, "after_priority", self.transitions)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Economy:
    """A checked, frozen karma economy.

    Parameters
    ----------
    **scenario
        The keys of a scenario file, with dicts for its tables. `Economy.load` reads a file.

    Raises
    ------
    InputError
        With all the faults of the scenario at once.
    """

    name: str
    urgencies: tuple[float, ...]
    nominal_payoff: float
    epsilon: float
    redistribution: str | dict[str, float]
    exchange: Rates
    resources: tuple[Resource, ...]
    types: tuple[UserType, ...]
    population: int | None
    idle_cost: float
    matching: str
    payment: str
    _scenario: dict[str, Any]
    _rules: Rules
    _notices: tuple[str, ...]  # what is surprising in the scenario
    _given: tuple[str, ...]  # the notices that reading it gave, as they were worded

    def __init__(self, /, **scenario: Any) -> None:
        vars(self).update(_attributes(scenario, "scenario"))

    @classmethod
    def load(
        cls, source: PathLike = "commute", changes: Mapping[str, Any] | None = None
    ) -> Economy:
        """Read a preset or a scenario file, with `changes` to dotted keys applied first."""
        changes = {} if changes is None else changes
        with kept_notices() as given:
            scenario = overridden(read_scenario(source), changes)
        origin = f"{source} (with overrides)" if len(changes) else str(source)
        return also_given(read_economy(scenario, origin), given)

    def replace(self, changes: Mapping[str, Any]) -> Economy:
        """A copy with dotted keys changed, as in ``{"resources.parking.priority": 0.1}``.

        None removes a key. Only notices that the changes bring about are given.
        """
        changed = read_economy(overridden(self._scenario, changes), self.name, self._notices)
        mended = tuple(set(self._notices) - set(vars(changed)["_notices"]))
        return also_given(changed, [text for text in self._given if not text.endswith(mended)])

    def save(self, path: PathLike) -> None:
        """Write a scenario file that `Economy.load` reads back as an equal economy."""
        write_bytes(path, scenario_text(self._scenario).encode())

    def to_dict(self) -> dict[str, Any]:
        """The scenario in plain JSON types: ``Economy(**economy.to_dict()) == economy``."""
        return copy.deepcopy(self._scenario)

    @property
    def resource_names(self) -> tuple[str, ...]:
        return tuple(resource.name for resource in self.resources)

    @property
    def type_names(self) -> tuple[str, ...]:
        return tuple(user_type.name for user_type in self.types)

    @cached_property
    def accounts(self) -> Array:
        """[karma state, resource]: every combination K of balances, the last running fastest."""
        balances = [resource.max_karma + 1 for resource in self.resources]
        return frozen(np.indices(balances).reshape(len(balances), -1).T)

    @cached_property
    def max_bids(self) -> Array:
        """[resource, karma state]: the highest feasible bid, in exact arithmetic."""
        weights = np.array(stock_weights(self.exchange, self.resource_names)[0])
        usable = np.array(self.exchange, dtype=bool) * weights
        return frozen(usable @ self.accounts.T // weights[:, None])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Economy)
            and DEFAULTS | self._scenario == DEFAULTS | other._scenario
            and (self.resources, self.types) == (other.resources, other.types)
        )

    def __hash__(self) -> int:
        return hash((self.name, self.resources, self.types))

    def __repr__(self) -> str:
        states = math.prod(resource.max_karma + 1 for resource in self.resources)
        states *= len(self.types) * len(self.resources) * len(self.urgencies)
        users = f"{self.population:,} users; " if self.population else ""
        return (
            f"<Economy {self.name!r}: resources {', '.join(self.resource_names)}; "
            f"types {', '.join(self.type_names)}; {users}{states:,} states>"
        )


def as_economy(source: Economy | PathLike) -> Economy:
    """An economy as it is, or that of a preset's name or a scenario file."""
    if isinstance(source, Economy):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{shown(source)} is not an economy; give an Economy, a preset's name or a file"
        )
    return Economy.load(source)


def among(economy: Economy, users: int | None) -> Economy:
    """The same fractions for another population, or for the mean field if `users` is None."""
    if users == economy.population:
        return economy
    scenario = economy.to_dict()
    scenario["population"] = users
    for resource, table in zip(economy.resources, scenario["resources"].values(), strict=True):
        for fraction, count in COUNTS.items():
            if table.pop(count, None) is not None:
                table[fraction] = getattr(resource, fraction)
    return restore_economy(scenario, economy.name)


def read_economy(
    typed: Mapping[str, Any], origin: str, told: Collection[str] | None = ()
) -> Economy:
    """As ``Economy(**typed)``, naming `origin`. Notices in `told` (all, if None) are not given."""
    economy = Economy.__new__(Economy)
    vars(economy).update(_attributes(typed, origin, told))
    return economy


def restore_economy(scenario: Mapping[str, Any], origin: str = "scenario") -> Economy:
    """The economy of a stored or derived `to_dict()`, whose notices were given when it was read."""
    return read_economy(scenario, origin, None)


def rules_of(economy: Economy) -> Rules:
    rules: Rules = vars(economy)["_rules"]
    return rules


def notices_of(economy: Economy) -> tuple[str, ...]:
    """The notices that were given when it was read. Every result for it repeats them."""
    return tuple(vars(economy)["_given"])


def also_given(new: Economy, earlier: Iterable[str]) -> Economy:
    """A newly read economy, with the notices of what it was made from before its own."""
    vars(new)["_given"] = (*earlier, *notices_of(new))
    return new


def _attributes(
    typed: Mapping[str, Any], origin: str, told: Collection[str] | None = ()
) -> dict[str, Any]:
    clean, notices = clean_scenario(_with_tables(typed), origin)
    given = [f"{origin}: {one}" for one in notices if told is not None and one not in told]
    for notice in given:
        notify(notice)
    names, full = list(clean["resources"]), DEFAULTS | clean
    plain = ("name", "nominal_payoff", "epsilon", "redistribution", *DEFAULTS)
    return {key: copy.copy(full[key]) for key in plain} | {
        "urgencies": tuple(clean["urgencies"]),
        "exchange": rate_matrix(clean["exchange"], len(names)),
        "resources": tuple(
            Resource(
                name,
                *supply(table, clean),
                table["mean_karma"],
                table["max_karma"],
                **{key: copy.deepcopy(table[key]) for key in _RULE_KEYS if key in table},
            )
            for name, table in clean["resources"].items()
        ),
        "types": tuple(
            UserType(
                name,
                table["share"],
                table.get("discount", clean["discount"]),
                frozen(transition_matrices(table, names)),
                frozen(winners_matrices(table, names)),
                table.get("refund_weight", 1.0),
            )
            for name, table in clean["types"].items()
        ),
        "_scenario": clean,
        "_rules": read_rules(clean),
        "_notices": tuple(notices),
        "_given": tuple(given),
    }


def _with_tables(typed: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario, with any `Resource` and `UserType` in it written as a table."""
    scenario, pairs = dict(typed), str(typed.get("matching")).strip().lower() == "pairs"
    for key in ("resources", "types"):
        value = scenario.get(key)
        if isinstance(value, list | tuple) and all(
            isinstance(item, Resource | UserType) for item in value
        ):
            names = [item.name for item in value]
            if len(set(names)) < len(names):
                raise InputError(f"{key}: a name stands twice in {shown(names)}; rename one")
            value = dict(zip(names, value, strict=True))
        if isinstance(value, Mapping):
            scenario[key] = {name: _as_table(item, pairs) for name, item in value.items()}
    return scenario


def _as_table(item: object, pairs: bool) -> object:
    if isinstance(item, Resource):
        nominal = (
            {"capacity": 1, "priority": 0.5, "congestion": "linear"} if pairs else {"delay": 1}
        )
        unused = ["name", *(key for key, x in nominal.items() if np.all(getattr(item, key) == x))]
    elif isinstance(item, UserType):
        same = np.array_equal(item.transitions, item.after_priority)
        unused = ["name", *(["after_priority"] if same else [])]
    else:
        return item
    return {key: value for key, value in asdict(item).items() if key not in unused}
