"""A fitted scenario as a file, in which each value says where it comes from."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from meanfield import Economy
from meanfield.data.errors import shown
from meanfield.data.layout import type_counts
from validation._logs.reading import Reading, conditions_of
from validation._studies._playing.assignment import LEVEL_SHARES, VISITOR
from validation._studies.fit.finer import Finer


class Basis(NamedTuple):
    """What a fit rests on."""

    origin: str
    reading: Reading
    days: tuple[str, str]
    given: list[str]  # the keys that the planner gave
    amount_limits: list[float]  # empty if amounts tell nothing, and the levels are drawn
    observed: list[list[int]]  # [type, measured level]: the moves that were counted from there
    steady: bool = True  # whether the number of users stayed about the same
    finer: Finer | None = None  # what more types would change, if anything
    logged_population: int = 0  # the users who competed at once


class Words(NamedTuple):
    """How a rule of congestion is spoken of."""

    meaning: str
    harm: str = "delay"
    worst: str = "the worst delay"
    delay: str = ""  # what the key `delay` means, if the rule has it


_WORDS = {
    "linear": Words("a road, where a priority lane slows the others"),
    "queue": Words("one queue, where going first moves the wait to the others"),
    "rationed": Words(
        "those without priority draw lots for what is left, or go without",
        harm="going without",
        worst="the cost of going without",
        delay="the cost of going without, at an urgency of 1",
    ),
}


def words_for(economy: Economy) -> Words:
    (table,) = economy.to_dict()["resources"].values()
    return _WORDS[table.get("congestion", "linear")]


def level_rule(basis: Basis) -> str:
    """How a day of use got its urgency."""
    if not basis.amount_limits:
        *lower, top = (f"{share:.0%}" for share in LEVEL_SHARES)
        return f"days of use fall on the three levels at random, {', '.join(lower)} and {top}"
    classes = ", ".join(f"up to {limit:g}" for limit in basis.amount_limits)
    column = shown(basis.reading.amount)
    return f"the more {column} in a day, the more urgent: {classes}, and above"


def scenario_file(economy: Economy, basis: Basis) -> str:
    scenario = economy.to_dict()
    scenario["idle_cost"] = economy.idle_cost
    day = "a usual day" if basis.steady else "the fuller days"
    ((resource, table),) = scenario["resources"].items()
    table.setdefault("congestion", "linear")
    words = words_for(economy)
    own_keys = {"congestion": f"assumed: {words.meaning}"}
    if words.delay:
        table["delay"], own_keys["delay"] = economy.resources[0].delay, f"assumed: {words.delay}"

    def given(key: str, otherwise: str) -> str:
        return "assumed: as you gave it" if key in basis.given else otherwise

    def values(source: Mapping[str, object], **notes: str) -> list[str]:
        return [f"{key} = {_value(source[key])}".ljust(26) + f" # {n}" for key, n in notes.items()]

    lines = [
        f"# Fitted to {shown(Path(basis.origin).name)}, {', '.join(_extent(basis))}.",
        "# A log records use, not urgency. Check what is assumed, and vary what you are unsure of.",
        f"name = {_value(economy.name)}",
        *values(
            scenario,
            population=given("population", f"measured: the users who compete at once, on {day}"),
            urgencies=f"assumed: no need, then what {words.harm} costs on each kind of day",
            idle_cost=f"assumed: what {words.harm} costs a user who turns up without need",
            nominal_payoff=f"assumed: above {words.worst}, so that users in need still come",
            discount="assumed: users look about a month ahead",
            redistribution="assumed: payments go back to everyone",
            exchange="assumed: there is one kind of karma",
        ),
        "",
        f"[resources.{_key(resource)}]",
        *values(
            table,
            places=given("places", "assumed: a little below the demand; PUT YOUR OWN NUMBER"),
            priority_places=given("priority_places", "assumed: a start, for `design` to improve"),
            **own_keys,
            mean_karma="assumed: a start, for `design` to improve",
            max_karma="assumed: four times the mean",
        ),
        "",
        "# Users are grouped by how often they come and how urgent their days are.",
        "# Rows are today's urgency, and columns that of the next day.",
        "# On which days a user came is measured. Their urgency",
        f"# is assumed: {level_rule(basis)}.",
    ]
    counts = type_counts(economy, scenario["population"])
    for user_type, count, observed in zip(economy.types, counts, basis.observed, strict=True):
        share = {"share": f"{count}/{economy.population}"}
        if user_type.name == VISITOR:
            lines.append(
                "# Assumed: visitors take turns at these accounts, and bid as regulars do."
            )
        lines += [
            f"[types.{user_type.name}]",
            *values(share, share="measured"),
            f"transitions.{_key(resource)} = [".ljust(26) + " # measured use, at assumed urgencies",
        ]
        for level, row in enumerate(user_type.transitions[0]):
            chances = ", ".join(f"{chance:.4f}" for chance in row)
            days = observed[min(level, len(observed) - 1)]
            lines.append(f"    [{chances}],  # measured on {days:,} days")
        lines += ["]", ""]
    return "\n".join(lines)


def _extent(basis: Basis) -> list[str]:
    """Which days and rows were read. The values of `where` stay out, since they may be names."""
    reading, parts = basis.reading, [" to ".join(basis.days)]
    if reading.weekdays:
        parts.append("weekdays only")
    if reading.timezone is not None:
        parts.append(f"in the zone {shown(reading.timezone)}")
    if reading.end is not None:
        parts.append(f"each session until {shown(reading.end)}")
    if columns := dict.fromkeys(shown(one.column) for one in conditions_of(reading.where)):
        parts.append(f"rows chosen by {' and '.join(columns)}")
    return parts


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)
