"""A result as the reader meets it. The terminal and the report render the same document."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agents import Estimate

_CODE = re.compile(r"(?<!\w)`([^`\n]+)`")
# Four decimals would leave less than two digits of a number below the first of these, and a
# number below the second is what rounding left of 0.
_SMALL, _NOISE = 1e-3, 1e-13


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    # The leading columns that hold words; the others hold numbers.
    labels: int = 1
    note: str = ""
    # Left out of the terminal, and folded away in the report.
    report_only: bool = False
    # In the terminal, but folded away in the report.
    folded: bool = False


class Point(str):
    """A paragraph of an answer that opens with a label, which the report sets beside it."""

    label: str
    text: str

    def __new__(cls, label: str, text: str) -> Point:
        point = super().__new__(cls, f"{label}: {text}")
        point.label, point.text = label, text
        return point

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.label, self.text


@dataclass(frozen=True)
class Document:
    """All of it is plain text, which each renderer escapes in its own way.

    The answer comes first, and its first paragraph is the headline. The notes are small print
    after the tables. Outside tables, a command or key between backticks is set as code; see
    `has_backtick` for the exception.
    """

    title: str
    answer: Sequence[str]
    tables: Sequence[Table]
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    picture: str = ""  # the name of a chart that the report shows with the answer

    @property
    def further_warnings(self) -> list[str]:
        """Those that the answer has not given already."""
        return [text for text in self.warnings if not any(text in part for part in self.answer)]


@dataclass(frozen=True)
class Brief:
    """The heart of a document, for one screen. Each sequence has what matters most first."""

    title: str
    table: Table  # A narrow screen does without its last column.
    ranking: Sequence[int]  # the table's rows, the worst first
    answer: Sequence[str]
    warnings: Sequence[str]
    notes: Sequence[str]
    more: str  # where the rest is
    ending: str


def has_backtick(*given: object) -> bool:
    """Whether any text within these values has one: a user's names, paths or options.

    A sentence does not show which of its backticks are the user's. So if the user wrote any, a
    document is shown `verbatim`, and nothing in it is set as code.
    """
    return "`" in repr(given)


def spans(text: str, verbatim: bool) -> list[tuple[str, bool]]:
    """The parts of a paragraph, each with whether it is code."""
    if verbatim:
        return [(text, False)]
    return [(part, place % 2 == 1) for place, part in enumerate(_CODE.split(text)) if part]


def number(value: float | None, form: str = ".4f") -> str:
    """The forms of payoffs, ".4f" and "+.4f", keep the digits of a small one."""
    return "undefined" if value is None else format(value, _fitted(form, abs(value)))


def interval(found: Estimate, form: str = ".4f") -> str:
    if found.mean is None or found.low is None or found.high is None:
        return number(found.mean, form)
    form = _fitted(form, max(abs(found.low), abs(found.high)))
    return f"{found.mean:{form}} [{found.low:{form}}, {found.high:{form}}]"


def _fitted(form: str, size: float) -> str:
    if _NOISE < size < _SMALL:
        # Fixed decimals keep the two ends of an interval alike.
        two_digits = f"+.{1 - math.floor(math.log10(size))}f" if size > _SMALL**2 else "+.2g"
        form = {".4f": ".4g", "+.4f": two_digits}.get(form, form)
    return form.replace(".", "z.", 1) if "," not in form else form.replace(",", "z,", 1)


def percent(fraction: float) -> str:
    return f"{100 * fraction:g}%"


def listed(items: Sequence[object]) -> str:
    words = [f"{item:,}" if isinstance(item, int) else str(item) for item in items]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
