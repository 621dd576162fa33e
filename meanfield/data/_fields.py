"""Reading single values of a scenario, while collecting every fault."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield.data.errors import shown, suggestion
from meanfield.data.text import tidy_name
from meanfield.data.values import NOISE, is_whole, parse_number, plain

MAX_NAME_LENGTH = 100
_LONGEST_RANGE = 10_000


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
        value = as_table(value)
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
        value = as_table(value)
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
        value = plain(value)
        name = tidy_name(value) if isinstance(value, str) else ""
        unprintable = any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name)
        if unprintable or not 1 <= len(name) <= MAX_NAME_LENGTH:
            self.fault(
                key, f"{shown(value)} is no name; use one line of 1 to {MAX_NAME_LENGTH} characters"
            )
            return None
        return name

    def word(self, key: str, value: object, choices: Sequence[str]) -> str | None:
        value = plain(value)
        word = str(value).strip().lower() if isinstance(value, str) else shown(value)
        if word in choices:
            return word
        if value is not None:
            self.fault(key, f"{shown(value)} is unknown; {suggestion(word, choices)}")
        return None

    def number(
        self,
        key: str,
        value: object,
        allowed: Callable[[float], bool],
        wanted: str,
        ends: Iterable[float] = (),
    ) -> float | None:
        """A value that misses one of the `ends` of its range only by noise is that end."""
        if value is None:
            return None
        try:
            number = float(parse_number(value))
        except ValueError as error:
            self.fault(key, str(error))
            return None
        if not allowed(number):
            number = next((float(end) for end in ends if abs(number - end) < NOISE), number)
        if not allowed(number):
            self.fault(key, f"{number:.12g} is not allowed; use {wanted}")
            return None
        return number

    def probability(self, key: str, value: object) -> float | None:
        wanted = '0 to 1, or a percentage as "75%"'
        return self.number(key, value, lambda p: 0 <= p <= 1, wanted, (0, 1))

    def count(self, key: str, value: object, least: int, most: int) -> int | None:
        number = self.number(
            key,
            value,
            lambda x: is_whole(x) and least <= round(x) <= most,
            f"a whole number from {least:,} to the limit of {most:,}",
        )
        return None if number is None else round(number)

    def items(
        self, key: str, value: object, what: str, labels: Sequence[object] | None = None
    ) -> list[Any] | None:
        """A list with one item for each of the `labels`, or of any length if they are unknown."""
        if value is None:
            return None
        value = _listed(value, labels or ())
        if not isinstance(value, list | tuple) or any(item is None for item in value):
            self.fault(key, f"{shown(value)} is not a list; give {what} in [ ]")
        elif labels is not None and len(value) != len(labels):
            self.fault(
                key, f"has the wrong shape: {len(value)} entries; give {len(labels)}, {what}"
            )
        else:
            return list(value)
        return None

    def distribution(
        self, key: str, value: object, levels: Sequence[float] | None
    ) -> list[float] | None:
        row = self.items(key, value, "one probability for each urgency", levels)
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
        if abs(total - 1) > rounding_allowance(np.array(parts)):
            self.fault(key, f'the values sum to {total:g}; make them sum to 1 ("1/3" is allowed)')
            return None
        if abs(total - 1) > 1e-9:
            self.notices.append(f"{key}: the values sum to {total:.9g}, and were scaled to 1")
        return [part / total for part in parts]


def rounding_allowance(parts: NDArray[Any]) -> NDArray[Any]:
    """How far from 1 the sums over the last axis can be, if the parts were rounded when typed.

    Parts in whole hundredths are taken as rounded to two decimals, and others to three. Of two
    parts one always rounds up, so 0.5 and 0.49 are a slip.
    """
    count = (parts > 0).sum(axis=-1)
    rounded = count - (count == 2) * (parts.sum(axis=-1) < 1)
    hundredths = (np.abs(parts - parts.round(2)) < NOISE).all(axis=-1)
    return np.asarray(np.where(hundredths, 0.005 * rounded, 0.0005 * count) + NOISE)


def _listed(value: Any, labels: Sequence[object]) -> object:
    """The entries of an array, range or Series, or the rows of a DataFrame."""
    if hasattr(value, "iloc"):
        # Labels decide the order where they can: value_counts(), for one, sorts by frequency.
        for order in (list(labels), list(range(len(labels)))):
            if len(value) == len(order) and set(value.index) == set(order):
                value = value.loc[order]
                break
        return list(value.iloc)
    if isinstance(value, range) and not value[_LONGEST_RANGE:]:
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value


def as_table(value: Any) -> object:
    """A Series by its labels, or a DataFrame by those of its rows."""
    if hasattr(value, "iloc") and value.index.is_unique:
        return dict(zip(value.index, value.iloc, strict=True))
    return value


def complete(values: Iterable[Any]) -> list[Any] | None:
    """The values, unless one of them had a fault."""
    found = list(values)
    return None if any(value is None for value in found) else found
