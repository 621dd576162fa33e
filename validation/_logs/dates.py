"""A column of dates and times, in whichever one way it was written.

A session belongs to the day that is written there. Time zones are not converted, and Unix times
count as UTC.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import shown

ORDERS = ("dmy", "mdy", "ymd")
NO_DAY = -(2**31)
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal() - _EPOCH
# Read year first, 01.03.24 to 31.03.24 would be one day in each of 31 years.
_LONGEST_PLAUSIBLE_DAYS = 3653
_CLOCK = re.compile(
    r"(?<![\d:])T?(?:[01]?\d|2[0-4])[:h][0-5]\d(?::[0-6]\d(?:[.,:]\d+)?)?(?![\d:])"
    r"(?:\s*[AaPp]\.?[Mm]\b\.?)?(?:\s*(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?(?![\d./-]))?"
    r"|(?<=\d)(?:,? +(?:kl\.? )?[0-2]?\d\.[0-5]\d(?:\.[0-5]\d)?|T\d{4,6}(?:Z|[+-]\d+)?)$"
)
_NUMERAL = re.compile(r"(\d+)(?:[.,]\d+)?")
# How the months begin in English and the larger languages of western Europe.
_MONTHS = [
    re.compile(start)
    for start in (
        "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "ma[yij]|mei|mag",
        "jun|juin|giu", "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|out|ott", "nov",
        "de[csz]|déc|dic",
    )
]  # fmt: skip


def read_days(cells: Sequence[str], order: str | None) -> Array:
    """Each cell's day since 1970, or NO_DAY.

    Raises ValueError with a question if the dates read as well in two orders.
    """
    known: dict[str, int] = {}
    index = np.array([known.setdefault(_date_part(cell), len(known)) for cell in cells], np.int64)
    readings = np.array([_readings(text) for text in known], np.int64).reshape(-1, len(ORDERS))
    order = order or _only_order(readings, np.bincount(index), list(known))
    return np.asarray(readings[index, ORDERS.index(order)])


def _date_part(cell: str) -> str:
    # Nearly always a date and then a clock, which is far quicker to check than to search for.
    day, _, rest = cell.partition(" " if " " in cell else "T")
    return day if _CLOCK.fullmatch(rest) else _CLOCK.sub(" ", cell.strip())


def _only_order(readings: Array, rows: Array, texts: list[str]) -> str:
    """The order that reads most rows, among those that give a plausible span of days."""
    valid = readings != NO_DAY
    read = rows @ valid
    spans = [
        np.ptp(days[ok]) if ok.any() else 0 for days, ok in zip(readings.T, valid.T, strict=True)
    ]
    plausible = (np.array(spans) <= _LONGEST_PLAUSIBLE_DAYS) & (2 * read > read.max())
    if plausible.any():
        read = read * plausible
    best, *rivals = np.flatnonzero(read == read.max())
    for rival in rivals:
        differing = (readings[:, best] != readings[:, rival]) & valid[:, best] & valid[:, rival]
        if differing.any():
            at = int(differing.argmax())
            one, other = (
                f"{day.day} {day:%B %Y}" for day in map(as_date, readings[at, [best, rival]])
            )
            raise ValueError(
                f"is {shown(texts[at].strip())} {one} or {other}? No date in the log tells; "
                f"answer with --date-order {ORDERS[best]} or --date-order {ORDERS[rival]}"
            )
    return ORDERS[best]


def as_date(day: int) -> date:
    return date.fromordinal(int(day) + _EPOCH)


def _readings(text: str) -> tuple[int, ...]:
    """The day in each of the orders."""
    if numeral := _NUMERAL.fullmatch(text.strip()):
        return (_counted(numeral[1]),) * len(ORDERS)
    parts = re.findall(r"\d+", text[:100])
    months = [
        str(number)
        for word in re.findall(r"[^\W\d_]+", text[:100].casefold())
        for number, start in enumerate(_MONTHS, 1)
        if start.match(word)
    ]
    if months and len(parts) == 2:
        year, day = parts if len(parts[0]) == 4 else reversed(parts)
        return (_day(year, months[-1], day),) * len(ORDERS)
    if len(parts) != 3:
        return (NO_DAY,) * len(ORDERS)
    first, second, third = parts
    if len(first) == 4:
        return (_day(first, second, third),) * len(ORDERS)
    return _day(third, second, first), _day(third, first, second), _day(first, second, third)


def _counted(digits: str) -> int:
    """20240131 with or without a time, a spreadsheet's serial number, or a Unix time."""
    if len(digits) in (8, 12, 14):
        return _day(digits[:4], digits[4:6], digits[6:8])
    if len(digits) == 5 and 20_000 < int(digits) < 80_000:
        return int(digits) + _SPREADSHEET_EPOCH
    if len(digits) in (10, 13, 16, 19):
        return int(digits[:10]) // 86_400
    return NO_DAY


@lru_cache(maxsize=4096)
def _day(year: str, month: str, day: str) -> int:
    if len(year) not in (2, 4) or max(len(month), len(day)) > 2:
        return NO_DAY
    full = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    try:
        return date(full, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return NO_DAY
