"""The rules of a scenario: from what a user wrote to a clean one, or to all of its faults."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from meanfield.data._exchange import MAX_WEIGHT, rate_matrix, stock_weights
from meanfield.data._fields import Fields, complete
from meanfield.data._notices import notices_about
from meanfield.data._resources import MAX_BID, clean_resource
from meanfield.data._rule_keys import PAYMENTS, clean_redistribution
from meanfield.data._user_types import clean_discount, clean_types
from meanfield.data.errors import refuse
from meanfield.data.headcount import MAX_USERS, users_by_type
from meanfield.data.values import parse_number

MAX_RESOURCES = 8
MAX_URGENCIES = 32
MAX_STATES = 2_000_000
MAX_STATE_BIDS = 150_000_000
# A clean scenario has these keys only if they were given, so stored ones stay as they are.
DEFAULTS = {"population": None, "idle_cost": 1.0, "matching": "everyone", "payment": "bid"}
_REQUIRED = (
    "urgencies", "nominal_payoff", "discount", "redistribution", "exchange", "resources", "types",
)  # fmt: skip


def clean_scenario(typed: Mapping[str, Any], origin: str) -> tuple[dict[str, Any], list[str]]:
    """The scenario in plain JSON types, and its notices. Cleaning it again changes nothing."""
    fields = Fields()
    top = fields.table("", typed, _REQUIRED, ("name", "epsilon", *DEFAULTS))
    rules = _optional_rules(fields, top)
    urgencies = _urgencies(fields, top.get("urgencies"))
    resources = {
        name: clean_resource(fields, f"resources.{name}", table, rules)
        for name, table in fields.named_tables(
            "resources", top.get("resources"), MAX_RESOURCES
        ).items()
    }
    scenario = {
        "name": fields.name("name", top.get("name", "economy")),
        "urgencies": urgencies,
        "nominal_payoff": _payoff(fields, "nominal_payoff", top.get("nominal_payoff")),
        "discount": clean_discount(fields, "discount", top.get("discount")),
        "epsilon": fields.number(
            "epsilon", top.get("epsilon", 1e-4), lambda x: 1e-12 <= x <= 0.1, "1e-12 to 0.1"
        ),
        "redistribution": clean_redistribution(fields, top.get("redistribution")),
        "exchange": _exchange(fields, top.get("exchange"), list(resources)),
        **rules,
        "resources": resources,
        "types": clean_types(fields, top.get("types"), list(resources), urgencies),
    }
    _check_matching(fields, scenario)
    _check_recipients(fields, scenario)
    _check_population(fields, scenario)
    _check_size(fields, scenario)
    refuse(origin, fields.faults)
    return scenario, [*fields.notices, *notices_about(DEFAULTS | scenario)]


def _optional_rules(fields: Fields, top: Mapping[str, Any]) -> dict[str, Any]:
    rules = {
        "population": fields.count("population", top.get("population"), 2, MAX_USERS),
        "idle_cost": _payoff(fields, "idle_cost", top.get("idle_cost")),
        "matching": fields.word("matching", top.get("matching"), ("everyone", "pairs")),
        "payment": fields.word("payment", top.get("payment"), tuple(PAYMENTS)),
    }
    return {key: value for key, value in rules.items() if key in top}


def _payoff(fields: Fields, key: str, value: object) -> float | None:
    return fields.number(key, value, lambda x: 0 <= x <= 1e9, "0 to 1e9")


def _urgencies(fields: Fields, value: object) -> list[float] | None:
    typed = fields.items("urgencies", value, "the levels")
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
    for r, typed in enumerate(fields.items("exchange", value, what, names) or []):
        key = f"exchange, row {r + 1}"
        rates = fields.items(key, typed, "one rate for each resource", names)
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


def _check_matching(fields: Fields, scenario: Mapping[str, Any]) -> None:
    if scenario.get("matching", "everyone") != "everyone":
        return
    if scenario.get("payment") == "difference":
        fields.fault(
            "payment",
            '"difference" is between the two bids of a pair, so it needs matching = "pairs"; '
            'among everyone use "bid" or "second"',
        )
    if scenario["redistribution"] == "peer":
        fields.fault(
            "redistribution",
            '"peer" pays the loser of a pair, so it needs matching = "pairs"; '
            'among everyone use "all", "active" or a table of weights',
        )


def _check_recipients(fields: Fields, scenario: Mapping[str, Any]) -> None:
    weights, types = scenario["redistribution"], scenario["types"].values()
    cause = "nobody would get the karma that is paid"
    if types and all(table.get("refund_weight") == 0 for table in types):
        fields.fault("types.*.refund_weight", f"all are 0, so {cause}; raise one")
    if not isinstance(weights, Mapping) or weights["general"] or weights["absent"]:
        return
    if not weights["priority"]:
        fields.fault("redistribution", f"all weights are 0, so {cause}; raise one")
        return
    for name, table in scenario["resources"].items():
        if "tax" in table and 0 in (table.get("priority"), table.get("priority_places")):
            fields.fault(
                "redistribution",
                f"only winners are refunded, and {name!r} has a tax but no priority, so {cause}; "
                "raise another weight",
            )


def _check_population(fields: Fields, scenario: Mapping[str, Any]) -> None:
    shares = complete(table["share"] for table in scenario["types"].values())
    if shares and scenario.get("population"):
        try:
            users_by_type(scenario["population"], np.array(shares), list(scenario["types"]))
        except ValueError as error:
            fields.fault("population", str(error))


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
