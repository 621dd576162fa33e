"""The rules of a `[types.NAME]` table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from meanfield.data._fields import Fields, complete
from meanfield.data._rule_keys import clean_weight
from meanfield.data._urgency import long_run_urgencies, typical_matrices

MAX_TYPES = 32
_OPTIONS = (
    "discount",
    "urgency_probabilities",
    "needs",
    "transitions",
    "after_priority",
    "refund_weight",
)
Levels = Sequence[float] | None


def clean_discount(fields: Fields, key: str, value: object) -> float | None:
    return fields.number(key, value, lambda x: 0 <= x < 1, "0 or more but below 1, such as 0.98")


def clean_types(
    fields: Fields, value: object, resources: list[str], levels: Levels
) -> dict[str, Any]:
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
    fields: Fields, key: str, value: object, resources: list[str], levels: Levels
) -> dict[str, Any]:
    table = fields.table(key, value, ("share",), _OPTIONS)
    wanted = 'above 0 and at most 1; for a count, write "29/88"'
    clean: dict[str, Any] = {
        "share": fields.number(
            f"{key}.share", table.get("share"), lambda x: 1e-9 <= x <= 1, wanted, (1,)
        )
    }
    if "discount" in table:
        clean["discount"] = clean_discount(fields, f"{key}.discount", table["discount"])
    weight = clean_weight(fields, f"{key}.refund_weight", table.get("refund_weight", 1))
    if weight != 1:
        clean["refund_weight"] = weight
    known = len(fields.faults)
    if ("transitions" in table) == ("urgency_probabilities" in table):
        fields.fault(key, "give exactly one of urgency_probabilities and transitions")
    elif "urgency_probabilities" in table:
        clean |= _short_form(fields, key, table, resources, levels)
    elif "needs" in table:
        fields.fault(f"{key}.needs", "goes with urgency_probabilities only; remove it")
    for name, required in (("transitions", resources), ("after_priority", [])):
        if name in table and resources:
            clean[name] = _matrices(
                fields, f"{key}.{name}", table[name], resources, required, levels
            )
    if levels and resources and len(fields.faults) == known:
        try:
            long_run_urgencies(typical_matrices(clean, resources))
        except ValueError as error:
            fields.fault(f"{key}.transitions", str(error))
    return clean


def _short_form(
    fields: Fields, key: str, table: dict[str, Any], resources: list[str], levels: Levels
) -> dict[str, Any]:
    clean: dict[str, Any] = {
        "urgency_probabilities": fields.distribution(
            f"{key}.urgency_probabilities", table["urgency_probabilities"], levels
        )
    }
    if "needs" in table and resources:
        needs = fields.table(f"{key}.needs", table["needs"], (), resources)
        clean["needs"] = {
            name: fields.probability(f"{key}.needs.{name}", need)
            for name, need in needs.items()
            if name in resources
        }
    return clean


def _matrices(
    fields: Fields,
    key: str,
    value: object,
    resources: list[str],
    required: list[str],
    levels: Levels,
) -> dict[str, Any]:
    if isinstance(value, np.ndarray) and value.ndim == 3 and len(value) == len(resources):
        value = dict(zip(resources, value, strict=True))
    table = fields.table(key, value, required, [name for name in resources if name not in required])
    matrices = {}
    for name in filter(table.__contains__, resources):
        rows = fields.items(f"{key}.{name}", table[name], "one row for each urgency", levels)
        matrices[name] = rows and complete(
            fields.distribution(f"{key}.{name}, row {u + 1}", row, levels)
            for u, row in enumerate(rows)
        )
    return matrices
