"""Rows that were exported twice, told from sessions that only look alike.

Two equal rows prove little: a user may start ten equal jobs at once, and a log of dates without
times has many. An export that is repeated shows as a whole stretch of the log that comes twice.

Where rows have a time of day, the times show such a stretch, and the order of the rows counts for
nothing. Dates alone cannot show where in a day a stretch begins, so there the order is evidence.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array
from validation._logs.cells.clocks import DAY_MS

# With more times of day than this, or more amounts, rows are seldom equal by chance.
_MANY_CLOCKS = 48
_MANY_AMOUNTS = 8
_SHORTEST_STRETCH = 3
_SURE_STRETCH = 8
_NEARLY_ALL = 0.9
_FALSE_ALARM = 1e-3
# A row is compared with this many of the exports that also have it, which keeps the cost linear.
_MOST_COPIES = 8
_MOST_SEAMS = 1000


class Table(NamedTuple):
    """Every field is [row], and the rows of an export follow each other as they were written."""

    export: Array
    user: Array
    moment: Array  # milliseconds since 1970
    amount: Array
    layout: Array  # rows of one layout can be compared by `rest`
    rest: Array  # a hash of the other cells

    def rows(self, chosen: Array) -> Table:
        return Table(*(column[chosen] for column in self))


def repeated_rows(table: Table) -> tuple[Array, int]:
    """[row]: whether it repeats another. Then how many of the others are in doubt."""
    amount = table.amount.astype(np.float32)
    # Equal rows have equal sums, so one quick sort clears most logs.
    if np.diff(np.sort(table.moment + (table.user << 42) + amount.view(np.int32))).all():
        return np.zeros(len(amount), bool), 0
    session = _numbered(table.moment, table.user, amount)
    clocks = len(np.unique(table.moment % DAY_MS))
    timed = clocks > max(1, min(_MANY_CLOCKS, (session.max() + 1) // 2))
    row = _numbered(session, table.export, table.rest)
    repeated, doubtful = (np.zeros(len(row), bool), 0) if timed else _in_runs(table, row)
    for copies in range(min(np.bincount(row).max(), _MOST_COPIES), 1, -1):
        left = np.flatnonzero(~repeated)
        repeated[left] = _in_repeated_stretches(table.rows(left), row[left], timed, copies)
    left = np.flatnonzero(~repeated)
    repeated[left] = _in_other_exports(table.rows(left), session[left], timed)
    left = np.flatnonzero(~repeated)
    alike = _numbered(session[left], table.layout[left], table.rest[left])
    # Without times, equal rows within one export are to be expected.
    different = len(left) if timed else len(np.unique(row[left]))
    return repeated, int(different - alike.max() - 1) + doubtful


def _numbered(*columns: Array) -> Array:
    """[row]: a number from 0 that equal rows share. It rises with the first column."""
    order = np.lexsort(columns[::-1])
    new = np.zeros(len(order), bool)
    for column in columns:
        new[1:] |= column[order][1:] != column[order][:-1]
    number = np.empty(len(order), np.int64)
    number[order] = new.cumsum()
    return number


def _copy_number(kind: Array) -> Array:
    """[row]: how many earlier rows are of its kind."""
    order = np.argsort(kind, kind="stable")
    number = np.empty(len(kind), np.int64)
    number[order] = np.arange(len(kind)) - np.searchsorted(kind[order], kind[order])
    return number


def _in_runs(table: Table, row: Array) -> tuple[Array, int]:
    """Runs of rows that repeat an earlier run of their export, row for row.

    The same users may come twice in one day and in one order, as for lunch and dinner. Unless
    their amounts tell, such rows are only counted as doubtful.
    """
    order = np.argsort(row, kind="stable")
    same = row[order][1:] == row[order][:-1]
    previous = np.full(len(row), -1)
    previous[order[1:][same]] = order[:-1][same]
    repeated, kinds, earlier = np.zeros(len(row), bool), row.tolist(), previous.tolist()
    period = table.moment // DAY_MS
    moves = np.concatenate([[0], np.cumsum(period[1:] != period[:-1])])
    done, doubtful, by_chance = 0, 0, _longest_by_chance(row, previous)
    apart = (moves != moves[previous]) | (np.arange(len(row)) - previous >= _SURE_STRETCH)
    # A run is followed from a row that lies apart from its twin, and then also backwards.
    for at in np.flatnonzero((previous >= 0) & apart).tolist():
        if at < done:
            continue
        back, start, stop = at - earlier[at], at, at
        while stop < len(kinds) and kinds[stop] == kinds[stop - back]:
            stop += 1
        while start > max(done, back) and kinds[start - 1] == kinds[start - 1 - back]:
            start -= 1
        different, adjoining = len(set(kinds[start:stop])), stop - start >= back
        fewest = _SHORTEST_STRETCH if adjoining else _SURE_STRETCH
        if different >= fewest and stop - start > by_chance:
            varied = len(np.unique(table.amount[start:stop])) >= _MANY_AMOUNTS
            if varied or moves[stop - 1] > moves[start]:
                repeated[start:stop], done = True, stop
            elif different >= _SURE_STRETCH:
                doubtful, done = doubtful + stop - start, stop
        if stop - start > _SURE_STRETCH:
            done = stop
    return repeated, doubtful


def _longest_by_chance(row: Array, previous: Array) -> float:
    """How long a run can be without meaning anything, in a log that has many short ones."""
    goes_on = (previous > 0) & (previous == np.roll(previous, 1) + 1) & (row != np.roll(row, 1))
    starts = (previous >= 0) & ~goes_on
    if starts.sum() <= _SURE_STRETCH:
        return 0
    chance = ((starts & np.roll(goes_on, -1)).sum() + 1) / (starts.sum() + 2)
    return float(np.log(_FALSE_ALARM / starts.sum()) / np.log(chance) + 1)


def _in_repeated_stretches(table: Table, row: Array, timed: bool, copies: int) -> Array:
    """Stretches of time in which every row comes `copies` times, or a multiple of that."""
    copy, repeated = _copy_number(row), np.zeros(len(row), bool)
    count = np.bincount(row)[row]
    for export in np.unique(table.export[count % copies == 0]).tolist():
        rows = np.arange(*np.searchsorted(table.export, [export, export + 1]))
        _, moment = np.unique(table.moment[rows], return_inverse=True)
        fits = count[rows] % copies == 0
        whole = np.bincount(moment, ~fits) == 0
        by_moment = np.cumsum(~whole | ~np.roll(whole, 1))
        stretch, first = by_moment[moment], copy[rows] == 0
        size = np.bincount(stretch, first & whole[moment])
        long = (size >= _SHORTEST_STRETCH) & (np.bincount(by_moment) > 1)
        outside = first & (stretch != size.argmax())
        # How often a row comes so often elsewhere in the export tells what chance can do.
        chance = (((count[rows] >= copies) & outside).sum() + 1) / (outside.sum() + 2)
        telling = size * np.log(chance) + np.log(first.sum()) < np.log(_FALSE_ALARM)
        if timed or outside.any() or len(np.unique(table.amount[rows])) >= _MANY_AMOUNTS:
            found = (long & telling)[by_moment]
            # An export may begin or end among the rows of one moment, or of one date.
            found = found | np.append(found[1:], False) | np.append(False, found[:-1])
            repeated[rows] = found[moment] & fits & (copies * copy[rows] >= count[rows])
    return repeated


def _in_other_exports(table: Table, session: Array, timed: bool) -> Array:
    """Rows that an earlier export has too, where the two overlap."""
    repeated = np.zeros(len(session), bool)
    if table.export[0] == table.export[-1]:
        return repeated
    # The second of two equal rows matches the other export's second.
    match = _numbered(session, _copy_number(_numbered(session, table.export)))
    order = np.argsort(match, kind="stable")
    pairs = [np.stack([order[:-step], order[step:]]) for step in range(1, _MOST_COPIES + 1)]
    first, second = np.hstack([pair[:, match[pair[0]] == match[pair[1]]] for pair in pairs])
    if not first.size:
        return repeated
    couple = _numbered(table.export[first], table.export[second])
    by_couple = np.argsort(couple, kind="stable")
    moments = table.moment[np.lexsort([table.moment, table.export])]
    twins = match.max() > len(np.unique(session)) - 1
    for start, stop in pairwise(np.searchsorted(couple[by_couple], np.arange(couple.max() + 2))):
        one, other = first[by_couple[start:stop]], second[by_couple[start:stop]]
        spans = [
            slice(*np.searchsorted(table.export, table.export[rows[0]] + [0, 1]))
            for rows in (one, other)
        ]
        both = [moments[span] for span in spans]
        sizes = _while_both_record(*both)
        fewest = min(_SHORTEST_STRETCH, max(map(len, both)))
        whole = len(one) >= max(fewest, _NEARLY_ALL * sizes.min(axis=0).sum())
        touching = sizes.shape[1] == 1
        if touching and twins and whole:
            # One log may have been cut in two just there, between rows that are equal.
            in_order = (not timed and np.ptp(other - one) == 0) or (sizes == len(one)).all()
            whole = in_order and len(np.unique(session[one])) >= fewest
        equal = (table.layout[one] != table.layout[other]) | (table.rest[one] == table.rest[other])
        telling = timed or len(np.unique(table.amount[one])) >= _MANY_AMOUNTS
        repeated[other] |= equal & (timed and not (touching and twins))
        if whole and (telling or equal.mean() >= 0.5):
            repeated[other] = True
        elif touching and not timed and (telling or equal.any()):
            earlier, later = (session[span] for span in spans)
            repeated[spans[1]][: _seam(earlier, later)] = True
            repeated[spans[1]][len(later) - _seam(later, earlier) :] = True
    return repeated


def _seam(one: Array, other: Array) -> int:
    """How many rows both end `one` and begin `other`, or 0 if they are too few to tell."""
    for start in np.flatnonzero(one == other[0])[-_MOST_SEAMS:].tolist():
        tail = one[start:]
        if len(tail) >= _SURE_STRETCH and np.array_equal(tail, other[: len(tail)]):
            return len(tail) if len(np.unique(tail)) >= _SHORTEST_STRETCH else 0
    return 0


def _while_both_record(one: Array, other: Array) -> Array:
    """[export, part]: its rows at the first moment that both cover, between, and at the last.

    The ends are counted on their own, since an export may begin or end within a day.
    """
    first, last = max(one[0], other[0]), min(one[-1], other[-1])
    bounds = np.unique([first, first + 1, last, last + 1])
    return np.array([np.diff(np.searchsorted(moments, bounds)) for moments in (one, other)])
