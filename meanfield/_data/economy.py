"""The description of a karma economy."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from meanfield._data.exchange import Rates, rate_matrix, stock_weights
from meanfield._data.files import PathLike
from meanfield._data.scenario import clean_scenario
from meanfield._data.sources import overridden, read_scenario
from meanfield._data.urgency import long_run_urgencies, transition_matrices

if TYPE_CHECKING:
    import pandas as pd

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
        self._fill(scenario, "scenario")

    def _fill(self, typed: Mapping[str, Any], origin: str) -> Economy:
        clean = clean_scenario(typed, origin)
        names = list(clean["resources"])
        vars(self).update(
            name=clean["name"],
            urgencies=tuple(clean["urgencies"]),
            nominal_payoff=clean["nominal_payoff"],
            epsilon=clean["epsilon"],
            redistribution=clean["redistribution"],
            exchange=rate_matrix(clean["exchange"], len(names)),
            resources=tuple(Resource(name, **table) for name, table in clean["resources"].items()),
            types=tuple(
                UserType(
                    name,
                    table["share"],
                    table.get("discount", clean["discount"]),
                    frozen(transition_matrices(table, names)),
                )
                for name, table in clean["types"].items()
            ),
            _scenario=clean,
        )
        return self

    @classmethod
    def _read(cls, typed: Mapping[str, Any], origin: str) -> Economy:
        return cls.__new__(cls)._fill(typed, origin)

    @classmethod
    def load(
        cls, source: PathLike = "commute", changes: Mapping[str, Any] | None = None
    ) -> Economy:
        """Read a preset or a scenario file, with `changes` to dotted keys applied first."""
        origin = f"{source} (with overrides)" if changes else str(source)
        return cls._read(overridden(read_scenario(source), changes or {}), origin)

    def replace(self, changes: Mapping[str, Any]) -> Economy:
        """A copy with dotted keys changed, as in ``{"resources.parking.priority": 0.1}``."""
        return self._read(overridden(self._scenario, changes), self.name)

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
        return frozen(np.indices(tuple(self._caps + 1)).reshape(len(self.resources), -1).T)

    @cached_property
    def max_bids(self) -> Array:
        """[resource, karma state]: the highest feasible bid, in exact arithmetic."""
        usable = np.array(self.exchange, dtype=bool) * self._weights
        return frozen(usable @ self.accounts.T // self._weights[:, None])

    @property
    def _shape(self) -> tuple[int, int, int, int]:
        """The axes of a state: [type, resource, urgency, karma state]."""
        karma_states = math.prod(resource.max_karma + 1 for resource in self.resources)
        return len(self.types), len(self.resources), len(self.urgencies), karma_states

    def _per_resource(self, key: str) -> Array:
        return frozen(np.array([getattr(resource, key) for resource in self.resources]))

    @cached_property
    def _caps(self) -> Array:
        return self._per_resource("max_karma")

    @cached_property
    def _priority(self) -> Array:
        return self._per_resource("priority")

    @cached_property
    def _general(self) -> Array:
        return frozen(self._per_resource("capacity") - self._priority)

    @cached_property
    def _shares(self) -> Array:
        return frozen(np.array([user_type.share for user_type in self.types]))

    @cached_property
    def _strides(self) -> Array:
        """[resource]: how far one unit of each account moves the index of the karma state."""
        return frozen(np.append(np.cumprod(self._caps[:0:-1] + 1)[::-1], 1))

    @cached_property
    def _weights(self) -> Array:
        return frozen(np.array(stock_weights(self.exchange, self.resource_names)[0]))

    @cached_property
    def _stock_weights(self) -> Array:
        """[group of connected accounts, resource]: times the balances, the conserved stocks."""
        group = np.array(stock_weights(self.exchange, self.resource_names)[1])
        return frozen((np.unique(group)[:, None] == group) * self._weights)

    @cached_property
    def _urgency_shares(self) -> Array:
        """[type, resource, urgency]: the long-run distribution of urgency within each type."""
        return frozen(np.array([long_run_urgencies(t.transitions) for t in self.types]))

    @property
    def _karma_columns(self) -> list[str]:
        return [f"karma_{name}" for name in self.resource_names]

    def _state_frame(self, t: Array, r: Array, u: Array, k: Array) -> pd.DataFrame:
        """The tidy columns that name the given states."""
        import pandas as pd

        return pd.DataFrame(
            {
                "type": pd.Categorical.from_codes(t, pd.Index(self.type_names)),
                "resource": pd.Categorical.from_codes(r, pd.Index(self.resource_names)),
                "urgency": np.array(self.urgencies)[u],
                **dict(zip(self._karma_columns, self.accounts[k].T, strict=True)),
            }
        )

    def _mean_welfare(self, welfare: Mapping[str, Mapping[str, Any]]) -> float:
        """Endogenous welfare, averaged over the population."""
        return float(sum(t.share * welfare["endogenous"][t.name] for t in self.types))

    def _use_rows(self, use: Array) -> list[dict[str, Any]]:
        """The tidy rows of an array [type, resource, urgency, outcome]."""
        return [
            {
                "type": self.type_names[t],
                "resource": self.resource_names[r],
                "urgency": self.urgencies[u],
                **dict(zip(OUTCOMES, use[t, r, u].tolist(), strict=True)),
            }
            for t, r, u in np.ndindex(use.shape[:3])
        ]

    def _use_frame(self, use: Array) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._use_rows(use))

    def _describe_state(self, t: int, r: int, u: int, k: int) -> str:
        karma = ", ".join(
            f"{name} = {balance}"
            for name, balance in zip(self._karma_columns, self.accounts[k], strict=True)
        )
        return (
            f"type {self.type_names[t]!r} at {self.resource_names[r]!r} with urgency "
            f"{self.urgencies[u]:g} and {karma}"
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Economy)
            and self._scenario == other._scenario
            and (self.resources, self.types) == (other.resources, other.types)
        )

    def __hash__(self) -> int:
        return hash((self.name, self.resources, self.types))

    def __repr__(self) -> str:
        return (
            f"<Economy {self.name!r}: resources {', '.join(self.resource_names)}; "
            f"types {', '.join(self.type_names)}; {math.prod(self._shape):,} states>"
        )
