"""The economy to first order around an iterate.

A user meets the others only through a few numbers y: the shares of its rivals that bid b or more,
and the refunds. The others are changed only through as many numbers: its type's shares, and the
stock that it holds. For the choices i = (state, action) that are in play,

    δQ[i] = Σ pull[i, y]·δy
    δ(shares and stock) = Σ mass[i]·δπ[i]·push[i, ·] + carry[·, y]·δy

`pull` and `push` are both values: of the change in payoffs that δy brings, and of counting bids
and stock as the reward. So one backward recursion finds all their columns at once. Types do not
meet once y is given, so they share those columns. The recursion is rough, which can slow the method
but not mislead it: it is the exact `Iterate` that is judged.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.contest import Odds, contests_of
from meanfield._model.tables import tables_of
from meanfield._solver.kernels.recursion import LANES, recur
from meanfield._solver.path.choices import Choices
from meanfield._solver.path.day import LinearDay, linear_day
from meanfield._solver.path.iterate import Iterate
from meanfield.data.economy import Array

Known = dict[tuple[int, ...], Array]
# The refund's column stands where a bid's would.
REFUND = -1
# Shares further than this from the priority share leave the odds alone, if the contest is sharp.
_REACH = 0.1
# The long run is this many days, so that accounts that never move have finite slopes.
_HORIZON = 2000


class Slopes(NamedTuple):
    columns: Array  # [y, 2]: the resource and the bid, and last each resource with REFUND
    odds: list[Odds]  # by resource, with a first axis over its columns of bids
    pull: Array  # [contested choice, y]
    push: Array  # [contested choice, y]
    carry: Array  # [t, y, y]


def slopes_at(at: Iterate, choices: Choices, known: Known) -> Slopes:
    """`known` keeps each column's morning values from call to call, as a start."""
    economy, columns = at.economy, _columns(at)
    (types, resources), size = at.distribution.mass.shape[:2], len(columns)
    own = [np.flatnonzero(columns[:-resources, 0] == r) for r in range(resources)]
    odds = [_odds_slopes(at, r, columns[own[r], 1]) for r in range(resources)]
    day, blocks = linear_day(at, choices, odds), -(-2 * size // LANES)
    rewards = _rewards(at, columns, own, odds, day, blocks * LANES)
    # The lanes are the columns of `pull`, and then those of `push`.
    keys = [(half, *column) for half in (0, 1) for column in columns.tolist()]
    later = np.zeros((blocks, types, at.values[0, 0].size, LANES), np.float32)
    for lane, key in enumerate(keys):
        later[lane // LANES, ..., lane % LANES] = known.get(key, 0)
        known[key] = later[lane // LANES, ..., lane % LANES]
    asked = np.empty((blocks, types, day.recursion.morning, LANES), np.float32)
    for block, lanes in enumerate(np.arange(blocks * LANES).reshape(blocks, LANES)):
        for t, discount in enumerate(tables_of(economy).discount):
            fade = np.where(lanes < size, discount, 1 - 1 / _HORIZON).astype(np.float32)
            recur(day.recursion, t, fade, rewards[t][:, lanes], later[block, t], asked[block, t])

    def rows(which: Array) -> Array:
        found = asked.reshape(blocks, -1, LANES).take(which, axis=1)
        return np.concatenate(list(found), axis=-1)[..., : 2 * size]

    carry = np.empty((types, size, size))
    carry[:, :, -resources:] = rows(day.by_refund)[..., size:].swapaxes(1, 2)
    for r, by_entry in enumerate(rows(day.by_entry)[..., size:].swapaxes(0, 1)):
        slopes = day.chance_slopes[r].reshape(own[r].size, types, -1).swapaxes(0, 1)
        carry[:, :, own[r]] = (slopes @ by_entry).swapaxes(1, 2)
    pull, push = (half.copy() for half in np.hsplit(rows(day.by_choice), 2))
    return Slopes(columns, odds, pull, push, carry)


def _rewards(
    at: Iterate, columns: Array, own: list[Array], odds: list[Odds], day: LinearDay, width: int
) -> Array:
    """[t, row, lane]."""
    rows, size, refunds = day.rows, len(columns), len(columns) - len(own)
    top, bids = rows.entry.flat[0], np.arange(rows.wait.shape[1])
    found = np.zeros((len(at.values), rows.stock[-1] + 1 - top, width), np.float32)
    for r, lanes in enumerate(own):
        found[:, rows.entry[r, ..., None] - top, lanes] = np.moveaxis(day.chance_slopes[r], 0, -1)
        found[:, rows.wait[r, :, None] - top, lanes] = np.moveaxis(odds[r].wait, 0, -1)
        found[:, rows.counted[r, :, None] - top, size + lanes] = bids[:, None] >= columns[lanes, 1]
        found[:, rows.refund[r] - top, refunds + r] = 1
        found[:, rows.stock[r] - top, size + refunds + r] = 1
    return found


def _columns(at: Iterate) -> Array:
    """The bids whose shares bear on the odds or soon may, then the refunds."""
    columns, contests = [], contests_of(at.economy)
    for r, contest in enumerate(contests):
        pooled = contest.masses @ at.expected[:, r, :-1]
        near = np.abs(pooled - contest.priority) < _REACH + 3 * contest.blur
        margin = np.count_nonzero(pooled > contest.priority)
        near[max(margin - 1, 0) : margin + 1] = near[0] = True
        near[np.count_nonzero(pooled) + 1 :] = False
        columns += [(r, b) for b in np.flatnonzero(near)]
    return np.array(columns + [(r, REFUND) for r in range(len(contests))])


def _odds_slopes(at: Iterate, r: int, bids: Array) -> Odds:
    """[column, t, b]: the slopes of the odds as all types' shares of `bids` rise together.

    A share moves the odds of its own bid and the one below, so every other bid is probed at once.
    Only the share that takes part moves all the waits.
    """
    contest, expected = contests_of(at.economy)[r], at.expected[:, r]
    probe, every = 1e-5 * min(contest.blur, 0.01), np.arange(expected.shape[1])
    # A share of 1 needs room to rise.
    expected = expected * (1 - probe)
    odds = contest.odds(expected)
    slopes = [np.zeros((bids.size, *part.shape)) for part in odds[:3]]
    for probed in (bids == 0, bids % 2 == 1, (bids % 2 == 0) & (bids > 0)):
        if not probed.any():
            continue
        own, raised = bids[probed, None, None], expected.copy()
        raised[:, bids[probed]] += probe
        touched = (own == every) | (own == every + 1) | (own == 0)
        for slope, new, old in zip(slopes, contest.odds(raised)[:3], odds[:3], strict=True):
            slope[probed] = (new - old) / probe * touched[..., : new.shape[1]]
    return Odds(slopes[0], slopes[1], slopes[2], 0.0)
