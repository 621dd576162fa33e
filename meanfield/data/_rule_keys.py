"""The keys that choose a rule: from what a user wrote to a clean value, and on to its record.

This is the only module that knows the rules' words. A clean value has one spelling for each rule,
and a default is left out, so that scenarios which mean the same are the same study.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

from meanfield.data import rules as r
from meanfield.data._fields import Fields, as_table, complete
from meanfield.data.values import NOISE, plain, shown

CONGESTIONS: dict[str, r.Congestion] = {
    "linear": r.Linear(),
    "rationed": r.Rationed(),
    "queue": r.Queue(),
}
PAYMENTS: dict[str, r.Payment] = {
    "bid": r.OwnBid(),
    "second": r.SecondPrice(),
    "difference": r.Difference(),
}
REFUNDS: dict[str, r.Refund] = {
    "all": r.Weighted(),
    "active": r.Weighted(absent=0.0),
    "peer": r.ToPeer(),
}
_OUTCOMES = tuple(asdict(r.Weighted()))
# These keep every delay and refund far within the range of a float, and admit any measured case.
_MOST_POINTS, _HIGHEST_POWER, _HEAVIEST = 1000, 16, 1000


def read_rules(scenario: Mapping[str, Any]) -> r.Rules:
    """The records of a clean scenario."""
    refund, tables = scenario["redistribution"], scenario["resources"].values()
    return r.Rules(
        congestion=tuple(congestion_of(table, scenario) for table in tables),
        payment=PAYMENTS[scenario.get("payment", "bid")],
        refund=REFUNDS[refund] if isinstance(refund, str) else r.Weighted(**refund),
        tax=tuple(_tax_of(table.get("tax")) for table in tables),
    )


def congestion_of(resource: Mapping[str, Any], scenario: Mapping[str, Any]) -> r.Congestion:
    if scenario.get("matching") == "pairs":
        return r.Paired(resource.get("delay", 1.0))
    value = resource.get("congestion", "linear")
    if isinstance(value, str):
        rule = CONGESTIONS[value]
        return replace(rule, delay=resource["delay"]) if "delay" in resource else rule
    if isinstance(value, Mapping):
        return r.Bpr(*value["bpr"])
    return r.Points(*zip(*value, strict=True))


def _tax_of(value: float | list[float] | None) -> r.Tax:
    if value is None:
        return r.NoTax()
    return r.TaxTable(tuple(value)) if isinstance(value, list) else r.FlatTax(value)


def clean_congestion(fields: Fields, key: str, value: Any) -> Any:
    if isinstance(plain(value), str):
        return fields.word(key, value, tuple(CONGESTIONS))
    if isinstance(value, Mapping):
        return _bpr(fields, f"{key}.bpr", fields.table(key, value, ("bpr",)).get("bpr"))
    if _is_list(value):
        return _points(fields, key, value)
    words = ", ".join(f'"{word}"' for word in CONGESTIONS)
    forms = "{ bpr = [a, b] }, or points [[load, delay], ...]"
    return fields.fault(key, f"{shown(value)} is no rule; give {words}, {forms}")


def _bpr(fields: Fields, key: str, value: object) -> dict[str, list[float]] | None:
    typed = fields.items(key, value, "the a and b of a·load^b", ("a", "b"))
    if typed is None:
        return None
    wanted = "0 to {:g}, for a curve that never falls"
    pair = complete(
        fields.number(key, item, lambda x, most=most: 0 <= x <= most, wanted.format(most))  # type: ignore[misc]
        for item, most in zip(typed, (1e9, _HIGHEST_POWER), strict=True)
    )
    return {"bpr": pair} if pair else None


def _points(fields: Fields, key: str, value: object) -> list[list[float]] | None:
    typed = fields.items(key, value, "points [load, delay]")
    if typed is None:
        return None
    if not 2 <= len(typed) <= _MOST_POINTS:
        wanted = f"2 to {_MOST_POINTS:,} points, such as [[1, 0], [2, 1.5]]"
        return fields.fault(key, f"give {wanted}")  # type: ignore[no-any-return]
    points = complete(_point(fields, f"{key}, point {n}", one) for n, one in enumerate(typed, 1))
    for n, ((before, lower), (load, delay)) in enumerate(pairwise(points or []), 2):
        if load - before < NOISE:
            cause = f"the load {load:g} is not above the {before:g} before it; list rising loads"
        elif delay < lower:
            cause = f"the delay falls from {lower:g} to {delay:g}; more load cannot mean less delay"
        else:
            continue
        return fields.fault(f"{key}, point {n}", cause)  # type: ignore[no-any-return]
    return points


def _point(fields: Fields, key: str, value: object) -> list[float] | None:
    pair = fields.items(key, value, "a load and its delay", ("load", "delay"))
    return pair and complete(
        fields.number(key, x, lambda x: 0 <= x <= 1e9, "0 to 1e9") for x in pair
    )


def clean_tax(fields: Fields, key: str, value: object, cap: int | None) -> Any:
    """A rate, or the amounts by balance. None if nothing is taxed."""
    if not _is_list(value):
        wanted = 'a rate from 0 to 1, such as "2%": no tax can take more than the balance'
        return fields.number(key, value, lambda x: 0 <= x <= 1, wanted, (0, 1)) or None
    if cap is None:
        return None
    what = f"the mean amount at each balance from 0 to max_karma = {cap}"
    amounts = complete(
        fields.number(
            f"{key}, at a balance of {balance}",
            amount,
            lambda x, most=balance: 0 <= x <= most,  # type: ignore[misc]
            f"0 to {balance}: no tax can take more than the balance",
            (0, balance),
        )
        for balance, amount in enumerate(fields.items(key, value, what, range(cap + 1)) or [])
    )
    return amounts if amounts and any(amounts) else None


def clean_redistribution(fields: Fields, value: object) -> str | dict[str, float] | None:
    if not isinstance(as_table(value), Mapping):
        return fields.word("redistribution", value, tuple(REFUNDS))
    table = fields.table("redistribution", value, (), _OUTCOMES)
    weights = complete(
        clean_weight(fields, f"redistribution.{name}", table.get(name, 1)) for name in _OUTCOMES
    )
    if weights is None:
        return None
    words = [word for word, rule in REFUNDS.items() if rule == r.Weighted(*weights)]
    return words[0] if words else dict(zip(_OUTCOMES, weights, strict=True))


def clean_weight(fields: Fields, key: str, value: object) -> float | None:
    return fields.number(
        key,
        value,
        lambda x: x == 0 or 1 / _HEAVIEST <= x <= _HEAVIEST,
        f"0, or a weight from {1 / _HEAVIEST:g} to {_HEAVIEST:,}",
    )


def weights_of(word: object) -> dict[str, float] | None:
    """The table that a word of `redistribution` stands for, if there is one."""
    rule = REFUNDS.get(str(word).strip().lower())
    return asdict(rule) if isinstance(rule, r.Weighted) else None


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
