"""A column of amounts, with whichever decimal mark it was written in."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import shown

MARKS = {"point": ".", "comma": ","}
_SPACING = re.compile(r"(?<=\d)[\s'’_](?=\d{3})")
_WITH_UNIT = re.compile(r"([$€£¥]?)\s*\+?([\d.,]+(?:[eE][+-]?\d+)?)\s*([^\d.,:]{0,8})")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_DURATION = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?")


def read_amounts(cells: Sequence[str], decimal: str | None, separator: str) -> Array:
    """Each cell's amount, or NaN if it is none, is negative or is not in the column's unit.

    Raises ValueError with a question if the marks could be decimal or could group thousands.
    """
    parts = {cell: _parts(cell) for cell in dict.fromkeys(cells)}
    numerals = [numeral for numeral, _ in parts.values() if numeral]
    mark = MARKS[decimal] if decimal else _decimal_mark(numerals, separator)
    group = "," if mark == "." else "."
    form = re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(\{group}\d\d)*(\{group}\d{{3}})+)(\{mark}\d*)?([eE].+)?"
    )
    units = Counter(unit for _, unit in parts.values() if unit)
    allowed = {"", *dict(units.most_common(1))}

    def amount(cell: str, numeral: str, unit: str) -> float:
        if duration := _DURATION.fullmatch(cell.strip()):
            return sum(int(part or 0) / 60**at for at, part in enumerate(duration.groups()))
        if unit not in allowed or not (
            numeral.strip(".,")[:1].isdigit() and form.fullmatch(numeral)
        ):
            return math.nan
        number = float(numeral.replace(group, "").replace(mark, "."))
        return number if number < 1e100 else math.nan

    values = {cell: amount(cell, *found) for cell, found in parts.items()}
    return np.array([values[cell] for cell in cells], float)


def _parts(cell: str) -> tuple[str, str]:
    """The numeral, and any unit or currency."""
    text = unicodedata.normalize("NFKC", cell).strip().removeprefix("'")
    found = _WITH_UNIT.fullmatch(_SPACING.sub("", text))
    return (found[2], found[1] + found[3].casefold()) if found else ("", "")


def _decimal_mark(numerals: list[str], separator: str) -> str:
    votes: Counter[str] = Counter()
    doubtful = []
    for numeral in numerals:
        last = numeral[max(numeral.rfind("."), numeral.rfind(","))]
        if _EITHER.fullmatch(numeral):
            doubtful.append(numeral)
        elif last in ".,":
            votes[last if numeral.count(last) == 1 else ".,".replace(last, "")] += 1
    if votes or not doubtful:
        return max(".,", key=votes.__getitem__)
    mark = doubtful[0][-4]
    # If all have the mark, either reading ranks them alike, and only their ranks are used.
    if len(doubtful) == len(numerals) or (mark, separator) == (".", ","):
        return mark
    raise ValueError(
        f"is {shown(doubtful[0])} a decimal or {doubtful[0].replace(mark, '')}? No amount in the "
        "log tells; name the decimal mark with --decimal point or --decimal comma"
    )
