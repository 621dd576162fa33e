"""A log's sessions: who, on which day, and how much."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import InputError, one_of, shown
from meanfield.data.files import PathLike
from validation._logs.cells.amounts import Amounts, read_amounts
from validation._logs.cells.clocks import DAY_MS
from validation._logs.cells.dates import NO_DAY, ORDERS, as_date, read_times
from validation._logs.cells.numerals import MARKS
from validation._logs.cells.swaps import unswapped
from validation._logs.containers.export import AMOUNT, TIME, USER, Export
from validation._logs.containers.files import read_exports
from validation._logs.reading import Reading
from validation._logs.sessions.faults import Faults, check_dated, strays
from validation._logs.sessions.repeats import Table, repeated_rows
from validation._logs.sessions.users import merged_users, spellings_of
from validation._machinery.notices import notify_about_log

if TYPE_CHECKING:
    import pandas as pd

Logs: TypeAlias = "PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]"


class Sessions(NamedTuple):
    origin: str
    names: list[str]  # [user], sorted without regard to capitals or leading zeros
    user: Array  # [session]
    day: Array  # [session]: since 1970
    amount: Array | None  # [session]


def read_sessions(log: Logs, reading: Reading) -> Sessions:
    """Every session of the log, by day and user. A bad row is refused, unless it is to be skipped.

    "-" is standard input. The order of the files, and of their rows, makes no difference.
    """
    given = {"user": reading.user, "time": reading.time, "amount": reading.amount}
    wanted = {option: str(name) for option, name in given.items() if name is not None}
    if not {"user", "time"} <= set(wanted):
        raise InputError("user, time: name the log's columns of users and of times")
    order = reading.date_order and one_of("date_order", reading.date_order, ORDERS)
    decimal = reading.decimal and one_of("decimal", reading.decimal, list(MARKS))
    origin, exports = read_exports(log, wanted, reading.sheet)
    faults = Faults(origin, exports, wanted)
    try:
        times = read_times([export.text(TIME) for export in exports], order)
        check_dated(exports, faults.parts, times.day, wanted["time"])
        amounts = Amounts(np.zeros(len(times.day)), [])
        if "amount" in wanted:
            columns = [export.column(AMOUNT) for export in exports]
            separators = [export.separator for export in exports]
            amounts = read_amounts(columns, separators, wanted["amount"], decimal)
    except ValueError as question:
        raise InputError(f"{origin}: {question}") from None
    by_file = groupby(zip(exports, faults.parts, strict=True), lambda one: one[0].origin)
    day, swaps = unswapped(times, [[part for _, part in some] for _, some in by_file], not order)
    names, spelling = spellings_of([cell for export in exports for cell in export.text(USER)])

    faults.add(spelling < 0, USER, "names no user")
    model = faults.cell(int(day.argmax()), TIME) if (day != NO_DAY).any() else "2024-01-31 18:30"
    faults.add(day == NO_DAY, TIME, f"is not a date and time such as {shown(model)}")
    faults.add(strays(day, *day_range(reading)), TIME, "is over a year from the rest of the log")
    unlike = "is not an amount of 0 or more, written like the others and in a unit like theirs"
    faults.add(np.isnan(amounts.values), AMOUNT, unlike)
    kept = faults.report(reading.skip_bad)

    export, day, amount = faults.export[kept], day[kept], amounts.values[kept]
    users = merged_users(names, spelling[kept], day, export)
    layouts: dict[tuple[str, ...], int] = {}
    layout = np.array([layouts.setdefault(one.layout, len(layouts)) for one in exports])[export]
    rest = np.concatenate([np.array(one.rest, np.int64) for one in exports])[kept]
    moment = day * DAY_MS + times.clock[kept]
    repeated, alike = repeated_rows(Table(export, users.user, moment, amount, layout, rest))
    notices = times.notices + swaps + amounts.notices + users.notices
    for notice in _row_notices(exports, int(repeated.sum()), alike) + notices:
        notify_about_log(f"{origin}: {notice}")
    rows = np.lexsort([amount, users.user, day])
    rows = rows[~repeated[rows]]
    measured = amount[rows] if "amount" in wanted else None
    return Sessions(origin, users.names, users.user[rows], day[rows], measured)


def _row_notices(exports: list[Export], repeated: int, alike: int) -> list[str]:
    headers = len(exports) - len({export.origin for export in exports})
    counts = {
        "title, comment or total rows left out: {:,}": sum(one.fillers for one in exports),
        "further headers, each read as the start of another export: {:,}": headers,
        "duplicate rows left out, since exports overlap or repeat them: {:,}": repeated,
        "rows that equal another, and count as sessions of their own: {:,}. Nothing shows that "
        "they were exported twice; if they were, remove them": alike,
    }
    return [notice.format(count) for notice, count in counts.items() if count]


def day_range(reading: Reading) -> tuple[int, int]:
    """The first and the last day that may count, since 1970."""
    first, last = _limit("since", reading.since, NO_DAY), _limit("until", reading.until, -NO_DAY)
    if first > last:
        raise InputError(f"since: {reading.since} is after until, {reading.until}; swap them")
    return first, last


def _limit(name: str, value: object, unlimited: int) -> int:
    if value is None:
        return unlimited
    try:
        return (date.fromisoformat(str(value).strip()[:10]) - as_date(0)).days
    except ValueError:
        raise InputError(f"{name}: {shown(value)} is not a date; write it as 2024-01-31") from None
