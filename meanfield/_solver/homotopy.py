"""The economies between two given ones, and how a social state is carried from one to another.

At t in [0, 1], each number of the scenario is (1 − t)·first + t·last. The population N moves
evenly in 1/√N, the scale of its effects, which is 0 in the mean field. Whatever is no number, such
as the payment rule, is the last economy's throughout.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.dynamics import Distribution, kernel_layout
from meanfield._model.tables import type_masses
from meanfield._solver.path.follow import Start
from meanfield.data._scenario import DEFAULTS
from meanfield.data.economy import Array, Economy, among, restore_economy, rules_of
from meanfield.data.errors import InputError
from meanfield.data.headcount import MAX_USERS
from meanfield.data.layout import layout_of
from meanfield.data.rules import Weighted
from meanfield.data.sources import dotted_key

# What a number means where one of the two scenarios leaves it out.
_UNWRITTEN = {"tax": 0.0, "refund_weight": 1.0, "delay": 1.0}
# A message names at most this many keys, to stay one sentence.
_MOST_NAMED = 3


def check_comparable(first: Economy, last: Economy) -> None:
    """Refuse a start whose states mean nothing in the other economy. The caps may differ."""
    for what, one, other in (
        ("types", first.type_names, last.type_names),
        ("resources", first.resource_names, last.resource_names),
        ("number of urgencies", (len(first.urgencies),), (len(last.urgencies),)),
    ):
        if one != other:
            has, needs = (", ".join(map(repr, items)) for items in (one, other))
            raise InputError(
                f"start: it differs from the economy in its {what} ({has}, not {needs}), so "
                "nothing continues it there; solve without a start"
            )


def between(first: Economy, last: Economy, t: float) -> Economy | None:
    """None if the scenario there is not a valid one."""
    if t >= 1:
        return last
    scenario = _blend(_in_numbers(first), _in_numbers(last), t)
    scale = (1 - t) * _noise(first) + t * _noise(last)
    scenario["population"] = min(round(scale**-2), MAX_USERS) if scale else None
    for table in scenario["resources"].values():
        table["max_karma"] = math.ceil(table["max_karma"] - 1e-9)
    try:
        return restore_economy(scenario, last.name)
    except InputError:
        return None


def differences(first: Economy, last: Economy) -> tuple[str, str]:
    """Each economy in words, by the keys in which they differ. Both are empty if there is none."""
    one, other = (
        dict(_leaves({"population": economy.population} | _in_numbers(economy)))
        for economy in (first, last)
    )
    keys = [key for key in one | other if one.get(key) != other.get(key) and key != "name"]
    if "discount" in keys:  # The types' own then differ too.
        keys = [key for key in keys if not key.endswith(".discount")]

    def words(values: Mapping[str, Any]) -> str:
        named = [_setting(key, values.get(key)) for key in keys[:_MOST_NAMED]]
        return ", ".join([*named, "..."] if keys[_MOST_NAMED:] else named)

    return words(one), words(other)


def carried(found: Equilibrium, economy: Economy) -> Start:
    """Its policy and distribution in `economy`. Balances and bids are cut to what is allowed."""
    old = layout_of(found.economy)
    actions = kernel_layout(found.policy).take(
        np.minimum(economy.accounts, old.caps) @ old.strides, axis=4
    )
    for bid in range(actions.shape[3] - 2, 0, -1):
        excess = actions[:, :, :, 1 + bid] * (bid > economy.max_bids[:, None])
        actions[:, :, :, 1 + bid] -= excess
        actions[:, :, :, bid] += excess
    actions = np.ascontiguousarray(actions[:, :, :, : economy.max_bids.max() + 2])
    return Start(
        actions, Distribution(carried_mass(found, economy), found.state.distribution.pool.copy())
    )


def carried_mass(found: Equilibrium, economy: Economy) -> Array:
    """[t, r, u, k]: its distribution, with the caps and the types' shares of `economy`."""
    new = layout_of(economy)
    mass, landing = np.zeros(new.shape), np.minimum(found.economy.accounts, new.caps) @ new.strides
    np.add.at(mass.T, landing, found.distribution.T)
    mass *= (type_masses(economy) / type_masses(found.economy))[:, None, None, None]
    return mass


def _noise(economy: Economy) -> float:
    return float(economy.population**-0.5) if economy.population else 0.0


def _in_numbers(economy: Economy) -> dict[str, Any]:
    """The scenario without its population, and with numbers for the words that stand for some."""
    scenario: dict[str, Any] = DEFAULTS | among(economy, None).to_dict()
    del scenario["population"]
    if isinstance(refund := rules_of(economy).refund, Weighted):
        scenario["redistribution"] = asdict(refund)
    for table in scenario["types"].values():
        table.setdefault("discount", scenario["discount"])
    return scenario


def _blend(first: Any, last: Any, t: float) -> Any:
    if isinstance(first, dict) and isinstance(last, dict):
        keys = [*last, *(key for key in _UNWRITTEN if key in first and key not in last)]
        unwritten = {key: _UNWRITTEN.get(key) for key in keys}
        # A `delay` that only the first has belongs to a rule that the last does not have.
        if "delay" not in last and first.get("congestion") != last.get("congestion"):
            unwritten.pop("delay", None)
        return {
            key: _blend(first.get(key, default), last.get(key, default), t)
            for key, default in unwritten.items()
        }
    if isinstance(first, list) and isinstance(last, list) and len(first) == len(last):
        return [_blend(one, other, t) for one, other in zip(first, last, strict=True)]
    if first == 0 and isinstance(last, list):  # no tax, on the way to a table
        return [_blend(0, item, t) for item in last]
    if isinstance(first, list) and last == 0:
        return [_blend(item, 0, t) for item in first]
    if isinstance(first, int | float) and isinstance(last, int | float) and first != last:
        return first + t * (last - first)
    return last


def _leaves(table: Mapping[str, Any], *parents: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, *parents, key)
        elif value != _UNWRITTEN.get(key):
            yield dotted_key(*parents, key), value


def _setting(key: str, value: object) -> str:
    if key == "population":
        return f"{value:,} users" if value else "the mean field"
    if value is None:
        return f"no {key}"
    if isinstance(value, list):
        return f"{key} = [...]"
    return f"{key} = {value:.5g}" if isinstance(value, float) else f"{key} = {value}"
