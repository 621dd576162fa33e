"""The description of a karma economy."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield.data._exchange import Rates, rate_matrix, stock_weights
from meanfield.data._scenario import clean_scenario
from meanfield.data._urgency import transition_matrices
from meanfield.data.files import PathLike
from meanfield.data.sources import overridden, read_scenario

Array = NDArray[Any]
MEASURES = ("endogenous", "exogenous")
OUTCOMES = ("priority", "general", "abstain")


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Resource:
    """A resource. `capacity` (s) and `priority` (s^pr) are fractions of the population."""

    name: str
    capacity: float
    priority: float
    mean_karma: float
    max_karma: int


@dataclass(frozen=True)
class UserType:
    """A type τ of user. `transitions` (φ) has the axes [resource, urgency, next urgency]."""

    name: str
    share: float
    discount: float
    transitions: Array = field(repr=False, compare=False)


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
    redistribution: str
    exchange: Rates
    resources: tuple[Resource, ...]
    types: tuple[UserType, ...]
    _scenario: dict[str, Any]

    def __init__(self, /, **scenario: Any) -> None:
        vars(self).update(_attributes(scenario, "scenario"))

    @classmethod
    def load(
        cls, source: PathLike = "commute", changes: Mapping[str, Any] | None = None
    ) -> Economy:
        """Read a preset or a scenario file, with `changes` to dotted keys applied first."""
        origin = f"{source} (with overrides)" if changes else str(source)
        return read_economy(overridden(read_scenario(source), changes or {}), origin)

    def replace(self, changes: Mapping[str, Any]) -> Economy:
        """A copy with dotted keys changed, as in ``{"resources.parking.priority": 0.1}``."""
        return read_economy(overridden(self._scenario, changes), self.name)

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
            and self._scenario == other._scenario
            and (self.resources, self.types) == (other.resources, other.types)
        )

    def __hash__(self) -> int:
        return hash((self.name, self.resources, self.types))

    def __repr__(self) -> str:
        states = math.prod(resource.max_karma + 1 for resource in self.resources)
        states *= len(self.types) * len(self.resources) * len(self.urgencies)
        return (
            f"<Economy {self.name!r}: resources {', '.join(self.resource_names)}; "
            f"types {', '.join(self.type_names)}; {states:,} states>"
        )


def read_economy(typed: Mapping[str, Any], origin: str) -> Economy:
    """As ``Economy(**typed)``, with `origin` named in its errors and notices."""
    economy = Economy.__new__(Economy)
    vars(economy).update(_attributes(typed, origin))
    return economy


def _attributes(typed: Mapping[str, Any], origin: str) -> dict[str, Any]:
    clean = clean_scenario(typed, origin)
    names = list(clean["resources"])
    plain = ("name", "nominal_payoff", "epsilon", "redistribution")
    return {key: clean[key] for key in plain} | {
        "urgencies": tuple(clean["urgencies"]),
        "exchange": rate_matrix(clean["exchange"], len(names)),
        "resources": tuple(Resource(name, **table) for name, table in clean["resources"].items()),
        "types": tuple(
            UserType(
                name,
                table["share"],
                table.get("discount", clean["discount"]),
                frozen(transition_matrices(table, names)),
            )
            for name, table in clean["types"].items()
        ),
        "_scenario": clean,
    }
