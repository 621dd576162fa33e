"""Each type's chain of urgencies, from the moves that its users made from day to day."""

from __future__ import annotations

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.headcount import largest_remainder
from validation._logs.inferred.attendance import Attendance
from validation._studies._playing.assignment import LEVEL_SHARES

_PARTS = 10_000
# How far a chain's long-run need may be from the need on the days that it was counted on.
_NEED_TOLERANCE = 0.02


def count_moves(days: Attendance, types: Array, level: Array) -> Array:
    """[type, today's level, tomorrow's], over the pairs of days on which a user was present.

    `types` runs over users and `level` over visits. Level 0 is a day without a visit.
    """
    visits, spells = days.visits, days.spells
    moves = np.zeros((types.max() + 1, *[level.max() + 1] * 2))
    running_on = (np.diff(visits.spell, prepend=-1) == 0) & (np.diff(visits.day, prepend=0) == 1)
    arrives = visits.day > spells.start[visits.spell]
    pauses = (visits.day + 1 < spells.stop[visits.spell]) & ~np.roll(running_on, -1)
    np.add.at(moves, (types[visits.user], np.roll(level, 1) * running_on, level), arrives)
    np.add.at(moves[:, :, 0], (types[visits.user], level), pauses)
    pairs = np.bincount(types[spells.user], spells.stop - spells.start - 1)
    moves[:, 0, 0] = pairs - moves.sum(axis=(1, 2))
    return moves


def count_days(days: Attendance, types: Array, level: Array) -> Array:
    """[type, level]: the days on which a user was present."""
    counts = np.zeros((types.max() + 1, level.max() + 1))
    np.add.at(counts, (types[days.visits.user], level), 1)
    present = np.bincount(types[days.spells.user], days.spells.stop - days.spells.start)
    counts[:, 0] = present - counts.sum(axis=1)
    return counts


def true_to_the_days(moves: Array, counts: Array) -> Array:
    """One type's `moves`, mended if their chain would have need more or less often than `counts`.

    No move leads into a spell's first day, or out of its last. That matters in short spells. With
    moves from the last days to the first, the chain's long run is exactly the days' mix.
    """
    long_run = np.linalg.matrix_power((chain_of(moves[None])[0] + np.eye(len(moves))) / 2, 2**12)
    need = counts[1:].sum() / counts.sum()
    if abs(long_run[0, 1:].sum() - need) <= _NEED_TOLERANCE * need:
        return moves
    last, first = counts - moves.sum(axis=1), counts - moves.sum(axis=0)
    return np.asarray(moves + np.outer(last, first) / first.sum())


def visitors_moves(counts: Array, guest_days: float) -> Array:
    """Each day brings other visitors, so it owes nothing to the day before."""
    counts = np.append(max(guest_days - counts[1:].sum(), 0), counts[1:])
    return np.asarray(np.outer(counts, counts) / counts.sum())


def chain_of(moves: Array) -> Array:
    """[type, level, next level]. One more move, drawn afresh, fills a row that was never seen."""
    afresh = moves.sum(axis=1, keepdims=True) + 1 / moves.shape[2]
    smoothed = moves + afresh / afresh.sum(axis=2, keepdims=True)
    return np.asarray(smoothed / smoothed.sum(axis=2, keepdims=True))


def with_assumed_levels(chain: Array) -> Array:
    """A chain of use and no use, with each day of use at a level drawn from `LEVEL_SHARES`."""
    use = np.append(0, np.ones(len(LEVEL_SHARES), int))
    return np.asarray(chain[:, use][:, :, use] * np.append(1, LEVEL_SHARES))


def rounded(chain: Array) -> Array:
    """To four decimals. Rows sum to 1, and no entry is 0, so the chain has one long run."""
    spare = _PARTS - chain.shape[2]
    parts = np.apply_along_axis(lambda row: 1 + largest_remainder(spare, row), 2, chain)
    return np.asarray(parts / _PARTS)
