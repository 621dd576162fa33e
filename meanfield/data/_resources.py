"""The rules of a `[resources.NAME]` table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from meanfield.data._fields import Fields
from meanfield.data.headcount import MAX_USERS

MAX_BID = 30_000
# Each fraction of the population, and the count that may stand in its place.
COUNTS = {"capacity": "places", "priority": "priority_places"}
_KARMA = ("mean_karma", "max_karma")
_SUPPLY = (*COUNTS, *COUNTS.values())


def clean_resource(
    fields: Fields, key: str, value: object, rules: Mapping[str, Any]
) -> dict[str, Any]:
    """`rules` has the scenario's `matching` and `population` if they were given."""
    table = fields.table(key, value, _KARMA, (*_SUPPLY, "delay"))
    mean = fields.number(
        f"{key}.mean_karma", table.get("mean_karma"), lambda x: x >= 0, "0 or more"
    )
    cap = fields.count(f"{key}.max_karma", table.get("max_karma"), 0, MAX_BID)
    if mean is not None and cap is not None and mean > cap:
        fields.fault(
            f"{key}.mean_karma", f"{mean:g} is above max_karma = {cap:g}; lower it or raise the cap"
        )
    karma = {"mean_karma": mean, "max_karma": cap}
    matching = rules.get("matching", "everyone")
    if matching is None or not table:
        return karma
    if matching == "pairs":
        return _in_pairs(fields, key, table, karma) | karma
    return _for_everyone(fields, key, table, rules) | karma


def supply(resource: Mapping[str, Any], rules: Mapping[str, Any]) -> tuple[float, float]:
    """The capacity and the priority of a clean table, as fractions of the population.

    Under pairs they are nominal: there is room for all, and one of each two wins.
    """
    if rules.get("matching") == "pairs":
        return 1.0, 0.5
    capacity, priority = (
        resource[count] / rules["population"] if count in resource else resource[fraction]
        for fraction, count in COUNTS.items()
    )
    return capacity, priority


def _in_pairs(
    fields: Fields, key: str, table: Mapping[str, Any], karma: Mapping[str, Any]
) -> dict[str, Any]:
    if given := [name for name in _SUPPLY if name in table]:
        kept = ", ".join(f"{name} = {value or 0:g}" for name, value in karma.items())
        fields.fault(
            key,
            f'under matching = "pairs" one of each two wins and the other bears `delay`, so there '
            f"is no {' or '.join(given)}; remove {'them' if given[1:] else 'it'} from the file, "
            f"or set the whole table: '{key}={{delay = 1, {kept}}}'",
        )
    if "delay" not in table:
        return {}
    wanted = "above 0 and at most 1e9"
    return {"delay": fields.number(f"{key}.delay", table["delay"], lambda x: 0 < x <= 1e9, wanted)}


def _for_everyone(
    fields: Fields, key: str, table: Mapping[str, Any], rules: Mapping[str, Any]
) -> dict[str, Any]:
    known = len(fields.faults)
    clean: dict[str, Any] = {}
    for fraction, count in COUNTS.items():
        if fraction in table and count in table:
            fields.fault(key, f"{fraction} and {count} say the same thing; keep one")
        elif count in table:
            clean[count] = _places(fields, key, count, table[count], rules)
        elif fraction in table:
            clean[fraction] = _fraction(fields, key, fraction, table[fraction])
        else:
            fields.fault(f"{key}.{fraction}", f"missing; add it, or {count} with a population")
    if len(fields.faults) == known and rules.get("population", 1) is not None:
        capacity, priority = supply(clean, rules)
        (whole, total), (part, reserved) = clean.items()
        if priority > capacity - 0.5 / MAX_USERS:
            limit = f"the {total:,} places" if whole == "places" else f"the capacity of {total:g}"
            fields.fault(
                f"{key}.{part}", f"{reserved:g} leaves no general access; keep it below {limit}"
            )
    if "delay" in table:
        fields.fault(
            f"{key}.delay",
            'goes with matching = "pairs" only; here the delay follows from demand, so remove it',
        )
    return clean


def _fraction(fields: Fields, key: str, name: str, value: object) -> float | None:
    least, lowest = (1e-9, "above 0") if name == "capacity" else (0, "from 0")
    wanted = (
        f'a fraction of the population, {lowest} and at most 1, such as "25%"; '
        f"for a count, write {COUNTS[name]} instead and give the population"
    )
    return fields.number(f"{key}.{name}", value, lambda x: least <= x <= 1, wanted, (0, 1))


def _places(
    fields: Fields, key: str, name: str, value: object, rules: Mapping[str, Any]
) -> int | None:
    count = fields.count(f"{key}.{name}", value, int(name == "places"), MAX_USERS)
    if "population" not in rules:
        fields.fault(f"{key}.{name}", "a count needs the number of users; add population = N")
    elif count and rules["population"] and count > rules["population"]:
        fields.fault(
            f"{key}.{name}",
            f"{count:,} is more than the population of {rules['population']:,}; lower it",
        )
    return count
