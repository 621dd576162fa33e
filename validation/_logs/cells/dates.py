"""A column of dates and times. Each export may write them in a way of its own.

The days are those that are written there, and Unix times are in UTC. `zones` converts them.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import shown
from validation._logs.cells.clocks import Date, split_times
from validation._logs.cells.months import Month, months_among, words_in

ORDERS = ("dmy", "mdy", "ymd")
NO_DAY = -(2**31)
_EPOCH = date(1970, 1, 1).toordinal()
# Read year first, 01.03.24 to 31.03.24 would be one day in each of 31 years.
_LONGEST_PLAUSIBLE_DAYS = 3653
_LONGEST_PLAUSIBLE_STEP = 300
_WEEK_DATE = re.compile(r"(?<!\d)(\d{4})[- ]?W(\d\d?)[- ]?([1-7])(?!\d)", re.IGNORECASE)
_AMID = re.compile(r"\d(?!st|nd|rd|th)\W*[^\W\d]\D*\d")  # a name between two numbers
_MARK = re.compile(r"(?<=\d)[-./]|$")
_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})")


class Times(NamedTuple):
    day: Array  # [row]: since 1970, or NO_DAY
    clock: Array  # [row]: milliseconds since midnight
    offset: Array  # [row]: minutes ahead of UTC, or else NO_ZONE or NO_CLOCK
    settled: Array  # [row]: whether its date reads the same in every order
    notices: list[str]

    def rows(self, chosen: slice) -> Times:
        day, clock, offset, settled = (column[chosen] for column in self[:4])
        return Times(day, clock, offset, settled, self.notices)


def read_times(columns: Sequence[Sequence[str]], order: str | None) -> Times:
    """The rows of all the exports' columns, one export after the other.

    Raises ValueError with a question if the dates read as well in two orders.
    """
    known: dict[Date, int] = {}
    parts = [np.array(split_times(cells, known), np.int64).reshape(-1, 3) for cells in columns]
    texts, indices = [str(one)[:100] for one in known], [part[:, 0] for part in parts]
    index, clock, offset = np.concatenate(parts).T
    words = [words_in(text) if len(re.findall(r"\d+", text)) == 2 else [] for text in texts]
    months = months_among(word for some in words for word in some)
    named = [[months[word] for word in some if word in months] for some in words]
    readings = np.array(list(map(_readings, known, named)), np.int64).reshape(-1, len(ORDERS))
    notices = []
    orders = np.full(len(index), ORDERS.index(order or ORDERS[0]))
    settled = (np.ptp(readings, axis=1) == 0)[index]
    if not order and not settled.all():
        groups = _written_alike(indices, texts, settled)
        chosen = _orders(readings, [index[rows] for rows in groups], texts)
        for group, choice in zip(groups, chosen, strict=True):
            orders[group] = choice
        if len(set(chosen)) > 1:
            counts = (
                f"{(orders[~settled] == n).sum():,} as {ORDERS[n]}" for n in sorted({*chosen})
            )
            notices.append(f"dates come in different orders, and are read {', '.join(counts)}")
    for word, month in months.items():
        if month.rival:
            rows = np.isin(index, [at for at, some in enumerate(words) if word in some]).sum()
            one, other = (f"{date(2000, number, 1):%B}" for number in (month.number, month.rival))
            notices.append(
                f"{shown(word)} is read as {one} in {rows:,} rows, though another language has "
                f"it for {other}; if that is wrong, export the dates in figures"
            )
    return Times(readings[index, orders], clock, offset, settled, notices)


def as_date(day: int) -> date:
    return date.fromordinal(int(day) + _EPOCH)


def _written_alike(indices: list[Array], texts: list[str], settled: Array) -> list[Array]:
    """The rows whose order is open, by export and by the mark between their numbers."""
    marks = np.array(["-./".find(_MARK.findall(text)[0] or " ") for text in texts])
    kinds = np.concatenate([4 * export + marks[index] for export, index in enumerate(indices)])
    rows = np.flatnonzero(~settled)
    rows = rows[np.argsort(kinds[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(kinds[rows])) + 1)


def _orders(readings: Array, indices: list[Array], texts: list[str]) -> list[int]:
    """[group]: the order of its dates. One whose dates do not tell follows those that do."""

    def best(index: Array) -> list[int]:
        used, rows = np.unique(index, return_counts=True)
        return _best_orders(readings[used], rows)

    own = list(map(best, indices))
    told = {orders[0] for orders in own if len(orders) == 1}
    fallback = told if len(told) > 1 else set(best(np.concatenate(indices)))
    chosen = []
    for index, orders in zip(indices, own, strict=True):
        first, *rivals = [one for one in orders if one in fallback] or orders
        for rival in rivals:
            used = np.unique(index)
            _ask(readings[used], [texts[at] for at in used], first, rival, len(told) > 1)
        chosen.append(first)
    return chosen


def _best_orders(readings: Array, rows: Array) -> list[int]:
    """The orders that read most rows, among those that give a plausible run of days."""
    valid = readings != NO_DAY
    read = rows @ valid
    plausible = [_is_plausible(days[ok]) for days, ok in zip(readings.T, valid.T, strict=True)]
    if (kept := np.array(plausible) & (2 * read > read.max())).any():
        read = read * kept
    return np.flatnonzero(read == read.max()).tolist()


def _is_plausible(days: Array) -> bool:
    steps = np.diff(np.unique(days))
    yearly = len(steps) > 2 and np.median(steps) > _LONGEST_PLAUSIBLE_STEP
    return steps.sum() <= _LONGEST_PLAUSIBLE_DAYS and not yearly


def _ask(readings: Array, texts: list[str], first: int, rival: int, mixed: bool) -> None:
    """Raise the question, if any date differs between the two orders."""
    both = readings[:, [first, rival]]
    differing = (both[:, 0] != both[:, 1]) & (both != NO_DAY).all(axis=1)
    if differing.any():
        at = int(differing.argmax())
        one, other = (f"{day.day} {day:%B %Y}" for day in map(as_date, both[at]))
        cure = (
            "The other dates come in both orders, so no --date-order fits all; export them alike"
            if mixed
            else "No date in the log tells; answer with "
            f"--date-order {ORDERS[first]} or --date-order {ORDERS[rival]}"
        )
        raise ValueError(f"is {shown(texts[at].strip())} {one} or {other}? {cure}")


def _readings(written: Date, months: list[Month]) -> tuple[int, ...]:
    """The day in each of the orders. `months` are those that its words may name."""
    if isinstance(written, int):
        return (written,) * len(ORDERS)
    text = written.strip()[:100]
    parts = re.findall(r"\d+", text)
    if counted := _WEEK_DATE.search(text) or _DAY_OF_YEAR.fullmatch(text):
        return (_counted_day(*map(int, counted.groups())),) * len(ORDERS)
    if months:
        month, (first, last) = str(min(months).number), parts
        if len(first) == 4 or len(last) == 4:
            year, day = parts if len(first) == 4 else reversed(parts)
            return (_day(year, month, day),) * len(ORDERS)
        day_first = _day(last, month, first)
        return day_first, day_first, _day(first, month, last) if _AMID.search(text) else day_first
    if len(parts) == 1 and len(text := parts[0]) in (6, 8):
        year_first = len(text) == 8 and _day(text[:4], text[4:6], text[6:]) != NO_DAY
        parts = [text[:4], text[4:6], text[6:]] if year_first else [text[:2], text[2:4], text[4:]]
    if len(parts) != 3:
        return (NO_DAY,) * len(ORDERS)
    first, second, third = parts
    if len(first) == 4:
        return (_day(first, second, third),) * len(ORDERS)
    return _day(third, second, first), _day(third, first, second), _day(first, second, third)


def _counted_day(year: int, *counts: int) -> int:
    """From a week and its day, or from a day of the year."""
    try:
        if len(counts) == 2:
            return date.fromisocalendar(year, *counts).toordinal() - _EPOCH
        day = date(year, 1, 1).toordinal() - _EPOCH + counts[0] - 1
        return day if as_date(day).year == year else NO_DAY
    except ValueError:
        return NO_DAY


def _day(year: str, month: str, day: str) -> int:
    if len(year) not in (2, 4) or max(len(month), len(day)) > 2:
        return NO_DAY
    full = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    try:
        return date(full, int(month), int(day)).toordinal() - _EPOCH if full >= 1900 else NO_DAY
    except ValueError:
        return NO_DAY
