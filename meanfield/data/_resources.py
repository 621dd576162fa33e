"""The rules of a `[resources.NAME]` table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from meanfield.data._fields import Fields
from meanfield.data._rule_keys import CONGESTIONS, clean_congestion, clean_tax
from meanfield.data.headcount import MAX_USERS
from meanfield.data.rules import Rationed

MAX_BID = 30_000
# Each fraction of the population, and the count that may stand in its place.
COUNTS = {"capacity": "places", "priority": "priority_places"}
_KARMA = ("mean_karma", "max_karma")
_SUPPLY = (*COUNTS, *COUNTS.values())
# Half a place in the largest population.
_NO_PLACE = 0.5 / MAX_USERS


def clean_resource(
    fields: Fields, key: str, value: object, rules: Mapping[str, Any]
) -> dict[str, Any]:
    """`rules` has the scenario's `matching` and `population` if they were given."""
    table = fields.table(key, value, _KARMA, (*_SUPPLY, "congestion", "delay", "tax"))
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
        clean = _in_pairs(fields, key, table, karma) | karma
    else:
        clean = _for_everyone(fields, key, table, rules) | karma
    tax = clean_tax(fields, f"{key}.tax", table.get("tax"), cap)
    return clean | {"tax": tax} if tax else clean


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
    # Two spellings of one number, such as "1/3" and 20 places of 60, leave no general access.
    return capacity, capacity if abs(capacity - priority) < _NO_PLACE else priority


def _in_pairs(
    fields: Fields, key: str, table: Mapping[str, Any], karma: Mapping[str, Any]
) -> dict[str, Any]:
    if given := [name for name in (*_SUPPLY, "congestion") if name in table]:
        kept = ", ".join(f"{name} = {value or 0:g}" for name, value in karma.items())
        fields.fault(
            key,
            f'under matching = "pairs" one of each two wins and the other bears `delay`, so there '
            f"is no {' or '.join(given)}; remove {'them' if given[1:] else 'it'} from the file, "
            f"or set the whole table: '{key}={{delay = 1, {kept}}}'",
        )
    return _delay(fields, key, table)


def _delay(fields: Fields, key: str, table: Mapping[str, Any]) -> dict[str, Any]:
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
    congestion = clean_congestion(fields, f"{key}.congestion", table.get("congestion", "linear"))
    rule = CONGESTIONS.get(congestion) if isinstance(congestion, str) else None
    if len(fields.faults) == known and rules.get("population", 1) is not None:
        _check_priority(fields, key, clean, rules, rule is not None and rule.auctions_all)
    if congestion != "linear":
        clean["congestion"] = congestion
    if isinstance(rule, Rationed):
        return clean | _delay(fields, key, table)
    if "delay" in table and congestion is not None:
        fields.fault(
            f"{key}.delay",
            'goes with congestion = "rationed" or matching = "pairs" only; here the delay follows '
            "from demand, so remove it",
        )
    return clean


def _check_priority(
    fields: Fields, key: str, clean: Mapping[str, Any], rules: Mapping[str, Any], up_to_all: bool
) -> None:
    """A curve over the load on general access needs some general access."""
    capacity, priority = supply(clean, rules)
    (whole, total), (part, reserved) = clean.items()
    limit = f"the {total:,} places" if whole == "places" else f"the capacity of {total:g}"
    if up_to_all and priority > capacity:
        fields.fault(f"{key}.{part}", f"{reserved:g} is more than {limit}; lower it")
    elif not up_to_all and priority >= capacity:
        fields.fault(
            f"{key}.{part}",
            f"{reserved:g} leaves no general access; keep it below {limit} "
            '(all places can be auctioned under congestion = "rationed" or "queue")',
        )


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
