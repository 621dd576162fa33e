"""A result as the reader meets it. The terminal and the report render the same document."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from agents import Estimate


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    # The leading columns that hold words; the others hold numbers.
    labels: int = 1
    note: str = ""
    report_only: bool = False


@dataclass(frozen=True)
class Document:
    """All of it is plain text, which each renderer escapes in its own way."""

    title: str
    answer: Sequence[str]
    tables: Sequence[Table]
    warnings: Sequence[str] = field(default_factory=tuple)


def number(value: float | None, form: str = ".4f") -> str:
    return "undefined" if value is None else format(value, form.replace(".", "z.", 1))


def interval(found: Estimate, form: str = ".4f") -> str:
    mean, low, high = found.mean, found.low, found.high
    bounds = "" if low is None else f" [{number(low, form)}, {number(high, form)}]"
    return number(mean, form) + bounds


def percent(fraction: float) -> str:
    return f"{100 * fraction:g}%"


def listed(items: Sequence[object]) -> str:
    words = [f"{item:,}" if isinstance(item, int) else str(item) for item in items]
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
