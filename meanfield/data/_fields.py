"""Reading single values of a scenario, while collecting every fault."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from meanfield.data.errors import shown, suggestion
from meanfield.data.text import parse_number, tidy_name

MAX_NAME_LENGTH = 100
# How far a value typed to three decimals can be from the one that was meant.
_ROUNDING = 0.0005


class Fields:
    """Each method returns the clean value, or None once it has noted the fault.

    None as input is a missing key, which `table` has noted already.
    """

    def __init__(self) -> None:
        self.faults: list[str] = []
        self.notices: list[str] = []

    def fault(self, key: str, cause: str) -> Any:
        self.faults.append(f"{key}: {cause}")

    def table(
        self, key: str, value: object, required: Sequence[str], optional: Sequence[str] = ()
    ) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            names = ", ".join([*required, *optional])
            self.fault(key, f"{shown(value)} is not a table; give one with the keys {names}")
            return {}
        prefix = f"{key}." if key else ""
        known = [*required, *optional]
        found = {tidy_name(str(name)): item for name, item in value.items() if item is not None}
        for name in found:
            if name not in known:
                label = name if name.isprintable() and len(name) < 60 else shown(name)
                self.fault(prefix + label, f"unknown key; {suggestion(name, known)}")
        for name in required:
            if name not in found:
                self.fault(prefix + name, "missing; add it")
        return found

    def named_tables(self, key: str, value: object, most: int) -> dict[str, Any]:
        if value is None:
            return {}
        if not isinstance(value, Mapping) or not 1 <= len(value) <= most:
            self.fault(key, f"give 1 to {most} tables, each headed [{key}.NAME]")
            return {}
        tables: dict[str, Any] = {}
        for typed, table in value.items():
            name = self.name(key, typed)
            if name in tables:
                self.fault(f"{key}.{name}", "the name stands twice; rename one")
            elif name is not None:
                tables[name] = table
        return tables

    def name(self, key: str, value: object) -> str | None:
        name = tidy_name(value) if isinstance(value, str) else ""
        unprintable = any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name)
        if unprintable or not 1 <= len(name) <= MAX_NAME_LENGTH:
            self.fault(
                key, f"{shown(value)} is no name; use one line of 1 to {MAX_NAME_LENGTH} characters"
            )
            return None
        return name

    def word(self, key: str, value: object, choices: Sequence[str]) -> str | None:
        word = str(value).strip().lower() if isinstance(value, str) else shown(value)
        if word in choices:
            return word
        if value is not None:
            self.fault(key, f"{shown(value)} is unknown; {suggestion(word, choices)}")
        return None

    def number(
        self, key: str, value: object, allowed: Callable[[float], bool], wanted: str
    ) -> float | None:
        if value is None:
            return None
        try:
            number = float(parse_number(value))
        except ValueError as error:
            self.fault(key, str(error))
            return None
        if not allowed(number):
            self.fault(key, f"{number:g} is not allowed; use {wanted}")
            return None
        return number

    def probability(self, key: str, value: object) -> float | None:
        return self.number(key, value, lambda p: 0 <= p <= 1, '0 to 1, or a percentage as "75%"')

    def items(self, key: str, value: object, length: int | None, what: str) -> list[Any] | None:
        """A list of `length` items, or of any length if that is not known."""
        if value is None:
            return None
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if not isinstance(value, list | tuple) or any(item is None for item in value):
            self.fault(key, f"{shown(value)} is not a list; give {what} in [ ]")
        elif length is not None and len(value) != length:
            self.fault(key, f"has the wrong shape: {len(value)} entries; give {length}, {what}")
        else:
            return list(value)
        return None

    def distribution(self, key: str, value: object, levels: int | None) -> list[float] | None:
        row = self.items(key, value, levels, "one probability for each urgency")
        if row is None:
            return None
        return self.summing_to_one(key, [self.probability(key, item) for item in row])

    def summing_to_one(self, key: str, values: Iterable[float | None]) -> list[float] | None:
        parts = complete(values)
        if parts is None:
            return None
        total = sum(parts)
        if abs(total - 1) <= 1e-14:
            return parts
        if abs(total - 1) > _ROUNDING * sum(part > 0 for part in parts) + 1e-12:
            self.fault(key, f'the values sum to {total:g}; make them sum to 1 ("1/3" is allowed)')
            return None
        if abs(total - 1) > 1e-9:
            self.notices.append(f"{key}: the values sum to {total:.9g}, and were scaled to 1")
        return [part / total for part in parts]


def complete(values: Iterable[Any]) -> list[Any] | None:
    """The values, unless one of them had a fault."""
    found = list(values)
    return None if any(value is None for value in found) else found
