"""Numerals, with whichever decimal mark each export was written in."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence

from meanfield.data.errors import shown

MARKS = {"point": ".", "comma": ","}
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_FORMS = {
    mark: re.compile(
        rf"(?=\{mark}?\d)(\d*|[1-9]\d{{0,2}}(\{group}\d\d)*(\{group}\d{{3}})+)(\{mark}\d*)?([eE].+)?"
    )
    for mark, group in (".,", ",.")
}


def number_of(numeral: str, mark: str) -> float:
    """NaN if it is not written with that decimal mark."""
    if not _FORMS[mark].fullmatch(numeral):
        return math.nan
    return float(numeral.replace("," if mark == "." else ".", "").replace(mark, "."))


def decimal_marks(
    exports: Sequence[list[str]], separators: Sequence[str], alone: bool
) -> list[str]:
    """[export]: the mark of its numerals. One whose numerals do not tell follows those that do.

    `alone` says that the log has no other amounts than these numerals. Raises ValueError with a
    question if the marks could be decimal or could group thousands.
    """
    told = list(map(_told_mark, exports))
    by_separator: dict[str, set[str]] = {}
    for mark, separator in zip(told, separators, strict=True):
        if mark:
            by_separator.setdefault(separator, set()).add(mark)
    anywhere = {mark for mark in told if mark}
    # If all have the mark, either reading ranks them alike, and only their ranks are used.
    ranks_alike = (
        alone and not anywhere and all(_EITHER.fullmatch(n) for some in exports for n in some)
    )
    marks = []
    for numerals, mark, separator in zip(exports, told, separators, strict=True):
        doubtful = None if mark else next(filter(_EITHER.fullmatch, numerals), None)
        if doubtful is None:
            marks.append(mark or ".")
        elif len(others := by_separator.get(separator, set())) == 1:
            marks.append(min(others))
        elif ranks_alike or {doubtful[-4]} == anywhere:
            marks.append(doubtful[-4])
        elif doubtful[-4] == "." and separator in (",", ""):
            marks.append(".")
        else:
            raise ValueError(
                f"is {shown(doubtful)} a decimal or {doubtful.replace(doubtful[-4], '')}? "
                "No amount tells; name the decimal mark with --decimal point or --decimal comma"
            )
    return marks


def _told_mark(numerals: list[str]) -> str | None:
    votes: Counter[str] = Counter()
    for numeral in numerals:
        last = numeral[max(numeral.rfind("."), numeral.rfind(","))]
        if last in ".," and not _EITHER.fullmatch(numeral):
            votes[last if numeral.count(last) == 1 else ".,".replace(last, "")] += 1
    return max(".,", key=votes.__getitem__) if votes else None
