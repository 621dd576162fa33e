"""A log's sessions: who, on which day, and how much."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import InputError, one_of, shown
from meanfield.data.files import PathLike
from validation._logs.cells.amounts import Amounts, read_amounts
from validation._logs.cells.clocks import DAY_MS
from validation._logs.cells.dates import NO_DAY, as_date
from validation._logs.cells.numerals import MARKS
from validation._logs.containers.export import AMOUNT, TIME, USER, Export, Wanted, loosely
from validation._logs.containers.files import read_exports
from validation._logs.reading import Reading, conditions_of
from validation._logs.sessions.faults import Faults, strays
from validation._logs.sessions.hints import hints
from validation._logs.sessions.repeats import Table, repeated_rows
from validation._logs.sessions.selection import select_rows
from validation._logs.sessions.spans import days_of, spans_of
from validation._logs.sessions.times import Clock
from validation._logs.sessions.users import merged_users, spellings_of
from validation._machinery.notices import notify_about

if TYPE_CHECKING:
    import pandas as pd

Logs: TypeAlias = "PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]"


class Sessions(NamedTuple):
    """A session that has an end stands here once for each of its days."""

    origin: str
    names: list[str]  # [user], sorted without regard to capitals or leading zeros
    user: Array  # [session]
    day: Array  # [session]: since 1970
    amount: Array | None  # [session]
    continued: int = 0  # how many of these are a session's later days


def read_sessions(log: Logs, reading: Reading) -> Sessions:
    """Every session of the log, by day and user. A bad row is refused, unless it is to be skipped.

    "-" is standard input. The order of the files makes no difference. That of the rows matters
    only as evidence: of rows that were exported twice (`repeats`), and of swapped dates (`swaps`).
    """
    wanted = _wanted_columns(reading)
    place = {loosely(name): at for at, name in enumerate(wanted.values())}
    end_at = None if reading.end is None else place[loosely(str(reading.end))]
    decimal = reading.decimal and one_of("decimal", reading.decimal, list(MARKS))
    clock = Clock.of(reading)
    origin, exports = read_exports(log, wanted, reading.sheet)
    if conditions := conditions_of(reading.where):
        notify_about(origin, *select_rows(origin, exports, conditions, place))
    faults = Faults(origin, exports, wanted)
    try:
        start, end = clock.read(exports, faults.parts, end_at)
        amounts = Amounts(np.zeros(len(start.day)), [])
        if "amount" in wanted:
            columns = [export.column(AMOUNT) for export in exports]
            separators = [export.separator for export in exports]
            amounts = read_amounts(columns, separators, wanted["amount"], decimal)
    except ValueError as question:
        raise InputError(f"{origin}: {question}") from None
    names, spelling = spellings_of([cell for export in exports for cell in export.text(USER)])

    day = start.day
    faults.add(spelling < 0, USER, "names no user")
    model = faults.cell(int(day.argmax()), TIME) if (day != NO_DAY).any() else "2024-01-31 18:30"
    faults.add(day == NO_DAY, TIME, f"is not a date and time such as {shown(model)}")
    faults.add(strays(day, *day_range(reading)), TIME, "is over a year from the rest of the log")
    unlike = "is not an amount of 0 or more, written like the others and in a unit like theirs"
    faults.add(np.isnan(amounts.values), AMOUNT, unlike)
    spans = None if end is None or end_at is None else spans_of(start, end, faults, end_at)
    kept = faults.report(reading.skip_bad)

    export, day, amount = faults.export[kept], day[kept], amounts.values[kept]
    users = merged_users(names, spelling[kept], day, export)
    layouts: dict[tuple[str, ...], int] = {}
    layout = np.array([layouts.setdefault(one.layout, len(layouts)) for one in exports])[export]
    rest = np.concatenate([np.array(one.rest, np.int64) for one in exports])[kept]
    table = Table(export, users.user, day * DAY_MS + start.clock[kept], amount, layout, rest)
    repeated, alike = repeated_rows(table)
    notices = _row_notices(exports, int(repeated.sum()), alike) + start.notices + amounts.notices
    table = table.rows(~repeated)
    notify_about(origin, *notices, *users.remarks, *hints(exports, table, users.names, reading))

    user, day, amount = table.user, table.moment // DAY_MS, table.amount
    if spans is not None:
        session, day, share = days_of(origin, spans.rows(np.flatnonzero(kept)[~repeated]))
        user, amount = user[session], amount[session] * share
    rows = np.lexsort([amount, user, day])
    measured = amount[rows] if "amount" in wanted else None
    continued = len(rows) - len(table.user)
    return Sessions(origin, users.names, user[rows], day[rows], measured, continued)


def _wanted_columns(reading: Reading) -> Wanted:
    given = {"user": reading.user, "time": reading.time, "amount": reading.amount}
    wanted = {option: str(name) for option, name in given.items() if name is not None}
    if not {"user", "time"} <= set(wanted):
        raise InputError("user, time: name the log's columns of users and of times")
    further = {} if reading.end is None else {"end": str(reading.end)}
    if further and loosely(further["end"]) in map(loosely, (wanted["user"], wanted["time"])):
        raise InputError(f"end: the column {shown(reading.end)} is given twice")
    further |= {f"where {n}": one.column for n, one in enumerate(conditions_of(reading.where), 1)}
    for option, name in further.items():
        if loosely(name) not in map(loosely, wanted.values()):
            wanted[option] = name
    return wanted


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
