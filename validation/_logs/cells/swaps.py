"""Dates whose day and month a spreadsheet has swapped.

A spreadsheet that expects the month first takes 06/01 for the first of June, and leaves 13/01 as
text. So the dates after the 12th of a month are right, and the others are judged by them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array
from validation._logs.cells.dates import NO_DAY, Times, as_date

# Each of a month's first twelve days lies this near to a day that cannot have been swapped.
_NEAR_DAYS = 12
_FEWEST_DAYS = 3


class _Evidence(NamedTuple):
    clear: bool
    leaning: bool  # enough, if another export of the log is clear


def unswapped(times: Times, groups: list[list[slice]], repair: bool) -> tuple[Array, list[str]]:
    """The days, and any notice. `groups` holds the rows of each export, by file."""
    day = times.day
    days, index = np.unique(day, return_inverse=True)
    dates = [None if one == NO_DAY else as_date(one) for one in days.tolist()]
    sure = np.array([one is not None and one.day > 12 for one in dates], bool)
    if not sure.any():
        return day, []
    shifts = [
        (one.replace(month=one.day, day=one.month) - one).days if one and one.day <= 12 else 0
        for one in dates
    ]
    other = day + np.array(shifts)[index]
    far, other_far = _far(day, days[sure]), _far(other, days[sure])

    def evidence(part: slice) -> _Evidence:
        rows = part.start + np.flatnonzero(day[part] != NO_DAY)
        moved, kept = rows[day[rows] != other[rows]], rows[sure[index[rows]]]
        if not moved.size:
            return _Evidence(False, False)
        lost, other_lost = (len(np.unique(day[moved[one[moved]]])) for one in (far, other_far))
        # Most logs are in order of time, if only for each user, and a swap makes that zigzag.
        path, other_path = (np.abs(np.diff(one[rows])).sum() for one in (day, other))
        # The spreadsheet made dates of just those cells, and left the others as text.
        converted = times.settled[moved].all() and kept.size and not times.settled[kept].any()
        signs = lost >= max(_FEWEST_DAYS, 10 * other_lost), path > 3 * other_path, converted
        clear = any(signs) and other_lost <= lost and len(np.unique(day[moved])) >= _FEWEST_DAYS
        return _Evidence(bool(clear), bool((other_lost, other_path) < (lost, path)))

    judged = []
    for parts in groups:
        whole = slice(parts[0].start, parts[-1].stop)
        found = evidence(whole)
        single = found.clear or not parts[1:]
        judged += [(whole, found)] if single else [(part, evidence(part)) for part in parts]
    swapped = np.zeros(len(day), bool)
    if any(found.clear for _, found in judged):
        for part, found in judged:
            swapped[part] = (found.clear or found.leaning) & (day[part] != other[part])
    if swapped.any() and repair:
        return np.where(swapped, other, day), [
            f"a spreadsheet has swapped day and month where it could, and they are swapped back "
            f"in {_example(day, other, swapped)}. With --date-order, dates are read as written"
        ]
    if swapped.any():
        return day, [
            f"a spreadsheet seems to have swapped day and month in {_example(day, other, swapped)}"
            ". They are read as written; leave out --date-order to have them swapped back"
        ]
    outside = far & (day != NO_DAY) & ((day < days[sure][0]) | (day > days[sure][-1]))
    suspect = outside & ~other_far
    if len(np.unique(day[suspect])) >= max(2 * _FEWEST_DAYS, 0.8 * len(np.unique(day[outside]))):
        return day, [
            f"a spreadsheet may have swapped day and month in {_example(day, other, suspect)}. "
            "They are read as written; check them, and export the log again if they are wrong"
        ]
    return day, []


def _far(day: Array, sure: Array) -> Array:
    before, after = np.searchsorted(sure, [day - _NEAR_DAYS, day + _NEAR_DAYS + 1])
    return np.asarray(before == after)


def _example(day: Array, other: Array, rows: Array) -> str:
    at = np.flatnonzero(rows)[other[rows].argmin()]
    written, meant = (f"{one.day} {one:%B %Y}" for one in map(as_date, (day[at], other[at])))
    return f"{rows.sum():,} rows, such as {written} for {meant}"
