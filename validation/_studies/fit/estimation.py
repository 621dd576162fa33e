"""What a log can measure: bands of users, classes of amounts, and each band's chain."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.headcount import largest_remainder
from validation._logs.attendance import Attendance

# Assumed, since a log records use and not urgency: the share of the days of use that are
# ordinary, pressing and urgent.
LEVEL_SHARES = np.array([0.5, 0.35, 0.15])
_MOST_CUTS = 200
_PARTS = 10_000


def band_sizes(attendance: Attendance, bands: int) -> Array:
    """[band]: the split of the ranked members under which one rate a band is likeliest.

    Dynamic programming finds it exactly among at most `_MOST_CUTS` evenly spaced cuts.
    """
    from scipy.special import xlogy

    members = attendance.ranking[attendance.member_ranks]
    cuts = np.unique(np.linspace(0, len(members), _MOST_CUTS + 1).round().astype(int))
    totals = [np.append(0, count[members].cumsum())[cuts] for count in attendance.chances]
    days, came = ((total - total[:, None]).clip(0) for total in totals)  # [from cut, to cut]
    likelihood = xlogy(came, came) + xlogy(days - came, days - came) - xlogy(days, days)
    likelihood[np.tril_indices(len(cuts))] = -np.inf
    best, starts = likelihood[0], []
    for _ in range(bands - 1):
        extended = best[:, None] + likelihood
        best = extended.max(axis=0)
        starts.append(extended.argmax(axis=0))
    ends = [len(cuts) - 1]
    for start in reversed(starts):
        ends.append(start[ends[-1]])
    return np.diff(cuts[ends[::-1]], prepend=0)


def amount_limits(amounts: Array) -> Array:
    """The largest amount of each class but the last. Equal amounts are never parted."""
    values, counts = np.unique(amounts, return_counts=True)
    below, wanted = counts.cumsum()[:-1] / counts.sum(), LEVEL_SHARES.cumsum()[:-1]
    if len(below) <= len(wanted):
        return values[:-1]
    near = np.unique(
        (np.searchsorted(below, wanted)[:, None] + [-2, -1, 0, 1]).clip(0, len(below) - 1)
    )
    choices = [list(choice) for choice in combinations(near, len(wanted))]
    return np.asarray(values[min(choices, key=lambda at: np.abs(below[at] - wanted).sum())])


def count_moves(attendance: Attendance, types: Array, level: Array) -> Array:
    """[type, today's level, tomorrow's], over the pairs of days on which a user was present.

    `types` runs over users and `level` over visits. Level 0 is a day without a visit.
    """
    visits, spells = attendance.visits, attendance.spells
    moves = np.zeros((types.max() + 1, *[level.max() + 1] * 2))
    running_on = (np.diff(visits.spell, prepend=-1) == 0) & (np.diff(visits.day, prepend=0) == 1)
    arrives = visits.day > spells.start[visits.spell]
    pauses = (visits.day + 1 < spells.stop[visits.spell]) & ~np.roll(running_on, -1)
    np.add.at(moves, (types[visits.user], np.roll(level, 1) * running_on, level), arrives)
    np.add.at(moves[:, :, 0], (types[visits.user], level), pauses)
    moves[:, 0, 0] = np.bincount(types, attendance.chances[0]) - moves.sum(axis=(1, 2))
    return moves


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
