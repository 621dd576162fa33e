"""The rules of a scenario: from what a user wrote to a clean one, or to all of its faults."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any

from meanfield.data._exchange import MAX_WEIGHT, rate_matrix, stock_weights
from meanfield.data._fields import Fields, complete
from meanfield.data._urgency import long_run_urgencies, transition_matrices
from meanfield.data.errors import notify, refuse
from meanfield.data.text import parse_number

MAX_RESOURCES = 8
MAX_TYPES = 32
MAX_URGENCIES = 32
MAX_BID = 30_000
MAX_STATES = 2_000_000
MAX_STATE_BIDS = 150_000_000
_REQUIRED = (
    "urgencies", "nominal_payoff", "discount", "redistribution", "exchange", "resources", "types",
)  # fmt: skip
_RESOURCE_KEYS = ("capacity", "priority", "mean_karma", "max_karma")
_TYPE_OPTIONS = ("discount", "urgency_probabilities", "needs", "transitions")


def clean_scenario(typed: Mapping[str, Any], origin: str) -> dict[str, Any]:
    """The scenario in plain JSON types. Cleaning it again changes nothing."""
    fields = Fields()
    top = fields.table("", typed, _REQUIRED, ("name", "epsilon"))
    urgencies = _urgencies(fields, top.get("urgencies"))
    resources = {
        name: _resource(fields, f"resources.{name}", table)
        for name, table in fields.named_tables(
            "resources", top.get("resources"), MAX_RESOURCES
        ).items()
    }
    scenario = {
        "name": fields.name("name", top.get("name", "economy")),
        "urgencies": urgencies,
        "nominal_payoff": fields.number(
            "nominal_payoff", top.get("nominal_payoff"), lambda x: 0 <= x <= 1e9, "0 to 1e9"
        ),
        "discount": _discount(fields, "discount", top.get("discount")),
        "epsilon": fields.number(
            "epsilon", top.get("epsilon", 1e-4), lambda x: 1e-12 <= x <= 0.1, "1e-12 to 0.1"
        ),
        "redistribution": fields.word(
            "redistribution", top.get("redistribution"), ("all", "active")
        ),
        "exchange": _exchange(fields, top.get("exchange"), list(resources)),
        "resources": resources,
        "types": _types(fields, top.get("types"), list(resources), urgencies),
    }
    _check_size(fields, scenario)
    refuse(origin, fields.faults)
    _note_surprises(fields, scenario)
    for notice in fields.notices:
        notify(f"{origin}: {notice}")
    return scenario


def _discount(fields: Fields, key: str, value: object) -> float | None:
    return fields.number(key, value, lambda x: 0 <= x < 1, "0 or more but below 1, such as 0.98")


def _urgencies(fields: Fields, value: object) -> list[float] | None:
    typed = fields.items("urgencies", value, None, "the levels")
    if typed is None:
        return None
    levels = complete(
        fields.number("urgencies", level, lambda u: 0 <= u <= 1e9, "0 to 1e9") for level in typed
    )
    if levels is None:
        return None
    if not 2 <= len(levels) <= MAX_URGENCIES:
        fields.fault("urgencies", f"give 2 to {MAX_URGENCIES} levels, such as [0, 1, 9]")
        return None
    if levels[0] != 0 or any(low >= high for low, high in pairwise(levels)):
        fields.fault("urgencies", "the levels must start at 0 and rise, as in [0, 1, 9]")
    return levels


def _resource(fields: Fields, key: str, value: object) -> dict[str, Any]:
    table = fields.table(key, value, _RESOURCE_KEYS)
    capacity = fields.number(
        f"{key}.capacity",
        table.get("capacity"),
        lambda x: 1e-9 <= x <= 1,
        "a fraction of the population, above 0 and at most 1",
    )
    priority = fields.probability(f"{key}.priority", table.get("priority"))
    mean = fields.number(
        f"{key}.mean_karma", table.get("mean_karma"), lambda x: x >= 0, "0 or more"
    )
    cap = fields.number(
        f"{key}.max_karma",
        table.get("max_karma"),
        lambda x: 0 <= x <= MAX_BID and x % 1 == 0,
        f"a whole number from 0 to the limit of {MAX_BID:,}",
    )
    if capacity is not None and priority is not None and priority > capacity - 1e-10:
        fields.fault(
            f"{key}.priority",
            f"{priority:g} leaves no general access; keep it below the capacity of {capacity:g}",
        )
    if mean is not None and cap is not None and mean > cap:
        fields.fault(
            f"{key}.mean_karma", f"{mean:g} is above max_karma = {cap:g}; lower it or raise the cap"
        )
    whole_cap = None if cap is None else int(cap)
    return dict(zip(_RESOURCE_KEYS, (capacity, priority, mean, whole_cap), strict=True))


def _rate(fields: Fields, key: str, value: object) -> str | None:
    if fields.number(key, value, lambda x: x >= 0, "0 or more") is None:
        return None
    rate = parse_number(value)
    # A computed 2/3 arrives as a float, which is the nearest that a float can get.
    simple = rate.limit_denominator(MAX_WEIGHT)
    return str(simple if abs(simple - rate) <= rate * Fraction(1, 10**14) else rate)


def _exchange(fields: Fields, value: object, names: list[str]) -> str | list[list[str]] | None:
    if isinstance(value, str):
        return fields.word("exchange", value, ("none", "unit"))
    if not names:
        return None
    matrix = []
    what = 'one row of rates for each resource (or write "none" or "unit")'
    for r, typed in enumerate(fields.items("exchange", value, len(names), what) or []):
        key = f"exchange, row {r + 1}"
        rates = fields.items(key, typed, len(names), "one rate for each resource")
        row = rates and complete(_rate(fields, key, rate) for rate in rates)
        if row and row[r] != "1":
            fields.fault(key, f"the rate of {names[r]!r} with itself is {row[r]}; make it 1")
        elif row:
            matrix.append(row)
    if len(matrix) < len(names):
        return None
    try:
        stock_weights(rate_matrix(matrix, len(names)), names)
    except ValueError as error:
        fields.fault("exchange", str(error))
        return None
    return matrix


def _types(
    fields: Fields, value: object, resources: list[str], urgencies: list[float] | None
) -> dict[str, Any]:
    levels = len(urgencies) if urgencies else None
    types = {
        name: _user_type(fields, f"types.{name}", table, resources, levels)
        for name, table in fields.named_tables("types", value, MAX_TYPES).items()
    }
    if types:
        shares = fields.summing_to_one("types.*.share", (t["share"] for t in types.values()))
        for table, share in zip(types.values(), shares or [], strict=False):
            table["share"] = share
    return types


def _user_type(
    fields: Fields, key: str, value: object, resources: list[str], levels: int | None
) -> dict[str, Any]:
    table = fields.table(key, value, ("share",), _TYPE_OPTIONS)
    clean: dict[str, Any] = {
        "share": fields.number(
            f"{key}.share", table.get("share"), lambda x: 1e-9 <= x <= 1, "above 0 and at most 1"
        )
    }
    if "discount" in table:
        clean["discount"] = _discount(fields, f"{key}.discount", table["discount"])
    if ("transitions" in table) == ("urgency_probabilities" in table):
        fields.fault(key, "give exactly one of urgency_probabilities and transitions")
    elif "transitions" in table:
        if "needs" in table:
            fields.fault(f"{key}.needs", "goes with urgency_probabilities only; remove it")
        if resources:
            clean["transitions"] = _transitions(
                fields, f"{key}.transitions", table["transitions"], resources, levels
            )
    else:
        clean["urgency_probabilities"] = fields.distribution(
            f"{key}.urgency_probabilities", table["urgency_probabilities"], levels
        )
        if "needs" in table and resources:
            needs = fields.table(f"{key}.needs", table["needs"], (), resources)
            clean["needs"] = {
                name: fields.probability(f"{key}.needs.{name}", need)
                for name, need in needs.items()
                if name in resources
            }
    return clean


def _transitions(
    fields: Fields, key: str, value: object, resources: list[str], levels: int | None
) -> dict[str, Any]:
    table = fields.table(key, value, resources)
    matrices = {}
    for name in resources:
        rows = fields.items(f"{key}.{name}", table.get(name), levels, "one row for each urgency")
        matrices[name] = rows and complete(
            fields.distribution(f"{key}.{name}, row {u + 1}", row, levels)
            for u, row in enumerate(rows)
        )
    if levels and all(matrices.values()):
        try:
            long_run_urgencies(transition_matrices({"transitions": matrices}, resources))
        except ValueError as error:
            fields.fault(key, str(error))
    return matrices


def _check_size(fields: Fields, scenario: Mapping[str, Any]) -> None:
    caps = complete(resource["max_karma"] for resource in scenario["resources"].values())
    if not (caps and scenario["urgencies"] and scenario["types"]):
        return
    states = math.prod(cap + 1 for cap in caps)
    states *= len(caps) * len(scenario["types"]) * len(scenario["urgencies"])
    top_bid = max(
        math.floor(sum(rate * cap for rate, cap in zip(row, caps, strict=True)))
        for row in rate_matrix(scenario["exchange"] or "none", len(caps))
    )
    pairs = states * (top_bid + 2)
    if states > MAX_STATES or pairs > MAX_STATE_BIDS or top_bid > MAX_BID:
        fields.fault(
            "resources.*.max_karma",
            f"the economy is too large: {states:,} states with bids up to {top_bid:,}, about "
            f"{(24 * pairs + 500 * states) / 1e9:,.1f} GB to solve. The limits are {MAX_STATES:,} "
            f"states, {MAX_STATE_BIDS:,} states x bids and a bid of {MAX_BID:,}; reduce max_karma "
            "(with mean_karma in proportion), or the number of resources, types or urgencies",
        )


def _note_surprises(fields: Fields, scenario: Mapping[str, Any]) -> None:
    for name, resource in scenario["resources"].items():
        if 0 < resource["priority"] < 10 * scenario["epsilon"]:
            fields.notices.append(
                f"epsilon: {scenario['epsilon']:g} withholds a large part of the priority at "
                f"{name!r} from the prediction; set it far below {resource['priority']:g}"
            )
        worst = (1 - resource["capacity"]) / (resource["capacity"] - resource["priority"])
        if scenario["nominal_payoff"] < worst:
            fields.notices.append(
                f"nominal_payoff: {scenario['nominal_payoff']:g} is below the worst possible delay "
                f"at {name!r} ({worst:.3g}), so users in need may choose to stay away"
            )
