"""From what was typed to what the Python functions take."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from meanfield import Economy, Equilibrium, InputError, Policy, evaluate
from meanfield.data.errors import notify, shown
from meanfield.data.sources import parse_value
from meanfield.data.values import parse_number
from validation._cli.options import TypedNumber, TypedSizes
from validation._cli.terminal import note_input

_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,.]\d{3})+")
_COUNTS = ("agents", "days", "burn_in", "replicates", "starts")


def number(name: str, typed: str) -> int | float:
    flag = "--" + name.replace("_", "-")
    if name in _COUNTS and _THOUSANDS.fullmatch(typed.strip()):
        raise InputError(f"{flag}: {typed!r} is ambiguous; write {re.sub('[,.]', '_', typed)}")
    try:
        value = parse_number(typed)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    return int(value) if value.denominator == 1 else float(value)


def keywords(context: typer.Context, function: Callable[..., Any]) -> dict[str, Any]:
    """The options that were given, and that `function` takes as keywords.

    Each is read as its declared kind. An option that repeats is left to the command.
    """
    parameters, found = inspect.signature(function).parameters.values(), dict[str, Any]()
    names = [one.name for one in parameters if one.kind is one.KEYWORD_ONLY]
    for option in context.command.params:
        name = str(option.name)
        if name in names and not option.multiple and (typed := context.params[name]) is not None:
            match typed:
                case TypedNumber():
                    found[name] = number(name, typed)
                case TypedSizes():
                    found[name] = sizes(typed)
                case _:
                    found[name] = typed
    return found


def sizes(typed: str) -> list[int | float]:
    parts = [part.strip() for part in typed.split(",")]
    if any(re.fullmatch(r"0\d\d", part) for part in parts):
        raise InputError(f"agents: commas separate sizes in {typed!r}; write 100_000 or 1e5")
    return [number("agents", part) for part in parts]


def pairs(flag: str, typed: list[str] | None) -> list[tuple[str, str]]:
    found = []
    for item in typed or []:
        match = re.fullmatch(r"""((?:"[^"]*"|[^=])+)=(.+)""", item, re.DOTALL)
        if match is None:
            raise InputError(f"{flag}: {shown(item)} needs a name, '=' and a value")
        found.append((match[1].strip(), match[2]))
    return found


def changes(typed: list[str] | None) -> dict[str, Any]:
    return {key: parse_value(value) for key, value in pairs("--set", typed)}


def others(typed: list[str] | None, economy: Economy) -> dict[Policy | str, float]:
    shares: dict[Policy | str, float] = {}
    for who, share in pairs("--others", typed):
        policy = Policy.read_csv(who, economy) if who.lower().endswith(".csv") else who
        shares[policy] = number("others", share)
    return shares


def grid(flag: str, typed: list[str] | None, alone: str = "") -> dict[str, list[Any]]:
    """Given `alone`, a key with no values gets that one, and a key that repeats gets them all."""
    found: dict[str, list[Any]] = {}
    items = [f"{item}={alone}" if alone and "=" not in item else item for item in typed or []]
    for key, text in pairs(flag, items):
        if key in found and not alone:
            raise InputError(f"{flag}: {key} is given twice; give all its values at once")
        values = sizes(text) if key == "agents" else map(parse_value, _split(flag, text))
        found.setdefault(key, []).extend(values)
    return found


def _split(flag: str, text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    if depth or not all(part.strip() for part in parts):
        raise InputError(f"{flag}: {shown(text)} has an empty value or an unclosed bracket")
    return parts


def is_saved(source: str) -> bool:
    try:
        with Path(source).open("rb") as file:
            zipped = Path(source).is_file() and file.read(4) == b"PK\x03\x04"
    except (OSError, ValueError):
        zipped = False
    return zipped or source.lower().endswith(".npz")


def load_economy(source: str, typed: list[str] | None) -> Economy:
    """Of a saved equilibrium, the scenario inside it."""
    if is_saved(source):
        return _saved(source).economy.replace(changes(typed))
    return _noted(Economy.load(source, changes(typed)))


def _saved(source: str) -> Equilibrium:
    saved = Equilibrium.load(source)
    _noted(saved.economy)
    return saved


def _noted(economy: Economy) -> Economy:
    note_input(economy.name, *economy.type_names, *economy.resource_names)
    return economy


def load_source(
    source: str, typed: list[str] | None, policy: str | None = None
) -> Economy | Equilibrium:
    """What a command plays: an economy still to be solved, or a policy with its prediction."""
    if policy is not None:
        return evaluate(Policy.read_csv(policy, load_economy(source, typed)))
    if not is_saved(source):
        return load_economy(source, typed)
    if typed:
        raise InputError(f"--set: {source} is solved already; apply --set to its scenario instead")
    return _saved(source)


def split_changes(
    source: str, typed: list[str] | None, policy: str | None
) -> tuple[Economy | Equilibrium, dict[str, Any]]:
    """As `load_source`, except that `--set` on a saved equilibrium changes the rules of play."""
    if policy is not None or not typed or not is_saved(source):
        return load_source(source, typed, policy), {}
    saved, changed = _saved(source), changes(typed)
    notify(
        f"--set changes the rules of play only: the policy and prediction in {source} stay as saved"
    )
    return saved, changed
