"""Sessions that have an end, spread over their days."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import InputError
from validation._logs.cells.clocks import DAY_MS, MINUTE_MS, NO_CLOCK
from validation._logs.cells.dates import NO_DAY, Times
from validation._logs.containers.export import MAX_ROWS
from validation._logs.sessions.faults import Faults
from validation._machinery.notices import notify_about

# A longer session is a placeholder such as 9999-12-31, or a slip of the pen.
_LONGEST_DAYS = 366
# When clocks go back, a session can seem to end up to an hour before it began.
_CLOCK_CHANGE_MS = 60 * MINUTE_MS


class Spans(NamedTuple):
    """Every field is [row]. Moments are in milliseconds since 1970."""

    start: Array
    stop: Array  # the first moment after the session, and never before its start
    unended: Array

    def rows(self, chosen: Array) -> Spans:
        return Spans(*(column[chosen] for column in self))


def spans_of(start: Times, end: Times, faults: Faults, column: int) -> Spans:
    """An end that is only a date includes that day. One at 00:00 does not include the new day."""
    undated = end.day == NO_DAY
    unended = np.zeros(len(undated), bool)
    for row in np.flatnonzero(undated).tolist():
        unended[row] = not any(map(str.isdigit, faults.cell(row, column)))
    # Workbooks and frames write midnight as a bare date, so an export's ends are judged together.
    timed = np.bincount(faults.export, ~undated & (end.offset != NO_CLOCK))[faults.export] > 0
    begins = start.day * DAY_MS + start.clock
    stop = end.day * DAY_MS + end.clock
    stop += DAY_MS * (~timed | ((end.offset == NO_CLOCK) & (end.day == start.day)))
    faults.add(undated & ~unended, column, "is not written like the other ends")
    early = (stop < begins - _CLOCK_CHANGE_MS) | (~timed & (end.day < start.day))
    faults.add(~undated & early, column, "is before the session began")
    late = end.day - start.day > _LONGEST_DAYS
    faults.add(~undated & late, column, "is over a year after the session began")
    return Spans(begins, np.where(undated, begins, np.maximum(stop, begins)), unended)


def days_of(origin: str, spans: Spans) -> tuple[Array, Array, Array]:
    """For each day of each session: its row, the day, and the share of its time that is there.

    The log ends on the last day on which a session begins. It does not show who else came later.
    """
    first = spans.start // DAY_MS
    last = np.maximum(spans.stop - 1, spans.start) // DAY_MS
    days = last.clip(max=first.max()) - first + 1
    if days.sum() > MAX_ROWS:
        raise InputError(
            f"{origin}: end: the sessions cover {days.sum():,} days in all, which is over the "
            f"limit of {MAX_ROWS:,}; export fewer days"
        )
    row = np.repeat(np.arange(len(days)), days)
    day = first[row] + np.arange(len(row)) - (days.cumsum() - days)[row]
    start, stop = spans.start[row], spans.stop[row]
    within = np.minimum(stop, (day + 1) * DAY_MS) - np.maximum(start, day * DAY_MS)
    counts = {
        "sessions that run over several days, and count on each: {:,}": (days > 1).sum(),
        "sessions with no end, which count on their first day only: {:,}": spans.unended.sum(),
        "sessions that run past the last day on which any begins, and are cut there: {:,}": (
            last > first.max()
        ).sum(),
    }
    notify_about(origin, *(text.format(count) for text, count in counts.items() if count))
    return row, day, np.where(stop > start, within / np.maximum(stop - start, 1), 1)
